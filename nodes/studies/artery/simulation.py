"""`sim://artery`: diameter, velocity and pressure with a known wave speed and reflection, in both legs."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats

from ...sources.simulator.artery import Artery, FlowShape
from ...sources.simulator.options import Listed, Options, SiteOption
from ...sources.simulator.simulation import Channel, Heartbeat, Simulation


class ArteryOptions(Options):
    """`pwv_m_s` is the local wave speed."""

    duration_s: float = Field(60.0, gt=0)
    sites: Annotated[tuple[SiteOption, ...], Listed] = ()
    pwv_m_s: float = Field(6.0, ge=1, le=50)
    noise: float = Field(0.01, ge=0)
    diameter_mm: float = Field(6.0, gt=0)
    forward_m_s: float = Field(0.7, gt=0, le=3, description="The height of the forward velocity wave.")
    reflection: float = Field(0.4, ge=-0.9, le=0.9, description="The backward wave over the forward one.")
    reflection_ms: float = Field(80.0, ge=0, le=400)
    lag_ms: float = Field(0.0, ge=-200, le=200, description="How late the velocity channel runs.")
    right_share: float = Field(0.8, gt=0, le=2, description="The right leg's velocity over the left's.")
    turn_s: float | None = Field(None, gt=0, description="Record only diameter until this time, then only velocity.")


class ArterySimulation(Simulation):
    """The velocity has three phases: the forward wave, the reflection's reverse flow, and a rebound."""

    options_class = ArteryOptions
    options: ArteryOptions

    def channels(self) -> dict[str, Channel]:
        left = self._leg(1.0)
        right = self._leg(self.options.right_share)
        if self.options.turn_s:
            left |= {"diameter": self._in_turn(left["diameter"], 1), "velocity": self._in_turn(left["velocity"], -1)}
        return super().channels() | left | {f"right_{name}": right[name] for name in ("diameter", "velocity")}

    def _leg(self, share: float) -> dict[str, Channel]:
        options = self.options
        flow = FlowShape(share * options.forward_m_s, options.reflection, options.reflection_ms, 0.0)
        return Artery(self, options.diameter_mm, lambda _: flow).channels(flow.forward_m_s, options.lag_ms)

    def _in_turn(self, channel: Channel, sign: int) -> Channel:
        def render(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            return np.where(sign * (times - (self.options.turn_s or 0.0)) < 0, channel.render(times, beats), np.nan)

        return channel._replace(render=render)
