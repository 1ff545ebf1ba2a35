"""The breathing rate."""

import math
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import EventOut, Floats, SignalIn, SignalNode

from ..beats.exclusions import Excluder
from ..kernels.breaths import breaths_per_min

WINDOW_S = 30.0
_LEAST_S = 25.0
_GRID_HZ = 8.0


class Breathing(NamedTuple):
    """The breathing in half a minute, timed at its start."""

    time_s: float
    breathing_per_min: float
    ok: bool
    reason: str


class BreathingRate(SignalNode, type="breathing_rate"):
    """The breathing rate in each half minute of a belt, impedance or CO2 signal, from 5 to 60 a minute.

    Breaths are counted if they are alike and fill the time, whatever the baseline does. Or else the rate is the peak
    of the spectrum, if that stands far above drift and noise. With neither, the row is `irregular`.
    """

    signal = SignalIn("The breathing signal.", channels=1)
    out = EventOut(Breathing, "A row for each half minute that no gap breaks.")

    def start(self) -> None:
        self._excluder = Excluder(self)

    def finish(self) -> None:
        self._excluder.finish()

    def restart(self, first: Floats) -> None:
        self._pieces: list[tuple[Floats, Floats]] = []

    def process(self, times: Floats, values: Floats) -> None:
        while len(times):
            if not self._pieces:
                self._end_s = (times.item(0) // WINDOW_S + 1) * WINDOW_S
                self.out.advance(times.item(0))
            size = int(times.searchsorted(self._end_s))
            self._pieces.append((times[:size].copy(), values[:size, 0].copy()))
            times = times[size:]
            values = values[size:]
            if len(times):
                self.flush()

    def flush(self) -> None:
        times, values = map(np.concatenate, zip(*self._pieces, strict=True))
        self._pieces = []
        if times[-1] - times[0] >= _LEAST_S:
            rate_per_min, reason = _rate(times, values)
            row = Breathing(times.item(0), breathing_per_min=rate_per_min, ok=not reason, reason=reason)
            self.out.emit(self._excluder.period(row, times.item(-1)))


def _rate(times: Floats, values: Floats) -> tuple[float, str]:
    if not np.ptp(values):
        return math.nan, "flat"
    # The mean between grid points, so that mains hum does not fold down among the breaths.
    sums = np.interp(np.arange(times[0], times[-1], 1 / _GRID_HZ), times, np.cumsum(values - values.mean()))
    rate_per_min = breaths_per_min(np.diff(sums), _GRID_HZ)
    return rate_per_min, "irregular" if math.isnan(rate_per_min) else ""
