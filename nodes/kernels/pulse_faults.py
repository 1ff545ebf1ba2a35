"""What the raw samples show of a failing sensor: dropouts, a dead or unplugged probe, and clipping."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_columns import AT, CLIPPED, FLAT, NO_PULSE, OK, REASON
from .pulse_points import EARLY_S
from .pulse_search import AHEAD_S, BEHIND_S

Floats = NDArray[np.float64]

# A dropout: the samples jump away, and jump back so soon that a straight line restores them.
_JUMP = 3.0  # times the largest step of the recent signal
_STEP_MEMORY_S = 2.0  # holds an upstroke at any rate
_LEARNING_S = 1.0
_SEEN, _LARGEST, _FINEST, MENDED, STATE_SIZE = range(5)

# A grain is the converter's step.
_BEFORE_S, _AFTER_S, _HELD_FROM_S = 0.5, 0.55, 0.4  # around the upstroke: the pulse, and where a held value may end
_FLAT_S, _FLAT_GRAINS = 1.6, 4.5  # no pulse holds one value for this long, or is this small
_FAINT_GRAINS, _FAINT_SKEW = 16.5, 1.25  # so small a wave is a ripple, unless it rises this much faster than it falls
_BURIED = 0.1  # of the samples' range. If smoothing leaves less, that is only what leaks through the filter
_TOP_S, _BOTTOM_S = 0.024, 0.04  # the shortest stay on a rail; the end of diastole is flatter by nature
_RAIL_HISTORY_S = 3  # a rail is the most extreme value of this long
_RAIL_GRAINS = 5.5  # how far a clipped wave has left the rail, half its stay away
_SHOULDER_S, _SHOULDER = 0.03, 0.01  # and this soon, by this share of its height
_FINE_GRAINS = 300  # in a wave this high, a last bit that flickers is still on the rail
_MONITOR_LEVELS = 128  # interpolation hides the steps of a monitor's 7 bits
# A square wave dwells on two levels. A sine spends a fifth of its time within this band of each.
_LEVEL_BAND, _ON_EACH_LEVEL, _ON_BOTH_LEVELS = 0.1, 0.3, 0.7


@kernel(OUT_1D, INT, INT, INT, FLOAT, OUT_1D)
def mend_dropouts(raw: Floats, start: int, stop: int, longest: int, rate_hz: float, state: Floats) -> None:
    """Draw a line over each dropout of up to `longest` samples that begins from `start` to before `stop`.

    It looks at `longest` + 1 samples beyond `stop`.
    """
    decay = math.exp(-1 / (_STEP_MEMORY_S * rate_hz))
    seen, largest, finest = state[_SEEN], state[_LARGEST], state[_FINEST] if state[_FINEST] else np.inf
    for k in range(start, stop):
        limit, before = _JUMP * max(largest, finest), raw[k - 1]
        if abs(raw[k] - before) > limit and seen > _LEARNING_S * rate_hz:
            for width in range(1, longest + 1):
                after = raw[k + width]
                if abs(after - raw[k + width - 1]) > limit and abs(after - before) <= (width + 1) * limit / 2:
                    for i in range(width):
                        raw[k + i] = before + (after - before) * (i + 1) / (width + 1)
                    state[MENDED] += width
                    break
        step = abs(raw[k] - before)
        seen, largest = seen + 1, max(step, largest * decay)
        finest = min(finest, step if step > 0 else np.inf)
    state[_SEEN], state[_LARGEST], state[_FINEST] = seen, largest, finest


@inner
def _extremes(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return low, high


@inner
def _railed(raw: Floats, rail: float, shortest: float, near: int, step: float, height: float) -> bool:
    """Whether the samples run into a level and stay on it.

    Coarse steps also give a level top, but there the wave creeps up to it.
    """
    flicker = 1.01 * step if height > _FINE_GRAINS * step else 0.0
    length, grain = 0, max(step, height / _MONITOR_LEVELS)
    for stop in range(len(raw)):
        if abs(raw[stop] - rail) <= flicker:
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
def _longest_hold(raw: Floats, centre: int, rate_hz: float) -> int:
    """For how many samples in a row the signal kept one value, up to or after an upstroke."""
    first, earliest = math.floor(centre - _HELD_FROM_S * rate_hz) + 1, centre - int(BEHIND_S * rate_hz)
    while first > earliest and raw[first] == raw[first - 1]:
        first -= 1
    held = longest = 0
    for k in range(first, centre + int(_AFTER_S * rate_hz)):
        held = held + 1 if raw[k] == raw[k - 1] else 0
        longest = max(longest, held)
    return longest + 1


@inner
def _grain(raw: Floats) -> float:
    grain = np.inf
    for k in range(1, len(raw)):
        if raw[k] != raw[k - 1]:
            grain = min(grain, abs(raw[k] - raw[k - 1]))
    return grain


@inner
def _square(around: Floats, low: float, high: float) -> bool:
    band, on_top, on_bottom = _LEVEL_BAND * (high - low), 0, 0
    for value in around:
        on_top += 1 if value > high - band else 0
        on_bottom += 1 if value < low + band else 0
    return min(on_top, on_bottom) > _ON_EACH_LEVEL * len(around) and on_top + on_bottom > _ON_BOTH_LEVELS * len(around)


@inner
def _fault(raw: Floats, centre: int, rate_hz: float, swing: float, skew: float) -> int:
    """`swing` is the smoothed wave's range around the upstroke, and `skew` its steepest rise over its steepest fall."""
    around = raw[centre - int(_BEFORE_S * rate_hz) : centre + int(_AFTER_S * rate_hz)]
    low, high = _extremes(around)
    height, held = high - low, _longest_hold(raw, centre, rate_hz)
    if held > _FLAT_S * rate_hz or swing < _BURIED * height:
        return FLAT
    if held >= max(_TOP_S * rate_hz, 2):
        grain = _grain(around)
        if height < (_FAINT_GRAINS if skew < _FAINT_SKEW else _FLAT_GRAINS) * grain:
            return FLAT
        near = int(_SHOULDER_S * rate_hz)
        bottom, top = _extremes(raw[centre - int(_RAIL_HISTORY_S * rate_hz) : centre + int(_AFTER_S * rate_hz)])
        for rail, shortest_s in ((top, _TOP_S), (bottom, _BOTTOM_S)):
            if _railed(around, rail, shortest_s * rate_hz, near, grain, height):
                return CLIPPED
    return NO_PULSE if _square(around, low, high) else OK


@kernel(OUT_1D, OUT_1D, OUT_1D, INT, INT, INT, FLOAT, OUT_2D)
def find_faults(
    raw: Floats, smooth: Floats, slope: Floats, base: int, up: int, down: int, rate_hz: float, pulses: Floats
) -> None:
    """Fill in REASON with FLAT, CLIPPED, NO_PULSE or OK, given AT."""
    before = int(_BEFORE_S * rate_hz)
    for pulse in pulses:
        at = int(pulse[AT]) - base
        low, high = _extremes(smooth[at - before : at + int(EARLY_S * rate_hz)])
        fall, rise = _extremes(slope[at - before : at + int(AHEAD_S * rate_hz)])
        pulse[REASON] = _fault(raw, at * down // up, rate_hz * down / up, high - low, rise / abs(fall))
