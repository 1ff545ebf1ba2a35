"""Judges each pulse against a template: the mean slope of the recent good ones.

A template is adopted only from a run of pulses that are alike in shape, size and spacing, which noise does not give.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_points import AT, INTERVAL, QUALITY, REASON
from .pulse_search import AHEAD_S, BEHIND_S

Floats = NDArray[np.float64]


OK, FLAT, CLIPPED, MOTION, ECTOPIC, GAP, INVERTED = range(7)

_STEP_S = 0.02
_BEFORE, _AFTER = 15, 21  # steps of a shape to each side of the upstroke
SHAPES = (3, _BEFORE + 1 + _AFTER)
_TEMPLATE, _PREVIOUS, _CURRENT = range(3)
# The state: the template's age in s, size and interval; the last pulse's; the run of like pulses; and polarity.
_ADOPTED, _AGE, _SIZE, _PERIOD, _LAST_SIZE, _LAST_INTERVAL, _LAST_CLEAN, _RUN, _LOOSE_RUN, _SEEN = range(10)
_FALLS, _UPSIDE_DOWN_S, LOOKS_UPSIDE_DOWN, STATE_SIZE = range(10, 14)


# A pulse against the template. Likeness is a correlation, and a size is the steepest slope.
_MATCH, _MATCH_SIZE = 0.9, 2.0  # breathing and vasomotion change a pulse no more than this
_LEAD_SHARE, _LEAST_LEAD = (
    0.35,
    5,
)  # what is compared before the upstroke: this share of a beat, and these steps at least
_TAIL_SHARE, _LEAST_TAIL = 0.6, 8  # and after it. More would reach into the neighbours
_NEXT_FROM, _NEXT_SLOPE, _NEXT_FOOT = (
    10,
    0.5,
    5,
)  # from this step on, so steep a rise is the next pulse, begun this much before
_PREMATURE, _SUDDEN = 0.78, 0.85  # of the usual interval and of the last one; breathing shortens neither so much
_RISE_BEFORE, _RISE_AFTER = 4, 8  # the steps of the upstroke alone
_ECTOPIC_LIKENESS, _ECTOPIC_SIZE = 0.7, 1.5  # a premature pulse still rises as a pulse does, and is not much larger
_VANISHED = 0.15  # of the template's size
_SHORTEST_S = 0.26  # a faster wave is a tremor, or what a monitor sends while it has no probe
_SETTLING = 4  # pulses at a segment's start, which cannot be judged yet
_WEIGHT, _LONGEST_STEP = 0.15, 1.3  # of a new pulse in the template; a longer interval than this holds a missed pulse
_FORGET_S = 30.0

# A run of pulses that becomes the template. Skew is the steepest rise over the steepest fall: the heart ejects
# faster than the arteries drain, while movement is about even. So the less skew, the longer the run must be.
_RUN_LIKENESS, _RUN_SIZE, _RUN_INTERVAL = 0.95, 1.35, 1.2
_TWIN = 0.985  # so close a likeness counts twice
_CLEAR_SKEW, _FAIR_SKEW = 1.7, 1.35
_CLEAR_RUN, _FAIR_RUN, _EVEN_RUN = 2, 4, 8
_CORE_BEFORE, _CORE_AFTER = 6, 14  # the steps of systole, which is all that an irregular rhythm repeats
_LOOSE_LIKENESS, _LOOSE_SKEW, _LOOSE_RUN_LENGTH = 0.92, 1.4, 7

# A signal that is upside down.
_FALLS_FASTER, _MOSTLY, _POLARITY_BEATS = 1.25, 0.7, 8.0  # by this much, in this share of about so many beats
_CONVINCING_S = 18.0
_REGULAR_BONUS_S = 3.0  # a regular wave is better evidence than movement

# The raw samples. A grain is the converter's step.
_BEFORE_S, _AFTER_S, _HELD_FROM_S = 0.5, 0.55, 0.4  # around the upstroke: the pulse, and where a held value may end
_FLAT_S, _FLAT_GRAINS = 1.6, 4.5  # no pulse holds one value for this long, or is this small
_TOP_S, _BOTTOM_S = 0.024, 0.04  # the shortest stay on a rail; the end of diastole is flatter by nature
_RAIL_HISTORY_S = 3  # a rail is the most extreme value of this long
_RAIL_GRAINS = 5.5  # how far a clipped wave has left the rail, half its stay away
_SHOULDER_S, _SHOULDER = 0.03, 0.01  # and this soon, by this share of its height
_MONITOR_LEVELS = 128  # interpolation hides the steps of a monitor's 7 bits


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
def _railed(raw: Floats, rail: float, shortest: float, near: int, grain: float, height: float) -> bool:
    """Whether the samples run into a level and stay on it.

    Coarse steps also give a level top, but there the wave creeps up to it.
    """
    length = 0
    for stop in range(len(raw)):
        if raw[stop] == rail:
            length += 1
            continue
        start, half = stop - length - 1, length // 2
        if length >= max(shortest, 2) and start >= 0:
            away = min(abs(raw[max(start - half, 0)] - rail), abs(raw[min(stop + half, len(raw) - 1)] - rail))
            close = min(abs(raw[max(start - near, 0)] - rail), abs(raw[min(stop + near, len(raw) - 1)] - rail))
            if away > _RAIL_GRAINS * grain and close > _SHOULDER * height:
                return True
        length = 0
    return False


@inner
def _fault(raw: Floats, centre: int, rate_hz: float) -> int:
    """FLAT or CLIPPED if the raw samples around an upstroke show it."""
    held = longest = 0
    for k in range(centre - int(BEHIND_S * rate_hz), centre + int(_AFTER_S * rate_hz)):
        held = held + 1 if raw[k] == raw[k - 1] else 0
        if k > centre - _HELD_FROM_S * rate_hz:
            longest = max(longest, held)
    if longest > _FLAT_S * rate_hz:
        return FLAT
    if longest + 1 < max(_TOP_S * rate_hz, 2):
        return OK
    around = raw[centre - int(_BEFORE_S * rate_hz) : centre + int(_AFTER_S * rate_hz)]
    near = int(_SHOULDER_S * rate_hz)
    height, grain = max(around) - min(around), np.inf
    for k in range(1, len(around)):
        if around[k] != around[k - 1]:
            grain = min(grain, abs(around[k] - around[k - 1]))
    if height < _FLAT_GRAINS * grain:
        return FLAT
    grain = max(grain, height / _MONITOR_LEVELS)
    recent = raw[centre - int(_RAIL_HISTORY_S * rate_hz) : centre + int(_AFTER_S * rate_hz)]
    for rail, shortest_s in ((max(recent), _TOP_S), (min(recent), _BOTTOM_S)):
        if _railed(around, rail, shortest_s * rate_hz, near, grain, height):
            return CLIPPED
    return OK


@inner
def _follow_polarity(slope: Floats, at: int, interval_s: float, rate_hz: float, state: Floats) -> float:
    """Note whether the wave falls faster than it rises, as no pulse does. Returns rise over fall."""
    rise = fall = 0.0
    for k in range(at - int((BEHIND_S - AHEAD_S) * rate_hz), at + int(AHEAD_S * rate_hz)):
        rise, fall = max(rise, slope[k]), max(fall, -slope[k])
    falls = 1.0 if fall > _FALLS_FASTER * rise else 0.0
    state[_FALLS] += (falls - state[_FALLS]) / min(state[_SEEN], _POLARITY_BEATS)
    state[_UPSIDE_DOWN_S] = state[_UPSIDE_DOWN_S] + min(interval_s, BEHIND_S) if state[_FALLS] > _MOSTLY else 0.0
    return rise / fall if fall else 0.0


@inner
def _adopts(shapes: Floats, size: float, interval_s: float, skew: float, after: int, state: Floats) -> bool:
    """Whether this pulse completes a run that can be trusted. A wave without a pulse's skew needs a longer one."""
    steady = state[_RUN] == 0 or _within(interval_s, state[_LAST_INTERVAL], _RUN_INTERVAL)
    whole = _likeness(shapes[_CURRENT], shapes[_PREVIOUS], _BEFORE, _AFTER)
    if whole > _RUN_LIKENESS and _within(size, state[_LAST_SIZE], _RUN_SIZE):
        if not steady:
            state[_RUN] = 0
        state[_RUN] += 2 if whole > _TWIN and skew < _CLEAR_SKEW else 1
    else:
        state[_RUN] = 0
    core = _likeness(shapes[_CURRENT], shapes[_PREVIOUS], _CORE_BEFORE, min(after, _CORE_AFTER))
    state[_LOOSE_RUN] = state[_LOOSE_RUN] + 1 if core > _LOOSE_LIKENESS and skew > _LOOSE_SKEW else 0
    if skew > _CLEAR_SKEW:
        needed = _CLEAR_RUN
    elif skew > _FAIR_SKEW:
        needed = _FAIR_RUN
    else:
        needed = _EVEN_RUN
    return bool(state[_RUN] >= needed or state[_LOOSE_RUN] >= _LOOSE_RUN_LENGTH)


