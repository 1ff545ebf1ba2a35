"""Finds the upstrokes of a pulse wave: the peaks of its slope that are neither noise nor a dicrotic wave."""

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_columns import AT, INTERVAL

Floats = NDArray[np.float64]

AHEAD_S = 0.45
"""How much of the slope after an upstroke is looked at."""
BEHIND_S = 2.2
"""How much before it: a little more than the longest beat."""

_REFRACTORY_S = 0.2  # 300 bpm
_PAUSE_S = 8.0  # for this long, a wave far below the usual ones is noise in a pause and no new, smaller pulse

# How steep an upstroke must be, as a share of the recent ones. The later it comes, the less it takes.
_IN_PAUSE, _LEAST = 0.04, 0.2
_FIRST, _SECOND = 0.6, 0.4  # while there is no rhythm yet
_VERY_EARLY, _EARLY = 0.5, 0.3  # a premature beat fills less, and so rises more slowly
_HALF_DUE, _DUE = 0.55, 0.75  # of the usual interval
_PRELUDE, _PRELUDE_S = 0.5, 0.3  # a rise this much weaker than one this soon after it only leads up to that

# A rise so soon after a beat that the heart can hardly have filled again. It is the dicrotic wave, however tall, unless
# it is as steep as that beat, or the rhythm is that fast already.
_REFILL_S, _AS_STEEP, _AS_FAST = 0.33, 0.9, 0.87

# A weak premature pulse rides on the fall of the one before, so its slope is low. It is still as abrupt as an upstroke.
_PREMATURE_S = (0.41, 0.6)  # after any dicrotic wave, and before the heart has filled enough for a full pulse
_FLANK_S, _ABRUPT, _LEAST_PREMATURE = 0.1, 0.3, 0.1

# The dicrotic wave.
_DICROTIC_FROM_S, _DICROTIC_S = 0.28, 0.52  # it rises within this time after the upstroke, once ejection has ended
_DICROTIC_SLOPE, _WEAK_SLOPE = 0.8, 0.65  # of its upstroke's: the most that it reaches, and what it usually stays under
_ECHO_S = 0.06  # how closely it keeps its place from beat to beat
_NOVEL, _FAMILIAR, _FAMILIAR_DUE = 0.3, 0.2, 0.6  # the novelty of a beat; that of a dicrotic wave, which also is early
_FOOT_S, _FALLEN = (
    0.15,
    0.3,
)  # a foot lies this close before its upstroke, and within this share of the last one's level

_KEPT = 5
_COUNT, _LAST, _LAST_SLOPE = range(3)
_SLOPES, _INTERVALS = 3, 3 + _KEPT
STATE_SIZE = 3 + 2 * _KEPT


@inner
def _middle(values: Floats) -> float:
    """The median of a few values, or the upper of the two in the middle."""
    for value in values:
        below = equal = 0
        for other in values:
            if other < value:
                below += 1
            elif other == value:
                equal += 1
        if below <= len(values) // 2 < below + equal:
            return float(value)
    return 0.0


@inner
def _highest(values: Floats, start: int, stop: int) -> float:
    best = -np.inf
    for value in values[start:stop]:
        best = max(best, value)
    return best


@inner
def _from_baseline(smooth: Floats, last: int, at: int, rate_hz: float) -> bool:
    """Whether the wave fell most of the way back between two upstrokes, as it does not before a dicrotic wave."""
    reach = int(_FOOT_S * rate_hz)
    foot = trough = np.inf
    for back in range(1, reach + 1):
        foot, trough = min(foot, smooth[last - back]), min(trough, smooth[at - back])
    top = _highest(smooth, last, at)
    return bool(trough - foot < _FALLEN * (top - foot))


@inner
def _novelty(slope: Floats, at: int, since: int, interval: int, rate_hz: float) -> float:
    """How much steeper this rise is than the one as long after the beat before. A dicrotic wave recurs, so it has none.

    Each is taken as a share of its own beat's slope. NaN where there is nothing to compare with.
    """
    near, before = int(_ECHO_S * rate_hz), at - since - interval
    if not (_DICROTIC_FROM_S * rate_hz < since < interval - 2 * near and interval < BEHIND_S * rate_hz):
        return np.nan
    echo = _highest(slope, before + since - near, before + since + near) / slope[before]
    return float(slope[at] / slope[at - since] - max(echo, 0.0))


