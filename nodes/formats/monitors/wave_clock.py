"""Times the samples of one wave by counting them. The stamps only find gaps and drift.

A block whose stamp does not fit the count waits for the blocks after it. If their stamps fit again, it was jitter.
Otherwise it is a gap, or the clock was set. Nothing here depends on when a block arrived, so a file that is followed
gives what it gives afterwards. The clocks in `formats.clocks` follow arrivals, or need a survey of the whole file.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ..batch import Gap, Idle, Item, Samples
from ..stamped import SKIPPED, WENT_BACK
from .records import WaveBlock

NO_SAMPLES = "no data"
LOSS_REPORTED = "lost on the way"

_LEAST_STEP_S = 0.05
_JITTERS = 4.0  # a step is at least so many times the usual change from one stamp's error to the next
_JITTER_WEIGHT = 0.05
_MOST_OF_BLOCK = 0.75  # whatever the jitter, a whole block that is lost must show
_SHORT_BLOCK_S = 0.2

_CONFIRM_BLOCKS = 4
_CONFIRM_S = 3.0
_LONGEST_HOLD_S = 12.0
_SET_BACK_S = 1.5  # a smaller step back is corrected like drift
_LONGEST_GAP_S = 30 * 86400.0  # a longer one is a clock that was set

_SMOOTHING_S = 10.0
_CORRECTION_S = 40.0
_MOST_CORRECTION = 0.002
_EXACT_S = 0.001
_REMEMBERED_BLOCKS = 2048


@dataclass
class MonitorTime:
    """What the waves of one monitor share."""

    origin_s: float
    warn: Callable[[str], None]
    shift_s: float = 0.0
    """What is added to the stamps since the monitor's clock was last set."""
    reached_s: float = -math.inf
    """Where the latest block begins."""
    end_s: float = 0.0
    """Where the latest block ends."""
    lost: int = 0


class _Placed(NamedTuple):
    """A block's sample k has the time `base_s + (first + k) / rate + k * stretch_s`."""

    values: Floats
    base_s: float
    first: int
    stretch_s: float


