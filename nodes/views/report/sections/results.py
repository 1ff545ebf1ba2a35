"""The results of every node that no other section presents: key figures, trends, statistics and summaries."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ...headlines import leading
from ...labels import decimals_for, quantity, shown
from .. import COLOURS, Block, Facts, Heading, KeyFigure, KeyFigures, Plot, RunFolder, Table, Text, label, subplots
from ..plots import MOST_POINTS, plot_trend, time_axis, widen
from ..timeline import COUNTS, beat_summaries, mark_timeline

ORDER = 50

_MOST_SHOWN = 6
_MOST_ROWS = 40


class _Series(NamedTuple):
    """The good values of one headline column."""

    stream: str
    column: str
    unit: str
    times: Floats
    values: Floats
    rows: int


def blocks(run: RunFolder) -> Iterator[Block]:
    covered = run.covered
    series = [each for each in _series(run) if each.stream.partition(".")[0] not in covered]
    found = {(each.stream, each.column): each for each in series if len(each.values)}
    streams = list(dict.fromkeys(each.stream for each in series))
    skipped = covered | set(run.info["sources"]) | set(run.nodes("conditions"))
    summaries = {node: each for node, each in run.summary.items() if isinstance(each, dict) and node not in skipped}
    if series or summaries:
        yield Heading("Other results" if covered else "Results")
    headlines = {s: [c for c in run.info["streams"][s]["headline"] if (s, c) in found] for s in streams}
    for stream in streams:
        if not any(each.stream == stream for each in found.values()):
            yield Text(f"{stream} gave no good value. See “Signal quality” below.", "warning")
    if first := [found[pair] for pair in leading(run.graph, headlines, _MOST_SHOWN)]:
        if not covered:
            yield KeyFigures([_key_figure(each) for each in first[:4]])
        yield _trends(run, first)
    if found:
        order = list(dict.fromkeys([*(each.stream for each in first), *streams]))
        yield _statistics(sorted(found.values(), key=lambda each: order.index(each.stream)))
    counted = [node for node in beat_summaries(run) if node in summaries]
    if rows := [[node, line] for node in counted if (line := _line(summaries[node], node in streams))]:
        yield Table(["Node", "Summary"], rows)
    for node, summary in summaries.items():
        if node not in counted and (parts := list(_summary(summary, node in streams))):
            yield Heading(node, 2)
            yield from parts


def _series(run: RunFolder) -> Iterator[_Series]:
    for stream, table in run.measure_tables.items():
        for column in run.measures(stream):
            if column in table and table[column].dtype == float:
                good = np.isfinite(table[column]) & table.get("ok", True)
                unit = run.unit(stream, column)
                yield _Series(stream, column, unit, table["time_s"][good], table[column][good], len(good))


def _is_statistics(value: Any) -> bool:
    return isinstance(value, dict) and "median" in value


def _key_figure(series: _Series) -> KeyFigure:
    low, median, high = np.percentile(series.values, (25, 50, 75)).tolist()
    decimals = decimals_for(median)
    note = f"IQR {shown(low, decimals)} to {shown(high, decimals)}\n{series.stream}, median of {len(series.values)}"
    return KeyFigure(quantity(series.column), median, series.unit, note)


def _trends(run: RunFolder, series: list[_Series]) -> Plot:
    figure, plots = subplots(len(series), height=1.15 if len(series) > 2 else 1.7, sharex=True)
    for axes, each, colour in zip(plots, series, COLOURS, strict=False):
        plot_trend(axes, each.times, each.values, colour=colour)
        widen(axes)
        axes.set_ylabel(f"{label(each.column, each.unit)}\n{each.stream}")
    mark_timeline(plots, run)
    time_axis(plots[-1], run.duration_s, run.start_s, run.wall)
    caption = "Good values over the run."
    if any(len(each.values) > MOST_POINTS for each in series):
        caption += " A line with a band is their running median, with the 10th to 90th percentile."
    if run.gaps:
        caption += " Grey stretches are gaps in the input."
    return Plot(figure, caption)


def _statistics(series: list[_Series]) -> Table:
    rows = []
    for each in series:
        values = each.values
        median, low, high = np.percentile(values, (50, 25, 75)).tolist()
        figures = [median, low, high, values.mean(), values.std(ddof=1) if len(values) > 1 else None]
        decimals = decimals_for(median) + 1
        cells = [shown(value, decimals) for value in figures]
        rows.append([label(each.column, each.unit), each.stream, *cells, len(values), each.rows])
    header = ["Measure", "From", "Median", "25th pct.", "75th pct.", "Mean", "SD", "Good", "Of"]
    return Table(header, rows, "Statistics over the rows that are ok and have a value.", right=header[2:])


def _line(summary: Mapping[str, Any], tabled: bool) -> str:
    """The summary of a node that judges beats, without the counts that the section on quality has."""
    rest = _flatten({key: value for key, value in summary.items() if key not in COUNTS}, tabled)
    return "; ".join(f"{name}: {shown(value)}" for name, value in rest if not isinstance(value, list | None))


def _summary(summary: Mapping[str, Any], tabled: bool) -> Iterator[Block]:
    """Plain values as facts, and lists of records as tables. If `tabled`, the page has the statistics already."""
    facts: dict[str, Any] = {}
    tables = []
    for name, value in _flatten(summary, tabled):
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            keys = [key for key, item in value[0].items() if not isinstance(item, list | dict)]
            rows = [[item.get(key) for key in keys] for item in value[:_MOST_ROWS]]
            if len(value) > _MOST_ROWS:
                name += f": the first {_MOST_ROWS} of {len(value)}; summary.json has all"
            tables.append(Table([label(key) for key in keys], rows, name))
        elif isinstance(value, list):
            short = len(value) <= 12 and not any(isinstance(item, list | dict) for item in value)
            facts[name] = ("; ".join(map(shown, value)) or "none") if short else f"{len(value)} values in summary.json"
        elif value != "":
            facts[name] = value
    if facts:
        yield Facts(facts)
    yield from tables


def _flatten(found: Mapping[str, Any], tabled: bool, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in found.items():
        name = f"{prefix}, {label(key)}" if prefix else label(key)
        if not isinstance(value, dict):
            yield name, value
        elif not _is_statistics(value):
            yield from _flatten(value, tabled, name)
        elif not tabled and value["median"] is not None:
            yield name, f"median {shown(value['median'])}, SD {shown(value.get('sd'))}"
