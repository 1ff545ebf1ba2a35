"""The indices of a blood velocity trace, and their ratios between the two legs."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventOut, EventSpec, JoinNode, SettingError, merged, row_type, setting

from ...beats.reasons import at
from ...beats.tally import Tally, measures_of
from ...kernels.contour import denoised, noise, onset
from ...views.labels import quantity
from ...views.summary_text import amount, medians
from .legs import BEATS, difference
from .pressure import WithPressure
from .rows import ArteryWave, expect, flaw, together

_SAME_BEAT_S = 0.2
_RESISTANCE = "resistance_mmhg_min_ml"


class DopplerRow(NamedTuple):
    """One cardiac cycle. Antegrade and retrograde values are averaged over all of it, so they sum to the mean."""

    time_s: float
    mean_velocity_cm_s: float = math.nan
    antegrade_velocity_cm_s: float = math.nan
    retrograde_velocity_cm_s: float = math.nan
    peak_velocity_cm_s: float = math.nan
    minimum_velocity_cm_s: float = math.nan
    acceleration_time_ms: float = math.nan
    deceleration_time_ms: float = math.nan
    oscillatory_shear_index: float = math.nan
    reflection_index: float = math.nan
    diameter_mm: float = math.nan
    flow_ml_min: float = math.nan
    mean_shear_per_s: float = math.nan
    antegrade_shear_per_s: float = math.nan
    retrograde_shear_per_s: float = math.nan
    resistance_mmhg_min_ml: float = math.nan
    ok: bool = False
    reason: str = ""


_INDICES = measures_of(DopplerRow)
RATIOS = {name: re.sub("_(cm_s|ms|mm|ml_min|per_s|mmhg_min_ml)$", "", name) + "_ratio" for name in _INDICES}
"""The name of each index's ratio between the legs."""
_Ratios = row_type("Ratios", dict.fromkeys(["time_s", *RATIOS.values()], float) | {"ok": bool, "reason": str})


class Doppler(WithPressure, type="doppler"):
    """Each beat's velocities, times and indices; with a diameter its flow and shear, with pressure its resistance."""

    diameter_mm: float | None = setting("A fixed diameter, in place of a channel.", None, ge=0.1, le=60)

    velocity = EventIn(ArteryWave, "The mean velocity over the lumen, from `artery_waves`.")
    diameter = EventIn(ArteryWave, "Diameter at the same beats.", optional=True)
    out = EventOut(DopplerRow, "One row for each beat.")

    def setup(self) -> None:
        super().setup()
        expect(velocity=self.velocity, diameter=self.diameter, pressure=self.pressure)
        if self.diameter_mm and self.diameter.connected:
            raise SettingError("diameter_mm", "give a diameter channel or a fixed diameter, not both.")
        sized = self.diameter.connected or self.diameter_mm is not None
        headline = ["flow_ml_min" if sized else "mean_velocity_cm_s", "oscillatory_shear_index"]
        if sized and self._has_pressure:
            headline.append(_RESISTANCE)
        self.out.declare(EventSpec(DopplerRow, None, tuple(headline), {_RESISTANCE: "mmHg·min/ml"}, fresh_s=6.0))
        self._tally = Tally(*_INDICES)

    def resume(self) -> None:
        self._tally.extend(self.run.previous_rows(self.out))

    def process(self) -> None:
        ports = self.velocity, self.diameter, self.pressure
        rows, complete_s = merged([port for port in ports if port.connected])
        for velocity, diameter, pressure in together(rows, ports):
            if velocity:
                self._tally.add(row := self._measure(velocity, diameter, pressure))
                self.out.emit(row)
        self.out.advance(complete_s)

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "mean_velocity_cm_s", "flow_ml_min", "oscillatory_shear_index")

    def _measure(self, velocity: ArteryWave, diameter: ArteryWave | None, pressure: ArteryWave | None) -> DopplerRow:
        if reason := flaw(velocity, "velocity"):
            return DopplerRow(velocity.time_s, reason=reason)
        cm_s = 100 * denoised(velocity.values)
        ante = velocity.mean(np.maximum(cm_s, 0))
        retro = velocity.mean(np.minimum(cm_s, 0))
        mean = ante + retro
        top = velocity.top(cm_s)
        after = cm_s[top : top + int(0.6 * velocity.duration_ms)]
        reverses = -after.min() > max(0.02 * cm_s[top], 100 * noise(velocity.values))
        lowest = cm_s[velocity.zero : velocity.zero + int(velocity.duration_ms) + 1].min()

        reason = flaw(diameter, "diameter") if self.diameter.connected else ""
        d_mm = diameter.mean(diameter.values) if diameter and not reason else self.diameter_mm or math.nan
        flow = math.pi * (d_mm / 10) ** 2 / 4 * mean * 60
        resistance = self._pressures(pressure).mean / flow if flow > 0 else math.nan
        reason = reason or self._pressure_flaw(pressure)
        return DopplerRow(
            time_s=velocity.time_s,
            mean_velocity_cm_s=mean,
            antegrade_velocity_cm_s=ante,
            retrograde_velocity_cm_s=retro,
            peak_velocity_cm_s=float(cm_s[top]),
            minimum_velocity_cm_s=float(lowest),
            acceleration_time_ms=float(top - onset(cm_s, top)[0]),
            deceleration_time_ms=float(after.argmin()) if reverses else math.nan,
            oscillatory_shear_index=abs(retro) / (ante - retro) if ante > 0 else math.nan,
            reflection_index=abs(retro) / ante if ante > 0 else math.nan,
            diameter_mm=d_mm,
            flow_ml_min=flow,
            mean_shear_per_s=_shear(mean, d_mm),
            antegrade_shear_per_s=_shear(ante, d_mm),
            retrograde_shear_per_s=_shear(retro, d_mm),
            resistance_mmhg_min_ml=resistance,
            ok=not reason,
            reason=reason,
        )


