"""The patients' trends from inclusion."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from pulsegraph.engine import Floats
from pulsegraph.nodes.views.report import COLOURS, MUTED, Plot, subplots
from pulsegraph.nodes.views.report.plots import widen

from .patients import Patient

_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 360, 720, 1440)
_MOST_STEPS = 100
_ACROSS = 5
MOST_PANELS = 100


def trends_plot(patients: Sequence[Patient], groups: Mapping[str, Sequence[Patient]], measures: Sequence[str]) -> Plot:
    """A plot for each measure, with a thin line for each patient and a thick one for each group."""
    edges = _edges(patients)
    middles = (edges[1:] + edges[:-1]) / 2
    colours = _colours(groups)
    figure, plots = subplots(len(measures), height=1.7, sharex=True)
    for axes, measure in zip(plots, measures, strict=True):
        for each in patients:
            colour = colours.get(each.group, MUTED)
            axes.plot(
                middles, _stepped(each, measure, edges), ".-", color=colour, alpha=0.35, linewidth=0.7, markersize=1
            )
        for (name, members), colour in zip(groups.items(), colours.values(), strict=True):
            trends = np.array([_stepped(each, measure, edges) for each in members])
            with warnings.catch_warnings(action="ignore"):  # of times that no one has reached
                middle = np.nanmedian(trends, axis=0)
            middle[np.isfinite(trends).sum(axis=0) < len(members) / 2] = np.nan
            axes.plot(middles, middle, color=colour, linewidth=2.2, label=f" {name[:40] or 'All'} ({len(members)})")
        widen(axes)
        axes.set_ylabel(measure.replace(" (", "\n("))
    plots[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    plots[-1].set(xlabel="Hours since inclusion", xlim=(0, edges[-1]))
    return Plot(
        figure,
        f"Thin lines are patients, as medians of {60 * edges[1]:g} minutes. A thick line is their group's median, for "
        "as long as half of the group has values. It also moves when a patient leaves.",
    )


def panels_plot(patients: Sequence[Patient], groups: Mapping[str, Sequence[Patient]], measure: str) -> Plot:
    """One measure, in a small plot for each patient."""
    edges = _edges(patients)
    colours = _colours(groups)
    across = min(len(patients), _ACROSS)
    # matplotlib's shared axes take time by the square of their number, so each gets the same limits instead.
    figure, plots = subplots(math.ceil(len(patients) / across), across, height=1.15)
    trends = [_stepped(each, measure, edges) for each in patients]
    plots[0].update_datalim([(0, value) for value in np.concatenate(trends) if math.isfinite(value)] or [(0, 0)])
    plots[0].autoscale_view()
    widen(plots[0])
    limits = plots[0].get_ylim()
    for index, (axes, each, course) in enumerate(zip(plots, patients, trends, strict=False)):
        colour = colours.get(each.group, MUTED)
        axes.plot((edges[1:] + edges[:-1]) / 2, course, ".-", color=colour, markersize=1.5)
        axes.set_title(each.title if len(each.title) <= 20 else f"…{each.title[-19:]}", size=8)
        axes.set(xlim=(0, edges[-1]), ylim=limits)
        axes.locator_params(nbins=3)
        axes.tick_params(labelleft=index % across == 0, labelbottom=index >= len(patients) - across)
    for axes in plots[len(patients) :]:
        axes.set_visible(False)
    figure.supxlabel("Hours since inclusion", size=8.5)
    return Plot(figure, f"{measure} of each patient, in the colour of their group.")


def _colours(groups: Mapping[str, Sequence[Patient]]) -> dict[str, str]:
    return dict(zip(groups, COLOURS, strict=False))


def _edges(patients: Sequence[Patient]) -> Floats:
    """In hours."""
    longest_min = max(60 * max(each.hours for each in patients), 1.0)
    step_min = next((step for step in _STEPS_MIN if step * _MOST_STEPS >= longest_min), longest_min / _MOST_STEPS)
    return np.arange(math.ceil(longest_min / step_min) + 1) * step_min / 60


def _stepped(patient: Patient, measure: str, edges: Floats) -> Floats:
    hours, values = patient.trends.get(measure, (np.empty(0), np.empty(0)))
    known = np.isfinite(values)
    parts = np.split(values[known], hours[known].searchsorted(edges[1:-1]))
    return np.array([np.median(part) if len(part) else np.nan for part in parts])
