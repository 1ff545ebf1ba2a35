"""Each pulse's shape, free of its length and height."""

import math
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventOut, Floats, JoinNode, SignalIn, setting

from ...beats.reasons import Reason
from ...beats.rows import Pulse
from ...measures.cycles import Cycle, Cycles

POINTS = 1000


class Contour(NamedTuple):
    """One pulse, from its foot to the next."""

    time_s: float
    duration_ms: float
    b_a_abs: float
    ok: bool
    reason: str
    shape: Floats
    """1000 points, 0 on the line between the minima and 1 at the systolic peak. Empty unless `ok`."""


class PulseContours(JoinNode, type="pulse_contours"):
    """Each pulse as a cubic spline through its unsmoothed samples, at 1000 points and unit height."""

    invert: bool = setting("Whether the detector was told to turn the signal over.", False)

    beats = EventIn(Pulse, "The pulses.")
    signal = SignalIn("The signal in which they were found.", channels=1)
    out = EventOut(Contour, "One row for each pulse.", listed=False)

    def start(self) -> None:
        from scipy.interpolate import CubicSpline

        self._spline = CubicSpline
        self._cycles = Cycles(self.beats, self.signal)

    def process(self) -> None:
        for cycle in self._cycles.take():
            self.out.emit(self._measure(cycle))
        self.out.advance(self._cycles.watermark)

    def _measure(self, cycle: Cycle) -> Contour:
        beat, following = cycle
        reason = cycle.reason or ("" if beat.amplitude > 0 else "no systolic peak")
        span = None if reason else self.signal.span(beat.time_s, following.time_s)
        if span is None:
            return Contour(
                time_s=beat.time_s,
                duration_ms=math.nan,
                b_a_abs=beat.b_a_abs,
                ok=False,
                reason=reason or Reason.GAP,
                shape=np.empty(0),
            )
        times = np.linspace(beat.time_s, following.time_s, POINTS, endpoint=False)
        values = self._spline(span[0], span[1][:, 0])(times) * (-1 if self.invert else 1)
        slope = (following.baseline - beat.baseline) / (following.minimum_s - beat.minimum_s)
        height = beat.amplitude - slope * (beat.peak_s - beat.minimum_s)
        shape = (values - beat.baseline - slope * (times - beat.minimum_s)) / height
        return Contour(
            time_s=beat.time_s,
            duration_ms=1000 * (following.time_s - beat.time_s),
            b_a_abs=beat.b_a_abs,
            ok=True,
            reason="",
            shape=shape,
        )
