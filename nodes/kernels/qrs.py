"""The per-sample work of the QRS detector: an envelope of the QRS band, its peaks, and the look of the ECG there.

Two rings hold the recent past, with the sample's number modulo their length as the column. `fast` runs at the input's
rate, and `slow` takes every `step`th sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, IN_1D, IN_2D, INT, OUT_1D, OUT_2D, inner, kernel

Floats = NDArray[np.float64]

TIME, RAW, DESPIKED = range(3)  # rows of `fast`
SMOOTH, POWER, ENVELOPE = range(1, 4)  # rows of `slow`, after TIME
# Places in `state`. PEAK is the slow sample of the peak that may yet be outdone, and FOUND that of a confirmed one.
COUNT, ORIGIN, PEAK, FOUND, HORIZON_S, STILL_SINCE_S, FLAT_S, FLAT_END_S, LOWEST, HIGHEST, MEMORY = range(11)

REFRACTORY_S = 0.2
LEAD_IN_S = 0.2
"""A segment is fed its first value for this long before it starts."""
LEAD_S = 0.15
"""No R peak is earlier than the envelope's peak by more than this, however uneven the samples' times are."""
_SEARCH_S = 0.09  # half of a wide QRS complex
_SPIKE_S, _SPIKE_HEIGHT = 0.006, 4  # a pacing spike is narrower than this, and this many times the spread around it
_STILL_S = 0.5  # no live ECG holds one value for this long
_RAIL_S = 0.008  # a round peak is level for less than this
_LEAST_STEPS = 3  # of the converter, in a wave that is more than its rounding
_LEAST_OF_SWING, _LEAST_OF_RAW = 0.015, 1e-3  # less than this in the QRS band is what a slow wave or hum leaves there
_COMPLEX_POINTS = 22  # of a shape, to each side: the 90 ms of half a wide complex
_RAIL_STEPS = 12  # of the converter: a round peak does not fall this far from a level top
_NOISE_AHEAD = 0.3  # of the lowest level after a peak, which counts as its floor where all before was silent
_ENVELOPE_S = 0.05  # half the envelope's window
_BAND_DELAY_S = 0.015
_FLATTENED = 2.5  # smoothing takes less than this factor off the slope of a human complex
_SHAPE_POINTS, _SHAPE_SHIFT, _SHAPE_STEP_S = 61, 16, 0.004
SHAPE_SIZE = _SHAPE_POINTS + 2 * _SHAPE_SHIFT
WAVE_BEFORE, WAVE_SIZE = 55, 135  # in the steps of a shape: from 0.22 s before the peak, into the T wave
_WAVE_KNOWN = 120  # no more of it has come yet, so its last value is held


@inner
def _despiked(raw: Floats, at: int, reach: int) -> float:
    """A sample, or the mean of its flanks if it stands out from them as only a pacing spike does."""
    mask = len(raw) - 1
    a, b = raw[(at - reach) & mask], raw[(at + reach) & mask]
    c, d = raw[(at - 2 * reach) & mask], raw[(at + 2 * reach) & mask]
    value, middle = raw[at & mask], (a + b) / 2
    return float(middle if abs(value - middle) > _SPIKE_HEIGHT * (max(a, b, c, d) - min(a, b, c, d)) else value)


@kernel(IN_1D, IN_2D, INT, FLOAT, FLOAT, INT, OUT_1D, OUT_2D, OUT_1D, OUT_2D, OUT_2D)
def scan(
    times: Floats,
    values: Floats,
    start: int,
    wake_s: float,
    rate_hz: float,
    step: int,
    taps: Floats,
    sections: Floats,
    state: Floats,
    fast: Floats,
    slow: Floats,
) -> int:
    """Take samples from `start` until a peak is FOUND or the horizon passes `wake_s`. Returns the next sample's index.

    Every peak of the envelope before the horizon has been reported.
    """
    fast_mask, slow_mask, slow_hz = fast.shape[1] - 1, slow.shape[1] - 1, rate_hz / step
    spike, half = max(round(_SPIKE_S * rate_hz), 1), round(_ENVELOPE_S * slow_hz)
    lag, refractory = half + round(_BAND_DELAY_S * slow_hz), round(REFRACTORY_S * slow_hz)
    weights = (half // 2 + 1) * (2 * half + 1 - half // 2)
    raw, envelope = fast[RAW], slow[ENVELOPE]
    state[FOUND] = -1
    for row in range(start, len(times)):
        count = int(state[COUNT])
        state[COUNT] += 1
        fast[TIME, count & fast_mask] = times[row]
        value = raw[count & fast_mask] = values[row, 0] - state[ORIGIN]
        state[LOWEST], state[HIGHEST] = min(state[LOWEST], value), max(state[HIGHEST], value)
        if value != raw[(count - 1) & fast_mask]:
            state[STILL_SINCE_S] = times[row]
        elif times[row] - state[STILL_SINCE_S] > _STILL_S:
            state[FLAT_S], state[FLAT_END_S] = times[row] - state[STILL_SINCE_S], times[row]
        newest = count - 2 * spike
        fast[DESPIKED, newest & fast_mask] = _despiked(raw, newest, spike)
        centre = newest - len(taps) // 2
        if centre < 0 or centre % step:
            continue

        at, x = centre // step, 0.0
        for k in range(len(taps)):
            x += taps[k] * fast[DESPIKED, (newest - k) & fast_mask]
        slow[TIME, at & slow_mask], slow[SMOOTH, at & slow_mask] = fast[TIME, centre & fast_mask], x
        for k in range(len(sections)):
            place = MEMORY + 2 * k
            y = sections[k, 0] * x + state[place]
            state[place] = sections[k, 1] * x - sections[k, 4] * y + state[place + 1]
            state[place + 1] = sections[k, 2] * x - sections[k, 5] * y
            x = y
        slow[POWER, at & slow_mask] = x * x
        total = 0.0
        for k in range(2 * half + 1):
            total += slow[POWER, (at - k) & slow_mask] * min(k + 1, 2 * half + 1 - k, half // 2 + 1)
        envelope[(at - lag) & slow_mask] = math.sqrt(total / weights)

        at -= lag + 1
        if at < 0:
            continue
        here, peak = envelope[at & slow_mask], int(state[PEAK])
        summit = here > envelope[(at - 1) & slow_mask] and here >= envelope[(at + 1) & slow_mask]
        if summit and (peak < 0 or here > envelope[peak & slow_mask]):
            peak = at
        elif peak >= 0 and at - peak >= refractory:
            state[FOUND], peak = peak, -1
        state[PEAK] = peak
        state[HORIZON_S] = slow[TIME, (at if peak < 0 else peak) & slow_mask]
        if state[FOUND] >= 0 or state[HORIZON_S] > wake_s:
            return row + 1
    return len(times)


@inner
def _window(ring: Floats, start: int, stop: int) -> Floats:
    out = np.empty(stop - start)
    for k in range(len(out)):
        out[k] = ring[(start + k) & (len(ring) - 1)]
    return out


@inner
def _extremes(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return low, high


@inner
def _ranked(values: Floats, rank: int) -> float:
    """The value that would be at `rank` if they were sorted, by Hoare's selection. It reorders them."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return float(values[rank])