@inner
def _abruptness(slope: Floats, at: int, rate_hz: float) -> float:
    """How far the slope stands above both its flanks. The rise out of a deep notch has only one low flank."""
    flank = int(_FLANK_S * rate_hz)
    return float(slope[at] - max(slope[at - flank], slope[at + flank]))


@inner
def _is_beat(slope: Floats, smooth: Floats, at: int, since: int, start: int, rate_hz: float, state: Floats) -> bool:
    strength, count, since_s = slope[at], int(state[_COUNT]), since / rate_hz
    behind, ahead = int(BEHIND_S * rate_hz), int(AHEAD_S * rate_hz)
    # The level to beat is that of the recent beats, unless the whole wave has just shrunk.
    level = _middle(state[_SLOPES : _SLOPES + min(count, _KEPT)]) if count else np.inf
    if count and since_s < _PAUSE_S and strength < _IN_PAUSE * level:
        return False
    if strength < level:
        level = min(level, _highest(slope, at - behind, max(at, start + behind) + ahead))
    if strength < _PRELUDE * level and strength < _PRELUDE * _highest(slope, at, at + int(_PRELUDE_S * rate_hz)):
        return False
    premature = count > 0 and _PREMATURE_S[0] < since_s < _PREMATURE_S[1] and strength > _LEAST_PREMATURE * level
    if premature and _abruptness(slope, at, rate_hz) > _ABRUPT * state[_LAST_SLOPE]:
        return True
    if strength < _LEAST * level:
        return False
    unfilled = count > 0 and since_s < _REFILL_S and strength < _AS_STEEP * state[_LAST_SLOPE]
    if unfilled and (count < 2 or since < _AS_FAST * state[_INTERVALS + (count - 2) % _KEPT]):
        return False
    if count < 2:
        return bool(strength > (_FIRST if count == 0 or since_s < _DICROTIC_S else _SECOND) * level)
    due = since / _middle(state[_INTERVALS : _INTERVALS + min(count - 1, _KEPT)])
    if since_s < _DICROTIC_S and strength < _DICROTIC_SLOPE * state[_LAST_SLOPE]:
        novelty = _novelty(slope, at, since, int(state[_INTERVALS + (count - 2) % _KEPT]), rate_hz)
        if novelty > _NOVEL:
            return True
        if novelty < _FAMILIAR and due < _FAMILIAR_DUE:
            return False
        if strength < _WEAK_SLOPE * state[_LAST_SLOPE]:
            return bool(
                due > _DUE and (strength > _WEAK_SLOPE * level or _from_baseline(smooth, at - since, at, rate_hz))
            )
    return bool(due > _DUE or strength > (_EARLY if due > _HALF_DUE else _VERY_EARLY) * level)


def most_upstrokes(length_s: float) -> int:
    """How many a stretch can hold."""
    return int(1.1 * length_s / _REFRACTORY_S) + 1


@kernel(OUT_1D, OUT_1D, INT, INT, INT, INT, FLOAT, OUT_1D, OUT_2D)
def find_upstrokes(
    slope: Floats,
    smooth: Floats,
    base: int,
    start: int,
    first: int,
    stop: int,
    rate_hz: float,
    state: Floats,
    pulses: Floats,
) -> int:
    """Begin a row, with AT and INTERVAL, for each upstroke from `first` to before `stop`. Returns their number.

    Positions count from the segment's padding: the arrays begin at `base`, and the signal itself at `start`.
    """
    number, near = 0, int(_REFRACTORY_S * rate_hz)
    for at in range(first - base, stop - base):
        strength = slope[at]
        if not (slope[at - 1] < strength >= slope[at + 1] and strength > 1e-9 * abs(smooth[at]) + 1e-300):
            continue
        count, since = int(state[_COUNT]), at + base - int(state[_LAST])
        if since <= near or strength < _highest(slope, at - near, at + near + 1):
            continue
        if _is_beat(slope, smooth, at, since, start - base, rate_hz, state):
            state[_SLOPES + count % _KEPT] = state[_LAST_SLOPE] = strength
            if count:
                state[_INTERVALS + (count - 1) % _KEPT] = since
            state[_COUNT], state[_LAST] = count + 1, at + base
            for column in range(pulses.shape[1]):
                pulses[number, column] = 0.0
            pulses[number, AT], pulses[number, INTERVAL] = at + base, since if count else np.nan
            number += 1
    return number
