"""The fiducial points of a pulse, between samples.

Each pulse is worked on in a window of its own, so that rounding does not depend on where it lies in a buffer.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .jit import BOOL, FLOAT, INT, OUT_1D, OUT_2D, inner, kernel
from .pulse_columns import (
    A_HEIGHT,
    AMPLITUDE,
    AT,
    AUGMENTATION,
    B_A,
    BASELINE,
    C_A,
    D_A,
    D_S,
    DIASTOLIC,
    DIP,
    E_A,
    E_WAVE,
    FOOT,
    INTERVAL,
    MINIMUM,
    NO_NOTCH,
    NOTCH,
    NOTCH_KIND,
    OK,
    PEAK,
    REASON,
    SHIFT,
    STEEPEST,
    WIDTH_S,
    A,
    B,
    C,
    D,
    E,
)  # fmt: skip

Floats = NDArray[np.float64]

RISE_S = 0.4
"""No point lies further before its upstroke than this."""
EARLY_S = 0.06
"""How much of the smoothed wave after the upstroke `time_upstrokes` needs."""
LATE_S = 0.7
"""How much `describe_pulses` needs, unless the next pulse comes sooner."""
WAIT_S = 0.85
"""How long a pulse waits for the next one to end it."""

# The upstroke.
_MINIMUM_REACH, _MINIMUM_SHARE = 0.7, 0.6  # of RISE_S and of the interval: further back lies the last dicrotic notch
_SMOOTHING_SHIFT_S = 0.04  # how far smoothing can move a point of it
_HALF_WIDTHS = 3  # this far before its steepest point, a bell-shaped upstroke has not begun
_LIMB, _LIMB_DIP = 0.6, 0.9  # an earlier rise is a limb of its own if it is this steep, and slackens to this after it
_SHIFT_BEATS, _MOST_SHIFT_S = (
    16.0,
    0.008,
)  # smoothing's shift of the foot: over how many pulses, and one's most say in it
_SHIFT_S, _SHIFT_COUNT, FOOT_STATE_SIZE = range(3)
# Ejection shortens as the heart speeds up: Weissler's 413 ms, less 1.7 ms for each bpm.
_EJECTION_S, _EJECTION_S_PER_BPM, _SHORTEST_EJECTION_S = 0.413, 0.0017, 0.17
_USUAL_BPM, _SLOWEST_BPM = 70.0, 50.0  # where the rate is unknown; a longer interval is a pause and lengthens nothing
# Where the later points lie, in ejection times after the foot. The periphery delays and blurs them.
_PEAK_UNTIL, _NOTCH_FROM, _NOTCH_UNTIL = 1.2, 0.72, 1.55
_NOTCH_DELAY_S = 0.03
_DICROTIC_RISE_S, _DICROTIC_BEND_S = 0.05, 0.14  # its steepest rise comes up to this late, and this long after e
_NOTCH_BEFORE_E_S, _C_BEFORE_E_S = 0.08, 0.04  # at the most, and at the least
_NEXT_FOOT_S = 0.05  # the next pulse's a wave begins this long before its minimum
_PATCH_POINTS, _PATCH_REACH_MS = 41, 40


@inner
def _derivative(wave: Floats, order: int) -> Floats:
    """Five-point differences. The two values at each end repeat their neighbour."""
    out = np.empty(len(wave))
    for k in range(2, len(wave) - 2):
        if order == 1:
            out[k] = (8 * (wave[k + 1] - wave[k - 1]) - (wave[k + 2] - wave[k - 2])) / 12
        else:
            out[k] = (16 * (wave[k + 1] + wave[k - 1]) - (wave[k + 2] + wave[k - 2]) - 30 * wave[k]) / 12
    out[0] = out[1] = out[2]
    out[-1] = out[-2] = out[-3]
    return out


@inner
def _value(values: Floats, at: float) -> float:
    """Cubic interpolation. NaN for a point that was not found."""
    if math.isnan(at):
        return math.nan
    k = min(max(int(at), 1), len(values) - 3)
    u, before, low, high, after = at - k, values[k - 1], values[k], values[k + 1], values[k + 2]
    bend = (2 - u) * (before - 2 * low + high) + (1 + u) * (low - 2 * high + after)
    return float(low + u * (high - low) - u * (1 - u) * bend / 6)


@inner
def _vertex(values: Floats, k: int) -> float:
    """Where the parabola through an extreme sample and its neighbours turns."""
    bend = values[k - 1] - 2 * values[k] + values[k + 1]
    return float(k + min(max(0.5 * (values[k - 1] - values[k + 1]) / bend, -0.5), 0.5)) if bend else float(k)


@inner
def _turn(values: Floats, start: float, stop: float, sign: float, first: bool) -> float:
    """The first or else the greatest local maximum (sign 1) or minimum (-1) between two points, or NaN."""
    best = -1
    if start < stop:
        for k in range(max(int(start + 1), 1), min(int(stop + 1), len(values) - 1)):
            here = sign * values[k]
            if sign * values[k - 1] < here >= sign * values[k + 1] and (best < 0 or here > sign * values[best]):
                best = k
                if first:
                    break
    return _vertex(values, best) if best >= 0 else math.nan


@inner
def _steepest(slope: Floats, start: int, stop: int) -> float:
    best = start
    for k in range(start, stop):
        best = k if slope[k] > slope[best] else best
    return _vertex(slope, best)


@inner
def _minimum(slope: Floats, steepest: float, earliest: float) -> float:
    """The last minimum before the upstroke, or `earliest` if the wave rises all the way from there."""
    k = int(steepest)
    while k > earliest and slope[k] > 0:
        k -= 1
    if slope[k] > 0 or slope[k + 1] <= 0:
        return max(float(k), earliest)
    at = k + slope[k] / (slope[k] - slope[k + 1])
    return float(min(max(at - _value(slope, at) / (slope[k + 1] - slope[k]), k, earliest), k + 1))


@inner
def _first_limb(slope: Floats, minimum: float, steepest: float) -> float:
    """The steepest point of an upstroke's first limb. A reflection can add a second, steeper one."""
    first, least, dip = steepest, _LIMB * slope[int(steepest)], np.inf
    for k in range(int(steepest) - 1, max(int(minimum), 0), -1):
        dip = min(dip, slope[k])
        if slope[k - 1] < slope[k] >= slope[k + 1] and slope[k] > least and dip < _LIMB_DIP * slope[k]:
            first, dip = _vertex(slope, k), slope[k]
    return first


