"""Pulses that were sampled too slowly for the usual smoothing, as by a camera."""

from pulsegraph.engine import SettingError, SignalSpec

from ..filters.limits import below_nyquist
from ..kernels.fir import SMOOTHING_HZ

LEAST_RATE_HZ = 10.0
"""Below it, no smoothing that the detector allows fits the rate."""
_LEAST_SMOOTHING_HZ = 4.0


def lowered_smoothing_hz(rate_hz: float) -> float | None:
    """The smoothing to give for a rate that cannot carry the usual one. None if it can."""
    return None if rate_hz > 2 * SMOOTHING_HZ else max(rate_hz // 3, _LEAST_SMOOTHING_HZ)


def check_smoothing(spec: SignalSpec, smoothing_hz: float) -> None:
    """Refuse a smoothing that the rate cannot carry, with advice that holds in every graph."""
    lowered_hz = lowered_smoothing_hz(spec.rate_hz)
    if not lowered_hz or smoothing_hz < spec.rate_hz / 2:
        below_nyquist(spec, smoothing_hz=smoothing_hz)
        return
    advice = "Record at 30 Hz or more, and for a transit time at 120 Hz or more."
    if spec.rate_hz >= LEAST_RATE_HZ:
        advice += f" For the heart rate alone, run the graph pulse with smoothing_hz={lowered_hz:g}."
    cause = f"the pulse was sampled at {spec.rate_hz:.4g} Hz, which is too slow to show its shape."
    raise SettingError("smoothing_hz", f"{cause} {advice}")
