"""The rate of breathing in about half a minute of a belt, impedance or CO2 signal."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_RATES_PER_MIN = (5, 60)

# Counting, which needs no steady baseline and no sine-like wave.
_SMOOTHING_S = 0.75  # passes 60 breaths a minute, and little of the heartbeat
_SIGNAL_TO_NOISE = 6.0  # a breath's swing over the SD that smoothing leaves of the noise
_LEAST_SWING = 0.3  # of the upper quartile: a smaller swing is a ripple on a breath
_LEAST_BREATHS = 2
_USUAL, _MOSTLY = 1.35, 0.7  # of the median breath, within which this share of the time must lie
_ALIKE, _FEW, _FEW_ALIKE = 0.8, 5, 0.95  # the correlation of a breath with the next. A few may be alike by chance
_POINTS = 16

# The spectrum, which needs no more than three breaths and stands more noise.
_SEARCHED_HZ, _COUNTED_HZ, _PEAK_WIDTH_HZ = (0.06, 1.1), (0.03, 2.0), 0.06
_LEAST_SHARE = 0.5  # of the power, in the peak
_OVER_DRIFT, _AROUND_HZ = 14.0, 0.4  # drift falls with the square of the frequency; the peak stands this far above that


def breaths_per_min(values: Floats, rate_hz: float) -> float:
    """The rate, or NaN if the values show no steady breathing. They are sampled at 4 to 10 Hz."""
    found = _counted(values, rate_hz)
    if math.isnan(found):
        found = _spectral(values, rate_hz)
    return found if _RATES_PER_MIN[0] <= found <= _RATES_PER_MIN[1] else math.nan


def _spectral(values: Floats, rate_hz: float) -> float:
    """The highest peak of the spectrum, if it holds most of the power and is no mere drift."""
    steps, frequency_hz = np.arange(len(values)), np.fft.rfftfreq(4096, 1 / rate_hz)
    wave = values - np.polyval(np.polyfit(steps, values, 1), steps)
    power = np.abs(np.fft.rfft(wave * np.hanning(len(wave)), 4096)) ** 2
    searched, counted = ((frequency_hz >= low) & (frequency_hz <= high) for low, high in (_SEARCHED_HZ, _COUNTED_HZ))
    top = int(np.argmax(np.where(searched, power, 0.0)))
    away_hz, level = abs(frequency_hz - frequency_hz[top]), power * frequency_hz**2
    if power[counted & (away_hz <= _PEAK_WIDTH_HZ)].sum() <= _LEAST_SHARE * power[counted].sum():
        return math.nan
    if level[top] <= _OVER_DRIFT * np.median(level[counted & (away_hz > _PEAK_WIDTH_HZ) & (away_hz < _AROUND_HZ)]):
        return math.nan
    return float(60 * frequency_hz[top])


def _counted(values: Floats, rate_hz: float) -> float:
    """The rate of the breaths, if they fill the stretch and resemble each other."""
    size = 2 * round(_SMOOTHING_S * rate_hz / 2) + 1
    taps = np.hanning(size)
    taps /= taps.sum()
    wave = np.convolve(values, taps, "valid")
    # Fourth differences hold little but the noise, with 70 times its variance.
    noise = np.median(abs(np.diff(values, 4))) / 0.6745 / math.sqrt(70) * math.sqrt(taps @ taps)
    rises = _rises(wave, _SIGNAL_TO_NOISE * noise)
    lengths = np.diff(rises)
    if len(lengths) < _LEAST_BREATHS:
        return math.nan
    typical = float(np.median(lengths))
    usual = (lengths < _USUAL * typical) & (typical < _USUAL * lengths)
    # The ends hold parts of breaths, which make up one more on average.
    if usual.sum() < _LEAST_BREATHS or lengths[usual].sum() + typical < _MOSTLY * len(wave):
        return math.nan
    shapes = np.interp(rises[:-1, None] + np.outer(lengths, np.linspace(0, 1, _POINTS)), np.arange(len(wave)), wave)
    shapes -= np.linspace(shapes[:, 0], shapes[:, -1], _POINTS, axis=1)
    likeness = np.median(np.diagonal(np.corrcoef(shapes[usual]), 1))
    if not likeness > (_FEW_ALIKE if usual.sum() < _FEW else _ALIKE):
        return math.nan
    return float(60 * rate_hz / lengths[usual].mean())


def _rises(wave: Floats, least: float) -> Floats:
    """Where the wave is halfway up each breath. The smallest swings are merged away, until the rest are large."""
    steps = np.diff(wave)
    moving = np.flatnonzero(steps)
    turns = [0, *moving[1:][np.diff(np.sign(steps[moving])) != 0].tolist(), len(wave) - 1]
    turns = _without_swings(wave, turns, least)
    turns = _without_swings(wave, turns, _LEAST_SWING * float(np.percentile(abs(np.diff(wave[turns])), 75)))
    rises = []
    for low, high in pairwise(turns[1:-1]):
        if wave[high] > wave[low]:
            part = np.maximum.accumulate(wave[low : high + 1])
            rises.append(low + np.interp((part[0] + part[-1]) / 2, part, np.arange(len(part))))
    return np.array(rises)


def _without_swings(wave: Floats, turns: list[int], least: float) -> list[int]:
    turns = list(turns)
    while len(turns) > 3:
        swings = abs(np.diff(wave[turns[1:-1]]))
        if swings.min() >= least:
            break
        at = 1 + int(swings.argmin())
        del turns[at : at + 2]
    return turns
