"""The end-diastolic diameters of a trace."""

import math
from collections import deque
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsegraph.engine import EventOut, EventSpec, Floats, SignalIn, SignalNode, setting

from ...beats.exclusions import Excluder
from ...beats.reasons import Reason
from ...measures.units import Unit
from .rows import Diastole

_SMOOTHING_S = 0.08
_LOWEST_FOR_S = 0.45  # to either side, which passes over the dicrotic notch
_LONGEST_S = 2.0  # without a lowest point, as where the diameter does not pulsate
_STEP_S = 1.0

# A diameter this far from the median of the last few is an error of the tracker.
_MOST_LEAP = 0.1
_RECENT = 3


class EndDiastoles(SignalNode, type="end_diastoles"):
    """Finds the lowest diameter of each heartbeat, as the point that is lowest for 0.45 s to either side.

    That needs no ECG and no clean pulse. A trace without a pulse gets a row at least every 2 s.
    """

    unit: str | None = setting("The diameter's unit. By default the channel's own, or else mm.", None)

    signal = SignalIn("The diameter, unfiltered.", channels=1)
    out = EventOut(Diastole, "One row for each beat.")

    def setup(self) -> None:
        self._unit = Unit("diameter", self.unit, self.signal.spec.units[0])
        rate_hz = self.signal.spec.rate_hz
        self._blur = round(_SMOOTHING_S * rate_hz / 2)
        self._half = max(round(_LOWEST_FOR_S * rate_hz), 0)
        self._step = math.ceil(_STEP_S * rate_hz)
        self._longest = math.ceil(_LONGEST_S * rate_hz)
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._doubted = False
        self.out.declare(EventSpec(Diastole, self.signal.spec))

    def start(self) -> None:
        self._excluder = Excluder(self)

    def restart(self, first: Floats) -> None:
        self._pieces: list[Floats] = []
        self._count = self._since = 0
        self._recent.clear()

    def process(self, times: Floats, values: Floats) -> None:
        self._pieces.append(np.array([times, values[:, 0]]))
        self._count += len(times)
        while self._count >= self._step + 2 * (self._blur + self._half):
            self._search(self._step)

    def flush(self) -> None:
        if (left := self._count - 2 * (self._blur + self._half)) > 0:
            self._search(left)

    def finish(self) -> None:
        self._excluder.finish()

    def _search(self, count: int) -> None:
        """Judge so many samples, each in view of its neighbours."""
        held = np.hstack(self._pieces) if len(self._pieces) > 1 else self._pieces[0]
        margin = self._blur + self._half
        wave = sliding_window_view(held[1, : count + 2 * margin], 2 * self._blur + 1).mean(axis=1)
        around = sliding_window_view(wave, 2 * self._half + 1)
        lowest = set(np.flatnonzero(around.argmin(axis=1) == self._half).tolist())
        for index in range(count):
            self._since += 1
            if index in lowest or self._since >= self._longest:
                self._since = 0
                self._emit(held[0].item(margin + index), float(around[index].min()) * self._unit.factor)
        self._pieces = [held[:, count:]]
        self._count -= count
        self.out.advance(held[0].item(margin + count - 1))

    def _emit(self, time_s: float, diameter_mm: float) -> None:
        reason = ""
        if doubt := self._unit.doubt(diameter_mm):
            reason = Reason.UNIT_IMPLAUSIBLE
            if not self._doubted:
                self._doubted = True
                self.warn(doubt)
        elif len(self._recent) == _RECENT and abs(diameter_mm - median(self._recent)) > _MOST_LEAP * diameter_mm:
            reason = Reason.MOTION
        self._recent.append(diameter_mm)
        self.out.emit(
            self._excluder.beat(Diastole(time_s=time_s, diameter_mm=diameter_mm, ok=not reason, reason=reason))
        )
