"""The figures of a cohort."""

from __future__ import annotations

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from pulsegraph.engine import Floats
from pulsegraph.nodes.formats.conditions import WHOLE_RUN
from pulsegraph.nodes.views.report import COLOURS, INK, MUTED, Plot, subplots
from pulsegraph.nodes.views.report.plots import widen

from .cohort import Cohort, CohortMeasure, Contrast, Factor
from .records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 100
_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 360, 720, 1440)
_MOST_STEPS = 100
_ACROSS = 5
_LONGEST_NAME = 24
_LF_HF_HZ = 0.15


def paired_plot(cohort: Cohort, measure: CohortMeasure, levels: Sequence[Contrast]) -> Plot:
    """A line for each person through the conditions or the visits, in a plot for each group."""
    groups = cohort.groups or [""]
    figure, plots = subplots(
        1, len(groups), height=2.4, width=min(0.12 * len(levels) * len(groups) + 0.25, 1), sharey=True
    )
    for axes, group in zip(plots, groups, strict=True):
        people = [person for person in measure.values if cohort.group_of[person] == group]
        table = np.array([[level.values.get(person, np.nan) for person in people] for level in levels])
        colour = _colour(cohort, group)
        if people:
            axes.plot(table, ".-", color=colour, alpha=0.45, linewidth=0.7)
            axes.plot(_median(table, axis=1), "o-", color=colour, linewidth=2.4)
        _name_ticks(axes, [level.name for level in levels])
        axes.set_title(f"{_short(group) or 'All'} ({len(people)})")
    plots[0].set_ylabel(measure.title)
    widen(plots[0])
    factor = levels[0].factor
    other: Factor = "condition" if factor == "visit" else "visit"
    mean = f", as the mean of a person's {other}s" if len(measure.levels(other)) > 1 else ""
    return Plot(figure, f"{measure.title} by {factor}{mean}. Thin lines are people, and the thick one is their median.")


def groups_plot(cohort: Cohort, measure: CohortMeasure, contrasts: Sequence[Contrast]) -> Plot:
    """Each person as a dot, with each group's median and quartiles. The changes have a plot of their own."""
    parts = [[each for each in contrasts if (each.reference is None) == is_level] for is_level in (True, False)]
    parts = [part for part in parts if part]
    width = min(0.07 * len(contrasts) * max(len(cohort.groups), 2) + 0.25, 1)
    figure, plots = subplots(1, len(parts), height=2.4, width=width, width_ratios=list(map(len, parts)))
    step = 0.8 / max(len(cohort.groups), 1)
    for axes, part in zip(plots, parts, strict=True):
        for place, contrast in enumerate(part):
            for index, (group, values) in enumerate(cohort.by_group(contrast.values).items()):
                middle = place - 0.4 + (index + 0.5) * step
                spread = 0.2 * step * np.sin(2.4 * np.arange(len(values)))
                name = f" {_short(group)}" if group and not place and axes is plots[0] else None
                axes.plot(middle + spread, values, "o", color=_colour(cohort, group), alpha=0.6, label=name, mew=0)
                if values:
                    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
                    axes.errorbar(middle, median, [[median - low], [high - median]], fmt="_", color=INK, ms=14, lw=0.9)
        _name_ticks(axes, [each.name.replace(" - ", "\n− ") for each in part])
        axes.set_ylabel(measure.title if part[0].reference is None else "Change")
        if part[0].reference is not None:
            axes.axhline(0, color=MUTED, linewidth=0.7)
    widen(plots[0])
    if cohort.groups:
        figure.legend(loc="outside upper left", ncols=4)
    return Plot(figure, f"{measure.title}. Dots are people, and bars are the median and the quartiles.")


