"""The per-sample work of the triggers: a peak of a filtered wave, over a threshold that earlier beats have set.

A peak fires at once. It is judged later, when its whole wave has come, and that verdict counts for the next peak.
`history` is a ring of the filtered wave, with the sample's number modulo its length as the index.
"""

import math
from typing import Any

import numpy as np
from numba import from_dtype
from numpy.typing import NDArray

from .jit import IN_2D, OUT_1D, OUT_2D, inner, kernel

Floats = NDArray[np.float64]

TUNING = np.dtype(
    [
        ("rate_hz", "f8"),
        ("either_sign", "?"),  # as in an ECG. Otherwise the wave is a pulse's slope
        ("refractory_s", "f8"),
        ("late_share", "f8"),  # of the usual size, that a peak must reach when it is due
        ("early_share", "f8"),  # and how much more straight after a beat
        ("over_background", "f8"),
        ("least_steps", "f8"),  # of the converter, in a wave that is more than its rounding
        ("before_s", "f8"),  # how far a beat's shape reaches to each side of its peak
        ("after_s", "f8"),
        ("begin_likeness", "f8"),  # that the beats must reach before any fires
        ("keep_likeness", "f8"),  # and that they must keep
    ]
)
STATE = np.dtype(
    [
        ("count", "i8"),  # of the samples
        ("raw", "f8"),  # the last sample
        ("step", "f8"),  # the smallest change between two samples so far
        ("size", "f8"),  # of the wave at the last sample, and at the one before
        ("earlier_size", "f8"),
        ("background", "f8"),  # the mean size of the wave between the beats
        ("peak", "i8"),  # the sample at which the last beat was found
        ("top", "i8"),  # and that at which it was largest
        ("top_size", "f8"),
        ("beats", "i8"),  # how many have been learnt from
        ("usual_size", "f8"),
        ("usual_lead", "f8"),  # the size of what comes just before a beat, such as the P wave
        ("usual_interval_s", "f8"),
        ("likeness", "f8"),
        ("is_trusted", "?"),
    ]
)
SIZE, LEAD, INTERVAL_S, SHAPE = range(4)  # the columns of `beats`, which has a row for each recent beat
SHAPE_POINTS = 40
KEPT_BEATS = 8
HISTORY_S = 1.0

_USUAL_QUANTILE = 0.65
_SLOPE_S = 0.003  # the weight of the slope in an ECG's size, which brings its peak forward
_BACKGROUND_S = 0.25
_BACKGROUND_LAG_S = 0.036  # so that a beat's own upstroke is no part of it
_DUE = 0.7  # of the usual interval
_OVERDUE = 1.3
_SINK_S = 1.7  # after which half the size will do for an overdue beat
_LOST_S = 3.0
_LEAD_FROM_S = 0.25
_LEAD_TO_S = 0.11
_OVER_LEAD = 1.5
_MOST_LEAD = 0.7  # of the usual size
_COMPARED_BEATS = 4  # so that ectopic beats find their own kind
_SHIFT_S = 0.008
_SHIFTS = 5
_FORGETTING = 0.35
_UPSIDE_DOWN = 1.3  # no pulse falls this many times as steeply as it rises


@inner
def _usual(values: Floats) -> float:
    """A quantile that lies between two of the values."""
    place = _USUAL_QUANTILE * (len(values) - 1)
    below = 0.0
    above = 0.0
    for value in values:
        smaller = 0
        for other in values:
            smaller += other < value
        if smaller <= int(place):
            below = max(below, value)
        if smaller <= int(place) + 1:
            above = max(above, value)
    return below + (place - int(place)) * (above - below)


@inner
def _copy_shape(tuning: Any, history: Floats, peak: int, shift_s: float, shape: Floats) -> None:
    for k in range(SHAPE_POINTS):
        time_s = (tuning.before_s + tuning.after_s) * k / SHAPE_POINTS - tuning.before_s + shift_s
        shape[k] = history[(peak + round(time_s * tuning.rate_hz)) & (len(history) - 1)]


@inner
def _likeness(tuning: Any, state: Any, history: Floats, beats: Floats) -> float:
    """Keep the last beat's shape, and match it with those before it. 1 is the same shape and size."""
    shape = beats[state.beats % KEPT_BEATS, SHAPE:]
    best = 0.0 if state.beats else tuning.keep_likeness
    for shift in range(-_SHIFTS, _SHIFTS + 1):
        _copy_shape(tuning, history, state.peak, shift * _SHIFT_S, shape)
        for back in range(1, min(state.beats, _COMPARED_BEATS) + 1):
            other = beats[(state.beats - back) % KEPT_BEATS, SHAPE:]
            product = 0.0
            power = 0.0
            for k in range(SHAPE_POINTS):
                product += shape[k] * other[k]
                power += shape[k] ** 2 + other[k] ** 2
            best = max(best, 2 * product / power)
    _copy_shape(tuning, history, state.peak, 0.0, shape)
    for value in shape:
        if not tuning.either_sign and -value > _UPSIDE_DOWN * state.top_size:
            return 0.0
    return float(best)


