"""Local wave speed and wave intensity, from diameter and velocity at one site."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

import numpy as np

from pulsegraph.engine import EventIn, EventOut, EventSpec, JoinNode, merged, setting

from ...beats.reasons import Reason, at
from ...beats.tally import Tally, measures_of
from ...kernels.contour import crossing, denoised, onset
from ...kernels.loop import Loop
from ...views.summary_text import amount
from . import bias
from .ensemble import Ensemble
from .pressure import WithPressure
from .rows import ArteryWave, at_r_peaks, expect, flaw, together
from .separation import Curves, WaveSpeedRow, measure

_NAMES = "diameter", "velocity"
_INTENSITIES = [name for name in WaveSpeedRow._fields if name.endswith("_m2_s3")]
_LIKE_DURATION = 0.05
_MOST_WAITING = 300
_LEAST_LAG_MS = 3
_MOST_CLOCK_ERROR_MS = 4.0  # a lag of this much changes the speed by about as much as the method's own bias
_UNTIMED = "timing too uncertain"
_LAG_CHECK_BEATS = 20
_GOOD_HZ = 100
_MOST_COMPARED = 10_000  # beats


def _without_intensities(row: WaveSpeedRow) -> WaveSpeedRow:
    blanks: dict[str, Any] = dict.fromkeys(_INTENSITIES, math.nan)
    return row._replace(**blanks)


class _OnLoops(JoinNode):
    """The inputs of a loop. They are declared apart, and so come before the pressure: the first is the main one."""

    diameter = EventIn(ArteryWave, "From `artery_waves`.")
    velocity = EventIn(ArteryWave, "The mean velocity over the lumen, from `artery_waves`.")


class WaveSpeed(WithPressure, _OnLoops, type="wave_speed"):
    """Wave speed from the straight part of the lnDU loop, the separated waves and their intensities (Borlotti et al.).

    Each beat gets a row. The summary is that of the ensemble: the less noisy mean of all well-formed beats.
    Where both inputs were cut at R peaks, a beat that has only one of them is paired with another of like duration.
    Reflections bias the method by more than its noise. With a pressure, the pressure-area speed stands beside it.
    """

    smoothing_ms: float = setting("The span of the derivatives in the intensities.", 20.0, ge=2, le=100)

    out = EventOut(WaveSpeedRow, "One row for each beat.")

    def setup(self) -> None:
        super().setup()
        expect(diameter=self.diameter, velocity=self.velocity, pressure=self.pressure)
        self._by_pressure_m_s: deque[float] = deque(maxlen=_MOST_COMPARED)
        self._in_turn = all(at_r_peaks(port) for port in (self.diameter, self.velocity))
        units = dict.fromkeys(_INTENSITIES, "m²/s³")
        self.out.declare(EventSpec(WaveSpeedRow, None, ("c_m_s", "reflection_ms"), units, fresh_s=6.0))
        self._tally = Tally("c_m_s", "reflection_ms")
        self._ensemble = Ensemble()
        self._waiting: list[deque[ArteryWave]] = [deque(maxlen=_MOST_WAITING) for _ in _NAMES]
        self._half_ms = round(self.smoothing_ms / 2)
        self._odd_unit = False
        self._refused_error_ms = 0.0
        self._mean = WaveSpeedRow(0.0, reason="the run was cut short")
        self._lag_ms = math.nan

    def start(self) -> None:
        for name, port in zip(_NAMES, (self.diameter, self.velocity), strict=True):
            if port.spec.signal and (rate_hz := port.spec.signal.source_rate_hz) < _GOOD_HZ - 0.5:
                self.warn(f"the {name} was sampled at {rate_hz:g} Hz, which leaves the straight part few samples.")

    def process(self) -> None:
        ports = self.diameter, self.velocity, self.pressure
        rows, complete_s = merged([port for port in ports if port.connected])
        for diameter, velocity, pressure in together(rows, ports):
            if diameter is None and velocity is None:
                continue
            if self._has_pressure and not flaw(diameter, "diameter"):
                self._by_pressure_m_s.append(bias.pressure_area_m_s(diameter, self._pressures(pressure)))
            row = self._answer([diameter, velocity])
            self._tally.add(row)
            self.out.emit(row)
        self.out.advance(complete_s)

    def finish(self) -> None:
        if self._ensemble.beats:
            ln_d, velocity, top = self._ensemble.mean()
            self._mean = measure(0.0, np.exp(ln_d), velocity, top, self._half_ms)
            self._mean = _without_intensities(self._mean) if self._odd_unit else self._mean
            self._check_lag()
        elif self._refused_error_ms:
            known = f"diameter and velocity are timed to {self._refused_error_ms:.0f} ms against each other"
            self._mean = WaveSpeedRow(0.0, reason=f"{known}, and the loop needs {_MOST_CLOCK_ERROR_MS:g} ms or better")
        else:
            self._mean = WaveSpeedRow(0.0, reason="no beat had both a good diameter and a good velocity")
        if self._mean.reason:
            commonest = next(iter(self._tally.summary()["reasons"]), "")
            apart = Reason.GAP.lies_behind(commonest) or Reason.NO_PULSE.lies_behind(commonest)
            hint = " If they were recorded in turn, name the ECG." if apart and not self._in_turn else ""
            self.warn(f"there is no sound wave speed: {self._mean.reason}.{hint}")
        for note in self._accuracy()["notes"]:
            self.warn(note)

    def summary(self) -> dict[str, Any]:
        mean = self._mean if self._mean.ok else WaveSpeedRow(0.0, r2=self._mean.r2)
        found = {name: getattr(mean, name) for name in measures_of(WaveSpeedRow)}
        beats = {f"beat_{name}" if name in found else name: value for name, value in self._tally.summary().items()}
        lag = {"suspected_lag_ms": self._lag_ms}
        ensemble = {"ensemble_beats": self._ensemble.beats, "ensemble_reason": self._mean.reason}
        return found | ensemble | lag | beats | self._accuracy()

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["ensemble_reason"]:
            return [f"No wave speed: {summary['ensemble_reason']}."]
        found = [amount(name, summary[name]) for name in ("c_m_s", "reflection_ms") if summary[name] is not None]
        lines = [f"{', '.join(found)} (ensemble of {summary['ensemble_beats']} beats)", bias.BIAS]
        if summary.get("pressure_area_m_s"):
            difference = f"the loop differs by {summary['pressure_area_difference_pct']:+.0f}%"
            lines.append(f"By pressure and area it is {summary['pressure_area_m_s']:.2f} m/s; {difference}.")
        return lines

    def details(self) -> dict[str, Any]:
        curves = self._mean.curves
        return {} if curves is None else {"ensemble": dict(zip(Curves._fields, curves.round(6), strict=True))}

    def _accuracy(self) -> dict[str, Any]:
        """What is known of the error that noise does not account for."""
        c_m_s = self._mean.c_m_s if self._mean.ok else math.nan
        by_pressure = median([*filter(math.isfinite, self._by_pressure_m_s)] or [math.nan])
        return {
            "bias": bias.BIAS,
            "typical_bias_pct": bias.TYPICAL_BIAS_PCT,
            "pressure_area_m_s": by_pressure,
            "pressure_area_difference_pct": 100 * (c_m_s / by_pressure - 1),
            "notes": [*filter(None, [bias.disagreement(c_m_s, by_pressure)])],
        }

    def _answer(self, waves: list[ArteryWave | None]) -> WaveSpeedRow:
        time_s = next(wave.time_s for wave in waves if wave)
        # The loop's slope is the same in any unit of diameter.
        odd_unit = waves[0] is not None and waves[0].reason == Reason.UNIT_IMPLAUSIBLE
        good = [wave if wave and (wave.ok or (odd_unit and wave is waves[0])) else None for wave in waves]
        if self._in_turn and good.count(None) == 1:
            absent = good.index(None)
            good[absent] = self._partner(good[1 - absent], absent)
            if good[absent] is None:
                return WaveSpeedRow(time_s, reason=f"no {_NAMES[absent]} beat of like duration yet")
        diameter, velocity = good
        if diameter is None or velocity is None:
            reasons = [
                at(name, wave.reason) for name, wave, kept in zip(_NAMES, waves, good, strict=True) if wave and not kept
            ]
            return WaveSpeedRow(time_s, reason=reasons[-1] if reasons else Reason.GAP)
        if (error_ms := self._clock_error_ms(diameter, velocity)) > _MOST_CLOCK_ERROR_MS:
            self._refused_error_ms = error_ms
            return WaveSpeedRow(time_s, reason=_UNTIMED)
        row = self._measure(time_s, diameter, velocity)
        self._odd_unit |= odd_unit
        return _without_intensities(row) if odd_unit else row

    def _clock_error_ms(self, diameter: ArteryWave, velocity: ArteryWave) -> float:
        """Of one beat, that between the two channels. Of two, that of each against the time at which it was cut."""
        if diameter.time_s != velocity.time_s or (diameter.clock_error_ms, velocity.clock_error_ms) == (0, 0):
            return diameter.clock_error_ms + velocity.clock_error_ms
        signals = self.diameter.spec.signal, self.velocity.spec.signal
        return 1000 * self.run.clock_errors.between(signals[0], diameter.time_s, signals[1], diameter.time_s)

    def _partner(self, wave: Any, absent: int) -> ArteryWave | None:
        """The unused beat of the other channel that is most like this one in duration. Without one, this one waits."""
        others = self._waiting[absent]
        misses = [abs(other.duration_ms / wave.duration_ms - 1) for other in others]
        if misses and min(misses) <= _LIKE_DURATION:
            partner = others[nearest := misses.index(min(misses))]
            del others[nearest]
            return partner
        if math.isfinite(wave.duration_ms):
            self._waiting[1 - absent].append(wave)
        return None

    def _measure(self, time_s: float, diameter: ArteryWave, velocity: ArteryWave) -> WaveSpeedRow:
        smoothed = denoised(velocity.values)
        top = velocity.top(smoothed)
        foot_ms, base = onset(smoothed, top)
        if math.isnan(foot_ms):
            return WaveSpeedRow(time_s, reason="velocity has no upstroke")
        shift = diameter.zero - velocity.zero
        foot = int(foot_ms)
        length = int(velocity.duration_ms) - 40 if velocity.duration_ms > 0 else len(smoothed)
        first = max(foot - 200, -shift, 0)
        stop = min(foot + length, len(smoothed), len(diameter.values) - shift)
        d = diameter.values[first + shift : stop + shift]
        u = velocity.values[first:stop]
        if first > foot or stop < max(top + 40, first + 100):
            return WaveSpeedRow(time_s, reason=Reason.GAP)
        if d.min() <= 0:
            return WaveSpeedRow(time_s, reason="diameter drops to zero")
        both = np.array([np.log(d), u])
        half_way = max(round(crossing(smoothed, top, base, 0.5, 0.25)) - first, 1)
        if self._ensemble.strays(both, half_way):
            return WaveSpeedRow(time_s, reason="unlike the recent upstrokes")
        # A beat counts whatever its own fit: choosing by that would favour the beats whose noise happens to flatter it.
        self._ensemble.add(both, half_way)
        if self._ensemble.beats == _LAG_CHECK_BEATS:
            self._check_lag()
        return measure(time_s, d, u, top - first, self._half_ms)

    def _check_lag(self) -> None:
        known = self._lag_ms
        lag_ms = Loop(*self._ensemble.mean()).lag_ms()
        self._lag_ms = lag_ms if abs(lag_ms) >= _LEAST_LAG_MS else math.nan
        if math.isfinite(self._lag_ms) and not abs(lag_ms - known) < _LEAST_LAG_MS:
            text = (
                f"the loop is bent as if velocity ran {abs(lag_ms):.0f} ms {'behind' if lag_ms > 0 else 'ahead of'} "
                f"diameter. If the instruments cause that, change lag_ms by {lag_ms:+.0f}."
            )
            if lag_ms < 0:
                text += " A reflection from close by bends it the same way."
            self.warn(text)
