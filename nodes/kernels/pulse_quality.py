"""Tells pulses from movement, by their likeness to a template: the mean slope of the recent ones.

No one sign is enough, as any rise looks somewhat like a pulse, and a real pulse varies. So the signs add up to a doubt.
Nothing passes until the wave has shown itself to be a pulse for some beats, which noise does not.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .fast_hearts import SHORTEST_PULSE_S
from .jit import FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_columns import AT, FLAT, GAP, INTERVAL, INVERTED, MOTION, NO_PULSE, OK, PULSE_LIKE, QUALITY, REASON
from .pulse_search import AHEAD_S, BEHIND_S

Floats = NDArray[np.float64]

_STEP_S = 0.02
_BEFORE, _AFTER = 15, 21  # steps of a shape to each side of the upstroke
SHAPES = (3, _BEFORE + 1 + _AFTER)
_TEMPLATE, _PREVIOUS, _CURRENT = range(3)
# The state: how many pulses the template holds, and their size, interval and mean likeness; the last pulse; and so on.
_HELD, _SIZE, _PERIOD, _USUAL_LIKENESS, _LAST_SIZE, _LAST_INTERVAL, _RUN, _RUN_S, _CREDIT, _TRUSTED = range(10)
_SEEN, _EVER_TRUSTED, _SINCE_GOOD_S, _COUPLING_S, _FALLS, _UPSIDE_DOWN_S, LOOKS_UPSIDE_DOWN, STATE_SIZE = range(10, 18)

# What is compared. Likeness is a correlation, and a size is the steepest slope.
_LEAD_SHARE, _LEAST_LEAD, _MOST_LEAD = 0.3, 4, 8  # before the upstroke: this share of a beat, within these steps
_TAIL_SHARE, _LEAST_TAIL = 0.6, 8  # and after it. More would reach into the neighbours
_NEXT_FROM, _NEXT_SLOPE = 10, 0.5  # from this step on, so steep a rise is the next pulse
_NEXT_FOOT = 5  # which began this many steps before
_RISE_BEFORE, _RISE_AFTER = 4, 8  # the steps of the upstroke alone

# The doubt. A misfit is the logarithm of what a likeness lacks, so each halving of that counts alike.
_NOISE_MISFIT = 0.02  # two clean pulses differ this much, and closer likeness proves no more
_OWN_WEIGHT, _NEIGHBOUR_WEIGHT, _RECENT_WEIGHT = 1.5, 1.1, 2.1  # against the template, the last pulse, and of late
_INTERVAL_WEIGHT, _SIZE_WEIGHT = 4.4, 2.0  # for each factor of e that these are off
_MOST_DOUBT = 8.8
# Beyond these a pulse is too spoilt to measure, however sure its company. Among clean pulses, more is asked.
_MOST_SIZE, _LEAST_LIKENESS, _LEAST_AMONG_CLEAN, _BELOW_USUAL = 2.5, 0.8, 0.91, 0.07
_PULSE_LIKENESS, _PULSE_SIZE = 0.7, 1.5  # a weak pulse still rises as a pulse does, and is not much larger
_PREMATURE = 0.85  # of the usual interval. A small pulse this early is no sign of movement, and a pause may follow it
_VANISHED = 0.15  # of the template's size
_SETTLING = 4  # pulses at a segment's start, which cannot be judged yet

# Learning. The template follows the pulses that pass, or nearly do. Where none has for a while, it follows those that
# match it, and those that match their neighbour and keep time.
_LEARNING_DOUBT, _LOYAL_S = 2.0, 30.0
_MATCH, _NEIGHBOUR_MATCH, _KEEPS_TIME = 0.92, 0.9, 1.35
_SHAPE_GAIN, _SIZE_GAIN, _PERIOD_GAIN, _RECENT_GAIN = 0.06, 0.25, 0.1, 0.12
_STEEPEST_KEPT = 1.5  # so that a large neighbour of a small pulse cannot spoil the template
# Credit is what the recent pulses fell short of the most doubt. A faint pulse earns trust by that, slowly.
_MOST_EARNED, _MOST_LOST, _TRUSTING_CREDIT, _MOST_CREDIT = 3.0, 1.0, 4.0, 60.0

# A run of like pulses earns trust at once, and replaces a template that it does not match. Skew is the steepest rise
# over the steepest fall: the heart ejects faster than the arteries drain, while movement is about even. So the less
# skew, the longer the run must be.
_RUN_LIKENESS, _RUN_SIZE, _RUN_INTERVAL = 0.95, 1.35, 1.2
_TWIN = 0.985  # so close a likeness counts twice
_CLEAR_SKEW, _FAIR_SKEW = 1.7, 1.35
_CLEAR_RUN, _FAIR_RUN, _EVEN_RUN = 2, 4, 8
_SHAKING, _SHAKING_S = 0.65, 10.0  # an even wave that comes this much sooner than the pulse is shaking, for this long

# A signal that is upside down.
_FALLS_FASTER, _MOSTLY, _POLARITY_BEATS = 1.25, 0.7, 8.0  # by this much, in this share of about so many beats
_CONVINCING_S = 18.0
_REGULAR_BONUS_S = 3.0  # a regular wave is better evidence than movement


@inner
def _likeness(one: Floats, other: Floats, before: int, after: int) -> float:
    """The correlation of two shapes, over some steps to each side of the upstroke."""
    count, x, y, xx, yy, xy = before + after + 1, 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(_BEFORE - before, _BEFORE + after + 1):
        x, y = x + one[k], y + other[k]
        xx, yy, xy = xx + one[k] ** 2, yy + other[k] ** 2, xy + one[k] * other[k]
    spread = (xx - x * x / count) * (yy - y * y / count)
    return (xy - x * y / count) / math.sqrt(spread) if spread > 0 else 0.0


@inner
def _misfit(likeness: float) -> float:
    return math.log(1 + (1 - likeness) / _NOISE_MISFIT)


@inner
def _within(one: float, other: float, ratio: float) -> bool:
    return one < ratio * other and other < ratio * one


@inner
def _sample_shape(slope: Floats, at: int, rate_hz: float, shape: Floats) -> int:
    """The slope around an upstroke, at unit height. Returns how many steps after it belong to this pulse."""
    shift = 0.5 * (slope[at - 1] - slope[at + 1]) / (slope[at - 1] - 2 * slope[at] + slope[at + 1])
    for k in range(len(shape)):
        offset = shift + (k - _BEFORE) * _STEP_S * rate_hz
        step = math.floor(offset)
        shape[k] = (slope[at + step] + (offset - step) * (slope[at + step + 1] - slope[at + step])) / slope[at]
    for k in range(_NEXT_FROM, _AFTER + 1):
        if shape[_BEFORE + k] > _NEXT_SLOPE:
            return max(k - _NEXT_FOOT, _LEAST_TAIL)
    return _AFTER


@inner
def _follow_polarity(slope: Floats, at: int, interval_s: float, rate_hz: float, state: Floats) -> float:
    """Note whether the wave falls faster than it rises, as no pulse does. Returns rise over fall."""
    rise = fall = 0.0
    for value in slope[at - int((BEHIND_S - AHEAD_S) * rate_hz) : at + int(AHEAD_S * rate_hz)]:
        rise, fall = max(rise, value), max(fall, -value)
    falls = 1.0 if fall > _FALLS_FASTER * rise else 0.0
    state[_FALLS] += (falls - state[_FALLS]) / min(state[_SEEN], _POLARITY_BEATS)
    state[_UPSIDE_DOWN_S] = state[_UPSIDE_DOWN_S] + min(interval_s, BEHIND_S) if state[_FALLS] > _MOSTLY else 0.0
    return rise / fall if fall else 0.0


@inner
def _completes_run(repeats: float, size: float, interval_s: float, skew: float, state: Floats) -> bool:
    """Whether this pulse, which `repeats` the last so closely, ends a run that can be trusted."""
    alike = repeats > _RUN_LIKENESS and _within(size, state[_LAST_SIZE], _RUN_SIZE)
    if not alike or not _within(interval_s, state[_LAST_INTERVAL], _RUN_INTERVAL):
        state[_RUN] = state[_RUN_S] = 0
    if alike:
        state[_RUN] += 2 if repeats > _TWIN and skew < _CLEAR_SKEW else 1
        state[_RUN_S] += interval_s
    if skew > _CLEAR_SKEW:
        return bool(state[_RUN] >= _CLEAR_RUN)
    return bool(state[_RUN] >= (_FAIR_RUN if skew > _FAIR_SKEW else _EVEN_RUN))


@inner
def _learn(shapes: Floats, size: float, interval_s: float, state: Floats) -> None:
    state[_HELD] += 1
    least = 1 / state[_HELD]
    for k in range(shapes.shape[1]):
        value = min(max(shapes[_CURRENT, k], -_STEEPEST_KEPT), _STEEPEST_KEPT)
        shapes[_TEMPLATE, k] += max(least, _SHAPE_GAIN) * (value - shapes[_TEMPLATE, k])
    state[_SIZE] *= (size / state[_SIZE]) ** max(least, _SIZE_GAIN)
    state[_PERIOD] *= (min(interval_s, BEHIND_S) / state[_PERIOD]) ** max(least, _PERIOD_GAIN)


@inner
def _start_over(shapes: Floats, size: float, interval_s: float, state: Floats) -> None:
    state[_HELD], state[_SIZE], state[_PERIOD] = 0, size, interval_s
    _learn(shapes, size, interval_s, state)


@inner
def _follow_credit(doubt: float, proven: bool, state: Floats) -> None:
    earned = min(max(_MOST_DOUBT - doubt, -_MOST_LOST), _MOST_EARNED)
    state[_CREDIT] = min(max(state[_CREDIT] + earned, _TRUSTING_CREDIT if proven else 0.0), _MOST_CREDIT)
    if state[_CREDIT] >= _TRUSTING_CREDIT:
        state[_TRUSTED] = state[_EVER_TRUSTED] = 1
    elif state[_CREDIT] == 0:
        state[_TRUSTED] = 0


@inner
def _off(value: float, usual: float) -> float:
    """By how many factors of e a value is off, up to one."""
    return min(abs(math.log(value / usual)), 1.0)


@inner
def _doubt(likeness: float, repeats: float, size: float, interval_s: float, state: Floats) -> float:
    off_time = _off(interval_s, state[_PERIOD])
    if state[_COUPLING_S]:  # the sinus node keeps its time through a premature beat
        both_s = state[_COUPLING_S] + interval_s
        off_time = min(off_time, _off(both_s, state[_PERIOD]), _off(both_s, 2 * state[_PERIOD]))
    return (
        _OWN_WEIGHT * _misfit(likeness)
        + _NEIGHBOUR_WEIGHT * _misfit(repeats)
        + _RECENT_WEIGHT * _misfit(state[_USUAL_LIKENESS])
        + _INTERVAL_WEIGHT * off_time
        + _SIZE_WEIGHT * _off(size, state[_SIZE])
    )


@inner
def _judge(
    shapes: Floats, size: float, interval_s: float, skew: float, own: int, premature: bool, state: Floats
) -> tuple[bool, float]:
    """Whether a pulse passes, and its likeness. `own` steps after the upstroke belong to it."""
    shape, template, previous = shapes[_CURRENT], shapes[_TEMPLATE], shapes[_PREVIOUS]
    before = int(min(max(_LEAD_SHARE * min(interval_s, state[_PERIOD]) / _STEP_S, _LEAST_LEAD), _MOST_LEAD))
    tail = int(min(max(_TAIL_SHARE * state[_PERIOD] / _STEP_S, _LEAST_TAIL), _AFTER))
    own = min(own, tail)
    likeness, repeats = _likeness(shape, template, before, own), _likeness(shape, previous, _BEFORE, _AFTER)
    proven = _completes_run(repeats, size, interval_s, skew, state)
    shaking = state[_TRUSTED] > 0 and skew < _FAIR_SKEW and interval_s < _SHAKING * state[_PERIOD]
    if shaking and state[_RUN_S] < _SHAKING_S:
        return False, likeness
    doubt = _doubt((likeness + _likeness(shape, template, before, tail)) / 2, repeats, size, interval_s, state)
    least = min(max(state[_USUAL_LIKENESS] - _BELOW_USUAL, _LEAST_LIKENESS), _LEAST_AMONG_CLEAN)
    fits = doubt < _MOST_DOUBT and likeness > least and _within(size, state[_SIZE], _MOST_SIZE)
    if premature and not fits:
        return False, likeness
    _follow_credit(doubt, proven, state)
    state[_USUAL_LIKENESS] += max(_RECENT_GAIN, 1 / state[_SEEN]) * (likeness - state[_USUAL_LIKENESS])
    keeps_time = _within(interval_s, state[_LAST_INTERVAL], _KEEPS_TIME)
    if proven and not fits:
        _start_over(shapes, size, interval_s, state)
        likeness = state[_USUAL_LIKENESS] = repeats
    elif state[_EVER_TRUSTED] and state[_SINCE_GOOD_S] < _LOYAL_S:
        if doubt < _MOST_DOUBT + _LEARNING_DOUBT:
            _learn(shapes, size, interval_s, state)
    elif likeness > _MATCH or (keeps_time and _likeness(shape, previous, before, own) > _NEIGHBOUR_MATCH):
        _learn(shapes, size, interval_s, state)
    return bool(state[_TRUSTED] > 0 and (fits or proven) and state[_PERIOD] > SHORTEST_PULSE_S), likeness


@inner
def _reason(passes: bool, premature: bool, size: float, state: Floats) -> int:
    if state[_UPSIDE_DOWN_S] > (0 if passes else _CONVINCING_S):
        if passes:
            state[_UPSIDE_DOWN_S] += _REGULAR_BONUS_S
        if state[_UPSIDE_DOWN_S] > _CONVINCING_S:
            state[LOOKS_UPSIDE_DOWN] = 1
        return INVERTED
    if passes:
        return OK
    if not state[_EVER_TRUSTED]:
        return GAP if state[_SEEN] <= _SETTLING + state[_RUN] else MOTION
    return FLAT if size < _VANISHED * state[_SIZE] and not premature else MOTION


@kernel(OUT_1D, INT, FLOAT, OUT_1D, OUT_2D, OUT_2D)
def judge_pulses(slope: Floats, base: int, rate_hz: float, state: Floats, shapes: Floats, pulses: Floats) -> None:
    """Fill in QUALITY and PULSE_LIKE, and REASON where it is no fault yet, given AT and INTERVAL."""
    for pulse in pulses:
        at = int(pulse[AT]) - base
        size, interval_s = slope[at], 1.0 if math.isnan(pulse[INTERVAL]) else pulse[INTERVAL] / rate_hz
        state[_SEEN] += 1
        own = _sample_shape(slope, at, rate_hz, shapes[_CURRENT])
        if state[_SEEN] == 1:
            _start_over(shapes, size, interval_s, state)
            state[_HELD] = 0
        skew = _follow_polarity(slope, at, interval_s, rate_hz, state)
        rises = _likeness(shapes[_CURRENT], shapes[_TEMPLATE], _RISE_BEFORE, _RISE_AFTER) > _PULSE_LIKENESS
        after_good = state[_EVER_TRUSTED] > 0 and state[_SINCE_GOOD_S] == 0
        premature = after_good and rises and size < state[_SIZE] and interval_s < _PREMATURE * state[_PERIOD]
        passes, likeness = False, 0.0
        if pulse[REASON] != FLAT and pulse[REASON] != NO_PULSE:
            passes, likeness = _judge(shapes, size, interval_s, skew, own, premature, state)
        reason = _reason(passes, premature, size, state)
        if pulse[REASON] == OK or reason == GAP:
            pulse[REASON] = reason
        pulse[PULSE_LIKE] = passes or (rises and size < _PULSE_SIZE * state[_SIZE])
        pulse[QUALITY] = min(max(likeness, 0.0), 1.0)
        state[_SINCE_GOOD_S] = 0.0 if passes else state[_SINCE_GOOD_S] + interval_s
        state[_COUPLING_S] = interval_s if premature else 0.0
        if passes or not premature:
            for k in range(shapes.shape[1]):
                shapes[_PREVIOUS, k] = shapes[_CURRENT, k]
            state[_LAST_SIZE], state[_LAST_INTERVAL] = size, interval_s
