"""Pairs each beat with the next, so that a node can measure signals over whole cardiac cycles."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from pulsegraph.engine import Floats, SignalReader

from ..beats.reasons import Reason

LONGEST_S = 3.0
"""A beat that no other follows within this time has no cycle."""


def time_average(times: Floats, values: Floats, start_s: float, end_s: float) -> float:
    """The mean of the line through the samples, between two times that may lie between samples."""
    inside = np.concatenate([[start_s], times[(times > start_s) & (times < end_s)], [end_s]])
    return float(np.trapezoid(np.interp(inside, times, values), inside)) / (end_s - start_s)


class BeatReader(Protocol):
    """An input of beats, or what stands for one."""

    @property
    def watermark(self) -> float: ...

    def read(self) -> list[Any]: ...


class Cycle(NamedTuple):
    """A beat's row and the next one's, which is None where the beats break off."""

    beat: Any
    following: Any

    @property
    def reason(self) -> str:
        """Why the cycle is not to be trusted, or an empty string. A premature next beat only shortens it."""
        if not self.beat.ok:
            return str(self.beat.reason)
        if self.following is None:
            return Reason.NO_NEXT_BEAT
        if self.following.reason == Reason.EXCLUDED:
            return Reason.NEXT_EXCLUDED
        return "" if self.following.reason in (Reason.ECTOPIC, Reason.WEAK) else str(self.following.reason)


class Cycles:
    """The cycles of a beat stream.

    While one is in hand, `span` of each signal reaches from `LONGEST_S` before it to `after_s` after it.
    """

    def __init__(self, beats: BeatReader, *signals: SignalReader, after_s: float = 0.0) -> None:
        self._beats = beats
        self._after_s = after_s
        self._signals = signals
        self._waiting: deque[Any] = deque()
        self._released_s = -math.inf

    @property
    def watermark(self) -> float:
        """No cycle still to come begins before this time."""
        return float(self._waiting[0].time_s) if self._waiting else self._beats.watermark

    def take(self) -> Iterator[Cycle]:
        """The cycles for which the beats and all signals are complete. Go through all of them."""
        waiting = self._waiting
        waiting.extend(self._beats.read())
        while waiting:
            latest_s = waiting[0].time_s + LONGEST_S
            following = waiting[1] if len(waiting) > 1 and waiting[1].time_s <= latest_s else None
            if following is None and self._beats.watermark <= latest_s:
                break
            if following is not None and any(
                signal.watermark <= following.time_s + self._after_s for signal in self._signals
            ):
                break
            yield Cycle(waiting.popleft(), following)
        if self.watermark > self._released_s + 1:
            self._released_s = self.watermark
            for signal in self._signals:
                signal.release(self._released_s - LONGEST_S)
