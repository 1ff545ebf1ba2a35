"""The shape of one cycle of a pressure wave, as far as it tells of the line or the cuff."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, INT, OUT_1D, inner, kernel

Floats = NDArray[np.float64]

STEP_S = 0.02
"""The wave is averaged over about this long, which takes out noise and mains hum."""
PLATEAU_S = 0.3
"""A finger cuff holds each of its steps for at least this long."""
_ENTRY = 4  # steps, within which the wave jumps to a plateau
_OVERLAP = 3  # steps that a plateau must share with the cycle
_SLOPE = 2  # steps


@kernel(OUT_1D, INT, OUT_1D)
def average_steps(samples: Floats, size: int, out: Floats) -> None:
    """Fill `out` with the means of `size` samples at a time."""
    for k in range(len(out)):
        total = 0.0
        for value in samples[k * size : (k + 1) * size]:
            total += value
        out[k] = total / size


@inner
def _plateau(wave: Floats, first: int, stop: int, length: int, band: float, jump: float) -> float:
    """The level of the highest plateau that the wave jumps to and that reaches into the cycle, or NaN."""
    highest = math.nan
    for start in range(_ENTRY, stop - _OVERLAP + 1):
        if abs(wave[start] - wave[start - _ENTRY]) < jump:
            continue
        low = wave[start]
        high = wave[start]
        end = start
        while end < len(wave) and max(high, wave[end]) - min(low, wave[end]) <= band:
            low = min(low, wave[end])
            high = max(high, wave[end])
            end += 1
        if end - start >= length and end >= first + _OVERLAP and not low < highest:
            highest = (low + high) / 2
    return highest


@kernel(OUT_1D, INT, INT, FLOAT, FLOAT, FLOAT)
def describe_cycle(
    wave: Floats, first: int, stop: int, step_s: float, band: float, jump: float
) -> tuple[float, float, float, float, float, float, float]:
    """Describe the cycle from `first` to `stop`. A plateau is reached by a `jump`, and stays within `band`.

    Returns its mean, its lowest and highest value, the lesser of its largest rise and fall, its steepest rise per
    second, its plateau, and the highest value up to the end of `wave`.
    """
    low = wave[first]
    high = wave[first]
    total = rise = fall = steepest = 0.0
    for k in range(first, stop):
        total += wave[k]
        low = min(low, wave[k])
        high = max(high, wave[k])
        rise = max(rise, wave[k] - low)
        fall = max(fall, high - wave[k])
        steepest = max(steepest, wave[k] - wave[max(k - _SLOPE, 0)])
    plateau = _plateau(wave, first, stop, round(PLATEAU_S / step_s), band, jump)
    ahead = high
    for value in wave[stop:]:
        ahead = max(ahead, value)
    return total / (stop - first), low, high, min(rise, fall), steepest / (_SLOPE * step_s), plateau, ahead