@inner
def _mean_and_spread(values: Floats) -> tuple[float, float]:
    """The spread is the sum of the squared distances from the mean."""
    total = spread = 0.0
    for value in values:
        total += value
    mean = total / len(values)
    for value in values:
        spread += (value - mean) ** 2
    return mean, spread


@inner
def _between(ring: Floats, place: float) -> float:
    below, mask = math.floor(place), len(ring) - 1
    return float(ring[below & mask] + (place - below) * (ring[(below + 1) & mask] - ring[below & mask]))


@inner
def _summit(slow: Floats, at: int, reach: int, lead: int, sign: float, baseline: float) -> tuple[float, float]:
    """The time, between samples, and the height of the highest peak of `sign` times the ECG within `reach` of `at`.

    A wide wave may be steepest at its end, so one that is already high there is followed back as far as `lead`.
    """
    wave = _window(slow[SMOOTH], at - lead - 1, at + reach + 2)
    for k in range(len(wave)):
        wave[k] = sign * (wave[k] - baseline)
    first, best = lead - reach + 1, 0
    half = _extremes(wave[first:])[1] / 2
    while first > 1 and wave[first] > half > 0:
        first -= 1
    for k in range(first, len(wave) - 1):
        if wave[k - 1] < wave[k] >= wave[k + 1] and (not best or wave[k] > wave[best]):
            best = k
    if not best:
        return float(slow[TIME, at & (slow.shape[1] - 1)]), 0.0
    before, top, after = wave[best - 1], wave[best], wave[best + 1]
    shift = 0.5 * (before - after) / (before - 2 * top + after)
    return _between(slow[TIME], at - lead - 1 + best + shift), max(top - 0.25 * (before - after) * shift, 0.0)


@inner
def _resolution(raw: Floats) -> float:
    """The smallest step between samples, which is infinite on a flat line."""
    least = math.inf
    for k in range(1, len(raw)):
        if raw[k] != raw[k - 1]:
            least = min(least, abs(raw[k] - raw[k - 1]))
    return least


@inner
def _railed(raw: Floats, rail: float, least: int, resolution: float) -> int:
    """For how many samples the signal rests at `rail`, with flanks too steep for a round peak in coarse steps."""
    run = 0
    for k in range(len(raw)):
        if raw[k] == rail:
            run += 1
            continue
        if run >= least:
            drop = max(abs(raw[max(k - 2 * run, 0)] - rail), abs(raw[min(k + run - 1, len(raw) - 1)] - rail))
            if drop > _RAIL_STEPS * resolution:
                return run
        run = 0
    return 0