@inner
def _tangent(wave: Floats, slope: Floats, minimum: float, steepest: float) -> float:
    """Where the tangent meets the level of the minimum, or of the upstroke's start if diastole itself rises."""
    steepest = _first_limb(slope, minimum, steepest)
    gain, k = _value(slope, steepest), int(steepest)
    if gain <= 0:
        return minimum
    while k > minimum and slope[k] > gain / 2:
        k -= 1
    start = minimum
    if slope[k] <= gain / 2 < slope[k + 1]:
        half_width = steepest - k - (gain / 2 - slope[k]) / (slope[k + 1] - slope[k])
        start = max(minimum, steepest - _HALF_WIDTHS * half_width)
    return min(max(steepest - (_value(wave, steepest) - _value(wave, start)) / gain, minimum), steepest)


@inner
def _retime(raw: Floats, centre: float, step: float, rate_hz: float, pulse: Floats) -> None:
    """Find the upstroke's points again on the raw samples. AT lies at `centre`, and `step` is the rates' ratio."""
    slope, reach = _derivative(raw, 1), _SMOOTHING_SHIFT_S * rate_hz * step
    near, low = centre + pulse[STEEPEST] * step, max(centre + pulse[MINIMUM] * step - reach, 1.0)
    steepest = _steepest(slope, int(max(near - reach, low + 1)), int(near + reach) + 1)
    lowest = int(low)
    for k in range(lowest, int(steepest) + 1):
        lowest = k if raw[k] < raw[lowest] else lowest
    minimum = _vertex(raw, lowest)
    pulse[FOOT] = (_tangent(raw, slope, minimum, steepest) - centre) / step
    pulse[MINIMUM], pulse[STEEPEST] = (minimum - centre) / step, (steepest - centre) / step


