"""The design of linear-phase filters."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SMOOTHING_HZ = 8.0
SMOOTHING_S = 0.511
_HALF_POWER = 0.41  # a Hamming low-pass is 3 dB down this many times 1 / duration below its edge


def odd_length(length_s: float, rate_hz: float) -> int:
    """The odd number of taps nearest to a duration."""
    return max(2 * round((length_s * rate_hz - 1) / 2) + 1, 3)


def windowed_sinc(size: int, rate_hz: float, low_hz: float | None, high_hz: float | None) -> Floats:
    """Hamming-window taps that pass from `low_hz` to `high_hz`. None leaves that side open."""
    lag = np.arange(size) - (size - 1) / 2
    low, high = 2 * (low_hz or 0.0) / rate_hz, 2 * high_hz / rate_hz if high_hz else 1.0
    taps = (high * np.sinc(high * lag) - low * np.sinc(low * lag)) * np.hamming(size)
    centre = 0.0
    if low_hz:
        centre = (low + high) / 2 if high_hz else 1.0
    scaled: Floats = taps / np.sum(taps * np.cos(np.pi * lag * centre))
    return scaled


def smoothing_taps(rate_hz: float, cutoff_hz: float = SMOOTHING_HZ) -> Floats:
    """The pulse smoother: a low-pass of 511 taps at 1 kHz, convolved with itself, as if run forward and backward.

    `cutoff_hz` is the -3 dB frequency of one pass, as it is for a Butterworth filter.
    """
    taps = windowed_sinc(odd_length(SMOOTHING_S, rate_hz), rate_hz, None, cutoff_hz + _HALF_POWER / SMOOTHING_S)
    return np.convolve(taps, taps)
