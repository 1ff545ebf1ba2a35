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
_MISSING_EVERY_S = 2.0
_REPEATED_HZ = 100.0
# A pressure line, in mmHg.
_UNZEROED = -130.0
_FLUSH = 300.0
_SAMPLING = -45.0
_CUFF_STEP_S = 0.7
_CUFF_STEPS = (0.0, 10.0, -8.0)
_DAMPING_FROM_S = 0.01
_DAMPING_TO_S = 4.0

PAST_S = 25.0
"""How much of the signal `spoil` needs before the samples that it is to spoil."""


def spoil(fault: Fault, times: Floats, values: Floats, amplitude: float, rate_hz: float, noise: Floats) -> Floats:
    """A channel's values during a fault. `noise` is white, with an SD of 1."""
    since = times - fault.start_s
    samples = np.round(since * rate_hz)
    match fault.kind:
        case "dead":
            return amplitude * (0.5 + _GRAIN * np.round(2 * noise))
        case "ripple":
            grains = np.round(_RIPPLE_GRAINS * np.sin(2 * np.pi * _RIPPLE_HZ * since))
            return np.asarray(amplitude * (0.5 + _GRAIN * grains))
        case "square":
            square = np.tanh(8 * np.sin(2 * np.pi * _SQUARE_HZ * since))
            return np.asarray(amplitude * (0.5 + 0.4 * square + 0.002 * noise))
        case "shaking":
            return values + 3 * amplitude * np.sin(2 * np.pi * _SHAKING_HZ * since)
        case "blips":
            return np.where(samples % round(_BLIP_EVERY_S * rate_hz) < _BLIP_SAMPLES, -amplitude, values)
        case "missing":
            return np.where(samples % round(_MISSING_EVERY_S * rate_hz) == 0, np.nan, values)
        case "repeated":
            held = (samples % max(round(rate_hz / _REPEATED_HZ), 1)).astype(int)
            return np.asarray(values[np.maximum(np.arange(len(values)) - held, 0)])
        case _:
            return _spoil_pressure(fault, since, values, rate_hz)


def _spoil_pressure(fault: Fault, since: Floats, values: Floats, rate_hz: float) -> Floats:
    match fault.kind:
        case "unzeroed":
            return values + _UNZEROED
        case "flush":
            return np.full(len(values), _FLUSH)
        case "sampling":  # the syringe sucks, and the pulse still comes through
            return values + _SAMPLING
        case "damped":  # the time constant grows through the first half of the fault
            share = np.clip(2 * since / (fault.end_s - fault.start_s), 0, 1)
            return _low_pass(values, rate_hz * _DAMPING_FROM_S * (_DAMPING_TO_S / _DAMPING_FROM_S) ** share)
    mean = values
    for _ in range(4):
        mean = _low_pass(mean, np.full(len(values), rate_hz / 2))
    if fault.kind == "mean":
        return mean
    step, within_s = np.divmod(since, _CUFF_STEP_S)
    began = np.maximum(np.arange(len(values)) - (within_s * rate_hz).astype(int), 0)
    return np.asarray(mean[began] + np.take(_CUFF_STEPS, step.astype(int), mode="wrap"))


def _low_pass(values: Floats, time_constants: Floats) -> Floats:
    """A filter of the first order, with a time constant in samples for each value."""
    level = values.item(0)
    out = []
    for value, time_constant in zip(values.tolist(), time_constants.tolist(), strict=True):
        level += (value - level) / (1 + time_constant)
        out.append(level)
    return np.array(out)
