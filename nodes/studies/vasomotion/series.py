"""Beat-by-beat values and slow signals on one even grid, ready for spectra."""

import math
from collections import deque
from statistics import median
from typing import Any

import numpy as np

from pulsegraph.engine import (
    EventIn,
    Floats,
    JoinNode,
    SettingError,
    SignalNode,
    SignalOut,
    SignalSpec,
    setting,
    suggest,
)

from ...beats.rows import Beat, Rhythm, rhythm_of
from ...formats.tables.rows import float_or_nan
from .rows import GRID_HZ

_MISSED = 1.75  # typical intervals without a row, from which on a beat must have been missed
_SILENT_S = 10.0
_BATCH_S = 1.0
_MANY_EMPTY = 10


def _grid(after_s: float, until_s: float) -> list[float]:
    """The grid's times from `after_s` up to, but without, `until_s`."""
    return [place / GRID_HZ for place in range(math.ceil(after_s * GRID_HZ), math.ceil(until_s * GRID_HZ))]


class BeatSeries(JoinNode, type="beat_series"):
    """One column of per-beat rows, interpolated linearly between the good beats to a 4 Hz grid.

    The first channel bears the node's name. `bridged` is 1 where a bad or missed beat was passed over, and `beat_s` is
    the time of the last good beat. `irregular` is 1 in an irregular rhythm. A longer stretch without a good beat stays
    a gap.
    """

    column: str = setting("The column, such as `b_a_abs`.")
    bridge_s: float = setting("The longest time between two good beats that is interpolated.", 5.0, gt=0, le=30)
    interval: bool = setting("The column is the time since the beat before, so that one must be good too.", False)

    beats: EventIn[Any] = EventIn(Beat, "Per-beat rows.")
    out = SignalOut("The series, `bridged`, `beat_s` and `irregular`.")
    out.listed = False

    def setup(self) -> None:
        spec = self.beats.spec
        numbers = [name for name, kind in spec.columns.items() if kind is float]
        if self.column not in numbers:
            raise SettingError("column", f"no column of numbers is {self.column!r}. {suggest(self.column, numbers)}")
        channels = (self.name, "bridged", "beat_s", "irregular")
        units = (spec.unit(self.column), "", "s", "")
        self.out.declare(SignalSpec(channels, GRID_HZ, units))
        self._intervals: deque[float] = deque(maxlen=9)
        self._row_s = self._good_s = -math.inf
        self._value = math.nan
        self._row_ok = self._irregular = False
        self._empty = 0
        self._empty_s = -math.inf
        self._points: list[tuple[float, float, bool, float, bool]] = []

    def process(self) -> None:
        for row in self.beats.read():
            value = float_or_nan(getattr(row, self.column))
            self._irregular = rhythm_of(row) == Rhythm.IRREGULAR
            typical_s = median(self._intervals or [row.time_s - self._row_s])
            follows = self._row_ok and row.time_s - self._row_s <= _MISSED * typical_s
            if row.ok and math.isfinite(value) and row.time_s > self._good_s and (follows or not self.interval):
                self._reach(row.time_s, value, self._row_s > self._good_s or not follows, typical_s)
            elif row.ok and math.isnan(value) and self._good_s == -math.inf:
                self._empty += 1
                self._empty_s = row.time_s
                if self._empty == _MANY_EMPTY:
                    advice = " A PWV needs distance_m." if self.column == "pwv_m_s" else ""
                    self.warn(f"good beats come without {self.column}.{advice}")
            if 0 < row.time_s - self._row_s <= self.bridge_s:
                self._intervals.append(row.time_s - self._row_s)
            self._row_s = row.time_s
            self._row_ok = row.ok
        self._write()
        if self.beats.watermark - self._good_s > self.bridge_s:
            self.out.gap("no good beat")
            self.out.advance(self.beats.watermark)
        if self.run.live and self.beats.watermark < math.inf:
            last_s = max(self._good_s, self._empty_s, self.run.resumed_s or 0.0)
            silent = self.beats.watermark - last_s > max(_SILENT_S, self.bridge_s)
            self.alarm("no good beats", f"no good beats for {self.name}: check the sensor" if silent else None)

    def _reach(self, time_s: float, value: float, skipped: bool, typical_s: float) -> None:
        """Fill the grid from the last good beat to this one."""
        last_s = self._good_s
        last = self._value
        self._good_s = time_s
        self._value = value
        if time_s - last_s > self.bridge_s:
            self._write()
            self.out.gap("no good beat")
            return
        for at_s in _grid(last_s, time_s):
            bridged = skipped and min(at_s - last_s, time_s - at_s) > typical_s / 2
            between = last + (value - last) * (at_s - last_s) / (time_s - last_s)
            self._points.append((at_s, between, bridged, last_s, self._irregular))

    def _write(self) -> None:
        if self._points:
            points = np.array(self._points)
            self._points = []
            self.out.write(points[:, 0], points[:, 1:])


class SlowSeries(SignalNode, type="slow_series"):
    """A slow signal, such as respiration, on the 4 Hz grid of `beat_series`. Its channel bears the node's name.

    The signal is averaged over each quarter of a second first, so that faster waves do not fold into the band.
    """

    out = SignalOut("The series.")
    out.listed = False

    def setup(self) -> None:
        spec = self.signal.spec
        if len(spec.channels) != 1:
            raise SettingError("in", f"takes 1 channel, but gets {len(spec.channels)}. Name one: NODE.CHANNEL.")
        if spec.rate_hz < 0.95:
            raise SettingError("in", f"a signal sampled at {spec.rate_hz:g} Hz cannot show rhythms up to 0.45 Hz.")
        self.out.declare(SignalSpec((self.name,), GRID_HZ, spec.units))

    def restart(self, first: Floats) -> None:
        self._times: list[float] = []
        self._values: list[float] = []
        self._last = np.empty((0, 2))

    def process(self, times: Floats, values: Floats) -> None:
        self._times += times.tolist()
        self._values += values[:, 0].tolist()
        if self._times[-1] - self._times[0] >= _BATCH_S:
            self.flush()

    def flush(self) -> None:
        """Average every quarter of a second but the last, which may not be whole."""
        held = np.column_stack([self._times, self._values])
        starts = np.flatnonzero(np.diff(np.floor(held[:, 0] * GRID_HZ + 0.5), prepend=-math.inf))
        del self._times[: starts[-1]], self._values[: starts[-1]]
        means = np.concatenate([self._last, np.add.reduceat(held, starts)[:-1] / np.diff(starts)[:, None]])
        if len(means):
            grid = np.array(_grid(means[0, 0], means[-1, 0]))
            self.out.write(grid, np.interp(grid, means[:, 0], means[:, 1])[:, None])
            self._last = means[-1:]
