"""The Morlet wavelet transform of a slow series, its power, and the phase coherence of two series.

The wavelet has ω0 = 2π, so the SD of its envelope is one period. It is applied by FFT, and each frequency is sampled
only as finely as it needs. PyWavelets gives every frequency at the series' rate, which is too slow for surrogates.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .spectra import Complexes, Floats, without_trend

CONE_PERIODS = math.sqrt(2)
"""How far the cone of influence reaches in from each end: there the power of a step at the end has fallen by e²."""
SURROGATES = 199

_OMEGA = 2 * math.pi
_PER_OCTAVE = 6
_PER_PERIOD = 4  # samples of the transform
_LEAST_SAMPLES = 64
_BANDWIDTH = math.sqrt(math.pi) / _OMEGA * (1 + 0.5 / _OMEGA**2)  # the integral of the squared response over ln(f)


def band_frequencies(low_hz: float, high_hz: float) -> Floats:
    """The middles of equal steps in ln(f) that fill a band."""
    count = math.ceil(_PER_OCTAVE * math.log2(high_hz / low_hz))
    return np.asarray(low_hz * (high_hz / low_hz) ** ((np.arange(count) + 0.5) / count))


class Morlet:
    """One series, ready to be transformed from `lowest_hz` up to a quarter of its rate.

    A line is drawn over each stretch of NaN, and those times count in no result.
    """

    def __init__(self, values: Floats, rate_hz: float, lowest_hz: float) -> None:
        self.known = np.isfinite(values)
        self.length_s = len(values) / rate_hz
        self._fourier = np.fft.rfft(without_trend(_filled(values), rate_hz, lowest_hz / 2)) * 2 / len(values)

    def transform(self, hz: float, count: int | None = None, turns: Complexes | None = None) -> Complexes:
        """At `count` even times. A sine of this frequency gives its amplitude.

        `turns` has a row of unit vectors for each surrogate, by which the phases of the Fourier transform are turned.
        """
        bins = math.ceil(2 * hz * self.length_s)
        response = np.exp(-0.5 * (_OMEGA * (np.arange(bins) / self.length_s / hz - 1)) ** 2)
        passed = self._fourier[:bins] * response
        if turns is not None:
            passed = passed * turns[:, :bins]
        return np.fft.ifft(passed, count or self._count(hz), norm="forward")

    def usable(self, hz: float) -> NDArray[np.bool_]:
        """Which times of `transform` lie outside the cone of influence and outside the gaps."""
        shares = np.arange(self._count(hz)) / self._count(hz)
        outside = np.minimum(shares, 1 - shares) * self.length_s >= CONE_PERIODS / hz
        return np.asarray(outside & self.known[(shares * len(self.known)).astype(int)])

    def variances(self, low_hz: float, high_hz: float) -> Floats:
        """The variance around each of `band_frequencies`. Their sum is the variance in the band."""
        frequencies_hz = band_frequencies(low_hz, high_hz)
        step = math.log(high_hz / low_hz) / len(frequencies_hz)
        squares = [_mean_square(self.transform(hz)[self.usable(hz)]) for hz in frequencies_hz]
        return np.asarray(np.multiply(squares, step / 2 / _BANDWIDTH))

    def scalogram(self, frequencies_hz: Floats, columns: int) -> Floats:
        """The amplitude, as frequencies by equal steps of time. It is NaN in the gaps."""
        rows = []
        for hz in frequencies_hz:
            count = columns * math.ceil(self._count(hz) / columns)
            rows.append((abs(self.transform(hz, count)) ** 2).reshape(columns, -1).mean(axis=1))
        middles = ((np.arange(columns) + 0.5) / columns * len(self.known)).astype(int)
        return np.where(self.known[middles], np.sqrt(rows), np.nan)

    def _count(self, hz: float) -> int:
        """A power of two, for the speed of the FFT."""
        return 1 << math.ceil(math.log2(max(_PER_PERIOD * hz * self.length_s, _LEAST_SAMPLES)))


class BandCoherence(NamedTuple):
    """The mean phase coherence over a band, and that of each surrogate."""

    value: float
    surrogates: Floats

    @property
    def p_value(self) -> float:
        """How often unrelated series with these spectra give as much."""
        return (1 + int((self.surrogates >= self.value).sum())) / (1 + len(self.surrogates))


def phase_coherences(
    own: Morlet, others: list[Morlet], low_hz: float, high_hz: float, random: np.random.Generator
) -> list[BandCoherence]:
    """The coherence of one series with each of some others of the same length.

    It is the length of the mean unit vector of their phase difference. The surrogates are `own` with random Fourier
    phases, so they have its spectrum.
    """
    turns = np.exp(2j * np.pi * random.random((1 + SURROGATES, math.ceil(2 * high_hz * own.length_s))))
    turns[0] = 1  # the series itself
    frequencies_hz = band_frequencies(low_hz, high_hz)
    sums = np.zeros((len(others), len(turns)))
    for hz in frequencies_hz:
        phases = _unit(own.transform(hz, turns=turns))
        for total, other in zip(sums, others, strict=True):
            usable = own.usable(hz) & other.usable(hz)
            against = _unit(other.transform(hz)).conj() * usable
            total += abs(np.einsum("st,t->s", phases, against)) / usable.sum() if usable.any() else math.nan
    return [BandCoherence(means.item(0), means[1:]) for means in sums / len(frequencies_hz)]


def _filled(values: Floats) -> Floats:
    """With a line over each gap, between the mean levels beside it. One between two single values adds a slow wave."""
    filled = values.copy()
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        reach = math.ceil((stop - start) / 2)
        sides = [values[max(start - reach, 0) : start], values[stop : stop + reach]]
        levels = [np.nanmean(side) for side in sides if len(side)]
        filled[start:stop] = np.linspace(levels[0], levels[-1], stop - start)
    return filled


def _unit(values: Complexes) -> Complexes:
    return np.asarray(values * (1 / np.maximum(abs(values), np.finfo(float).tiny)))


def _mean_square(values: Complexes) -> float:
    return float(np.mean(abs(values) ** 2)) if len(values) else math.nan
