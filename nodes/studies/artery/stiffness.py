"""The stiffness of an artery's wall, from its diameter and the pressure in it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from pulsegraph.engine import EventIn, EventOut, EventSpec, SettingError, merged, setting

from ...beats.tally import Tally, measures_of
from ...measures.constants import BLOOD_KG_M3, KPA_PER_MMHG
from ...views.summary_text import medians
from .pressure import WithPressure, extremes
from .rows import ArteryWave, expect, flaw, together

_PWV_FRESH_S = 2.0
_NO_PWV = -math.inf, math.nan


class StiffnessRow(NamedTuple):
    """One cardiac cycle. `pwv_m_s` is the velocity that Young's modulus comes from."""

    time_s: float
    diastolic_diameter_mm: float = math.nan
    distension_mm: float = math.nan
    systolic_mmhg: float = math.nan
    diastolic_mmhg: float = math.nan
    beta: float = math.nan
    distensibility_per_kpa: float = math.nan
    bramwell_hill_m_s: float = math.nan
    pwv_m_s: float = math.nan
    young_modulus_kpa: float = math.nan
    ok: bool = False
    reason: str = ""


class Stiffness(WithPressure, type="stiffness"):
    """Each beat's distension; with pressure its β, distensibility and Bramwell-Hill wave speed.

    With a wall thickness and a wave velocity it gives Young's modulus too, by the Moens-Korteweg equation.
    """

    wall_mm: float | None = setting("The wall's thickness, for Young's modulus.", None, ge=0.01, le=5)
    pwv_m_s: float | None = setting("The wave velocity for Young's modulus, in place of `pwv`.", None, ge=1, le=50)

    diameter = EventIn(ArteryWave, "From `artery_waves`.")
    pwv: EventIn[Any] = EventIn(help="Rows of `pwv` or `wave_speed`, for Young's modulus.", optional=True)
    out = EventOut(StiffnessRow, "One row for each beat.")

    def setup(self) -> None:
        super().setup()
        expect(diameter=self.diameter, pressure=self.pressure)
        self._column = ""
        if self.pwv.connected:
            self._column = next((name for name in ("pwv_m_s", "c_m_s") if name in self.pwv.spec.columns), "")
            if not self._column or "ok" not in self.pwv.spec.columns:
                raise SettingError("in", "the port pwv needs rows with ok, and pwv_m_s or c_m_s.")
        if self.wall_mm and not (self.pwv_m_s or self._column):
            raise SettingError("wall_mm", "Young's modulus needs a wave velocity too: give pwv_m_s.")
        headline = ["beta", "distensibility_per_kpa", "bramwell_hill_m_s"] if self._has_pressure else ["distension_mm"]
        if self.wall_mm:
            headline.append("young_modulus_kpa")
        self.out.declare(EventSpec(StiffnessRow, None, tuple(headline), fresh_s=6.0))
        self._tally = Tally(*measures_of(StiffnessRow))
        self._measured = _NO_PWV

    def resume(self) -> None:
        self._tally.extend(self.run.previous_rows(self.out))

    def process(self) -> None:
        ports = self.diameter, self.pressure, self.pwv
        rows, complete_s = merged([port for port in ports if port.connected])
        for diameter, pressure, pwv in together(rows, ports):
            if pwv and pwv.ok:
                self._measured = pwv.time_s, getattr(pwv, self._column)
            if diameter:
                self._tally.add(row := self._measure(diameter, pressure))
                self.out.emit(row)
        self.out.advance(complete_s)

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "distension_mm", "beta", "bramwell_hill_m_s", "young_modulus_kpa")

    def _measure(self, diameter: ArteryWave, pressure: ArteryWave | None) -> StiffnessRow:
        time_s = diameter.time_s
        if reason := flaw(diameter, "diameter"):
            return StiffnessRow(time_s, reason=reason)
        widest, d = extremes(diameter)
        systolic, diastolic, _ = self._pressures(pressure)
        if not widest > d > 0 or systolic <= diastolic or diastolic <= 0:
            return StiffnessRow(time_s, reason="no rise from a positive diastolic level")
        change = widest - d
        beta = math.log(systolic / diastolic) / (change / d)
        per_kpa = (2 * change * d + change**2) / (d**2 * (systolic - diastolic) * KPA_PER_MMHG)
        bramwell_hill = 1 / math.sqrt(BLOOD_KG_M3 * per_kpa / 1000)
        # Each serves one beat.
        measured_s, measured = self._measured
        self._measured = _NO_PWV
        pwv = self.pwv_m_s or (measured if time_s - measured_s <= _PWV_FRESH_S else math.nan)
        young_kpa = BLOOD_KG_M3 * d * pwv**2 / (self.wall_mm or math.nan) / 1000
        reason = self._pressure_flaw(pressure)
        return StiffnessRow(
            time_s=time_s,
            diastolic_diameter_mm=d,
            distension_mm=change,
            systolic_mmhg=systolic,
            diastolic_mmhg=diastolic,
            beta=beta,
            distensibility_per_kpa=per_kpa,
            bramwell_hill_m_s=bramwell_hill,
            pwv_m_s=pwv,
            young_modulus_kpa=young_kpa,
            ok=not reason,
            reason=reason,
        )
