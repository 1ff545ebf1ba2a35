"""The mean, systolic and diastolic level of a signal in each beat."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from pulsegraph.engine import EventIn, EventOut, EventSpec, Floats, JoinNode, SignalIn, setting

from ..beats.reasons import Reason
from ..beats.rows import Beat, RPeak
from ..beats.sampling import bridged, finite_runs, longest_dropout
from ..beats.tally import Tally
from ..kernels import pulse_faults as faults
from ..kernels.pressure import PLATEAU_S
from ..kernels.warmup import need_kernels
from ..views.summary_text import medians
from .cycle_starts import CycleStarts
from .cycles import Cycle, Cycles, time_average
from .pressure_check import KERNELS, PressureCheck
from .rows import Levels
from .units import pressure_factor

_BEFORE_S = 1.5  # of the signal before a cycle, from which its usual steps are learnt
_LIKELY_MMHG = (20.0, 200.0)


class BeatLevels(JoinNode, type="beat_levels"):
    """The mean, systolic and diastolic value of a pressure, a diameter or any other signal, for each beat.

    A cycle runs from one beat to the next, so a row comes one beat late. The mean is the cycle's time average, systolic
    its highest sample, and diastolic the lowest in the half cycle before that. Dropouts of a few samples are mended.
    An arterial pressure is also checked for what a catheter or a finger cuff can do to it.
    """

    quantity: Literal["pressure", "other"] | None = setting("What the signal is. By default its unit tells.", None)
    assume_mmhg: bool = setting("Take a pressure as mmHg, unless its unit is another unit of pressure.", False)

    beats = EventIn(Beat, "Pulses or R peaks, from this signal or another.")
    signal = SignalIn("The signal to measure.", channels=1, raw=True)
    ecg = EventIn(RPeak, "R peaks, which time a pressure's cycles where its pulses are in doubt.", optional=True)
    out = EventOut(Levels, "One row for each beat.")

    def setup(self) -> None:
        spec = self.signal.spec
        levels = ("mean", "systolic", "diastolic")
        self.out.declare(EventSpec(Levels, spec, levels, dict.fromkeys(levels, spec.units[0])))
        self._mmhg_per_unit = pressure_factor(spec.units[0]) or (1.0 if self.assume_mmhg else None)
        is_pressure = self.quantity == "pressure" or (self.quantity is None and self._mmhg_per_unit)
        self._check = PressureCheck() if is_pressure else None
        self._after_s = PLATEAU_S if is_pressure else 0.0
        self._tally = Tally(*levels)
        self._longest = longest_dropout(spec.rate_hz)
        self._after_s += (self._longest + 1) / spec.rate_hz

    def start(self) -> None:
        need_kernels(self, faults.mend_dropouts, *(KERNELS if self._check else ()))
        ecg = self.ecg if self.ecg.connected else None
        beats = CycleStarts(self, self.beats, ecg) if self._check else self.beats
        self._cycles = Cycles(beats, self.signal, after_s=self._after_s)

    def resume(self) -> None:
        self._tally.extend(self.run.previous_rows(self.out))
        if self._check:
            self._check.has_pulse = bool(self.run.load_state(self.name, bool))

    def process(self) -> None:
        if self.ecg.connected and not self._check:
            self.ecg.skip()
        for cycle in self._cycles.take():
            row = self._measure(cycle)
            if not (cycle.beat.reason == Reason.NO_PULSE and math.isnan(row.mean) and self._check):
                self._tally.add(row)
                self.out.emit(row)
        self.out.advance(self._cycles.watermark)

    def summary(self) -> dict[str, Any]:
        return self._tally.summary()

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "systolic", "diastolic", "mean")

    def _samples(self, start_s: float, end_s: float) -> tuple[Floats, Floats] | None:
        """The mended signal of a cycle, with as much around it as the gaps allow. None if a gap lies within it."""
        after_s = end_s + self._after_s
        for span_s in ((start_s - _BEFORE_S, after_s), (start_s - _BEFORE_S, end_s), (start_s, end_s)):
            if span := self.signal.span(*span_s):
                break
        else:
            return None
        times = span[0]
        values = span[1][:, 0].copy()
        if not np.isfinite(values).all():
            runs = finite_runs(values, self._longest)
            run = next((run for run in runs if times[run.start] <= start_s and times[run.stop - 1] >= end_s), None)
            if run is None:
                return None
            times = times[run]
            values = bridged(times, values[run])
        state = np.zeros(faults.STATE_SIZE)
        faults.mend_dropouts(values, 1, len(values) - self._longest - 1, self._longest, self.signal.spec.rate_hz, state)
        return times, values

    def _measure(self, cycle: Cycle) -> Levels:
        start_s = cycle.beat.time_s
        end_s = cycle.following.time_s if cycle.following else start_s
        samples = self._samples(start_s, end_s) if end_s > start_s else None
        if samples is None:
            return Levels(start_s, reason=cycle.reason or Reason.GAP)
        times, values = samples
        first = int(times.searchsorted(start_s, "right")) - 1
        last = int(times.searchsorted(end_s))
        duration_s = end_s - start_s
        top = first + int(values[first : last + 1].argmax())
        low = int(times.searchsorted(times[top] - duration_s / 2, "right")) - 1
        mean = time_average(times, values, start_s, end_s)
        systolic = float(values[top])
        diastolic = self._lowest(times[top] - duration_s / 2, times[top]) if low < 0 else values[low : top + 1].min()
        reason = cycle.reason
        if self._check and self._is_calibrated(mean):
            reason = self._judge(self._check, start_s, values, slice(first, last), reason)
            if self._check.mean_only:
                return Levels(start_s, mean, duration_ms=1000 * duration_s, ok=not reason, reason=reason)
        reason = reason or (Reason.GAP if math.isnan(diastolic) else "")
        return Levels(
            time_s=start_s,
            mean=mean,
            systolic=systolic,
            diastolic=float(diastolic),
            duration_ms=1000 * duration_s,
            ok=not reason,
            reason=reason,
        )

    def _lowest(self, start_s: float, end_s: float) -> float:
        span = self.signal.span(start_s, end_s)
        return math.nan if span is None else float(span[1].min())

    def _is_calibrated(self, mean: float) -> bool:
        """A pressure without any unit is taken as mmHg from the first beat that looks so. It could be in volts."""
        if self._mmhg_per_unit is None and not self.signal.spec.units[0] and _LIKELY_MMHG[0] < mean < _LIKELY_MMHG[1]:
            self._mmhg_per_unit = 1.0
        return self._mmhg_per_unit is not None

    def _judge(self, check: PressureCheck, time_s: float, values: Floats, cycle: slice, reason: str) -> str:
        had_pulse = check.has_pulse
        reason = check.judge(time_s, values * (self._mmhg_per_unit or 1.0), cycle, self.signal.spec.rate_hz, reason)
        if check.has_pulse and not had_pulse:
            self.run.save_state(self.name, True)
        if check.mean_only and not reason:
            self.warn("the pressure has no pulse. It is taken as a mean pressure, and only the mean is given.")
        elif reason == Reason.IMPOSSIBLE:
            self.warn("the pressure has an impossible level. Is the transducer zeroed, and is the unit right?")
        return reason
