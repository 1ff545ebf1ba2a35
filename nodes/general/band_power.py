"""The power of a signal or of a series of beats in a band of frequencies."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventNode, EventOut, EventSpec, Floats, Node, SettingError, setting

from ..filters.limits import below_nyquist, ordered_band
from ..views.labels import squared
from .columns import COLUMN_HELP, GAP, ROWS_OR_SIGNAL, find_channel, find_column, good_value
from .windows import STEP_HELP, WindowNode

_GRID_HZ = 4.0
_LEAST_CYCLES = 2
_LEAST_ROWS = 8


class BandPowerRow(NamedTuple):
    """The window that ends at `time_s`. `relative_pct` is the band's share of the power at all frequencies."""

    time_s: float
    power: float
    relative_pct: float
    peak_hz: float
    ok: bool
    reason: str


class _BandPowerBase(Node):
    low_hz: float = setting("The lower edge of the band.", gt=0)
    high_hz: float = setting("The upper edge of the band.", gt=0)
    window_s: float = setting("How far back the window reaches. It must hold two cycles of `low_hz`.", gt=0, le=86400)
    step_s: float | None = setting(STEP_HELP, None, gt=0)
    max_gap_s: float = setting("For rows: the longest time between good ones that is interpolated.", 3.0, gt=0)
    column: str | None = setting(COLUMN_HELP, None)

    out = EventOut(BandPowerRow, "A row for each window.")

    def _declare(self, unit: str, fresh_s: float) -> None:
        ordered_band(self.low_hz, self.high_hz)
        if self.window_s * self.low_hz < _LEAST_CYCLES - 1e-9:
            least_s = _LEAST_CYCLES / self.low_hz
            raise SettingError(
                "window_s", f"a band from {self.low_hz:g} Hz needs a window of at least {least_s:.4g} s."
            )
        self.out.declare(EventSpec(BandPowerRow, headline=("power",), units={"power": squared(unit)}, fresh_s=fresh_s))

    def _measure(self, end_s: float, samples: Floats, rate_hz: float) -> BandPowerRow:
        from scipy.signal import periodogram

        if not np.ptp(samples):
            return self._empty_row(end_s, "flat")
        frequency_hz, density = periodogram(samples, rate_hz, "hann", detrend="linear")
        width_hz = frequency_hz[1]
        # A bin on an edge counts by its share, so that bands which meet add up to the whole.
        upper_hz = np.minimum(frequency_hz + width_hz / 2, self.high_hz)
        lower_hz = np.maximum(frequency_hz - width_hz / 2, self.low_hz)
        in_band = density * np.maximum(upper_hz - lower_hz, 0.0)
        power = float(in_band.sum())
        relative_pct = 100 * power / max(float(density.sum() * width_hz), math.ulp(0.0))
        peak_hz = float(np.clip(frequency_hz[in_band.argmax()], self.low_hz, self.high_hz))
        return BandPowerRow(end_s, power, relative_pct, peak_hz, True, "")

    def _empty_row(self, end_s: float, reason: str) -> BandPowerRow:
        return BandPowerRow(end_s, math.nan, math.nan, math.nan, False, reason)


class BandPower(_BandPowerBase, EventNode, type="band_power"):
    """The power of a column or a channel in a band of frequencies, over the last seconds.

    It comes from the periodogram with a Hann window, after the linear trend is removed. A sine of amplitude A has the
    power A²/2. Rows give a row each, from a cubic spline through the good ones at 4 Hz. A signal gives a row at
    each step.
    """

    events: EventIn[Any] = EventIn(None, ROWS_OR_SIGNAL)

    @classmethod
    def for_signal(cls, settings: Mapping[str, Any]) -> type[Node]:
        return SignalBandPower

    def setup(self) -> None:
        spec = self.events.spec
        if self.step_s is not None:
            raise SettingError("step_s", "step_s is for a signal. Rows give a row each.")
        if self.high_hz >= _GRID_HZ / 2:
            raise SettingError("high_hz", f"for rows, the band must lie below {_GRID_HZ / 2:g} Hz.")
        self._column = find_column(spec, self.column)
        self._declare(spec.unit(self._column), spec.fresh_s)
        self._good: deque[tuple[float, float]] = deque()

    def process(self, row: Any) -> None:
        value = good_value(row, self._column)
        if not math.isnan(value) and not (self._good and self._good[-1][0] == row.time_s):
            self._good.append((row.time_s, value))
        while len(self._good) > 1 and self._good[1][0] <= self._good[-1][0] - self.window_s:
            self._good.popleft()
        self.out.emit(self._row_at(row.time_s))

    def _row_at(self, time_s: float) -> BandPowerRow:
        from scipy.interpolate import CubicSpline

        if len(self._good) < _LEAST_ROWS or self._good[0][0] > self._good[-1][0] - self.window_s:
            return self._empty_row(time_s, "too few good beats")
        times, values = np.array(self._good).T
        if np.diff(times, append=time_s).max() > self.max_gap_s:
            return self._empty_row(time_s, GAP)
        if np.median(np.diff(times)) * self.high_hz > 0.5:
            return self._empty_row(time_s, "too few beats for the band")
        grid = times[-1] - np.arange(round(self.window_s * _GRID_HZ))[::-1] / _GRID_HZ
        return self._measure(time_s, CubicSpline(times, values)(grid), _GRID_HZ)


class SignalBandPower(_BandPowerBase, WindowNode):
    """The power of a channel in a band of frequencies, over the last seconds."""

    def setup(self) -> None:
        spec = self.signal.spec
        below_nyquist(spec, low_hz=self.low_hz, high_hz=self.high_hz)
        self._index = find_channel(spec, self.column)
        self._declare(spec.units[self._index], self._declare_window(self.window_s, self.step_s))

    def _row_of(self, end_s: float, values: Floats) -> BandPowerRow:
        return self._measure(end_s, values[:, self._index].copy(), self.signal.spec.rate_hz)
