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
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.series import PlottedColumn, headline_series, trend_series
from pulsegraph.nodes.views.wall_clock import WallClock

_MOST_POINTS = 1500
_BEAT_BIN_S = 5.0
_LEAST_SPAN_S = 60.0
_FENCE = 1.0  # how far an axis may reach beyond the middle 90 % of the values, in units of their range


class StayTrends:
    """Keeps what it has read, for the next look at the same run."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Any, ...], GrowingTable] = {}

    def as_data(self, folder: Path, ticks: int, span_s: tuple[float, float] = (0.0, math.inf)) -> dict[str, Any]:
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
        from_s = min(span_s[0], end_s - _LEAST_SPAN_S) if span_s[0] > 0 else 0.0
        to_s = max(span_s[1], from_s + _LEAST_SPAN_S) if span_s[1] < end_s else end_s
        wall = WallClock.of_info(info)
        marks = sorted((marker["time_s"], marker["text"]) for marker in markers_of(info))
        return {
            "end_s": end_s,
            "from_s": from_s,
            "to_s": to_s,
            "clock": wall and {"start_ms": 1000 * wall.start_utc.timestamp(), "zone": wall.zone},
            "plots": [{"title": title, **_plot(table, each, from_s, to_s)} for title, each, table in found],
            "markers": [
                {"time_s": at_s, "when": wall.text(at_s) if wall else clock(at_s), "text": text} for at_s, text in marks
            ],
            "ticks": wall.ticks(from_s, to_s, ticks) if wall else _plain_ticks(from_s, to_s, ticks),
            "axis": f"Clock time ({wall.zone}), from {wall.text(0)}" if wall else "Time from the start (h:mm:ss)",
        }

    def _read(self, path: Path, run_id: str | None, columns: list[str]) -> dict[str, Floats]:
        try:
            return self._tables.setdefault((path, run_id, *columns), GrowingTable(path, columns)).read()
        except BaseException:
            self._tables.clear()  # one may have been left half read
            raise


def _plot(table: dict[str, Floats], series: PlottedColumn, from_s: float, to_s: float) -> dict[str, Any]:
    """The median of each step of time, or None where it has no value."""
    least_s = series.period_s or _BEAT_BIN_S
    step_s = least_s * math.ceil((to_s - from_s) / least_s / _MOST_POINTS)
    first_s = from_s // step_s * step_s
    times = table["time_s"]
    values = table[series.column]
    within = (times >= first_s) & (times <= to_s)
    known = within & np.isfinite(values)
    if not series.period_s:  # a trend leaves empty what it does not trust, and its other cells hold in every row
        known &= table["ok"] > 0
    steps = ((times[known] - first_s) / step_s + 1e-9).astype(np.int64)
    values = values[known]
    order = np.lexsort((values, steps))
    filled, firsts, counts = np.unique(steps[order], return_index=True, return_counts=True)
    medians = (values[order][firsts + counts // 2] + values[order][firsts + (counts - 1) // 2]) / 2
    points: list[float | None] = [None] * (int((to_s - first_s) / step_s) + 1)
    for step, value in zip(filled.tolist(), medians.tolist(), strict=True):
        points[step] = float(f"{value:.5g}")
    plot = {"first_s": first_s, "step_s": step_s, "points": points}
    if not len(medians):
        why = "No value: there was too little good signal for it." if within.any() else "No row in this time as yet."
        return plot | {"levels": [], "why_empty": why}
    return plot | {"levels": [0, 50, 100] if series.column.endswith("usable_pct") else _levels(medians)}


def _levels(values: Floats) -> list[float]:
    """Round values for the grid lines, from the axis's bottom to its top. A few far values are left beyond them."""
    low = float(np.quantile(values, 0.05, method="higher" if len(values) >= 20 else "lower"))
    high = float(np.quantile(values, 0.95, method="lower" if len(values) >= 20 else "higher"))
    least = LEAST_RANGE * max(abs(low), abs(high)) or 1.0
    reach = _FENCE * max(high - low, least)
    near = values[(values >= low - reach) & (values <= high + reach)]
    spare = max(least - float(np.ptp(near)), 0.0) / 2
    low = float(near.min()) - spare
    high = float(near.max()) + spare
    power = 10.0 ** math.floor(math.log10((high - low) / 3))
    step = next(each * power for each in (1, 2, 5, 10, 20) if each * power * 3 >= high - low)
    return [float(f"{index * step:.6g}") for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _plain_ticks(from_s: float, to_s: float, most: int) -> list[tuple[float, str]]:
    length_s = to_s - from_s
    steps_s = (10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 43200)
    step_s = next((each for each in steps_s if each * most >= length_s), math.ceil(length_s / most / 86400) * 86400)
    return [(at_s, clock(at_s)) for at_s in range(math.ceil(from_s / step_s) * step_s, int(to_s) + 1, step_s)]