@inner
def _judge(shapes: Floats, size: float, interval_s: float, skew: float, after: int, state: Floats) -> tuple[int, float]:
    shape, template = shapes[_CURRENT], shapes[_TEMPLATE]
    adopts = _adopts(shapes, size, interval_s, skew, after, state)
    state[_AGE] += interval_s
    known = state[_ADOPTED] > 0 and state[_AGE] < _FORGET_S
    period_s = state[_PERIOD] if known else interval_s
    before = max(int(min(_LEAD_SHARE * min(interval_s, period_s) / _STEP_S, _BEFORE)), _LEAST_LEAD)
    after = min(after, max(int(_TAIL_SHARE * period_s / _STEP_S), _LEAST_TAIL))
    quality = _likeness(shape, template if known else shapes[_PREVIOUS], before, after)
    matches = known and quality > _MATCH and _within(size, state[_SIZE], _MATCH_SIZE)
    early = known and interval_s < _PREMATURE * period_s and interval_s < _SUDDEN * state[_LAST_INTERVAL]
    was_clean, state[_LAST_CLEAN] = state[_LAST_CLEAN] > 0, matches or adopts
    if (
        early
        and was_clean
        and _likeness(shape, template, _RISE_BEFORE, _RISE_AFTER) > _ECTOPIC_LIKENESS
        and size < _ECTOPIC_SIZE * state[_SIZE]
    ):
        state[_LAST_CLEAN] = 1
        return ECTOPIC, quality
    if not (adopts or (matches and was_clean)):
        if state[_ADOPTED] == 0 and state[_SEEN] <= _SETTLING + state[_RUN]:
            return GAP, quality
        return FLAT if state[_ADOPTED] > 0 and size < _VANISHED * state[_SIZE] else MOTION, quality
    weight = _WEIGHT if matches else 1.0
    for k in range(len(shape)):
        template[k] += weight * (shape[k] - template[k])
    state[_SIZE] += min(2 * weight, 1.0) * (size - state[_SIZE])
    state[_PERIOD] += weight * (min(interval_s, _LONGEST_STEP * period_s if matches else BEHIND_S) - state[_PERIOD])
    state[_ADOPTED], state[_AGE] = 1, 0
    if state[_PERIOD] < _SHORTEST_S:
        return MOTION, quality
    return OK, quality if matches else _likeness(shape, shapes[_PREVIOUS], before, after)


