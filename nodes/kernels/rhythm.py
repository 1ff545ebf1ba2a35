"""What the intervals tell: whether the rhythm is regular, which pulses are premature, and where one may be missing."""

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_columns import AT, CLIPPED, ECTOPIC, FOLLOWS, GAP, INTERVAL, MOTION, OK, PULSE_LIKE, REASON, RHYTHM, WEAK

Floats = NDArray[np.float64]

UNKNOWN, REGULAR, IRREGULAR = range(3)

# Sinus rhythm repeats its intervals from beat to beat, or with each breath, and so does bigeminy with each pair.
# Fibrillation does not, at any lag.
_RECENT, _LEAST_KEPT, _LONGEST_LAG = 32, 8, 10
_SAME = 0.065  # two intervals that differ by less are the same
_SELDOM, _OFTEN = 0.45, 0.62  # the share of intervals that repeat; between the two, the rhythm keeps its name
# Marked sinus arrhythmia, from breathing and the pressure's waves at once, may not repeat. But each of its intervals
# follows from the few before. These shares of the variance keep a rhythm from becoming irregular, and end its being so.
_KEPT, _ORDER, _FORESEEABLE, _SURELY_FORESEEABLE = 64, 6, 0.22, 0.5
_CHANCE = 1.5  # a few intervals prove less: so many of them are taken to repeat in any case
_COUNT, VERDICT, _INTERVALS = range(3)
STATE_SIZE = _INTERVALS + _KEPT

# A premature pulse, against the usual interval and the last one. Breathing shortens neither so much.
_PREMATURE, _SUDDEN = 0.78, 0.85
_LONGEST_SALVO = 3  # premature pulses in a row; more are a new rate
_PERIOD_GAIN = 0.15

# An interval that may hide a heartbeat which ejected little or nothing.
_LONG, _LONGEST_PAUSE = 1.45, 1.7  # of the median interval; the pause that makes up for a premature pulse is longer
_ROOMY = 1.45  # of the lower quartile: there is room for one of the shorter beats
_HUMP_FROM_S, _HUMP_UNTIL_S, _FLANK_S = 0.4, 0.25, 0.1  # after any dicrotic wave, and before the next pulse's foot
# A rate this slow may be half the heart's. Few notches come this late, so there any rise that sets in abruptly counts.
_SLOW_S, _LATE_S, _ONSET_S = 1.15, 0.44, 0.07
_FAINT_HUMP, _CLEAR_HUMP = 0.06, 0.3  # the faint one counts only where there is room
_DOUBLED, _DOUBLED_S = (1.75, 2.25), 60.0  # for this long, a rate that halves is taken to lose every second pulse
_ON_TIME = 1.25  # a spoilt pulse this close to the usual interval was a heartbeat all the same
_LONGEST_S = 2.5
_SURE = (OK, ECTOPIC, WEAK)  # the reasons of pulses that surely are heartbeats
_PERIOD, _LAST_INTERVAL, _LAST_REASON, _LAST_BEAT, _SALVO, _SINCE_TRUSTED_S, PULSE_STATE_SIZE = range(7)


@kernel(FLOAT, OUT_1D)
def follow_regularity(interval_s: float, state: Floats) -> None:
    """Take the next interval between two heartbeats, and renew the state's VERDICT."""
    _follow_regularity(interval_s, state)


@inner
def _follow_regularity(interval_s: float, state: Floats) -> None:
    count = min(int(state[_COUNT]) + 1, _KEPT)
    intervals = state[_INTERVALS : _INTERVALS + count]
    for k in range(count - 1, 0, -1):
        intervals[k] = intervals[k - 1]
    intervals[0], state[_COUNT] = interval_s, count
    if count < _LEAST_KEPT:
        return
    recent = min(count, _RECENT)
    repeating = _repeating(intervals[:recent])
    if repeating > _OFTEN:
        state[VERDICT] = REGULAR
        return
    foreseeable = _foreseeable(intervals) - _ORDER / count  # chance alone gives that much
    if foreseeable > _SURELY_FORESEEABLE:
        state[VERDICT] = REGULAR
    elif repeating + _CHANCE / recent - _CHANCE / _RECENT < _SELDOM and foreseeable < _FORESEEABLE:
        state[VERDICT] = IRREGULAR
    elif state[VERDICT] == UNKNOWN and recent == _RECENT:
        state[VERDICT] = REGULAR


