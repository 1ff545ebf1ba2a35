"""The optimal pressure parameter, which tells how hard a probe presses on the artery."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventOut, EventSpec, JoinNode, SettingError, SignalIn, setting

from ...beats.reasons import Reason
from ...beats.rows import Pulse
from ...measures.constants import KPA_PER_MMHG
from ...measures.cycles import Cycle, Cycles, time_average

# Beats to each side in the medians, and how far away they may be.
_SIDE = 2
_SIDE_S = 4.5

_PRESSURE_KPA = {"kpa": 1.0, "pa": 0.001, "mmhg": KPA_PER_MMHG, "cmh2o": 0.0980665, "mbar": 0.1}
_FORCE_N = {"n": 1.0, "mn": 0.001, "g": 0.00980665, "gf": 0.00980665}


class OppRow(NamedTuple):
    """One pulse. `d_s_ratio` and `mean_amplitude` are its own; `opp` is the product of their running medians."""

    time_s: float
    opp: float
    d_s_ratio: float
    d_found: bool
    """If not, d is the pulse's height at the delay at which the last diastolic wave was found."""
    mean_amplitude: float
    b_a_abs: float
    force: float
    """The force channel's mean over the beat, in its own unit."""
    pressure_kpa: float
    ok: bool
    reason: str


class Opp(JoinNode, type="opp"):
    """For each pulse, OPP: d/s times the mean height above the baseline (Grabovskis et al. 2013).

    Both factors are medians over five beats centred on the pulse, so a row comes three beats late.
    """

    invert: bool = setting("Whether the detector was told to turn the signal over.", False)
    force_unit: str | None = setting("The force channel's unit (kPa, Pa, mmHg, N, mN, g), in place of its own.", None)
    area_mm2: float | None = setting("The probe's contact area, to turn a force into a pressure.", None, gt=0)

    beats = EventIn(Pulse, "The pulses.")
    signal = SignalIn("The signal in which they were found.", channels=1)
    force = SignalIn("The probe's force or pressure.", channels=1, optional=True)
    out = EventOut(OppRow, "One row for each pulse.")

    def setup(self) -> None:
        spec = self.signal.spec
        known = _PRESSURE_KPA | _FORCE_N
        if self.force_unit and self.force_unit.lower() not in known:
            raise SettingError(
                "force_unit", f"force_unit is {self.force_unit!r}, but must be one of {', '.join(known)}."
            )
        self._unit = self.force_unit or (self.force.spec.units[0] if self.force.connected else "")
        unit = self._unit.lower().replace(" ", "") or "kpa"
        self._to_kpa = _PRESSURE_KPA.get(unit, 1000 * _FORCE_N.get(unit, math.nan) / (self.area_mm2 or math.nan))
        units = {"opp": spec.units[0], "mean_amplitude": spec.units[0], "force": self._unit}
        self.out.declare(EventSpec(OppRow, spec, units=units, fresh_s=10.0))
        signals = [self.signal, self.force] if self.force.connected else [self.signal]
        self._cycles = Cycles(self.beats, *signals)
        self._done: deque[OppRow] = deque(maxlen=_SIDE)
        self._waiting: deque[OppRow] = deque()
        self._d_delay_s = math.nan

    def start(self) -> None:
        if self.force.connected and not self._unit:
            self.warn("the force channel has no unit, and is taken to be in kPa. If it is not, set force_unit.")
        elif math.isnan(self._to_kpa):
            need = "area_mm2" if self._unit.lower() in _FORCE_N else "force_unit"
            self.warn(f"the force channel is in {self._unit}. Set {need} to get the pressure in kPa.")

    def process(self) -> None:
        waiting = self._waiting
        waiting.extend(map(self._measure, self._cycles.take()))
        while len(waiting) > _SIDE or (waiting and self._cycles.watermark > waiting[0].time_s + _SIDE_S):
            around = [*self._done, *(waiting[i] for i in range(min(len(waiting), _SIDE + 1)))]
            self._done.append(row := waiting.popleft())
            self.out.emit(_smoothed(row, [each for each in around if abs(each.time_s - row.time_s) <= _SIDE_S]))
        self.out.advance(waiting[0].time_s if waiting else self._cycles.watermark)

    def _measure(self, cycle: Cycle) -> OppRow:
        beat, following = cycle
        ratio = beat.d_s_ratio
        height = math.nan
        force = math.nan
        reason = cycle.reason
        found = math.isfinite(ratio)
        if following and following.minimum_s > beat.minimum_s:
            bounds = beat.minimum_s, following.minimum_s
            if span := self.signal.span(*bounds):
                times = span[0]
                values = span[1][:, 0] * (-1 if self.invert else 1)
                height = time_average(times, values, *bounds) - (beat.baseline + following.baseline) / 2
                if not found and beat.amplitude > 0:
                    delay_s = 0.45 * (bounds[1] - bounds[0]) if math.isnan(self._d_delay_s) else self._d_delay_s
                    around = beat.time_s + delay_s + np.linspace(-0.02, 0.02, 41)
                    ratio = (float(np.interp(around, times, values).mean()) - beat.baseline) / beat.amplitude
            if self.force.connected and (span := self.force.span(*bounds)):
                force = time_average(span[0], span[1][:, 0], *bounds)
        if found and beat.ok:
            self._d_delay_s = beat.diastolic_s - beat.time_s
        if not reason and math.isnan(height):
            reason = Reason.GAP
        elif not reason and math.isnan(ratio):
            reason = "no systolic peak"
        return OppRow(
            time_s=beat.time_s,
            opp=math.nan,
            d_s_ratio=ratio,
            d_found=found,
            mean_amplitude=height,
            b_a_abs=beat.b_a_abs,
            force=force,
            pressure_kpa=force * self._to_kpa,
            ok=not reason,
            reason=reason,
        )


def _smoothed(row: OppRow, around: list[OppRow]) -> OppRow:
    good = [each for each in around if each.ok]
    if len(good) <= _SIDE:
        return row._replace(ok=False, reason=row.reason or "too few good beats")
    ratio = median(each.d_s_ratio for each in good)
    height = median(each.mean_amplitude for each in good)
    return row._replace(opp=max(ratio, 0.0) * max(height, 0.0))
