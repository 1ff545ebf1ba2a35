"""The base of the measures that take blood pressure from a channel or from a cuff."""

import math
from typing import Any, NamedTuple

from pulsegraph.engine import EventIn, JoinNode, SettingError, setting

from ...beats.tally import Tally
from ...kernels.contour import denoised
from .rows import ArteryWave, flaw


class Pressures(NamedTuple):
    """In mmHg, or NaN."""

    systolic: float
    diastolic: float
    mean: float


def extremes(wave: ArteryWave) -> tuple[float, float]:
    """The systolic peak, and the lowest value in the half cycle before it. Noise is not allowed to widen them."""
    values = denoised(wave.values)
    top = wave.top(values)
    return float(values[top]), float(values[max(top - int(wave.duration_ms / 2), 0) : top + 1].min())


class WithPressure(JoinNode):
    """A node with one row for each beat, whose summary is its `_tally`."""

    systolic_mmhg: float | None = setting("A cuff's systolic pressure, in place of a channel.", None, ge=40, le=300)
    diastolic_mmhg: float | None = setting("A cuff's diastolic pressure, in place of a channel.", None, ge=20, le=200)

    pressure = EventIn(ArteryWave, "Pressure at the same beats, from `artery_waves`.", optional=True)

    _tally: Tally

    @property
    def _has_pressure(self) -> bool:
        return self.pressure.connected or self.systolic_mmhg is not None

    def setup(self) -> None:
        if (self.systolic_mmhg is None) != (self.diastolic_mmhg is None):
            raise SettingError("systolic_mmhg", "give both systolic_mmhg and diastolic_mmhg, or neither.")
        if self.systolic_mmhg and self.diastolic_mmhg and self.systolic_mmhg <= self.diastolic_mmhg:
            raise SettingError("systolic_mmhg", "systolic_mmhg must be above diastolic_mmhg.")
        if self.systolic_mmhg and self.pressure.connected:
            raise SettingError("systolic_mmhg", "give a pressure channel or cuff values, not both.")

    def summary(self) -> dict[str, Any]:
        return self._tally.summary()

    def _pressure_flaw(self, wave: ArteryWave | None) -> str:
        return flaw(wave, "pressure") if self.pressure.connected else ""

    def _pressures(self, wave: ArteryWave | None) -> Pressures:
        if self.systolic_mmhg and self.diastolic_mmhg:
            return Pressures(
                self.systolic_mmhg, self.diastolic_mmhg, (self.systolic_mmhg + 2 * self.diastolic_mmhg) / 3
            )
        if wave is None or flaw(wave, "pressure"):
            return Pressures(math.nan, math.nan, math.nan)
        return Pressures(*extremes(wave), wave.mean(wave.values))
