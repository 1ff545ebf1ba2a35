"""`sim://leg`: femoral, popliteal and tibial probes, in marked attempts that differ a little."""

from collections.abc import Callable, Sequence
from typing import Annotated

from pydantic import Field

from pulsegraph.engine import Floats, Marker

from ....sources.simulator.options import Listed, Options, SiteOption
from ....sources.simulator.simulation import Heartbeat, Simulation


class LegOptions(Options):
    """`pwv_m_s` is that of the thigh, which reaches to the second site."""

    sites: Annotated[tuple[SiteOption, ...], Listed] = Field(
        (SiteOption("femoral", 0.0), SiteOption("popliteal", 0.42), SiteOption("tibial", 0.8)), min_length=2
    )
    calf_ratio: float = Field(1.25, ge=0.5, le=2, description="The calf's PWV over the thigh's.")
    attempt_s: float = Field(40.0, ge=5)
    attempt_cv: float = Field(0.04, ge=0, le=0.2, description="The scatter of PWV between attempts.")
    marked: bool = True


class LegSimulation(Simulation):
    """The dicrotic wave weakens towards the ankle."""

    options_class = LegOptions
    options: LegOptions

    def markers(self) -> list[Marker]:
        count = int(self.options.duration_s // self.options.attempt_s) if self.options.marked else 0
        return [Marker(k * self.options.attempt_s, f"attempt {k + 1}") for k in range(min(count, 1000))]

    def factor(self, attempt: int) -> float:
        """The PWV of an attempt, counting from 0, over the nominal one."""
        return 1 + self.options.attempt_cv * float(self.random("attempt", attempt).standard_normal())

    def vary(self, beat: Heartbeat) -> Heartbeat:
        return beat._replace(pwv_m_s=beat.pwv_m_s * self.factor(max(int(beat.foot_s // self.options.attempt_s), 0)))

    def _site(self, distance_m: float) -> Callable[[Floats, Sequence[Heartbeat]], Floats]:
        options = self.options
        knee_m = self.options.sites[1].distance_m
        as_thigh_m = min(distance_m, knee_m) + max(distance_m - knee_m, 0) / options.calf_ratio
        dicrotic = options.dicrotic * max(1 - distance_m / 2, 0)

        def render(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return self.pulses(times, beats, as_thigh_m, dicrotic) + 0.05 * options.breathing_depth * self.breath(times)

        return render