def correlation_plot(cohort: Cohort, title: str, pairs: Mapping[str, Mapping[str, Floats]]) -> Plot:
    """A plot for each covariate. `pairs` has each person's rows of the covariate and the measure."""
    across = min(len(pairs), 3)
    figure, plots = subplots(math.ceil(len(pairs) / across), across, height=2.3, width=0.1 + 0.3 * across)
    for axes, (name, people) in zip(plots, pairs.items(), strict=False):
        for person, rows in people.items():
            colour = _colour(cohort, cohort.group_of[person])
            x, y = rows.T
            axes.plot(x, y, "o", color=colour, alpha=0.6, markersize=4.5 if len(x) < 5 else 2.5, mew=0)
            if np.ptp(x):
                slope = np.cov(x, y)[0, 1] / np.var(x, ddof=1)
                ends = np.array([x.min(), x.max()])
                axes.plot(ends, y.mean() + slope * (ends - x.mean()), color=colour, linewidth=0.7)
        axes.set(xlabel=name[:50], ylabel=title)
        widen(axes)
    for axes in plots[len(pairs) :]:
        axes.set_visible(False)
    has_lines = any(len(rows) > 1 for people in pairs.values() for rows in people.values())
    marks = "A line is the slope within one person" if has_lines else "Dots are people"
    return Plot(figure, f"{title}. {marks}, in the colour of their group.")


