"""`sim://occlusion`: a thigh cuff between two probes, and pulses that are sums of four known Gaussians."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from pulsegraph.engine import Floats, Marker

from ....sources.simulator.artery import Artery, FlowShape
from ....sources.simulator.options import Listed, Options, SiteOption
from ....sources.simulator.simulation import Channel, Heartbeat, Simulation


class CuffState(NamedTuple):
    """The truth in one state. `pwv` is a share of the resting value."""

    delay: float
    h2_h1: float
    pwv: float


# Delays and heights are the group means of Grabovskis et al. (2015); the changes of PWV are made up.
STATES = {
    "baseline": CuffState(0.236, 0.442, 1.0),
    "cuff 40": CuffState(0.220, 0.490, 0.95),
    "cuff 80": CuffState(0.204, 0.510, 0.88),
    "occlusion": CuffState(0.236, 0.0, 0.88),
    "release": CuffState(0.299, 0.335, 0.78),
}
_HYPERAEMIA_S = 30.0
_RECOVERY_S = 40.0
_FORWARD_M_S = 0.6

# From the foot, in beats.
_MEAN = 0.12
_GAP = 0.12
_WIDTHS = np.array([0.055, 0.055, 0.085, 0.085])
_H3 = 0.5


class OcclusionOptions(Options):
    """The cuff goes to 40 mmHg after `baseline_s`, then to 80, and then occludes until its release."""

    duration_s: float = Field(570.0, gt=0)
    sites: Annotated[tuple[SiteOption, ...], Listed] = (SiteOption("ppg", 0.0), SiteOption("distal", 0.45))
    baseline_s: float = Field(60.0, gt=0)
    cuff_s: float = Field(15.0, gt=0)
    occlusion_s: float = Field(300.0, gt=0)
    marked: bool = True


class OcclusionSimulation(Simulation):
    """Every site beyond the first lies below the cuff, and has no pulse during the occlusion."""

    options_class = OcclusionOptions
    options: OcclusionOptions

    def channels(self) -> dict[str, Channel]:
        return super().channels() | Artery(self, 6.0, self._flow).channels(_FORWARD_M_S)

    def markers(self) -> list[Marker]:
        return [Marker(*each) for each in zip(self._starts(), STATES, strict=True) if self.options.marked]

    def state(self, time_s: float) -> CuffState:
        """The truth at a time. After the hyperaemia it returns to that of the baseline."""
        starts = self._starts()
        states = list(STATES.values())
        now = states[max(bisect_right(starts, time_s) - 1, 0)]
        left = math.exp(min(starts[-1] + _HYPERAEMIA_S - time_s, 0) / _RECOVERY_S)
        return CuffState(*(left * value + (1 - left) * rest for value, rest in zip(now, states[0], strict=True)))

    def vary(self, beat: Heartbeat) -> Heartbeat:
        return beat._replace(pwv_m_s=beat.pwv_m_s * self.state(beat.foot_s).pwv)

    def _flow(self, beat: Heartbeat) -> FlowShape:
        """Above the cuff: an occlusion sends most of the wave back, and hyperaemia adds flow in diastole."""
        echo = self.state(beat.foot_s).h2_h1
        runoff = 3 * max(STATES["baseline"].h2_h1 - echo, 0) if echo else 0.0
        return FlowShape(_FORWARD_M_S, echo or 0.85, 100.0, runoff)

    def _starts(self) -> list[float]:
        options = self.options
        return [0.0, *np.cumsum([options.baseline_s, options.cuff_s, options.cuff_s, options.occlusion_s]).tolist()]

    def _site(self, distance_m: float) -> Callable[[Floats, Sequence[Heartbeat]], Floats]:
        def render(times: Floats, beats: Sequence[Heartbeat]) -> Floats:
            out = 0.05 * self.options.breathing_depth * self.breath(times)
            for beat, following in pairwise(beats):
                delay, echo, _ = self.state(beat.foot_s)
                if echo or not distance_m:
                    foot_s = beat.foot_s + distance_m / beat.pwv_m_s
                    length_s = following.foot_s - beat.foot_s
                    near = slice(*times.searchsorted([foot_s - 0.3 * length_s, foot_s + 1.2 * length_s]))
                    means = _MEAN + np.array([0, delay, _GAP, _GAP + delay])
                    parts = np.exp(-0.5 * (((times[near, None] - foot_s) / length_s - means) / _WIDTHS) ** 2)
                    out[near] += 0.8 * beat.height * (parts * [1, echo, _H3, 0.4 * echo]).sum(axis=1)
            return out

        return render
