"""Judges each cycle of an arterial pressure by what a catheter or a finger cuff can do to it. Levels are in mmHg."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ..beats.reasons import Reason
from ..kernels.pressure import STEP_S, average_steps, describe_cycle

KERNELS = (average_steps, describe_cycle)

# Possible levels. A pulmonary line with a swinging catheter can dip below zero.
_LOWEST = -12.0
_LOWEST_MEAN = 5.0
_HIGHEST = 300.0

# Damping. A pulse pressure is taken as a share of the mean, and sharpness is the steepest rise over it, per second.
_NO_PULSE = 0.08
_NO_PULSE_MMHG = 3.0
_NARROW = 0.2
_BLUNT = 6.0
# Against the usual beat of the last minutes, while the mean pressure stays about the same.
_SHRUNK = 0.65
_BLUNTED = 0.7
_STILL_WIDE = 0.5
_COLLAPSED = 0.35
_COLLAPSED_NARROW = 0.25
_SAME_MEAN = 0.15
_FASTER = 1.25
_USUAL_EVERY_S = 10.0
_USUAL_KEPT = 30

# A flush, and blood sampling.
_FLUSH_OVER = 25.0  # the last systolic pressure, without a pulse
_FLUSH_JUMP = 80.0
_FLUSH_LEVEL = 200.0
_JUMP = 35.0  # within two beats
_RUN_OFF = 0.15  # of the mean: after a heartbeat that ejects nothing, the pressure is less far below diastolic
_BACK = 0.15  # of the mean before the disturbance
_BACK_MMHG = 5.0
_NEW_LEVEL_S = 15.0  # a level that is not back is believed after this long

# A finger cuff's plateaus, as shares of the last pulse pressure.
_PLATEAU_BAND = 0.04
_PLATEAU_JUMP = 0.15
_PLATEAU_MARGIN = 0.1

# Two cycles in a row that are alike.
_LIKENESS = 0.6
_DIFFERENCE = 7.0  # their RMS difference, or this share of the last good wave's SD
_DIFFERENCE_SHARE = 0.5
_LIKE_SIZE = 1.8
_NORMAL = 0.5  # a pulse pressure may come back to this share of the mean, however small it was
_SHIFT = 3  # steps
_LEAST_STEPS = 10

# A channel that holds only the mean pressure.
_RIPPLE = 0.4
_RIPPLE_LIKENESS = 0.8
_PULSES_IN_A_ROW = 3
_LEAST_MEANS = 8
_KEPT_MEANS = 30
_ALIVE = 0.2  # a living person's mean pressure both rises and falls by this much within so many beats
_LOWEST_LONE_MEAN = 25.0

_DISTURBANCES = (Reason.FLUSH, Reason.SAMPLING, Reason.LEVEL_JUMP, Reason.IMPOSSIBLE)
# What a pulse detector may say of a pulse that has only changed quickly.
_MAY_BE_REAL = (Reason.MOTION, Reason.FLAT, Reason.INVERTED, Reason.TOO_FAST)
_NOT_THE_LINE = (Reason.EXCLUDED, Reason.NEXT_EXCLUDED)


class _Shape(NamedTuple):
    time_s: float
    duration_s: float
    wave: Floats
    mean: float
    low: float
    high: float
    hump: float
    steepest: float
    plateau: float
    high_ahead: float
    """With the start of the next cycle, as the edge of a flush may have been taken for the next pulse."""

    @property
    def size(self) -> float:
        return self.high - self.low


class _Usual(NamedTuple):
    mean: float
    size: float
    sharpness: float
    duration_s: float


class PressureCheck:
    """Takes the cycles of one channel in turn. Prepare `KERNELS` first."""

    def __init__(self) -> None:
        self.has_pulse = False
        """Whether the channel has shown a pulse, so that it cannot be one of the mean pressure alone."""
        self.mean_only = False
        """Whether the last cycle was taken for such a mean."""
        self._before: deque[_Shape] = deque(maxlen=2)
        self._good: _Shape | None = None
        self._usual: _Usual | None = None
        self._recent: deque[_Usual] = deque(maxlen=_USUAL_KEPT)
        self._recent_s = -math.inf
        self._disturbance = ""
        self._disturbed_s = -math.inf
        self._pulses_in_a_row = 0
        self._means: deque[float] = deque(maxlen=_KEPT_MEANS)

    def judge(self, time_s: float, mmhg: Floats, cycle: slice, rate_hz: float, reason: str) -> str:
        """Why the samples in `cycle` are no good pressure, if they are not. `reason` is what their beats say.

        The samples around the cycle help to tell a plateau.
        """
        shape = self._describe(time_s, mmhg, cycle, rate_hz)
        if self._before and time_s > self._before[-1].time_s + self._before[-1].duration_s + shape.duration_s / 2:
            self._before.clear()
        reason = self._reason(shape, reason)
        self._before.append(shape)
        return reason

    def _reason(self, shape: _Shape, reason: str) -> str:
        previous = self._before[-1] if self._before else None
        if not self.has_pulse:
            self._look_for_pulse(shape, previous)
        self.mean_only = not self.has_pulse and _is_pulseless(shape.hump, shape)
        if reason in _NOT_THE_LINE:
            return reason
        if self.mean_only:
            return self._judge_mean(shape)
        fault = self._fault(shape)
        if fault in _DISTURBANCES:
            self._disturbance = fault
            self._disturbed_s = shape.time_s + shape.duration_s
        elif not fault:
            fault = self._aftermath(shape)
        if fault and not (fault == Reason.DAMPED and reason in (Reason.ECTOPIC, Reason.WEAK)):
            return fault
        if reason in _MAY_BE_REAL and previous and self._good and _continues(shape, previous, self._good):
            reason = ""
        if not reason:
            self._learn(shape)
        return reason

    def _describe(self, time_s: float, mmhg: Floats, cycle: slice, rate_hz: float) -> _Shape:
        size = max(min(round(STEP_S * rate_hz), cycle.stop - cycle.start), 1)
        first, skipped = divmod(cycle.start, size)
        wave = np.empty((len(mmhg) - skipped) // size)
        average_steps(mmhg[skipped:], size, wave)
        stop = first + max((cycle.stop - cycle.start) // size, 1)
        pulse = self._good.size if self._good else math.inf
        facts = describe_cycle(wave, first, stop, size / rate_hz, _PLATEAU_BAND * pulse, _PLATEAU_JUMP * pulse)
        return _Shape(time_s, (cycle.stop - cycle.start) / rate_hz, wave[first:stop], *facts)

    def _look_for_pulse(self, shape: _Shape, previous: _Shape | None) -> None:
        """However small a pulse is, it rises and falls in the same way in every cycle."""
        repeats = previous and shape.hump > _RIPPLE and _compare(shape.wave, previous.wave)[0] > _RIPPLE_LIKENESS
        self._pulses_in_a_row = self._pulses_in_a_row + 1 if repeats else 0
        self.has_pulse = self._pulses_in_a_row >= _PULSES_IN_A_ROW

    def _judge_mean(self, shape: _Shape) -> str:
        self._means.append(shape.mean)
        if not _LOWEST_LONE_MEAN < shape.mean < _FLUSH_LEVEL:
            return Reason.IMPOSSIBLE
        if len(self._means) < _LEAST_MEANS:
            return Reason.GAP
        means = np.array(self._means)
        rise = (means - np.minimum.accumulate(means)).max()
        fall = (np.maximum.accumulate(means) - means).max()
        return "" if min(rise, fall) > _ALIVE else Reason.FLAT

    def _fault(self, shape: _Shape) -> str:
        good = self._good
        pulseless = _is_pulseless(shape.size, shape)
        if _is_flush(shape, good, pulseless):
            return Reason.FLUSH
        if good and _is_calibration(shape, good):
            return Reason.CALIBRATION
        if good and pulseless and shape.mean < good.low - _RUN_OFF * good.mean:
            return Reason.SAMPLING
        if shape.low < _LOWEST or shape.mean < _LOWEST_MEAN or shape.high > _HIGHEST:
            return Reason.IMPOSSIBLE
        if good and (jump := self._jump(shape, good)):
            return jump
        return Reason.DAMPED if pulseless or self._is_damped(shape) else ""

    def _jump(self, shape: _Shape, good: _Shape) -> str:
        """A level that has left both the last good beat's and that of the cycles before, faster than a reflex can."""
        for before in self._before:
            if min(good.low, before.low) - shape.low > _JUMP:
                return Reason.SAMPLING
            if max(shape.high - max(good.high, before.high), shape.mean - max(good.mean, before.mean)) > _JUMP:
                return Reason.LEVEL_JUMP
        return ""

    def _is_damped(self, shape: _Shape) -> bool:
        """Shock and straining narrow a pulse too, but they leave it sharp, and they change the mean or the rate."""
        share = shape.size / shape.mean
        sharpness = shape.steepest / shape.size
        if share < _NARROW and sharpness < _BLUNT:
            return True
        usual = self._usual
        if usual is None or shape.duration_s < usual.duration_s / _FASTER:
            return False
        if shape.size < _SHRUNK * usual.size and sharpness < _BLUNTED * usual.sharpness and share < _STILL_WIDE:
            return True
        same_mean = abs(shape.mean - usual.mean) < _SAME_MEAN * usual.mean
        return shape.size < _COLLAPSED * usual.size and share < _COLLAPSED_NARROW and same_mean

    def _aftermath(self, shape: _Shape) -> str:
        """The reason of a disturbance lasts one more beat, and then until the level is back or has held for a while."""
        since_s = shape.time_s - self._disturbed_s
        is_back = self._good is None or _is_back(shape, self._good)
        if since_s > _NEW_LEVEL_S or (is_back and since_s > shape.duration_s / 2):
            self._disturbance = ""
        return self._disturbance

    def _learn(self, shape: _Shape) -> None:
        self._good = shape
        if shape.time_s >= self._recent_s + _USUAL_EVERY_S:
            self._recent_s = shape.time_s
            self._recent.append(_Usual(shape.mean, shape.size, shape.steepest / shape.size, shape.duration_s))
            self._usual = _Usual(*map(median, zip(*self._recent, strict=True)))