@inner
def _learn(tuning: Any, state: Any, history: Floats, beats: Floats) -> None:
    likeness = _likeness(tuning, state, history, beats)
    state.likeness += (_FORGETTING if state.beats else 1.0) * (likeness - state.likeness)
    state.is_trusted = state.likeness > (tuning.keep_likeness if state.is_trusted else tuning.begin_likeness)
    beat = beats[state.beats % KEPT_BEATS]
    beat[SIZE] = state.top_size
    beat[LEAD] = 0.0
    for back in range(round(_LEAD_TO_S * tuning.rate_hz), round(_LEAD_FROM_S * tuning.rate_hz)):
        value = history[(state.top - back) & (len(history) - 1)]
        beat[LEAD] = max(beat[LEAD], abs(value) if tuning.either_sign else value)
    state.beats += 1
    state.usual_size = _usual(beats[: state.beats, SIZE])
    state.usual_lead = _usual(beats[: state.beats, LEAD])
    state.usual_interval_s = _usual(beats[: state.beats, INTERVAL_S])


@inner
def _threshold(tuning: Any, state: Any, since_s: float) -> float:
    least = tuning.least_steps * state.step
    background = tuning.over_background * state.background
    if not state.beats:
        return float(max(least, background))
    share = tuning.late_share + tuning.early_share * max(1 - since_s / (_DUE * state.usual_interval_s), 0.0)
    # If a beat is overdue, the signal may have shrunk, or be gone. So a peak may be smaller, but must be clearer.
    overdue = 1 + max(since_s - _OVERDUE * state.usual_interval_s, 0.0) / _SINK_S
    lead = min(_OVER_LEAD * state.usual_lead, _MOST_LEAD * state.usual_size)
    return float(max(least, lead, math.hypot(share * state.usual_size / overdue, background * overdue)))


@kernel(from_dtype(TUNING)[::1], from_dtype(STATE)[::1], IN_2D, IN_2D, OUT_1D, OUT_2D, OUT_1D)
def find_triggers(
    tunings: Any, states: Any, raw: Floats, wave: Floats, history: Floats, beats: Floats, fired: Floats
) -> int:
    """Put the rows at which a trigger fires into `fired`, and return how many there are."""
    tuning = tunings[0]
    state = states[0]
    mask = len(history) - 1
    lag = round(_BACKGROUND_LAG_S * tuning.rate_hz)
    whole_after = math.ceil((tuning.after_s + _SHIFTS * _SHIFT_S) * tuning.rate_hz)
    found = 0
    for row in range(len(wave)):
        state.count += 1
        if raw[row, 0] != state.raw:
            state.step = min(state.step, abs(raw[row, 0] - state.raw))
        state.raw = raw[row, 0]
        size = history[state.count & mask] = wave[row, 0]
        if tuning.either_sign:
            slope = (size - history[(state.count - 1) & mask]) * tuning.rate_hz
            size = math.sqrt(size**2 + (_SLOPE_S * slope) ** 2)
        # A beat is too short to raise the background much, since each sample counts only up to this limit.
        limit = 2 * state.background + 0.01 * state.usual_size + state.step
        latest = min(abs(history[(state.count - lag) & mask]), limit)
        state.background += (latest - state.background) / (_BACKGROUND_S * tuning.rate_hz)

        since = state.count - state.peak
        since_s = since / tuning.rate_hz
        if since_s > _LOST_S:
            state.beats = 0
            state.is_trusted = False
        is_peak = state.earlier_size < state.size >= size
        if since <= whole_after:
            if size > state.top_size:
                state.top = state.count
                state.top_size = size
            if since == whole_after:
                _learn(tuning, state, history, beats)
        elif is_peak and since_s > tuning.refractory_s and state.size > _threshold(tuning, state, since_s):
            beats[state.beats % KEPT_BEATS, INTERVAL_S] = since_s if state.beats else 1.0
            state.peak = state.count
            state.top = state.count
            state.top_size = state.size
            if state.is_trusted:
                fired[found] = row
                found += 1
        state.earlier_size = state.size
        state.size = size
    return found
