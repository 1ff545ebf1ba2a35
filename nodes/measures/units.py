"""The units of diameter, velocity and pressure, and the sizes that an artery can have."""

import math
from typing import NamedTuple

from pulsegraph.engine import SettingError, normalize_name

from .constants import KPA_PER_MMHG


class PhysicalQuantity(NamedTuple):
    """`factors` turn each unit into the first, which is the default. `low` and `high` are in that unit."""

    factors: dict[str, float]
    low: float
    high: float


QUANTITIES = {
    "diameter": PhysicalQuantity({"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001}, 1.0, 60.0),
    "velocity": PhysicalQuantity({"m/s": 1.0, "cm/s": 0.01, "mm/s": 0.001}, 0.03, 6.0),
    "pressure": PhysicalQuantity({"mmHg": 1.0, "kPa": 1 / KPA_PER_MMHG, "Pa": 0.001 / KPA_PER_MMHG}, 25.0, 250.0),
}
_SPELLINGS = (("μ", "u"), ("sec", "s"), ("⁻¹", "-1"), ("^", ""), ("·", ""), (".", ""), ("s-1", "/s"))


def _plain(unit: str) -> str:
    unit = normalize_name(unit)
    for spelling, plain in _SPELLINGS:
        unit = unit.replace(spelling, plain)
    return unit


def pressure_factor(unit: str) -> float | None:
    """How many mmHg there are in a unit. None if it is no unit of pressure."""
    factors = QUANTITIES["pressure"].factors
    return next((factor for name, factor in factors.items() if _plain(name) == _plain(unit).replace(" ", "")), None)


class Unit:
    """A channel's unit: the one given, or else the channel's own, or else the default."""

    def __init__(self, quantity: str, given: str | None, own: str) -> None:
        self._name = quantity
        self._quantity = QUANTITIES[quantity]
        self._given = bool(given)
        factors = self._quantity.factors
        if given:
            named = given
            self._origin = "as set"
        elif own:
            named = own
            self._origin = "as the input says"
        else:
            named = next(iter(factors))
            self._origin = "the default"
        self.name = next((unit for unit in factors if _plain(unit) == _plain(named)), "")
        if not self.name:
            raise SettingError(
                "unit",
                f"the {quantity} is in {named!r} ({self._origin}), which is none of {', '.join(factors)}. "
                f"Calibrate the channel, or say what its numbers are in with {quantity}_unit.",
            )
        self.factor = factors[self.name]

    def doubt(self, size: float) -> str:
        """What speaks against this unit, given a beat's size in the default one. Empty if nothing does."""
        factors, low, high = self._quantity
        if (low / 5 if self._given else low) <= size <= high:  # one who names the unit may be studying mice
            return ""
        read = size / self.factor
        middle = math.sqrt(low * high)
        fitting = [unit for unit, factor in factors.items() if low <= read * factor <= high]
        best = min(fitting, key=lambda unit: abs(math.log(read * factors[unit] / middle)), default="")
        advice = f"If it is in {best}, set {self._name}_unit={best}." if best else "Check the channel's calibration."
        return f"a {self._name} of {read:.3g} {self.name} ({self._origin}) is implausible. {advice}"
