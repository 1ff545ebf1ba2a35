"""What a failing sensor sends in place of its signal."""

import numpy as np

from pulsegraph.engine import Floats

from .options import Fault

_GRAIN = 1 / 4096  # of the channel's amplitude: one step of the converter
_RIPPLE_HZ = 2.5
_RIPPLE_GRAINS = 4.5
_SQUARE_HZ = 1.5
_SHAKING_HZ = 3.2
_BLIP_EVERY_S = 3.7
_BLIP_SAMPLES = 2


def spoil(fault: Fault, times: Floats, values: Floats, amplitude: float, rate_hz: float, noise: Floats) -> Floats:
    """A channel's values during a fault. `noise` is white, with an SD of 1."""
    since = times - fault.start_s
    if fault.kind == "dead":
        return amplitude * (0.5 + _GRAIN * np.round(2 * noise))
    if fault.kind == "ripple":
        grains = np.round(_RIPPLE_GRAINS * np.sin(2 * np.pi * _RIPPLE_HZ * since))
        return np.asarray(amplitude * (0.5 + _GRAIN * grains))
    if fault.kind == "square":
        square = np.tanh(8 * np.sin(2 * np.pi * _SQUARE_HZ * since))
        return np.asarray(amplitude * (0.5 + 0.4 * square + 0.002 * noise))
    if fault.kind == "shaking":
        return values + 3 * amplitude * np.sin(2 * np.pi * _SHAKING_HZ * since)
    lost = np.round(since * rate_hz) % round(_BLIP_EVERY_S * rate_hz) < _BLIP_SAMPLES
    return np.where(lost, -amplitude, values)
