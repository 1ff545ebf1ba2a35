"""Tells a heart that beats faster than the detectors can follow. They would find every second or third beat of it.

The test is whether the last second or so of the signal repeats itself at a short lag. It uses the input's own samples,
since smoothing hides such a heart.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_columns import AT, REASON, TOO_FAST

Floats = NDArray[np.float64]

SHORTEST_PULSE_S = 0.26
"""230 bpm."""
SHORTEST_RR_S = 0.24
"""250 bpm."""
_FASTEST_S = 0.06  # no heart beats sooner, but mains hum does
_WORKING_HZ = 120.0
_LEAST_LAGS = 2.8  # that the signal must hold
# A tall dicrotic wave or T wave also repeats the beat, but less well than the next beat does.
_AS_WELL = 0.85
_GOES_ON = 0.65  # of what the first lag needs, at twice that lag. Noise seldom repeats twice

_BEFORE_S = 1.3
_AFTER_S = 0.5
_PULSE_REPEATS = 0.7
_ECG_S = 1.4
_ECG_REPEATS = 0.55
_SLOPE_S = 0.004
_WIDENINGS = 3
# A train of peaks, in shares of its range.
_FALLEN = 0.35
_RISEN = 0.5
_LEAST_PEAKS = 6
_UNEVEN = 2.4  # the longest interval over the shortest

# A wide, smooth wave, as in ventricular flutter, is steep twice in each beat.
_SMOOTH_S = 0.025
_SMOOTH = 0.5
_MAINS_HZ = (50.0, 60.0)
_HUM = 0.3  # of the slope's power. The samples of so much hum seem to wax and wane

# The verdict follows the recent beats, so that a moment of noise neither brings it about nor ends it.
_VOTE_GAIN = 0.2
_VOTE_HOLDS = 0.45
# To save time, only some waves are tested once a segment has shown no sign of such a heart.
_NO_SIGN = 0.05
_FIRST_WAVES = 12
_EVERY = 6
_VOTE, _COUNT, STATE_SIZE = range(3)


@partial(inner, fastmath={"reassoc"})
def _correlation(series: Floats, lag: int) -> float:
    early = series[: len(series) - lag]
    late = series[lag:]
    product = 0.0
    power = 0.0
    for k in range(len(early)):
        product += early[k] * late[k]
        power += early[k] * early[k] + late[k] * late[k]
    return 2 * product / power if power > 0 else 0.0


@inner
def _without_level(series: Floats, reach: int) -> Floats:
    """Each value less the mean of those within `reach` of it."""
    sums = np.zeros(len(series) + 1)
    for k in range(len(series)):
        sums[k + 1] = sums[k] + series[k]
    out = np.empty(len(series))
    for k in range(len(series)):
        first = max(k - reach, 0)
        stop = min(k + reach + 1, len(series))
        out[k] = series[k] - (sums[stop] - sums[first]) / (stop - first)
    return out


@inner
def _repeats_soon(series: Floats, rate_hz: float, longest_s: float, least: float) -> bool:
    """Whether the first peak of the autocorrelation that is above `least` lies at a lag under `longest_s`."""
    series = _without_level(series, int(longest_s * rate_hz / 2))
    before = 1.0
    here = _correlation(series, 1)
    has_dipped = False
    for lag in range(1, min(math.ceil(longest_s * rate_hz), int(len(series) / _LEAST_LAGS)) + 1):
        after = _correlation(series, lag + 1)
        has_dipped = has_dipped or here < 0
        if has_dipped and before < here >= after and here > least:
            period_s = (lag + 0.5 * (before - after) / (before - 2 * here + after)) / rate_hz
            twice = _correlation(series, round(2 * period_s * rate_hz))
            return _FASTEST_S < period_s < longest_s and _GOES_ON * least < twice < here / _AS_WELL
        before = here
        here = after
    return False


@inner
def _is_due(state: Floats) -> bool:
    state[_COUNT] += 1
    return bool(state[_VOTE] > _NO_SIGN or state[_COUNT] <= _FIRST_WAVES or state[_COUNT] % _EVERY == 0)


@inner
def _verdict(repeats: bool, state: Floats) -> bool:
    state[_VOTE] += _VOTE_GAIN * ((1.0 if repeats else 0.0) - state[_VOTE])
    return bool(state[_VOTE] > _VOTE_HOLDS)


@kernel(OUT_1D, INT, INT, INT, FLOAT, OUT_1D, OUT_2D)
def mark_fast_pulses(
    raw: Floats, base: int, up: int, down: int, input_hz: float, state: Floats, pulses: Floats
) -> None:
    """Set REASON to TOO_FAST where it is so, given AT."""
    step = max(int(input_hz / _WORKING_HZ), 1)
    rate_hz = input_hz / step
    series = np.empty(int((_BEFORE_S + _AFTER_S) * rate_hz))
    for pulse in pulses:
        if not _is_due(state):
            continue
        first = (int(pulse[AT]) - base) * down // up - int(_BEFORE_S * input_hz)
        for k in range(len(series)):
            series[k] = 0.0
            for i in range(step):
                series[k] += raw[first + k * step + i]
        if _verdict(_repeats_soon(series, rate_hz, SHORTEST_PULSE_S, _PULSE_REPEATS), state):
            pulse[REASON] = TOO_FAST


@inner
def _has_close_peaks(series: Floats, rate_hz: float) -> bool:
    """Whether a series is a train of distinct, like peaks that all come too soon, if not quite evenly."""
    low = high = series[0]
    for value in series:
        low = min(low, value)
        high = max(high, value)
    last = count = longest = 0
    shortest = len(series)
    has_fallen = False
    for k in range(len(series)):
        if series[k] < low + _FALLEN * (high - low):
            has_fallen = True
        elif has_fallen and series[k] > low + _RISEN * (high - low):
            has_fallen = False
            longest = max(longest, k - last)
            shortest = min(shortest, k - last) if count else shortest
            last = k
            count += 1
    longest = max(longest, len(series) - last)
    in_time = _FASTEST_S * rate_hz < shortest and longest < SHORTEST_RR_S * rate_hz
    return bool(count >= _LEAST_PEAKS and in_time and longest < _UNEVEN * shortest and low < _FALLEN * high)


@inner
def _is_hum(slope: Floats, rate_hz: float) -> bool:
    for mains_hz in _MAINS_HZ:
        cosine = sine = power = 0.0
        for k in range(len(slope)):
            cosine += slope[k] * math.cos(2 * math.pi * mains_hz * k / rate_hz)
            sine += slope[k] * math.sin(2 * math.pi * mains_hz * k / rate_hz)
            power += slope[k] ** 2
        if 2 * (cosine**2 + sine**2) > _HUM * power * len(slope):
            return True
    return False


@kernel(OUT_1D, INT, INT, FLOAT, OUT_1D)
def is_fast_ecg(ring: Floats, start: int, stop: int, input_hz: float, state: Floats) -> bool:
    """Whether the steep parts of an ECG come too often. Its samples from `start` to before `stop` are in the ring."""
    if not _is_due(state):
        return False
    step = max(int(input_hz / _WORKING_HZ), 1)
    span = max(round(_SLOPE_S * input_hz), 1)
    mask = len(ring) - 1
    size = max(min(stop - start - span, int(_ECG_S * input_hz)) // step, 0)
    first = stop - size * step
    slope = np.empty(size * step)
    steepness = np.zeros(size)
    for k in range(size):
        for i in range(k * step, (k + 1) * step):
            slope[i] = ring[(first + i) & mask] - ring[(first + i - span) & mask]
            steepness[k] += abs(slope[i])
    # Each complex is widened, so that the next still meets it if the rate varies a little.
    for _ in range(_WIDENINGS):
        for k in range(size - 1):
            steepness[k] += steepness[k + 1]
    if size < 3 * _WIDENINGS:
        return False
    steepness = steepness[:-_WIDENINGS]
    rate_hz = input_hz / step
    repeats = _has_close_peaks(steepness, rate_hz) or _repeats_soon(steepness, rate_hz, SHORTEST_RR_S, _ECG_REPEATS)
    if repeats and (_is_hum(slope, input_hz) or _correlation(slope, round(_SMOOTH_S * input_hz)) > _SMOOTH):
        repeats = False
    return _verdict(repeats, state)