def _shear(velocity_cm_s: float, diameter_mm: float) -> float:
    return 4 * velocity_cm_s / (diameter_mm / 10)


def _ratio(first: float, second: float) -> float:
    """The smaller over the larger. Values of opposite sign, or two zeros, have none."""
    small, large = sorted((abs(first), abs(second)))
    return small / large if first * second >= 0 and large else math.nan


class LeftRight(JoinNode, type="left_right"):
    """Each Doppler index of one leg against the other's, as the smaller over the larger.

    A row compares one heartbeat. The summary compares the legs' medians, so they may also be recorded in turn, and
    tests each index's difference on the first 30 good beats of each.
    """

    left = EventIn(DopplerRow, "From `doppler`.")
    right = EventIn(DopplerRow, "From `doppler`.")
    out: EventOut[Any] = EventOut(
        _Ratios, "One row for each beat that both legs have.", headline=("peak_velocity_ratio",)
    )

    def setup(self) -> None:
        self._tallies = Tally(*_INDICES), Tally(*_INDICES)
        self._last: list[DopplerRow | None] = [None, None]
        self._first: list[dict[str, list[float]]] = [{name: [] for name in _INDICES} for _ in self._tallies]

    def resume(self) -> None:
        for side, port in enumerate((self.left, self.right)):
            for row in self.run.previous_rows(port):
                self._count(side, row)

    def process(self) -> None:
        rows, complete_s = merged([self.left, self.right])
        for side, row in rows:
            self._count(side, row)
            self._last[side] = row
            left, right = self._last
            if left and right and abs(left.time_s - right.time_s) < _SAME_BEAT_S:
                reason = at("left", left.reason) or at("right", right.reason)
                ratios = {ratio: _ratio(getattr(left, name), getattr(right, name)) for name, ratio in RATIOS.items()}
                self.out.emit(_Ratios(time_s=row.time_s, **ratios, ok=not reason, reason=reason))
                self._last = [None, None]
        self.out.advance(complete_s)

    def summary(self) -> dict[str, Any]:
        left, right = (tally.summary() for tally in self._tallies)
        ratios = {RATIOS[name]: _ratio(left[name]["median"], right[name]["median"]) for name in _INDICES}
        return ratios | {"tests": {name: difference(*(leg[name] for leg in self._first)) for name in _INDICES}}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        lines = [f"{amount('peak_velocity_ratio', summary['peak_velocity_ratio'], 2)} (the smaller over the larger)"]
        verdicts = {quantity(name).lower(): each["differs"] for name, each in summary.get("tests", {}).items()}
        if all(each is None for each in verdicts.values()):
            return [*lines, f"The legs are not tested: that takes {BEATS} good beats of each."]
        return [*lines, f"The legs differ in: {', '.join(name for name in verdicts if verdicts[name]) or 'nothing'}."]

    def _count(self, side: int, row: DopplerRow) -> None:
        self._tallies[side].add(row)
        for name, values in self._first[side].items():
            if row.ok and len(values) < BEATS and math.isfinite(value := getattr(row, name)):
                values.append(value)