def courses_plot(cohort: Cohort, measures: Sequence[CohortMeasure]) -> Plot:
    """A plot for each measure, with a thin line for each patient and a thick one for each group."""
    records = [each for each in cohort.records if each.trend]
    edges = _edges(records)
    middles = (edges[1:] + edges[:-1]) / 2
    figure, plots = subplots(len(measures), height=1.7, sharex=True)
    for axes, measure in zip(plots, measures, strict=True):
        courses = defaultdict(list)
        for each in records:
            course = _course(each, measure, edges)
            courses[each.group].append(course)
            axes.plot(middles, course, ".-", color=_colour(cohort, each.group), alpha=0.35, linewidth=0.7, markersize=1)
        for group in filter(courses.__contains__, cohort.groups or [""]):
            own = np.array(courses[group])
            middle = np.where(np.isfinite(own).sum(axis=0) < len(own) / 2, np.nan, _median(own, axis=0))
            name = f" {_short(group) or 'All'} ({len(own)})"
            axes.plot(middles, middle, color=_colour(cohort, group), linewidth=2.2, label=name)
        widen(axes)
        axes.set_ylabel(measure.title.replace(" (", "\n("))
    if plots[0].get_legend_handles_labels()[0]:
        plots[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    plots[-1].set(xlabel="Hours since inclusion", xlim=(0, edges[-1]))
    return Plot(
        figure,
        f"Thin lines are patients, as medians of {60 * edges[1]:g} minutes. A thick line is their group's median, for "
        "as long as half of the group has values. It also moves when a patient leaves.",
    )


def panels_plot(cohort: Cohort, measure: CohortMeasure) -> Plot:
    """One measure, in a small plot for each patient."""
    followed = [each for each in cohort.records if each.trend]
    records = followed[:MOST_PANELS]
    edges = _edges(records)
    across = min(len(records), _ACROSS)
    # matplotlib's shared axes take time by the square of their number, so each gets the same limits instead.
    figure, plots = subplots(math.ceil(len(records) / across), across, height=1.15)
    courses = [_course(each, measure, edges) for each in records]
    plots[0].update_datalim([(0, value) for value in np.concatenate(courses) if math.isfinite(value)] or [(0, 0)])
    plots[0].autoscale_view()
    widen(plots[0])
    limits = plots[0].get_ylim()
    for index, (axes, each, course) in enumerate(zip(plots, records, courses, strict=False)):
        axes.plot((edges[1:] + edges[:-1]) / 2, course, ".-", color=_colour(cohort, each.group), markersize=1.5)
        axes.set_title(each.participant if len(each.participant) <= 20 else f"…{each.participant[-19:]}", size=8)
        axes.set(xlim=(0, edges[-1]), ylim=limits)
        axes.locator_params(nbins=3)
        axes.tick_params(labelleft=index % across == 0, labelbottom=index >= len(records) - across)
    for axes in plots[len(records) :]:
        axes.set_visible(False)
    figure.supxlabel("Hours since inclusion", size=8.5)
    who = "each patient" if records == followed else f"the first {MOST_PANELS} patients"
    return Plot(figure, f"{measure.title} of {who}, in the colour of their group.")


def spectra_plot(cohort: Cohort) -> Plot:
    """For each series and group, the mean spectrum of each condition."""
    hz = np.linspace(0, 0.45, 226)
    found: dict[tuple[str, str, str], dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    for record in cohort.records:
        for condition, spectra in record.spectra.items():
            for each in spectra:
                power = np.interp(hz, each.frequency_hz, each.power_nu, left=np.nan, right=np.nan)
                found[each.title, record.group, condition][record.participant].append(power)
    titles, groups, conditions = (list(dict.fromkeys(names)) for names in zip(*found, strict=True))
    figure, plots = subplots(len(titles), len(groups), height=1.15, sharex=True, sharey="row")
    for (title, group, condition), people in found.items():
        axes = plots[titles.index(title) * len(groups) + groups.index(group)]
        means = np.array([np.mean(own, axis=0) for own in people.values()])
        mean = means.mean(axis=0)
        colour = COLOURS[conditions.index(condition) % len(COLOURS)]
        axes.plot(hz, mean, color=colour, label=f" {_short(condition)}")
        if len(means) > 1:
            error = means.std(axis=0, ddof=1) / math.sqrt(len(means))
            axes.fill_between(hz, mean - error, mean + error, color=colour, alpha=0.18, linewidth=0)
    for axes, title in zip(plots[:: len(groups)], titles, strict=True):
        axes.set(ylabel=title.replace(" ", "\n"), ylim=(0, None))
    for top, bottom, group in zip(plots, plots[-len(groups) :], groups, strict=False):
        top.set_title(_short(group))
        bottom.set(xlabel="Frequency (Hz)", xlim=(0, 0.45))
    if conditions != [WHOLE_RUN]:
        figure.legend(*plots[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return Plot(figure, "Mean spectra in normalised units, with the standard error. Each person counts once.")


def components_plot(cohort: Cohort) -> Plot | None:
    """Every unique component of every spectrum, by its frequency and its power."""
    found: dict[str, dict[str, list[tuple[float, float, bool]]]] = defaultdict(lambda: defaultdict(list))
    for record in cohort.records:
        for condition, spectra in record.spectra.items():
            for each in filter(lambda each: each.components, spectra):
                name = ", ".join(filter(None, [record.group, "" if condition == WHOLE_RUN else condition]))
                found[each.title][name] += each.components
    if not found:
        return None
    colours = dict(zip(dict.fromkeys(name for own in found.values() for name in own), cycle(COLOURS)))
    figure, plots = subplots(1, len(found), height=2.6, width=0.5 + 0.25 * min(len(found), 2), sharey=True)
    for axes, (title, own) in zip(plots, found.items(), strict=True):
        for name, colour in colours.items():
            hz, power, significant = np.array(own.get(name, []), float).reshape(-1, 3).T
            axes.plot(hz, power, "o", color=colour, markerfacecolor="none", mew=0.7, label=f" {_short(name)}")
            axes.plot(hz[significant > 0], power[significant > 0], "o", color=colour)
        axes.axvline(_LF_HF_HZ, color=MUTED, linewidth=0.6)
        axes.set(title=title, xlabel="Frequency (Hz)", xlim=(0, 0.45))
    plots[0].set(ylabel="Power (n.u.)", ylim=(0, None))
    if any(colours):
        figure.legend(*plots[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return Plot(figure, "Every unique component. Filled marks are significant too. The upright line parts LF from HF.")


def _colour(cohort: Cohort, group: str) -> str:
    if not cohort.groups:
        return COLOURS[0]
    return COLOURS[cohort.groups.index(group)] if group else MUTED


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _name_ticks(axes: Axes, names: Sequence[str]) -> None:
    is_crowded = len(names) > 4 or max(len(line) for name in names for line in name.split("\n")) > 12
    axes.set_xticks(range(len(names)), [name[: 2 * _LONGEST_NAME] for name in names], rotation=45 if is_crowded else 0)
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(False, axis="x")


def _median(table: Floats, axis: int) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # of places at which no one has a value
        return np.asarray(np.nanmedian(table, axis=axis))


def _edges(records: Sequence[Record]) -> Floats:
    """In hours."""
    longest_min = max(60 * max(each.length_h for each in records), 1.0)
    step_min = next((step for step in _STEPS_MIN if step * _MOST_STEPS >= longest_min), longest_min / _MOST_STEPS)
    return np.arange(math.ceil(longest_min / step_min) + 1) * step_min / 60


def _course(record: Record, measure: CohortMeasure, edges: Floats) -> Floats:
    assert record.trend is not None
    return record.trend.medians(measure.name, edges)