@inner
def _spike_s(fast: Floats, start: int, stop: int, rate_hz: float, shape: Floats, slow_hz: float) -> float:
    """When the ECG is steepest between two samples, if it is far steeper there than its smoothed `shape` anywhere."""
    span = max(round(_SHAPE_STEP_S * rate_hz), 1)
    wave = _window(fast[RAW], start, stop)
    steepest = 0.0
    place = 0
    for k in range(span, len(wave)):
        if abs(wave[k] - wave[k - span]) > steepest:
            steepest = abs(wave[k] - wave[k - span])
            place = k
    fall, rise = _extremes(shape)
    if steepest * rate_hz / span < _FLATTENED * max(rise, -fall) * slow_hz:
        return math.nan
    return float(fast[TIME, (start + place) & (fast.shape[1] - 1)])


@kernel(FLOAT, INT, OUT_1D, OUT_2D, OUT_2D, OUT_1D, OUT_1D)
def describe(
    rate_hz: float, step: int, state: Floats, fast: Floats, slow: Floats, shape: Floats, wave: Floats
) -> tuple[float, float, float, float, float, float, float, float, float, float, float, bool, float]:
    """The fields of a `Candidate` for the peak that was FOUND. Fills in `shape` and `wave`."""
    at, slow_hz = int(state[FOUND]), rate_hz / step
    reach, lead, ahead = round(_SEARCH_S * slow_hz), int(LEAD_S * slow_hz), round(REFRACTORY_S * slow_hz)
    envelope = _window(slow[ENVELOPE], max(at - round(slow_hz), min(round(LEAD_IN_S * slow_hz), at)), at + ahead + 1)
    height, third = envelope[-ahead - 1], len(envelope) // 6
    # The last term catches noise that sets in after a silence.
    lowest_ahead = _extremes(envelope[-ahead:])[0]
    floor = max(_ranked(envelope[::2], third), 1e-6 * height, _NOISE_AHEAD * lowest_ahead)

    for k in range(len(shape)):
        place = at + (k - len(shape) // 2) * _SHAPE_STEP_S * slow_hz
        shape[k] = _between(slow[SMOOTH], place + 0.5) - _between(slow[SMOOTH], place - 0.5)
    for k in range(len(wave)):
        wave[k] = _between(slow[SMOOTH], at + (min(k, _WAVE_KNOWN - 1) - WAVE_BEFORE) * _SHAPE_STEP_S * slow_hz)
    middle = shape[len(shape) // 2 - _COMPLEX_POINTS : len(shape) // 2 + _COMPLEX_POINTS + 1]
    bend = 0.0
    for k in range(2, len(middle)):
        bend += (middle[k] - middle[k - 2]) ** 2
    sharpness = math.sqrt(bend / max(_mean_and_spread(middle)[1], 1e-300)) / (4 * math.pi * _SHAPE_STEP_S)

    around = _window(slow[SMOOTH], at - 3 * ahead // 2, at + reach + 1)
    low, high = _extremes(around[-2 * reach - 1 :])
    swing, baseline = high - low, _ranked(around, len(around) // 2)
    up_s, up = _summit(slow, at, reach, lead, 1.0, baseline)
    down_s, down = _summit(slow, at, reach, lead, -1.0, baseline)

    raw = _window(fast[RAW], (at - ahead) * step, (at + ahead) * step)
    core = raw[(ahead - reach) * step : (ahead + reach) * step]
    resolution, least = _resolution(raw), max(round(_RAIL_S * rate_hz), 3)
    bottom, top = _extremes(core)
    rail = top if top - baseline > baseline - bottom else bottom
    clipped_s = 0.0 if state[LOWEST] < rail < state[HIGHEST] else _railed(raw, rail, least, resolution) / rate_hz
    time_s = slow[TIME, at & (slow.shape[1] - 1)]
    up_s, down_s = max(up_s, time_s - LEAD_S), max(down_s, time_s - LEAD_S)
    low, high = _extremes(_window(fast[DESPIKED], (at - reach) * step, (at + reach) * step))
    amplitude = high - low
    resolved = bool(
        swing > _LEAST_STEPS * resolution and height > max(_LEAST_OF_SWING * swing, _LEAST_OF_RAW * amplitude)
    )
    spike_s = _spike_s(fast, (at - lead) * step, (at + reach) * step, rate_hz, middle, slow_hz)
    contrast = height / floor
    return time_s, height, contrast, sharpness, swing, amplitude, up_s, up, down_s, down, clipped_s, resolved, spike_s


@kernel(OUT_1D, OUT_1D)
def likeness(one: Floats, other: Floats) -> float:
    """The correlation of two shapes, at the shift where it is highest."""
    fixed = one[_SHAPE_SHIFT:-_SHAPE_SHIFT]
    mean, spread = _mean_and_spread(fixed)
    best = 0.0
    for shift in range(2 * _SHAPE_SHIFT + 1):
        cross = total = squares = 0.0
        for k in range(len(fixed)):
            value = other[shift + k]
            cross += (fixed[k] - mean) * value
            total += value
            squares += value * value
        scale = math.sqrt(spread) * math.sqrt(max(squares - total * total / len(fixed), 0.0))
        if scale and cross > best * scale:
            best = cross / scale
    return best
