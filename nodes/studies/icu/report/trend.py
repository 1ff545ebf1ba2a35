"""A trend over days: its changes from baseline, its course, its hours and its alarms.

All of it comes from the tables, so a run that was killed, or is still going, gets the same report.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....views.labels import RESEARCH_ONLY, clock, decimals_for, shown, signed
from ....views.report import (
    ALARM,
    COLOURS,
    INK,
    MUTED,
    Block,
    Heading,
    KeyFigure,
    KeyFigures,
    Plot,
    RunFolder,
    Table,
    Text,
    shade,
    subplots,
    time_axis,
)
from ....views.report.tables import Columns
from ....views.report.timeline import mark_timeline
from ..columns import IRREGULAR, NUMBERS_PORT, PHYSIOLOGICAL, Measure, usable_column
from ..course import Course
from .alarms import Episode, alarm_blocks, episodes

ORDER = 20

_MOST_HOURS = 96
_LEADING = ("pwv_m_s", "systolic_mmhg", "heart_rate_bpm", "b_a", "amplitude")


def covers(run: RunFolder) -> list[str]:
    return run.nodes("trend", "alarms")


def blocks(run: RunFolder) -> Iterator[Block]:
    alarms = [episode for node in run.nodes("alarms") for episode in episodes(run, node)]
    for node in run.nodes("trend"):
        yield Heading("Trend")
        yield Text(RESEARCH_ONLY, "note")
        table = run.table(node)
        settings = run.settings(node)
        if not table or "inclusion_s" not in table or not len(table["time_s"]):
            yield Text("The run has no whole table of its trend.", "warning")
            continue
        course, hours = course_of(run, table, settings)
        yield _key_figures(course)
        if not course.baseline:
            marker = settings["baseline_marker"]
            why = f"the marker “{marker}” never came" if math.isnan(course.inclusion_s) else "too little was usable"
            yield Text(f"There is no baseline: {why}.", "warning")
        if empty := [each.title for each in course.measures if not course.rows_with[each.name]]:
            yield Text(f"No row has a value of these, so they are not shown: {', '.join(empty)}.", "note")
        if _with_values(course):
            yield _comparison(run, course, settings)
        yield _plot(run, table, course, settings, [each for each in alarms if each.kind == PHYSIOLOGICAL])
        if hours:
            yield Heading("Hours", 2)
            yield _hours(run, hours, _with_values(course), course.share)
    for node in run.nodes("alarms"):
        yield from alarm_blocks(run, node)


def course_of(run: RunFolder, table: Columns, settings: Mapping[str, Any]) -> tuple[Course, list[dict[str, Any]]]:
    """The course that a trend's table has taken, and its hours."""
    course = Course(list(table), settings["period_s"], settings["baseline_s"], settings["compare_h"])
    course.start_s = run.start_s
    course.end_s = math.inf if run.info["status"] == "running" else run.duration_s
    hours: list[dict[str, Any]] = []
    for values in zip(*(column.tolist() for column in table.values()), strict=True):
        course.add(dict(zip(table, values, strict=True)))
        hours += filter(None, [course.hour()])
    return course, hours


def _with_values(course: Course) -> list[Measure]:
    return [measure for measure in course.measures if course.rows_with[measure.name]]


def _key_figures(course: Course) -> KeyFigures:
    last = course.last_hour()
    figures = []
    for measure in [measure for measure in course.measures if measure.name in _LEADING][:3]:
        value = last[measure.name]
        change = last[measure.change]
        note = f"last hour; {signed(change, decimals_for(value))} from baseline" if math.isfinite(change) else ""
        figures.append(KeyFigure(measure.title, value, measure.unit, note or "last hour"))
    first = next(each for each in course.measures if usable_column(each.port) == course.share)
    of_share = max(course.rows_with[each.name] for each in course.measures if each.port == first.port)
    note = f"{of_share} of {course.rows} rows have values"
    if of_share < course.usable_rows:
        note += f" of this channel, and {course.usable_rows} of any"
    return KeyFigures([*figures, KeyFigure("Usable", course.summary()["usable_pct"], "%", note, decimals=0)])


def _comparison(run: RunFolder, course: Course, settings: Mapping[str, Any]) -> Table:
    times = {f"At {hours} h": course.compared.get(hours) for hours in settings["compare_h"]}
    times["Last hour"] = course.last_hour()
    rows = []
    for measure in _with_values(course):
        baseline = course.baseline.get(measure.name)
        end_s = course.baseline_end_s.get(measure.name)
        cells = [_with_change(found, measure) if found else "not reached" for found in times.values()]
        rows.append([measure.label, shown(baseline), shown(end_s and clock(end_s)), *cells])
    header = ["Measure", "Baseline", "Fixed at", *times]
    inclusion = f", at {run.when(course.inclusion_s)}" if math.isfinite(course.inclusion_s) else ""
    caption = (
        f"The baseline is the median of the first {settings['baseline_s'] / 60:g} usable minutes after inclusion"
        f"{inclusion}. Each later value is the median of the hour up to that time, with its change in brackets."
    )
    return Table(header, rows, caption, right=header[1:])