@inner
def _repeating(intervals: Floats) -> float:
    """The share of the intervals that equal the one some beats before, at the best lag or a good enough one."""
    count, most = len(intervals), 0.0
    for lag in range(1, min(count // 3, _LONGEST_LAG) + 1):
        same = 0
        for k in range(count - lag):
            if abs(intervals[k] - intervals[k + lag]) < _SAME * (intervals[k] + intervals[k + lag]) / 2:
                same += 1
        most = max(most, same / (count - lag))
        if most > _OFTEN:
            break
    return most


@inner
def _foreseeable(intervals: Floats) -> float:
    """The share of the intervals' variance that an autoregression foretells, by Levinson's recursion."""
    mean, covariance, weights = 0.0, np.zeros(_ORDER + 1), np.zeros((_ORDER + 1, _ORDER + 1))
    for interval in intervals:
        mean += interval / len(intervals)
    for lag in range(_ORDER + 1):
        for k in range(len(intervals) - lag):
            covariance[lag] += (intervals[k] - mean) * (intervals[k + lag] - mean)
    left = covariance[0]
    for order in range(1, _ORDER + 1):
        new = covariance[order]
        for k in range(1, order):
            new -= weights[order - 1, k] * covariance[order - k]
        weights[order, order] = gain = new / left
        for k in range(1, order):
            weights[order, k] = weights[order - 1, k] - gain * weights[order - 1, order - k]
        left *= 1 - gain * gain
    return float(1 - left / covariance[0])


@inner
def _share_under(values: Floats, limit: float) -> float:
    count = 0
    for value in values:
        if value < limit:
            count += 1
    return count / len(values)


@inner
def _hump(slope: Floats, last: int, at: int, rate_hz: float) -> float:
    """How far the slope stands above both its flanks in the diastole between two upstrokes, as a share of theirs."""
    flank, hump = int(_FLANK_S * rate_hz), 0.0
    for k in range(last + int(_HUMP_FROM_S * rate_hz), at - int(_HUMP_UNTIL_S * rate_hz)):
        hump = max(hump, slope[k] - max(slope[k - flank], slope[k + flank]))
        if at - last > _SLOW_S * rate_hz and k - last > _LATE_S * rate_hz and slope[k] > 0:
            hump = max(hump, slope[k] - slope[k - int(_ONSET_S * rate_hz)])
    return float(hump / max(slope[last], slope[at]))


@inner
def _may_hide_beat(interval_s: float, hump: float, recent: Floats, state: Floats) -> bool:
    if hump > _CLEAR_HUMP:
        return True
    if _DOUBLED[0] < interval_s / state[_PERIOD] < _DOUBLED[1] and state[_SINCE_TRUSTED_S] < _DOUBLED_S:
        return True
    if len(recent) < 2:
        return False
    if state[_LAST_REASON] == ECTOPIC:
        return bool(interval_s > _LONGEST_PAUSE * state[_PERIOD])
    if _share_under(recent, interval_s / _LONG) > 0.5:
        return True
    return hump > _FAINT_HUMP and _share_under(recent, interval_s / _ROOMY) > 0.25


@inner
def _name_early(pulse: Floats, interval_s: float, irregular: bool, state: Floats) -> None:
    """An early pulse is ECTOPIC. In an irregular rhythm none is early, but a short beat may be too WEAK to measure."""
    reason = int(pulse[REASON])
    early = interval_s < _PREMATURE * state[_PERIOD]
    if not (pulse[PULSE_LIKE] and reason in (OK, MOTION)):
        return
    if irregular:
        if reason == MOTION and state[_LAST_REASON] == OK and interval_s < state[_PERIOD]:
            pulse[REASON] = WEAK
    elif state[_LAST_REASON] == OK:
        if early and interval_s < _SUDDEN * state[_LAST_INTERVAL]:
            pulse[REASON] = ECTOPIC
    elif early and 0 < state[_SALVO] < _LONGEST_SALVO and reason == OK:
        pulse[REASON] = ECTOPIC


@kernel(OUT_1D, INT, FLOAT, OUT_1D, OUT_1D, OUT_2D)
def judge_rhythm(slope: Floats, base: int, rate_hz: float, state: Floats, regularity: Floats, pulses: Floats) -> None:
    """Fill in RHYTHM and FOLLOWS, and name the early pulses in REASON, given AT, INTERVAL, REASON and PULSE_LIKE."""
    for pulse in pulses:
        at, interval_s = int(pulse[AT]) - base, pulse[INTERVAL] / rate_hz
        _name_early(pulse, interval_s, regularity[VERDICT] == IRREGULAR, state)
        reason = int(pulse[REASON])
        sure = reason in _SURE
        usual_s = state[_PERIOD] if state[_PERIOD] else state[_LAST_INTERVAL]
        on_time = interval_s < _ON_TIME * usual_s and usual_s < _ON_TIME * interval_s
        beat = sure or (pulse[PULSE_LIKE] > 0 and (reason in (CLIPPED, GAP) or on_time))
        after_sure = int(state[_LAST_REASON]) in _SURE
        follows = False
        if beat and (sure or after_sure) and (state[_LAST_BEAT] or on_time) and interval_s < _LONGEST_S:
            hump = _hump(slope, at - int(pulse[INTERVAL]), at, rate_hz)
            recent = regularity[_INTERVALS : _INTERVALS + min(int(regularity[_COUNT]), _RECENT)]
            follows = not _may_hide_beat(interval_s, hump, recent, state)
            _follow_regularity(interval_s, regularity)
        if follows:
            state[_PERIOD] += (_PERIOD_GAIN if state[_PERIOD] else 1.0) * (interval_s - state[_PERIOD])
            state[_SINCE_TRUSTED_S] = 0
        elif interval_s > 0:
            state[_SINCE_TRUSTED_S] += interval_s
        pulse[FOLLOWS], pulse[RHYTHM] = follows, regularity[VERDICT]
        state[_SALVO] = state[_SALVO] + 1 if reason == ECTOPIC else 0
        state[_LAST_INTERVAL], state[_LAST_REASON], state[_LAST_BEAT] = interval_s, reason, beat