class WaveClock:
    """Takes one wave's blocks in order, and gives its items."""

    def __init__(self, stream: int, rate_hz: float, time: MonitorTime) -> None:
        self._stream = stream
        self._rate_hz = rate_hz
        self._time = time
        self._shift_s = time.shift_s
        self._base_s = -math.inf
        self._count = 0
        self._error_s = 0.0
        """How far the stamps are ahead of the count, smoothed."""
        self._last_error_s = 0.0
        self._jitter_s = 0.0
        self._closed_s = 0.0
        """No sample may be earlier."""
        self._in_segment = False
        self._held: list[WaveBlock] = []
        self._seen: dict[tuple[float, int], None] = {}
        self._placed: list[_Placed] = []
        self._items: list[Item] = []

    def add(self, block: WaveBlock) -> None:
        """Take the next block, unless it is a recent one that was sent again."""
        key = block.stamp_s, hash(block.values.tobytes())
        if key in self._seen:
            return
        self._seen[key] = None
        if len(self._seen) > 2 * _REMEMBERED_BLOCKS:
            self._seen = dict.fromkeys(list(self._seen)[-_REMEMBERED_BLOCKS:])
        self._offer(block)

    def flush(self) -> None:
        """Decide on the blocks that wait for later ones."""
        while self._held:
            self._decide()

    def close_until(self, time_s: float) -> None:
        """The other waves are far past this time, so this one is no longer waited for."""
        if self._next_s < time_s:
            self.flush()
        if max(self._next_s, self._closed_s) < time_s:
            self._interrupt(NO_SAMPLES)
            self._closed_s = time_s
            if self._items and isinstance(self._items[-1], Idle):
                self._items.pop()
            self._items.append(Idle(self._stream, time_s))

    def take(self) -> list[Item]:
        """The items since the last call."""
        self._gather()
        items = self._items
        self._items = []
        return items

    @property
    def _next_s(self) -> float:
        return self._base_s + self._count / self._rate_hz

    def _interrupt(self, reason: str) -> None:
        if self._in_segment:
            self._in_segment = False
            self._gather()
            self._items.append(Gap(self._stream, reason))

    def _offer(self, block: WaveBlock) -> None:
        if block.after_loss:
            self.flush()
            self._interrupt(LOSS_REPORTED)
        held_s = sum(each.length_s for each in self._held)
        error_s = self._error_of(block) - held_s
        self._held.append(block)
        if self._in_segment and abs(error_s - self._error_s) <= self._tolerance_s(block):
            for each in self._held[:-1]:
                self._place(each, self._error_s)
            self._jitter_s += _JITTER_WEIGHT * (abs(error_s - self._last_error_s) - self._jitter_s)
            self._place(block, error_s)
            self._held.clear()
            return
        held_s += block.length_s
        if held_s >= _LONGEST_HOLD_S or (held_s >= _CONFIRM_S and len(self._held) >= _CONFIRM_BLOCKS):
            self._decide()

    def _error_of(self, block: WaveBlock) -> float:
        return block.stamp_s - self._time.origin_s + self._shift_s - self._next_s

    def _tolerance_s(self, block: WaveBlock) -> float:
        most_s = _MOST_OF_BLOCK * max(block.length_s, _SHORT_BLOCK_S)
        return max(min(_LEAST_STEP_S + _JITTERS * self._jitter_s, most_s), block.slack_s, 0.5 / self._rate_hz)

    def _decide(self) -> None:
        """Place the first block that waits, and offer the others again."""
        held = self._held
        self._held = []
        first = held[0]
        counted_s = accumulate((each.length_s for each in held), initial=0.0)
        leads_s = [each.stamp_s - first.stamp_s - before_s for each, before_s in zip(held, counted_s, strict=False)]
        if len(held) >= _CONFIRM_BLOCKS:
            jitter_s = median_low(abs(b - a) for a, b in pairwise(leads_s))
            self._jitter_s = max(self._jitter_s, min(jitter_s, first.length_s / _JITTERS))
        error_s = self._error_of(first)
        is_from_the_future = held[-1].stamp_s < first.stamp_s - _SET_BACK_S
        is_from_the_past = error_s - self._error_s < -_SET_BACK_S < self._error_of(held[-1]) - self._error_s
        if is_from_the_future or (is_from_the_past and leads_s[-1] > _SET_BACK_S):
            self._drop(first, "some blocks of samples are out of order, and are left out.")
        elif self._in_segment and -_SET_BACK_S <= error_s - self._error_s <= self._tolerance_s(first):
            self._error_s = error_s
            self._place(first, error_s)
        else:
            self._begin_segment(first)
        for each in held[1:]:
            self._offer(each)

    def _begin_segment(self, block: WaveBlock) -> None:
        time = self._time
        start_s = block.stamp_s - time.origin_s + time.shift_s
        if start_s < self._next_s + min(self._error_s, 0.0) - _SET_BACK_S or start_s > time.end_s + _LONGEST_GAP_S:
            time.warn("the monitor's clock was set. What follows is put after a short gap, so its clock times are off.")
            time.shift_s += time.end_s + _SET_BACK_S - start_s
            start_s = time.end_s + _SET_BACK_S
        self._interrupt(WENT_BACK if time.shift_s > self._shift_s else SKIPPED)
        self._shift_s = time.shift_s
        if start_s < self._closed_s - _SET_BACK_S:
            self._drop(block, "some samples came long after those of the other waves, and are left out.")
            return
        self._base_s = max(round(start_s, 6), self._next_s, self._closed_s)
        self._count = 0
        self._error_s = start_s - self._base_s
        self._in_segment = True
        self._place(block, self._error_s)

    def _drop(self, block: WaveBlock, warning: str) -> None:
        self._time.lost += len(block.values)
        self._time.warn(warning)

    def _place(self, block: WaveBlock, error_s: float) -> None:
        """Count the samples, and stretch them slightly towards the stamps."""
        length_s = block.length_s
        self._last_error_s = error_s
        self._error_s += min(length_s / _SMOOTHING_S, 1.0) * (error_s - self._error_s)
        correction_s = 0.0
        if abs(self._error_s) > _EXACT_S:
            most_s = _MOST_CORRECTION * length_s
            correction_s = min(max(self._error_s * min(length_s / _CORRECTION_S, 1.0), -most_s), most_s)
        time = self._time
        time.reached_s = max(time.reached_s, self._next_s)
        self._placed.append(_Placed(block.values, self._base_s, self._count, correction_s / len(block.values)))
        self._base_s += correction_s
        self._error_s -= correction_s
        self._count += len(block.values)
        time.end_s = max(time.end_s, self._next_s)

    def _gather(self) -> None:
        """Make one item of the blocks that are placed. That is much quicker than an item for each."""
        if not self._placed:
            return
        values, *numbers = zip(*self._placed, strict=True)
        sizes = np.array([len(each) for each in values])
        base_s, first, stretch_s = (np.repeat(each, sizes) for each in numbers)
        within = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        times = base_s + (first + within) / self._rate_hz + within * stretch_s
        self._items.append(Samples(self._stream, times, np.concatenate(values)[:, None]))
        self._placed.clear()
