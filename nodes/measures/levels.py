"""The mean, systolic and diastolic level of a signal in each beat."""

import math

import numpy as np

from pulsegraph.engine import EventIn, EventOut, EventSpec, Floats, JoinNode, SignalIn

from ..beats.reasons import Reason
from ..beats.rows import Beat
from ..kernels import pulse_faults as faults
from ..kernels.warmup import need_kernels
from .cycles import Cycle, Cycles, time_average
from .rows import Levels

_BEFORE_S = 1.5  # of the signal before a cycle, from which its usual steps are learnt


class BeatLevels(JoinNode, type="beat_levels"):
    """The mean, systolic and diastolic value of a pressure, a diameter or any other signal, for each beat.

    A cycle runs from one beat to the next, so a row comes one beat late. The mean is the cycle's time average, systolic
    its highest sample, and diastolic the lowest in the half cycle before that. Dropouts of a few samples are mended.
    """

    beats = EventIn(Beat, "Pulses or R peaks, from this signal or another.")
    signal = SignalIn("The signal to measure.", channels=1)
    out = EventOut(Levels, "One row for each beat.")

    def setup(self) -> None:
        spec = self.signal.spec
        levels = ("mean", "systolic", "diastolic")
        self.out.declare(EventSpec(Levels, spec, levels, dict.fromkeys(levels, spec.units[0])))
        self._cycles = Cycles(self.beats, self.signal)

    def start(self) -> None:
        need_kernels(self, faults.mend_dropouts)

    def process(self) -> None:
        for cycle in self._cycles.take():
            self.out.emit(self._measure(cycle))
        self.out.advance(self._cycles.watermark)

    def _mended(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        rate_hz = self.signal.spec.rate_hz
        samples = values[:, 0].copy()
        longest = faults.longest_dropout(rate_hz)
        faults.mend_dropouts(samples, 1, len(samples) - longest - 1, longest, rate_hz, np.zeros(faults.STATE_SIZE))
        return times, samples

    def _measure(self, cycle: Cycle) -> Levels:
        start_s = cycle.beat.time_s
        end_s = cycle.following.time_s if cycle.following else start_s
        span = self.signal.span(start_s, end_s) if end_s > start_s else None
        if span is None:
            return Levels(start_s, reason=cycle.reason or Reason.GAP)
        times, values = self._mended(*(self.signal.span(start_s - _BEFORE_S, end_s) or span))
        first = len(times) - len(span[0])
        duration_s = end_s - start_s
        top = first + int(values[first:].argmax())
        low = int(times.searchsorted(times[top] - duration_s / 2, "right")) - 1
        if low >= 0:
            diastolic = float(values[low : top + 1].min())
        else:
            upstroke = self.signal.span(times[top] - duration_s / 2, times[top])
            diastolic = math.nan if upstroke is None else float(upstroke[1].min())
        reason = cycle.reason or (Reason.GAP if math.isnan(diastolic) else "")
        mean = time_average(times, values, start_s, end_s)
        return Levels(
            time_s=start_s,
            mean=mean,
            systolic=float(values[top]),
            diastolic=diastolic,
            duration_ms=1000 * duration_s,
            ok=not reason,
            reason=reason,
        )
