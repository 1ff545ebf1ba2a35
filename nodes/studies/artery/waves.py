"""Cuts a diameter, a velocity or a pressure into beats."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pulsegraph.engine import EventIn, EventOut, Floats, JoinNode, SettingError, SignalIn, setting

from ...beats.likeness import Likeness
from ...beats.reasons import Reason
from ...beats.rows import Beat, RPeak
from ...kernels.contour import block_means, each_ms, noise
from ...kernels.warmup import need_kernels
from ...measures.cycles import LONGEST_S, Cycle
from ...measures.pressure_check import KERNELS, PressureCheck
from ...measures.units import QUANTITIES, Unit
from .rows import ArteryWave, WaveSpec

_BEFORE_MS = 500
_AFTER_MS = 200
_LEAST_MS = 250
_OPEN_MS = 1000

# What is compared between beats.
_LEAD_MS = 100
_SHAPE_MS = 600

_MOST_DISTENSION = 0.5


class ArteryWaves(JoinNode, type="artery_waves"):
    """Cuts a diameter, velocity or pressure into beats for `wave_speed`, `doppler` and `stiffness`, and judges each.

    It converts the unit and names one that is implausible. It does not smooth.
    """

    quantity: Literal["diameter", "velocity", "pressure"] = setting("What the channel holds.")
    unit: str | None = setting("Its unit. By default the channel's own, or else mm, m/s or mmHg.", None)
    lag_ms: float = setting("How late the channel runs. It is moved earlier by this much.", 0.0, ge=-150, le=150)
    invert: bool = setting("Turn the signal over, where forward flow reads negative.", False)
    from_s: float | None = setting("Leave out the beats before this time.", None, ge=0)
    to_s: float | None = setting("Leave out the beats after this time.", None, gt=0)

    beats = EventIn(Beat, "From `flow_beats`, `qrs_beats` or `pulse_beats`.")
    signal = SignalIn("The channel, unfiltered.", channels=1)
    out = EventOut(ArteryWave, "One row for each beat.", listed=False)

    def setup(self) -> None:
        if (self.from_s or 0.0) >= (self.to_s or math.inf):
            raise SettingError("to_s", f"the {self.quantity} must end later than it begins.")
        self._unit = Unit(self.quantity, self.unit, self.signal.spec.units[0])
        units = (next(iter(QUANTITIES[self.quantity].factors)),)
        spec = replace(self.signal.spec, channels=(self.quantity,), units=units)
        self.out.declare(WaveSpec(ArteryWave, spec, at_r_peaks=self.beats.spec.row is RPeak))
        self._likeness = Likeness()
        self._open: Any = None
        self._told: set[str] = set()
        self._released_s = -math.inf

    def start(self) -> None:
        self._check = PressureCheck() if self.quantity == "pressure" else None
        if self._check:
            need_kernels(self, *KERNELS)

    def process(self) -> None:
        known_s = min(self.beats.watermark, self.signal.watermark - (_AFTER_MS + self.lag_ms + 2) / 1000)
        for row in self.beats.read(known_s):
            # A detector calls its first beats `gap` because it cannot judge them yet. Here they can be.
            beat = row._replace(ok=True, reason="") if row.reason == Reason.GAP else row
            if self._open:
                self._close(beat if beat.time_s < self._open.time_s + LONGEST_S else None)
            self._open = beat if (self.from_s or -math.inf) <= beat.time_s <= (self.to_s or math.inf) else None
            if not self._open:
                self._emit(self._likeness.flush())
        if self._open and known_s >= self._open.time_s + LONGEST_S:
            self._close(None)
        waiting = self._likeness.held or self._open
        self.out.advance(complete_s := waiting.time_s if waiting else known_s)
        if complete_s > self._released_s + 1:
            self._released_s = complete_s
            self.signal.release(complete_s - 1)

    def details(self) -> dict[str, Any]:
        return {"unit": self._unit.name}

    def _close(self, following: Any) -> None:
        cycle = Cycle(self._open, following)
        self._open = None
        wave = self._cut(cycle)
        places = wave.zero + np.arange(-_LEAD_MS, int(min(_SHAPE_MS, wave.duration_ms, len(wave.values) - wave.zero)))
        self._emit(self._likeness.add(wave, wave.values.take(places, mode="clip") if len(wave.values) else wave.values))
        if following is None:
            self._emit(self._likeness.flush())

    def _reach(self, time_s: float, most_ms: int, sign: int) -> int:
        """For how many ms the signal goes on without a gap, forward or back."""

        def broken(ms: int) -> bool:
            return self.signal.span(*sorted((time_s, time_s + sign * ms / 1000))) is None

        return bisect_left(range(most_ms), True, key=broken) - 1 if broken(most_ms) else most_ms

    def _cut(self, cycle: Cycle) -> ArteryWave:
        beat, following = cycle
        at_s = beat.time_s + self.lag_ms / 1000
        duration_ms = 1000 * (following.time_s - beat.time_s) if following else math.nan
        before = self._reach(at_s, _BEFORE_MS, -1)
        after = self._reach(at_s, int(duration_ms) + _AFTER_MS if following else _OPEN_MS, 1)
        span = self.signal.span(at_s - before / 1000, at_s + after / 1000) if after >= _LEAST_MS else None
        if span is None:
            return ArteryWave(
                time_s=beat.time_s,
                duration_ms=math.nan,
                ok=False,
                reason=Reason.EXCLUDED if beat.reason == Reason.EXCLUDED else Reason.GAP,
                cycle_reason=Reason.GAP,
                values=np.empty(0),
                zero=0,
            )
        values = each_ms(span[0], span[1][:, 0], at_s - before / 1000, before + after + 1, self.signal.spec.rate_hz)
        values *= -self._unit.factor if self.invert else self._unit.factor
        whole = after >= duration_ms
        reason = beat.reason or ("" if _pulsates(values[before:]) else Reason.NO_PULSE)
        return ArteryWave(
            time_s=beat.time_s,
            duration_ms=duration_ms if whole else math.nan,
            ok=not reason,
            reason=reason,
            cycle_reason=cycle.reason or ("" if whole else Reason.GAP),
            values=values,
            zero=before,
            clock_error_ms=1000 * self.run.clock_errors.between(self.signal.spec, at_s, self.beats.spec.signal, at_s),
        )

    def _emit(self, waves: list[ArteryWave]) -> None:
        for wave in waves:
            reason, advice = self._objection(block_means(wave.values, 20)) if wave.ok else ("", "")
            if reason and reason not in self._told:
                self._told.add(reason)
                self.warn(advice)
            if self._check and wave.ok and not reason:
                reason = _line_fault(self._check, wave)
            self.out.emit(wave._replace(ok=False, reason=reason) if reason else wave)

    def _objection(self, values: Floats) -> tuple[str, str]:
        """What is wrong with the size or the sign of a well-formed beat, and what to do about it."""
        low = float(values.min())
        high = float(values.max())
        if self.quantity == "velocity" and -low > 1.5 * high:
            return Reason.INVERTED, f"the velocity is mostly negative. Try invert={str(not self.invert).lower()}."
        if self.quantity == "diameter" and high - low > _MOST_DISTENSION * low:
            return "not absolute", "the diameter swings by more than half of itself. Is it only the distension?"
        doubt = self._unit.doubt(high if self.quantity == "velocity" else float(values.mean()))
        return (Reason.UNIT_IMPLAUSIBLE, doubt) if doubt else ("", "")


def _line_fault(check: PressureCheck, wave: ArteryWave) -> str:
    """What the catheter or the finger cuff did to a beat of the pressure, if anything."""
    stop = len(wave.values) if math.isnan(wave.duration_ms) else wave.zero + int(wave.duration_ms)
    reason = check.judge(wave.time_s, wave.values, slice(wave.zero, stop), 1000.0, "")
    return Reason.NO_PULSE if check.mean_only else reason


def _pulsates(values: Floats) -> bool:
    return bool(np.ptp(block_means(values, 20)) > 2 * noise(values) + 1e-9 * abs(values[0]))