@kernel(OUT_1D, OUT_1D, INT, INT, INT, FLOAT, OUT_1D, OUT_2D, OUT_2D)
def judge_pulses(
    slope: Floats,
    raw: Floats,
    base: int,
    up: int,
    down: int,
    rate_hz: float,
    state: Floats,
    shapes: Floats,
    pulses: Floats,
) -> None:
    """Fill in QUALITY and REASON, given AT and INTERVAL."""
    for pulse in pulses:
        at = int(pulse[AT]) - base
        interval_s = 1.0 if math.isnan(pulse[INTERVAL]) else pulse[INTERVAL] / rate_hz
        state[_SEEN] += 1
        after = _sample_shape(slope, at, rate_hz, shapes[_CURRENT])
        skew = _follow_polarity(slope, at, interval_s, rate_hz, state)
        reason, quality = _judge(shapes, slope[at], interval_s, skew, after, state)
        if state[_UPSIDE_DOWN_S] > (0 if reason == OK else _CONVINCING_S):
            if reason == OK:
                state[_UPSIDE_DOWN_S] += _REGULAR_BONUS_S
            if state[_UPSIDE_DOWN_S] > _CONVINCING_S:
                state[LOOKS_UPSIDE_DOWN] = 1
            reason = INVERTED
        fault = _fault(raw, at * down // up, rate_hz * down / up) if reason != GAP else OK
        pulse[REASON], pulse[QUALITY] = fault or reason, min(max(quality, 0.0), 1.0)
        for k in range(shapes.shape[1]):
            shapes[_PREVIOUS, k] = shapes[_CURRENT, k]
        state[_LAST_SIZE], state[_LAST_INTERVAL] = slope[at], interval_s
