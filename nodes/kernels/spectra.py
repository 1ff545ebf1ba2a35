"""Spectra of slow, evenly sampled series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def henderson(size: int) -> Floats:
    """The weights of Henderson's moving average, which passes a cubic unchanged. The outermost are negative."""
    m, j = (size + 3) / 2, np.arange(size) - size // 2
    weights = ((m - 1) ** 2 - j**2) * (m**2 - j**2) * ((m + 1) ** 2 - j**2) * (3 * m**2 - 16 - 11 * j**2)
    scaled: Floats = weights / weights.sum()
    return scaled


def smoothed(values: Floats, weights: Floats) -> Floats:
    """A weighted moving average, with the values mirrored at both ends."""
    half = len(weights) // 2
    return np.convolve(np.concatenate([values[:half][::-1], values, values[::-1][:half]]), weights, "valid")


def local_sum(values: NDArray[Any], size: int) -> NDArray[Any]:
    """The sum over the `size` values around each, or over as many as there are."""
    return np.convolve(values, np.ones(size))[size // 2 : size // 2 + len(values)]


def without_trend(values: Floats, rate_hz: float, below_hz: float) -> Floats:
    """A series less all slower waves, with 0 in place of NaN.

    The waves are those of the series joined to its mirror image, so that no step between its ends leaks into the band.
    A slow polynomial goes first, as a slope at either end would become a kink.
    """
    index, present = np.arange(len(values)), np.isfinite(values)
    filled = np.interp(index, index[present], values[present])
    cycles = len(values) * below_hz / rate_hz
    filled -= np.polynomial.Legendre.fit(index[::4], filled[::4], int(np.clip(round(cycles) - 1, 1, 8)))(index)
    waves = np.fft.rfft(np.concatenate([filled, filled[::-1]]))
    waves[: int(np.ceil(2 * cycles))] = 0
    return np.where(present, np.fft.irfft(waves)[: len(values)], 0.0)


def periodogram(values: Floats, rate_hz: float, below_hz: float, size: int) -> Floats:
    """The variance in each bin of an FFT of `size` points, once the waves slower than `below_hz` are taken out."""
    wave = without_trend(values, rate_hz, below_hz)
    power: Floats = 2 * abs(np.fft.rfft(wave, size)) ** 2 / size / len(wave)
    return power


def lf_and_hf(frequency_hz: Floats, power: Floats, limits_hz: Sequence[float]) -> tuple[float, float]:
    """The sums of `power` in two adjoining bands. A bin on the limit between them belongs to the upper."""
    low_hz, split_hz, high_hz = limits_hz
    inside = (frequency_hz >= low_hz - 1e-9) & (frequency_hz <= high_hz + 1e-9)
    low = frequency_hz < split_hz
    return float(power[inside & low].sum()), float(power[inside & ~low].sum())


def taper(size: int) -> Floats:
    """A window that is flat but for a raised cosine over the first and last tenth."""
    edge = np.minimum(np.arange(size) + 0.5, np.arange(size)[::-1] + 0.5) / (0.1 * size)
    window: Floats = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
    return window


def autoregressive(power: Floats, order: int, cycles: Floats) -> Floats:
    """The Yule-Walker spectrum at `cycles` per sample, from a periodogram that runs from 0 to the Nyquist frequency."""
    covariance = np.fft.irfft(power)[: order + 1]
    covariance[0] *= 1 + 1e-6  # a pure sine would make the equations singular
    lags = np.arange(order)
    weights = np.linalg.solve(covariance[abs(lags[:, None] - lags)], covariance[1:])
    response = np.polyval(np.append(-weights[::-1], 1), np.exp(-2j * np.pi * cycles))
    spectrum: Floats = (covariance[0] - np.sum(weights * covariance[1:])) / abs(response) ** 2
    return spectrum


def coherence(first: Complexes, second: Complexes, size: int) -> Floats:
    """Magnitude-squared coherence from two Fourier transforms, over the `size` bins around each."""
    both = local_sum(abs(first) ** 2, size) * local_sum(abs(second) ** 2, size)
    shared: Floats = abs(local_sum(first * second.conj(), size)) ** 2 / np.maximum(both, np.finfo(float).tiny)
    return shared


def crests(values: Floats, reach: int) -> list[int]:
    """Where a value is the highest within `reach` to either side, and higher than the one before."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)
    found: list[int] = np.flatnonzero((values >= around.max(axis=1)) & (np.diff(values, prepend=-np.inf) > 0)).tolist()
    return found
