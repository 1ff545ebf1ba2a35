"""`sim://dilation`: an artery above a cuff, with a known dilation after its release."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats, Marker

from ...sources.simulator.artery import Artery, FlowShape
from ...sources.simulator.options import Listed, Options, SiteOption
from ...sources.simulator.simulation import Channel, Heartbeat, Simulation

_FORWARD_M_S = 0.3
_HYPERAEMIA_M_S = 0.6
_HYPERAEMIA_S = 25.0


class DilationOptions(Options):
    """The course is made up: it rises from the release to its peak, and falls more slowly."""

    duration_s: float = Field(540.0, gt=0)
    rate_hz: float = Field(250.0, gt=0)
    sites: Annotated[tuple[SiteOption, ...], Listed] = ()
    noise: float = Field(0.03, ge=0)
    diameter_mm: float = Field(4.0, gt=0)
    baseline_s: float = Field(60.0, gt=0)
    occlusion_s: float = Field(300.0, gt=0)
    peak_pct: float = Field(6.0, ge=0, le=50)
    time_to_peak_s: float = Field(55.0, gt=0)
    marked: bool = True


class DilationSimulation(Simulation):
    """The cuff sends the wave back, and its release adds a steady flow that dies away."""

    options_class = DilationOptions
    options: DilationOptions

    @property
    def release_s(self) -> float:
        return self.options.baseline_s + self.options.occlusion_s

    def channels(self) -> dict[str, Channel]:
        artery = Artery(self, self.options.diameter_mm, self._flow).channels(_FORWARD_M_S)

        def diameter(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            share = (times - self.release_s).clip(0) / self.options.time_to_peak_s
            widening: Floats = 1 + self.options.peak_pct / 100 * (share * np.exp(1 - share)) ** 3
            return artery["diameter"].render(times, beats) * widening

        def velocity(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            since_s = np.where(times >= self.release_s, times - self.release_s, math.inf)
            return artery["velocity"].render(times, beats) + _HYPERAEMIA_M_S * np.exp(-since_s / _HYPERAEMIA_S)

        changed = {"diameter": diameter, "velocity": velocity}
        return super().channels() | {name: artery[name]._replace(render=each) for name, each in changed.items()}

    def markers(self) -> list[Marker]:
        starts = {"baseline": 0.0, "occlusion": self.options.baseline_s, "release": self.release_s}
        return [Marker(time_s, text) for text, time_s in starts.items() if self.options.marked]

    def _flow(self, beat: Heartbeat) -> FlowShape:
        return FlowShape(
            _FORWARD_M_S, 0.85 if self.options.baseline_s <= beat.foot_s < self.release_s else 0.4, 100.0, 0.0
        )
