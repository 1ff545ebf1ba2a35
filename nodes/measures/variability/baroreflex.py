"""Baroreflex sensitivity by the sequence method."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from statistics import correlation, fmean, linear_regression, median
from typing import Any, NamedTuple

from pulsegraph.engine import EventIn, EventOut, setting

from ...beats.rows import RPeak
from ...views.labels import shown
from ..rows import Levels
from ..units import QUANTITIES, pressure_factor
from .windows import BeatWindows, basis, normal_intervals

MEASURES = ("brs", "brs_up", "brs_down")
UNITS = dict.fromkeys(MEASURES, "ms/mmHg")
_LEAST_BEATS = 3
_LEAST_SEQUENCES = 3


class BaroreflexWindow(NamedTuple):
    """The window that ends at `time_s`."""

    time_s: float
    brs: float = math.nan
    brs_up: float = math.nan
    """Of the sequences in which the pressure rises."""
    brs_down: float = math.nan
    sequences: int = 0
    length_s: float = math.nan
    usable_pct: float = math.nan
    ok: bool = False
    reason: str = ""


class _Pair(NamedTuple):
    """A heartbeat's systolic pressure, and the interval that answers it."""

    start_s: float
    end_s: float
    systolic_mmhg: float
    rr_ms: float


class Baroreflex(BeatWindows, type="baroreflex"):
    """Baroreflex sensitivity in ms/mmHg in a sliding window, by the sequence method.

    A sequence is three or more heartbeats over which systolic pressure and the following RR interval both rise or both
    fall. `brs` is the mean of the sequences' slopes. A row is timed at its window's end.
    """

    least_mmhg: float = setting("The least change of systolic pressure from beat to beat.", 1.0, gt=0)
    least_ms: float = setting("The least change of the RR interval from beat to beat.", 5.0, gt=0)
    least_r: float = setting("The least correlation within a sequence.", 0.85, ge=0, le=1)
    lag_beats: int = setting("With 0, a pressure is paired with the interval in which it falls.", 0, ge=0, le=3)

    ecg = EventIn(RPeak, "The R peaks.")
    pressure = EventIn(Levels, "Arterial pressure beat by beat, timed by these R peaks or by its own pulses.")
    out = EventOut(BaroreflexWindow, "One row for each window.")

    def setup(self) -> None:
        self._declare(BaroreflexWindow, MEASURES, ("brs",), UNITS)
        self._mmhg_per_unit = pressure_factor(self.pressure.spec.unit("systolic")) or 1.0

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["reason"]:
            return []
        return [f"Baroreflex sensitivity {shown(summary['brs']['median'])} ms/mmHg ({basis(summary)})"]

    def _measure(self, end_s: float, length_s: float, *rows: list[Any]) -> BaroreflexWindow:
        beats, levels = rows
        pairs = list(self._pairs(beats, levels))
        usable_pct = sum(pair.rr_ms for pair in pairs) / 10 / length_s if pairs else 0.0
        row = BaroreflexWindow(end_s, length_s=length_s, usable_pct=usable_pct)
        if reason := self._refusal(beats, length_s, usable_pct):
            return row._replace(reason=reason)
        _, lowest_mmhg, highest_mmhg = QUANTITIES["pressure"]
        if not lowest_mmhg <= median(pair.systolic_mmhg for pair in pairs) <= highest_mmhg:
            return row._replace(reason="the pressure is not in mmHg")
        found = list(self._sequences(pairs))
        if len(found) < _LEAST_SEQUENCES:
            return row._replace(sequences=len(found), reason="too few sequences")
        return row._replace(
            brs=fmean(slope for _, slope in found),
            brs_up=_mean([slope for way, slope in found if way > 0]),
            brs_down=_mean([slope for way, slope in found if way < 0]),
            sequences=len(found),
            ok=True,
        )

    def _pairs(self, beats: Sequence[RPeak], levels: Sequence[Levels]) -> Iterator[_Pair]:
        """A heartbeat's pressure is that of the one cycle that begins between its R peak and the next."""
        intervals = normal_intervals(beats, "rr_ms")
        starts_s = [level.time_s for level in levels]
        for place, own in enumerate(intervals[: len(intervals) - self.lag_beats]):
            chain = intervals[place : place + self.lag_beats + 1]
            cycles = levels[bisect_left(starts_s, own.start_s) : bisect_left(starts_s, own.end_s)]
            unbroken = all(first.end_s == second.start_s for first, second in pairwise(chain))
            if unbroken and len(cycles) == 1 and cycles[0].ok and math.isfinite(cycles[0].systolic):
                yield _Pair(own.start_s, own.end_s, self._mmhg_per_unit * cycles[0].systolic, chain[-1].length_ms)

    def _sequences(self, pairs: Sequence[_Pair]) -> Iterator[tuple[int, float]]:
        """The direction and the slope of each."""
        for way, group in groupby(pairwise(pairs), lambda step: self._direction(*step)):
            steps = list(group)
            if way and len(steps) + 1 >= _LEAST_BEATS:
                run = [steps[0][0], *(second for _, second in steps)]
                pressures = [pair.systolic_mmhg for pair in run]
                intervals = [pair.rr_ms for pair in run]
                if correlation(pressures, intervals) >= self.least_r:
                    yield way, linear_regression(pressures, intervals).slope

    def _direction(self, first: _Pair, second: _Pair) -> int:
        """1 if both rise enough from one heartbeat to the very next, -1 if both fall enough, and else 0."""
        change_mmhg = second.systolic_mmhg - first.systolic_mmhg
        way = 1 if change_mmhg > 0 else -1
        enough = way * change_mmhg >= self.least_mmhg and way * (second.rr_ms - first.rr_ms) >= self.least_ms
        return way if enough and first.end_s == second.start_s else 0


def _mean(slopes: Sequence[float]) -> float:
    return fmean(slopes) if len(slopes) >= _LEAST_SEQUENCES else math.nan
