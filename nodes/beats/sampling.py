"""What happened to a channel's samples on their way to a detector: a few are missing, or each is repeated."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Node

_DROPOUT_S = 0.02
_LEAST_MENDED_HZ = 50.0  # below this, a line over two samples is no longer the wave

_BLOCK_S = 1.0
_LONGEST_REPEAT_S = 0.1
_LARGE_STEP = 2.5  # of the converter's steps
_LEAST_EQUAL_RUNS = 12
_LEAST_UNEQUAL_RUNS = 100
_LEAST_REPEATS = 1.15


def longest_dropout(rate_hz: float) -> int:
    """How many samples of a pulse in a row can be replaced by a line."""
    return max(round(_DROPOUT_S * rate_hz), 2) if rate_hz >= _LEAST_MENDED_HZ else 0


def finite_runs(values: Floats, longest: int) -> Iterator[slice]:
    """The stretches between finite samples in which no more than `longest` samples in a row are missing."""
    known = np.flatnonzero(np.isfinite(values))
    for run in np.split(known, np.flatnonzero(np.diff(known) > longest + 1) + 1):
        if len(run):
            yield slice(run.item(0), run.item(-1) + 1)


def bridged(times: Floats, values: Floats) -> Floats:
    """A copy with a straight line over the missing samples."""
    known = np.isfinite(values)
    return np.where(known, values, np.interp(times, times[known], values[known]))


class RepeatDetector:
    """Finds how often each value is repeated, as it is when a slow channel is saved at the rate of a faster one.

    A coarse converter also holds its values, but it then moves on to the very next level. So only a value that lies
    between two large steps in the same direction is evidence.
    """

    def __init__(self, rate_hz: float) -> None:
        self.repeats: float | None = None
        """The mean number of samples for each true one, once that is known."""
        self._block = np.empty(max(round(_BLOCK_S * rate_hz), 3))
        self._filled = 0
        self._longest = _LONGEST_REPEAT_S * rate_hz
        self._lengths: list[int] = []

    @property
    def room(self) -> int:
        """How many samples `add` takes at most."""
        return len(self._block) - self._filled

    def add(self, values: Floats) -> None:
        """Take the next samples."""
        self._block[self._filled : self._filled + len(values)] = values
        self._filled += len(values)
        if not self.room:
            self._filled = 0
            self._lengths += self._run_lengths()
            self._decide()

    def _run_lengths(self) -> list[int]:
        steps = np.diff(self._block)
        changes = np.flatnonzero(steps)
        if len(changes) < 2:
            return []
        sizes = abs(steps[changes])
        grain = np.sort(sizes)[len(sizes) // 10]
        ways = np.sign(steps[changes]) * (sizes > _LARGE_STEP * grain)
        lengths = np.diff(changes)[ways[:-1] * ways[1:] > 0]
        return [length for length in lengths.tolist() if length <= self._longest]

    def _decide(self) -> None:
        lengths = self._lengths
        needed = _LEAST_EQUAL_RUNS if len(set(lengths)) == 1 else _LEAST_UNEQUAL_RUNS
        if len(lengths) >= needed:
            middle = float(np.median(lengths))
            mean = float(np.mean([length for length in lengths if length <= 2 * middle]))
            self.repeats = mean if mean > _LEAST_REPEATS else 1.0


class SampleRepair:
    """Cuts a channel that may hold NaN into segments, and draws a line over up to `longest` missing samples.

    Repeating each value delays a wave by half the time for which the value is held. That is taken off the times.
    """

    def __init__(self, node: Node, rate_hz: float, longest: int) -> None:
        self.bridged = 0
        """How many missing samples were replaced."""
        self.true_rate_hz: float | None = None
        """The rate at which the values change, if they repeat."""
        self._node = node
        self._rate_hz = rate_hz
        self._longest = longest
        self._detector = RepeatDetector(rate_hz)
        self._delay_s = 0.0
        self._start_s: float | None = None
        self._last = math.nan, math.nan
        self._missing_s: list[float] = []
        """The times of the missing samples since the last one."""

    def restart(self) -> None:
        """The signal has a gap."""
        self._start_s = None
        self._last = math.nan, math.nan
        self._missing_s = []

    def pieces(self, times: Floats, values: Floats) -> Iterable[tuple[Floats, Floats] | None]:
        """The times and the values that a detector can take now. None means that its segment has ended."""
        if self._missing_s or not math.isfinite(values.dot(values)):
            return self._with_missing(times, values)
        self._last = times.item(-1), values.item(-1)
        return ((times, values),) if self._detector.repeats == 1 else self._without_delay(times, values)

    def facts(self) -> dict[str, Any]:
        """For the detector's summary."""
        return {"true_rate_hz": self.true_rate_hz} if self.true_rate_hz else {}

    def _with_missing(self, times: Floats, values: Floats) -> Iterator[tuple[Floats, Floats] | None]:
        # The first sample is the last one that was passed on, or NaN between segments.
        times = np.concatenate([[self._last[0]], self._missing_s, times])
        values = np.concatenate([[self._last[1]], np.full(len(self._missing_s), math.nan), values])
        self._last = math.nan, math.nan
        self._missing_s = []
        for run in finite_runs(values, self._longest):
            first = 1 if run.start == 0 else 0
            if run.stop - run.start > first:
                self._count(values[run])
                yield from self._without_delay(times[run][first:], bridged(times[run], values[run])[first:])
            if len(values) - run.stop > self._longest:
                self._start_s = None
                yield None
            else:
                self._last = times.item(run.stop - 1), values.item(run.stop - 1)
                self._missing_s = times[run.stop :].tolist()

    def _count(self, values: Floats) -> None:
        if missing := len(values) - int(np.isfinite(values).sum()):
            self.bridged += missing
            self._node.warn("a few samples at a time are missing. A line is drawn over each, and they are counted.")

    def _without_delay(self, times: Floats, values: Floats) -> Iterator[tuple[Floats, Floats] | None]:
        detector = self._detector
        while len(times) and detector.repeats is None:
            size = detector.room
            yield times[:size], values[:size]
            detector.add(values[:size])
            times = times[size:]
            values = values[size:]
            if detector.repeats and detector.repeats > 1:
                self._note_repeats(detector.repeats)
                yield None
        if len(times):
            if self._start_s is None:
                self._start_s = times.item(0)
            times = times - self._delay_s
            first = int(times.searchsorted(self._start_s))  # the outputs may be complete up to the segment's start
            if first < len(times):
                yield times[first:], values[first:]

    def _note_repeats(self, repeats: float) -> None:
        self.true_rate_hz = self._rate_hz / repeats
        self._delay_s = (repeats - 1) / 2 / self._rate_hz
        self._node.warn(
            f"the values repeat, {repeats:.3g} times each. The true sampling rate is {self.true_rate_hz:.4g} Hz, and "
            f"not {self._rate_hz:.4g} Hz. The delay of {1000 * self._delay_s:.1f} ms that this causes is taken off."
        )