def _with_change(values: Mapping[str, float], measure: Measure) -> str:
    change = values[measure.change]
    decimals = decimals_for(values[measure.name])
    return shown(values[measure.name], decimals) + (f" ({signed(change, decimals)})" if math.isfinite(change) else "")


def _plot(
    run: RunFolder, table: Columns, course: Course, settings: Mapping[str, Any], alarms: Sequence[Episode]
) -> Plot:
    """Transit time is left out beside PWV, and the three pressures share a plot."""
    groups: dict[str, list[Measure]] = {}
    for measure in _with_values(course):
        if measure.port == NUMBERS_PORT:
            groups.setdefault("Cuff (mmHg)" if measure.unit == "mmHg" else measure.label, []).append(measure)
        elif measure.name != "ptt_ms" or not course.rows_with.get("pwv_m_s"):
            groups.setdefault("Pressure (mmHg)" if measure.port == "pressure" else measure.label, []).append(measure)
    shares = {"Irregular": IRREGULAR} if (table.get(IRREGULAR, np.zeros(1)) > 0).any() else {}
    shares["Usable"] = course.share
    figure, plots = subplots(len(groups) + len(shares), height=1.0, sharex=True)
    # A step for each row, so that one row between empty ones shows, and nothing joins it to them.
    edges = np.column_stack([table["time_s"], table["time_s"] + settings["period_s"]]).ravel()
    for axes, (title, measures), colour in zip(plots, groups.items(), COLOURS * 4, strict=False):
        for measure in measures:
            middle = table[measure.name].repeat(2)
            half = table[measure.spread].repeat(2) / 2
            axes.fill_between(edges, middle - half, middle + half, color=colour, alpha=0.2, linewidth=0)
            axes.plot(edges, middle, color=colour, linewidth=0.8)
            if measure.name in course.baseline:
                axes.axhline(course.baseline[measure.name], color=INK, linewidth=0.6, linestyle=":")
        names = [measure.name for measure in measures]
        shade(axes, [(each.start_s, each.end_s or run.duration_s) for each in alarms if each.of in names], ALARM, 0.1)
        axes.set_ylabel(title.replace(" variation", "\nvariation").replace(" (", "\n("))
    for axes, (title, column) in zip(plots[len(groups) :], shares.items(), strict=True):
        axes.fill_between(edges, table[column].repeat(2), color=MUTED, linewidth=0)
        axes.set(ylabel=f"{title}\n(%)", ylim=(0, 100))
    mark_timeline(plots, run)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    return Plot(
        figure,
        f"The median over the good beats of every {settings['period_s']} s, in a band as wide as their interquartile "
        f"range. It is blank where they cover under {settings['least_usable_pct']:g} %. Dotted lines are baselines, "
        "and red stretches are standing alarms.",
    )


def _hours(run: RunFolder, hours: Sequence[Mapping[str, Any]], measures: Sequence[Measure], share: str) -> Table:
    chosen = [measure for measure in measures if measure.name not in ("ptt_ms", "mean_mmhg")]
    chosen = [measure for measure in chosen if measure.port != NUMBERS_PORT]  # hourly.csv has them
    chosen = [measure for measure in chosen if any(math.isfinite(hour[measure.name]) for hour in hours)]
    step = math.ceil(len(hours) / _MOST_HOURS)
    rows = [[clock(hour["time_s"])[:-3], hour[share], *(hour[each.name] for each in chosen)] for hour in hours[::step]]
    caption = "Medians of each whole hour's rows." if chosen else "No hour has enough usable signal for a median."
    if step > 1:
        caption += f" One hour in {step} is shown."
    header = ["From", "Usable (%)", *(measure.label for measure in chosen)]
    if any(hour[IRREGULAR] > 0 for hour in hours):
        header.append("Irregular rhythm (%)")
        rows = [[*row, hour[IRREGULAR]] for row, hour in zip(rows, hours[::step], strict=True)]
    if wall := run.wall:
        header.append("Clock time")
        rows = [
            [*row, f"{wall.at(hour['time_s']):%d %b %H:%M %Z}"] for row, hour in zip(rows, hours[::step], strict=True)
        ]
    return Table(
        header, rows, caption, {"Usable (%)": 0, "Irregular rhythm (%)": 0}, [not hour["ok"] for hour in hours[::step]]
    )
