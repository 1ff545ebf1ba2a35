"""`sim://cold-pressor`: one visit of one person in a study with rest, a hand in cold water, and recovery."""

from functools import cached_property

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats, Marker

from .options import Options
from .simulation import Simulation

_CONDITIONS = ("rest", "cold", "recovery")
_RAMP_S = 4.0
# The SD between people, between the visits of one person, and between the conditions of one visit.
_SCATTER = {"pwv": (0.4, 0.15, 0.06), "rate": (5.0, 2.0, 0.8), "pressure": (6.0, 3.0, 1.0), "b_a": (0.04, 0.015, 0.005)}


class ColdPressorOptions(Options):
    """The sizes are made up. `pwv_m_s` and the other resting values are the means of the person's group."""

    rate_hz: float = Field(250.0, ge=10, le=20_000)
    pwv_sd: float = Field(0.2, ge=0)
    person: int = Field(1, ge=0, description="The same person has the same resting values at every visit.")
    visit: int = Field(1, ge=0)
    pwv_rise_m_s: float = Field(1.0, ge=-5, le=10, description="How much PWV rises in the cold.")
    pressure_rise_mmhg: float = Field(15.0, ge=-40, le=60)


class ColdPressorSimulation(Simulation):
    """Each condition takes a third of the time. The cold raises PWV and pressure, and changes neither rate nor b/a."""

    options_class = ColdPressorOptions
    options: ColdPressorOptions

    def markers(self) -> list[Marker]:
        return [Marker(index * self.options.duration_s / 3, name) for index, name in enumerate(_CONDITIONS)]

    def random(self, purpose: str, number: int = 0) -> np.random.Generator:
        return super().random(f"{purpose} of person {self.options.person} at visit {self.options.visit}", number)

    def wave(self, of: str, times: Floats | float) -> Floats | float:
        third_s = self.options.duration_s / 3
        corners_s = [third_s, third_s + _RAMP_S, 2 * third_s, 2 * third_s + _RAMP_S]
        return super().wave(of, times) + np.interp(times, corners_s, self._levels[of][[0, 1, 1, 2]])

    @cached_property
    def _levels(self) -> dict[str, Floats]:
        """For each quantity, how far it lies from the group's resting mean in each condition."""
        options = self.options
        rises = {"pwv": options.pwv_rise_m_s, "pressure": options.pressure_rise_mmhg}
        levels = {}
        for name, (people, visits, conditions) in _SCATTER.items():
            own = super().random(f"{name} of a person", options.person).normal(0, people)
            today = self.random(name)
            levels[name] = own + today.normal(0, visits) + today.normal([0, rises.get(name, 0.0), 0], conditions)
        return levels