@kernel(OUT_1D, OUT_1D, INT, INT, INT, FLOAT, BOOL, OUT_2D)
def time_upstrokes(
    smooth: Floats, raw: Floats, base: int, up: int, down: int, rate_hz: float, on_raw: bool, pulses: Floats
) -> None:
    """Fill in FOOT, MINIMUM, STEEPEST, A and BASELINE, given AT and INTERVAL."""
    before, after = int(RISE_S * rate_hz), int(EARLY_S * rate_hz)
    for pulse in pulses:
        at = int(pulse[AT]) - base
        wave = smooth[at - before : at + after + 1]
        slope, bend = _derivative(wave, 1), _derivative(wave, 2)
        steepest = _steepest(slope, before - after, before + after - 2)
        reach = _MINIMUM_REACH * before
        if not math.isnan(pulse[INTERVAL]):
            reach = min(reach, _MINIMUM_SHARE * pulse[INTERVAL])
        minimum = _minimum(slope, steepest, steepest - reach)
        a = _turn(bend, minimum - _SMOOTHING_SHIFT_S * rate_hz, steepest, 1.0, False)
        pulse[FOOT] = _tangent(wave, slope, minimum, steepest) - before
        pulse[MINIMUM], pulse[STEEPEST], pulse[A] = minimum - before, steepest - before, a - before
        pulse[BASELINE], pulse[A_HEIGHT] = _value(wave, minimum), _value(bend, a)
        if on_raw:
            start = (at - before) * down // up
            centre = (at * down - start * up) / up
            _retime(raw[start : (at + 2 * after) * down // up + 4], centre, down / up, rate_hz, pulse)


@inner
def _foot(wave: Floats, start: int, stop: int) -> float:
    slope = _derivative(wave, 1)
    steepest = _steepest(slope, start, stop)
    return _tangent(wave, slope, _minimum(slope, steepest, 1.0), steepest)


@kernel(OUT_1D, INT, INT)
def tangent_foot(wave: Floats, start: int, stop: int) -> float:
    """The foot of the steepest upstroke between two samples of a smooth wave."""
    return _foot(wave, start, stop)


@partial(inner, fastmath={"reassoc"})  # the order of the sum then depends on the number of taps alone
def _dot(taps: Floats, values: Floats) -> float:
    total = 0.0
    for k in range(len(taps)):
        total += taps[k] * values[k]
    return total


@inner
def _wideband(rows: Floats, down: int, raw: Floats, first: int, count: int) -> Floats:
    """`count` samples of the timing filter's output, from the one that is centred on raw[first]."""
    out, half, centre, phase = np.empty(count), rows.shape[1] // 2, first, 0
    for k in range(count):
        out[k] = _dot(rows[phase], raw[centre - half :])
        phase += down
        while phase >= len(rows):
            centre, phase = centre + 1, phase - len(rows)
    return out


@kernel(OUT_1D, INT, INT, INT, FLOAT, OUT_2D, INT, OUT_1D, OUT_2D)
def sharpen_feet(
    raw: Floats, base: int, up: int, down: int, rate_hz: float, rows: Floats, rows_down: int, state: Floats,
    pulses: Floats,
) -> None:  # fmt: skip
    """Take out of each FOOT what smoothing has moved it by, which is its SHIFT, given REASON.

    The foot in a wider band, that of the filter `rows`, is true but noisy. The shift follows from the wave's shape,
    which changes slowly, so its mean over the last good pulses is both true and quiet.
    """
    per_raw, margin = up / down, _SMOOTHING_SHIFT_S * rate_hz
    step = per_raw * rows_down / len(rows)  # between the wide band's samples, in those of the smoothed wave
    for pulse in pulses:
        whole, rest = divmod((int(pulse[AT]) - base) * down, up)
        lead = math.ceil((margin - pulse[MINIMUM]) / per_raw)
        start = -lead * per_raw - rest / down
        wave = _wideband(rows, rows_down, raw, whole - lead, int((pulse[STEEPEST] + margin - start) / step) + 3)
        foot = start + step * _foot(wave, int((pulse[MINIMUM] - start) / step), len(wave) - 2)
        change_s = (foot - pulse[FOOT]) / rate_hz - state[_SHIFT_S]
        count = state[_SHIFT_COUNT]
        if count < 1:
            state[_SHIFT_S] += change_s
        elif pulse[REASON] == OK:
            state[_SHIFT_S] += min(max(change_s, -_MOST_SHIFT_S), _MOST_SHIFT_S) / min(count + 1, _SHIFT_BEATS)
        # After a disturbance the probe may sit otherwise, so each bad pulse wears the mean down.
        state[_SHIFT_COUNT] = min(count + 1, _SHIFT_BEATS) if pulse[REASON] == OK else max(count - 2, 0.0)
        foot = min(max(pulse[FOOT] + state[_SHIFT_S] * rate_hz, pulse[MINIMUM]), pulse[STEEPEST])
        pulse[FOOT], pulse[SHIFT] = foot, foot - pulse[FOOT]


@inner
def _closure(slope: Floats, bend: Floats, foot: float, peak: float, end: float, ejection: float, hz: float) -> float:
    """The e wave: the bend into a dicrotic wave if there is one, or else the sharpest near the end of ejection."""
    if not peak < end:
        return math.nan
    first, last = (
        max(foot + _NOTCH_FROM * ejection + _NOTCH_DELAY_S * hz, peak),
        min(foot + _NOTCH_UNTIL * ejection, end),
    )
    rise = _turn(slope, first, min(last + _DICROTIC_RISE_S * hz, end), 1.0, False)
    if _value(slope, rise) > 0:
        return _turn(bend, max(peak, rise - _DICROTIC_BEND_S * hz), rise, 1.0, False)
    e = _turn(bend, first, last, 1.0, False)
    return _turn(bend, peak, last, 1.0, False) if math.isnan(e) else e


@inner
def _crossing(wave: Floats, level: float, peak: float, end: float, step: int) -> float:
    """Where the wave first falls to a level, going from its peak by `step` and no further than `end`. Or NaN."""
    for k in range(int(peak + 0.5), int(end), step):
        if wave[k + step] <= level < wave[k]:
            return float(k + step * (wave[k] - level) / (wave[k] - wave[k + step]))
    return math.nan


@inner
def _augmentation(wave: Floats, bend: Floats, steepest: float, b: float, c: float, d: float, end: float) -> float:
    """The late systolic level less the early one. The c wave lies between them, and both lie before `end`.

    Each is a crest of the wave if it has one there. Otherwise the early one is the shoulder at which the fourth
    derivative passes zero, and the late one is the d wave.
    """
    early = _turn(wave, steepest, c, 1.0, False)
    if math.isnan(early):
        early = _turn(_derivative(bend, 1), b, c, 1.0, True)
    late = _turn(wave, c, end, 1.0, False)
    if math.isnan(late) and d < end:
        late = d
    return _value(wave, late) - _value(wave, early)


@kernel(OUT_1D, INT, FLOAT, FLOAT, INT, OUT_2D)
def describe_pulses(smooth: Floats, base: int, rate_hz: float, last: float, count: int, pulses: Floats) -> None:
    """Fill in the points after the upstroke, and the ratios, of the first `count` pulses.

    Each reaches to the minimum of the next, and no further than the segment's `last` position.
    """
    lead = int(0.1 * rate_hz)
    for row in range(count):
        pulse = pulses[row]
        at, length = int(pulse[AT]) - base, min(float(int(LATE_S * rate_hz)), last - pulse[AT])
        if row + 1 < len(pulses) and pulses[row + 1, AT] - pulse[AT] <= int(WAIT_S * rate_hz):
            length = min(length, pulses[row + 1, AT] - pulse[AT] + pulses[row + 1, MINIMUM])
        end = lead + length
        wave = smooth[at - lead : at + max(int(length), 0) + 5]
        slope, bend = _derivative(wave, 1), _derivative(wave, 2)
        foot, steepest = lead + pulse[FOOT] - pulse[SHIFT], lead + pulse[STEEPEST]
        bpm = _USUAL_BPM if math.isnan(pulse[INTERVAL]) else max(60 * rate_hz / pulse[INTERVAL], _SLOWEST_BPM)
        ejection = max(_EJECTION_S - _EJECTION_S_PER_BPM * bpm, _SHORTEST_EJECTION_S) * rate_hz
        peak = _turn(wave, steepest, min(foot + _PEAK_UNTIL * ejection, end), 1.0, False)
        if math.isnan(peak):
            peak = _turn(wave, steepest, end, 1.0, True)
        b = _turn(bend, steepest, end, -1.0, True)
        e = _closure(slope, bend, foot, peak, end - _NEXT_FOOT_S * rate_hz, ejection, rate_hz)
        c = _turn(bend, b, e - _C_BEFORE_E_S * rate_hz, 1.0, True)
        d = _turn(bend, c, e, -1.0, False)
        notch, diastolic = e, _turn(slope, e, end, 1.0, True)
        pulse[NOTCH_KIND] = NO_NOTCH if math.isnan(e) else E_WAVE
        if _value(slope, diastolic) > 0:
            crest = _turn(wave, diastolic - 1, end, 1.0, True)
            dip = _turn(wave, max(peak, e - _NOTCH_BEFORE_E_S * rate_hz), diastolic + 1, -1.0, False)
            if dip < crest:
                notch, diastolic = dip, crest
                pulse[NOTCH_KIND] = DIP
        for column, point in ((PEAK, peak), (NOTCH, notch), (DIASTOLIC, diastolic), (B, b), (C, c), (D, d), (E, e)):
            pulse[column] = point - lead
        height = pulse[A_HEIGHT] if pulse[A_HEIGHT] > 0 else math.nan
        for column, point in ((B_A, b), (C_A, c), (D_A, d), (E_A, e)):
            pulse[column] = _value(bend, point) / height
        pulse[AMPLITUDE] = _value(wave, peak) - pulse[BASELINE]
        pulse[D_S] = (_value(wave, diastolic) - pulse[BASELINE]) / pulse[AMPLITUDE] if pulse[AMPLITUDE] > 0 else np.nan
        pulse[WIDTH_S] = pulse[AUGMENTATION] = math.nan
        if pulse[AMPLITUDE] > 0:
            systole = e - _C_BEFORE_E_S * rate_hz
            half = pulse[BASELINE] + pulse[AMPLITUDE] / 2
            pulse[WIDTH_S] = (_crossing(wave, half, peak, end, 1) - _crossing(wave, half, peak, 0.0, -1)) / rate_hz
            pulse[AUGMENTATION] = _augmentation(wave, bend, steepest, b, c, d, systole) / pulse[AMPLITUDE]


@kernel(OUT_1D, INT, INT, INT, OUT_2D, OUT_2D)
def point_times(times: Floats, base: int, up: int, down: int, pulses: Floats, out: Floats) -> None:
    """The times of each pulse's points from those of the raw samples. `out` is columns by pulses."""
    for row in range(len(pulses)):
        whole, rest = divmod((int(pulses[row, AT]) - base) * down, up)
        for column in range(FOOT, len(out)):
            offset = (rest + pulses[row, column] * down) / up
            if math.isnan(offset):
                out[column, row] = math.nan
            else:
                step = math.floor(offset)
                low, high = times[whole + step], times[whole + step + 1]
                out[column, row] = low + (offset - step) * (high - low)


@kernel(OUT_1D, FLOAT, FLOAT, FLOAT, OUT_1D, FLOAT, FLOAT, FLOAT, FLOAT)
def slide_patch(
    near: Floats, near_step_s: float, near_minimum: float, near_steepest: float,
    far: Floats, far_step_s: float, far_minimum: float, far_steepest: float, guess: float,
) -> float:  # fmt: skip
    """Where in `far` the patch around the minimum of `near` fits best, within 40 ms of `guess`, or NaN.

    Points are in samples. Each wave is measured from its minimum, in units of its steepest slope.
    """
    near_gain = _value(_derivative(near, 1), near_steepest) / near_step_s
    far_gain = _value(_derivative(far, 1), far_steepest) / far_step_s
    near_level, far_level = _value(near, near_minimum), _value(far, far_minimum)
    reach_s = min(near_steepest - near_minimum, near_minimum) * near_step_s
    lags_s = np.linspace(-reach_s, reach_s, _PATCH_POINTS)
    patch = np.array([(_value(near, near_minimum + lag_s / near_step_s) - near_level) / near_gain for lag_s in lags_s])
    misfit, stride = np.full(2 * _PATCH_REACH_MS + 1, np.nan), 0.001 / far_step_s
    for k in range(len(misfit)):
        centre = guess + (k - _PATCH_REACH_MS) * stride
        if reach_s <= centre * far_step_s <= (len(far) - 1) * far_step_s - reach_s:
            misfit[k] = 0.0
            for i in range(len(patch)):
                misfit[k] += ((_value(far, centre + lags_s[i] / far_step_s) - far_level) / far_gain - patch[i]) ** 2
    return guess + (_turn(misfit, 0.0, len(misfit), -1.0, False) - _PATCH_REACH_MS) * stride
