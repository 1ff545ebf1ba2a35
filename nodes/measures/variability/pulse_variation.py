"""How much the pulse's height varies within a breath."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventOut, EventSpec, Floats, JoinNode, SettingError

from ...beats.reasons import Reason
from ...beats.rows import Beat, Rhythm, rhythm_of
from ...kernels.breaths import breaths_per_min
from ..breathing import WINDOW_S, Breathing

LEAST_BEATS_PER_BREATH = 3.6
_LEAST_BREATHS = 2
_LEAST_BEATS = 10
_LEAST_COVER = 0.5  # of the half minute, by breaths with only good beats
_MISSED = 1.5  # times the median interval, from which on a beat must have been missed
_GRID_HZ = 8.0
_USUAL_BREATH_S = 4.0
_LONG_BREATH_S = 9.0
_SAME_PCT = 2.0


class VariationRow(NamedTuple):
    """Half a minute, timed at its start."""

    time_s: float
    variation_pct: float = math.nan
    breaths: int = 0
    breath_s: float = math.nan
    ok: bool = False
    reason: str = ""


class PulseVariation(JoinNode, type="pulse_variation"):
    """Pulse pressure variation from the levels of a pressure, or pleth variation from pulses, in each half minute.

    It is the largest less the smallest height within one breath, over their mean, averaged over the breaths that have
    only good beats. It is refused in an irregular rhythm, and with fewer than 3.6 beats to a breath.
    """

    beats: EventIn[Any] = EventIn(Beat, "Pulses, or the rows of `beat_levels`.")
    rhythm: EventIn[Any] = EventIn(Beat, "R peaks or pulses that tell the rhythm, which levels do not.", optional=True)
    breathing = EventIn(Breathing, "The breathing rate. Without it, the heights themselves tell it.", optional=True)
    out = EventOut(VariationRow, "A row for each half minute that has beats.")

    def setup(self) -> None:
        columns = self.beats.spec.columns
        self._from_levels = {"systolic", "diastolic"} <= set(columns)
        if not (self._from_levels or {"amplitude", "baseline"} <= set(columns)):
            raise SettingError("in", "needs pulses or levels, from a pulse_beats or beat_levels node.")
        if self._from_levels and not self.rhythm.connected:
            raise SettingError("in", "levels do not tell the rhythm. Give R peaks or pulses to the input `rhythm`.")
        self.out.declare(EventSpec(VariationRow, fresh_s=2 * WINDOW_S + 15))
        self._inputs = self.run.about(self).inputs
        self._start_s = (self.run.resumed_s or 0.0) // WINDOW_S * WINDOW_S

    def process(self) -> None:
        complete_s = min(self.run.time_s, *(reader.watermark for reader in self._inputs))
        while self._start_s + WINDOW_S <= complete_s:
            self._close_window()

    def finish(self) -> None:
        while self._start_s < self.run.time_s:
            self._close_window()

    def _close_window(self) -> None:
        end_s = self._start_s + WINDOW_S
        beats = self.beats.read(end_s)
        others = self.rhythm.read(end_s) if self.rhythm.connected else []
        breathing = self.breathing.read(end_s) if self.breathing.connected else []
        if beats:
            self.out.emit(self._measure(beats, others, breathing))
        self._start_s = end_s
        self.out.advance(end_s)

    def _measure(self, beats: Sequence[Any], others: Sequence[Any], breathing: Sequence[Breathing]) -> VariationRow:
        row = VariationRow(self._start_s)
        rhythms = {rhythm_of(beat) for beat in (*beats, *others)}
        if Rhythm.IRREGULAR in rhythms:
            return row._replace(reason=Reason.IRREGULAR)
        times = np.array([beat.time_s for beat in beats])
        heights, floors = np.array([self._height_and_floor(beat) for beat in beats]).T
        good = np.array([beat.ok for beat in beats]) & (heights > 0)
        good[1:] &= good[:-1].copy()  # the beat after a premature one is larger for that reason alone
        if good.sum() < _LEAST_BEATS or np.ptp(times[good]) < _LEAST_COVER * WINDOW_S:
            return row._replace(reason="too few good beats")
        if Rhythm.REGULAR not in rhythms:
            return row._replace(reason="rhythm not yet known")
        measured_s = [60 / each.breathing_per_min for each in breathing if each.ok]
        breath_s = measured_s[0] if measured_s else _breath_s(times[good], heights[good], floors[good])
        heights[~good] = math.nan
        if math.isfinite(breath_s):
            return _over_breaths(row, times, heights, breath_s)
        # A small variation shows no breathing, and then it hardly matters how long a breath is taken to be.
        usual_s = max(_USUAL_BREATH_S, LEAST_BEATS_PER_BREATH * _beat_s(times))
        usual = _over_breaths(row, times, heights, usual_s)
        long = _over_breaths(row, times, heights, _LONG_BREATH_S)
        if abs(long.variation_pct - usual.variation_pct) < _SAME_PCT:
            return usual._replace(breath_s=math.nan)
        return row._replace(reason=usual.reason or "no clear breathing")

    def _height_and_floor(self, beat: Any) -> tuple[float, float]:
        if self._from_levels:
            return beat.systolic - beat.diastolic, beat.diastolic
        return beat.amplitude, beat.baseline


def _breath_s(times: Floats, *series: Floats) -> float:
    """The length of a breath, by the first of some series of beats that shows breathing. NaN if none does."""
    grid = np.arange(times[0], times[-1], 1 / _GRID_HZ)
    rates_per_min = (breaths_per_min(np.interp(grid, times, each), _GRID_HZ) for each in series if np.ptp(each))
    return 60 / next(filter(math.isfinite, rates_per_min), math.nan)


def _beat_s(times: Floats) -> float:
    return float(np.median(np.diff(times)))


def _over_breaths(row: VariationRow, times: Floats, heights: Floats, breath_s: float) -> VariationRow:
    """Any stretch as long as a breath holds its largest and its smallest pulse, so its phase is not needed."""
    beat_s = _beat_s(times)
    row = row._replace(breath_s=breath_s)
    if breath_s < LEAST_BEATS_PER_BREATH * beat_s:
        return row._replace(reason=f"under {LEAST_BEATS_PER_BREATH:g} beats to a breath")
    shares = []
    for start_s, end_s in pairwise(np.arange(times[0] - beat_s / 2, times[-1] + beat_s, breath_s)):
        inside = (times >= start_s) & (times < end_s)
        own = heights[inside]
        if np.diff([start_s, *times[inside], end_s]).max() < _MISSED * beat_s and np.isfinite(own).all():
            shares.append((own.max() - own.min()) / ((own.max() + own.min()) / 2))
    if len(shares) < max(_LEAST_BREATHS, _LEAST_COVER * (WINDOW_S // breath_s)):
        return row._replace(breaths=len(shares), reason="too few good beats")
    return row._replace(variation_pct=100 * float(np.mean(shares)), breaths=len(shares), ok=True)