def _is_pulseless(swing: float, shape: _Shape) -> bool:
    return swing < max(_NO_PULSE * shape.mean, _NO_PULSE_MMHG)


def _is_flush(shape: _Shape, good: _Shape | None, pulseless: bool) -> bool:
    """The flush bag's pressure lies far above the artery's, and has no pulse."""
    level = shape.mean if pulseless else shape.plateau
    if level > _FLUSH_LEVEL:
        return True
    if good is None:
        return False
    return level > good.high + _FLUSH_OVER or shape.high_ahead > max(good.high + _FLUSH_JUMP, _FLUSH_LEVEL)


def _is_calibration(shape: _Shape, good: _Shape) -> bool:
    """A finger cuff stops following the pulse for some beats, and holds steps between diastolic and systolic."""
    margin = _PLATEAU_MARGIN * good.size
    return good.low + margin < shape.plateau < good.high - margin


def _is_back(shape: _Shape, good: _Shape) -> bool:
    return abs(shape.mean - good.mean) < max(_BACK * good.mean, _BACK_MMHG)


def _continues(shape: _Shape, previous: _Shape, good: _Shape) -> bool:
    """Whether a cycle repeats the one before, as a pulse does that changes quickly and a movement does not."""
    if not 1 / _LIKE_SIZE < shape.size / max(previous.size, _NO_PULSE_MMHG) < _LIKE_SIZE:
        return False
    if shape.size > _LIKE_SIZE * max(good.size, _NORMAL * good.mean):
        return False
    likeness, difference = _compare(shape.wave, previous.wave)
    return likeness > _LIKENESS and difference < max(_DIFFERENCE, _DIFFERENCE_SHARE * float(good.wave.std()))


def _compare(one: Floats, other: Floats) -> tuple[float, float]:
    """The correlation and the RMS difference of two cycles' beginnings, without their trends, at the best shift."""
    best = 0.0, math.inf
    one = _level(one)
    other = _level(other)
    for shift in range(-_SHIFT, _SHIFT + 1):
        first = one[max(shift, 0) :]
        second = other[max(-shift, 0) :]
        size = min(len(first), len(second))
        if size >= _LEAST_STEPS:
            first = first[:size] - first[:size].mean()
            second = second[:size] - second[:size].mean()
            likeness = float(first @ second) / (math.sqrt((first @ first) * (second @ second)) or math.inf)
            best = max(best, (likeness, float(np.linalg.norm(first - second)) / math.sqrt(size)))
    return best


def _level(cycle: Floats) -> Floats:
    """A cycle less the line from its beginning to its end."""
    return cycle - np.linspace(cycle[0], cycle[-1], len(cycle))
