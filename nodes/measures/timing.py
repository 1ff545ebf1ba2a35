"""The ways to time a pulse, and a pair of pulses."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Literal, TypeAlias

from pulsegraph.engine import EventSpec

from ..beats.rows import Upstroke
from ..kernels.pulse_points import slide_patch

PointMethod: TypeAlias = Literal["tangent", "minimum", "max_slope", "second_derivative"]
Method: TypeAlias = Literal["tangent", "patching", "minimum", "max_slope", "second_derivative"]

_CLOCK_SHARE = 0.1  # of a transit or arrival time, which the clocks may leave in doubt
_CLOCK_MS = 5.0  # or this much, which two good LSL devices keep within

POINTS = {
    "tangent": attrgetter("time_s"),
    "patching": attrgetter("minimum_s"),
    "minimum": attrgetter("minimum_s"),
    "max_slope": attrgetter("max_slope_s"),
    "second_derivative": attrgetter("a_s"),
}


@dataclass(frozen=True, kw_only=True)
class TimedSpec(EventSpec):
    """A stream of transit or arrival times, which says how they were taken."""

    method: Method


def too_uncertain(time_ms: float, clock_error_ms: float) -> bool:
    """Whether two devices' clocks leave too much of a time between them in doubt."""
    return clock_error_ms > max(_CLOCK_SHARE * time_ms, _CLOCK_MS)


def method_of(spec: EventSpec, otherwise: Method) -> Method:
    """How a stream's pulses were timed, if it says so."""
    return spec.method if isinstance(spec, TimedSpec) else otherwise


def patched_s(near: Upstroke, far: Upstroke) -> float:
    """The time in the distal wave that fits the proximal minimum, by diastole patching (Vardoulis et al. 2013)."""
    near_step_s, near_points = _on_wave(near, near.minimum_s, near.max_slope_s)
    # Smoothing moves the two waves' feet by different amounts.
    bias_s = (getattr(near, "wave_lead_s", None) or 0.0) - (getattr(far, "wave_lead_s", None) or 0.0)
    guess_s = near.minimum_s + far.time_s - near.time_s + bias_s
    far_step_s, far_points = _on_wave(far, far.minimum_s, far.max_slope_s, guess_s)
    found = slide_patch(near.wave, near_step_s, *near_points, far.wave, far_step_s, *far_points)  # type: ignore[call-arg, arg-type]
    return far.wave_span[0] + found * far_step_s - bias_s


def _on_wave(pulse: Upstroke, *times_s: float) -> tuple[float, list[float]]:
    """The step of a pulse's `wave`, and some times as positions in it."""
    first_s, last_s = pulse.wave_span
    step_s = (last_s - first_s) / (len(pulse.wave) - 1)
    return step_s, [(time_s - first_s) / step_s for time_s in times_s]
