"""The simulator's waveforms: each adds one shape for each beat to `out`, sampled at `times`."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import IN_1D, IN_2D, OUT_1D, inner, kernel

Floats = NDArray[np.float64]

REACH_S = 3.0
"""No shape reaches further than this from its beat."""

_RISE_S = 0.028
_LEAD_S = 0.2
_TABLE_HZ = 4000.0


def pulse_shapes(stretch: float, dicrotic: float, dicrotic_s: float) -> Floats:
    """A pulse, and what a late systolic wave changes in it, as the two columns of a table for `add_pulses`.

    The upstroke's slope is a Gaussian, and its tangent meets zero at the foot. A smooth exponential decay and a
    dicrotic wave follow. `stretch` scales these in time, and the upstroke half as much.
    """
    times = np.arange(-_LEAD_S, (REACH_S - _LEAD_S) * stretch, 1 / _TABLE_HZ)
    rising = times / math.sqrt(stretch) - _RISE_S * math.sqrt(math.pi / 2)
    early, late = (np.exp(-0.5 * ((rising - at_s) / wide_s) ** 2) for at_s, wide_s in ((0, _RISE_S), (0.105, 0.042)))
    early, late = ((np.cumsum(slope) - slope / 2) / slope.sum() for slope in (early, late))
    decay = np.exp(-np.logaddexp(0, (times / stretch - 0.19) / 0.03) * 0.03 / 0.24)
    echo = dicrotic * np.exp(-0.5 * ((times / stretch - dicrotic_s) / 0.06) ** 2)
    return np.column_stack([early * decay + echo, (late - early) * decay])


@inner
def _place(times: Floats, time_s: float) -> int:
    """How many of the rising times are earlier."""
    low, high = 0, len(times)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < time_s else (low, middle)
    return low


@kernel(IN_1D, IN_1D, IN_1D, IN_1D, IN_2D, OUT_1D)
def add_pulses(times: Floats, feet: Floats, heights: Floats, lates: Floats, shapes: Floats, out: Floats) -> None:
    """Arterial pulses with their feet at `feet`. `lates` is the late systolic wave's share, which lessens |b/a|."""
    for beat in range(len(feet)):
        start_s, late = feet[beat] - _LEAD_S, lates[beat]
        for i in range(_place(times, start_s), _place(times, start_s + (len(shapes) - 2) / _TABLE_HZ)):
            place = (times[i] - start_s) * _TABLE_HZ
            k = int(place)
            low, high = shapes[k, 0] + late * shapes[k, 1], shapes[k + 1, 0] + late * shapes[k + 1, 1]
            out[i] += heights[beat] * (low + (place - k) * (high - low))


@kernel(IN_1D, IN_1D, IN_2D, OUT_1D)
def add_bumps(times: Floats, beats: Floats, bumps: Floats, out: Floats) -> None:
    """Gaussian bumps around each beat. A row of `bumps` is an offset in s, a width in s and a height."""
    for beat_s in beats:
        for k in range(len(bumps)):
            centre_s, width_s = beat_s + bumps[k, 0], bumps[k, 1]
            first = _place(times, centre_s - 6 * width_s)
            for i in range(first, _place(times, centre_s + 6 * width_s)):
                out[i] += bumps[k, 2] * math.exp(-0.5 * ((times[i] - centre_s) / width_s) ** 2)
