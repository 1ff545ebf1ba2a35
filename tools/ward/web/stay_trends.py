"""One bed's trends over its whole stay, from the tables in its folder."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Floats
from pulsegraph.engine.store import markers_of, peek_manifest
from pulsegraph.nodes.formats.tables.growing_table import GrowingTable
from pulsegraph.nodes.views.headlines import LEAST_RANGE
from pulsegraph.nodes.views.labels import clock, shown
from pulsegraph.nodes.views.series import headline_series, trend_series
from pulsegraph.nodes.views.wall_clock import WallClock

_MOST_POINTS = 1500
_BEAT_BIN_S = 5.0


class StayTrends:
    """Keeps what it has read, for the next look at the same run."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Any, ...], GrowingTable] = {}

    def as_data(self, folder: Path, ticks: int) -> dict[str, Any]:
        """Times are seconds on the run's timeline. Raises OSError, ValueError or csv.Error for a damaged table."""
        if not (info := peek_manifest(folder)):
            return {"end_s": 0, "plots": [], "markers": [], "ticks": [], "axis": ""}
        named = [(each.title, each) for each in trend_series(info)]
        series = named or [(f"{each.title}, {each.stream}", each) for each in headline_series(info)]
        tables = {
            file: self._read(
                folder / file, info.get("run_id"), [each.column for _, each in series if each.file == file]
            )
            for file in {each.file for _, each in series}
        }
        found = [(title, each, tables[each.file]) for title, each in series]
        ends_s = [table["time_s"][-1] + each.period_s for _, each, table in found if len(table["time_s"])]
        end_s = max([info["duration_s"], 60.0, *ends_s])
        wall = WallClock.of_info(info)
        marks = sorted((marker["time_s"], marker["text"]) for marker in markers_of(info))
        return {
            "end_s": end_s,
            "plots": [
                {"title": title, **_plot(table["time_s"], table[each.column], each.period_s, end_s)}
                for title, each, table in found
            ],
            "markers": [
                {"time_s": at_s, "when": wall.text(at_s) if wall else clock(at_s), "text": text} for at_s, text in marks
            ],
            "ticks": wall.ticks(0.0, end_s, ticks) if wall else _plain_ticks(end_s, ticks),
            "axis": f"Clock time ({wall.zone}), from {wall.text(0)}" if wall else "Time from the start (h:mm:ss)",
        }

    def _read(self, path: Path, run_id: str | None, columns: list[str]) -> dict[str, Floats]:
        try:
            table = self._tables.setdefault((path, run_id, *columns), GrowingTable(path, columns)).read()
        except BaseException:
            self._tables.clear()  # one may have been left half read
            raise
        return {name: values[table["ok"] > 0] for name, values in table.items()}


def _plot(times: Floats, values: Floats, period_s: float, end_s: float) -> dict[str, Any]:
    """The median of each step of time, or None where it has no value."""
    least_s = period_s or _BEAT_BIN_S
    step_s = least_s * math.ceil(end_s / least_s / _MOST_POINTS)
    known = np.isfinite(values) & (times >= 0) & (times <= end_s)
    steps = (times[known] / step_s + 1e-9).astype(np.int64)
    values = values[known]
    order = np.lexsort((values, steps))
    filled, firsts, counts = np.unique(steps[order], return_index=True, return_counts=True)
    medians = (values[order][firsts + counts // 2] + values[order][firsts + (counts - 1) // 2]) / 2
    points: list[float | None] = [None] * (int(end_s / step_s) + 1)
    for step, value in zip(filled.tolist(), medians.tolist(), strict=True):
        points[step] = float(f"{value:.5g}")
    if not len(medians):
        return {"step_s": step_s, "points": points, "low": 0, "high": 1, "range": ["", ""]}
    low = float(medians.min())
    high = float(medians.max())
    spare = max(LEAST_RANGE * max(abs(low), abs(high)) - (high - low), 0.0) / 2 or (0.0 if high > low else 0.5)
    low -= spare
    high += spare
    return {"step_s": step_s, "points": points, "low": low, "high": high, "range": [shown(low), shown(high)]}


def _plain_ticks(end_s: float, most: int) -> list[tuple[float, str]]:
    steps_s = (10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 43200)
    step_s = next((each for each in steps_s if each * most >= end_s), math.ceil(end_s / most / 86400) * 86400)
    return [(at_s, clock(at_s)) for at_s in range(0, int(end_s) + 1, step_s)]
