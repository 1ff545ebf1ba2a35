"""Regularly sampled streams: their ring, their segments and their readers."""

from __future__ import annotations

import math
import sys
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .stream import Cursor, Stream

Floats: TypeAlias = NDArray[np.float64]

_LOST = "reader too slow"
_SMALL = 4096
_FEW = 200
_HALF_WAY = _SMALL // 2
_TOP_BYTES = slice(7 if sys.byteorder == "little" else 0, None, 8)


@dataclass(frozen=True)
class SignalSpec:
    """What a signal holds.

    Attributes:
        channels: The names of the channels.
        rate_hz: The nominal sampling rate. Each sample also has its own time.
        units: The unit of each channel. By default all are empty.
        clock: Signals with the same clock were stamped together, so time differences between them are exact.
        clock_error_s: How far the times may be off against another clock, at first. The run's `clock_errors` follow it
            from there.
        source_rate_hz: The lowest rate on the way from the device, which resampling cannot raise.
        filters: The filters applied so far, in words.
        name: What its sender or its file calls the stream, if anything.
        delay_s: The device's delay, which has been taken off the times.
    """

    channels: tuple[str, ...]
    rate_hz: float
    units: tuple[str, ...] = ()
    clock: str = ""
    clock_error_s: float = 0.0
    source_rate_hz: float = 0.0
    filters: tuple[str, ...] = ()
    name: str = ""
    delay_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "units", self.units or ("",) * len(self.channels))
        object.__setattr__(self, "source_rate_hz", min(self.source_rate_hz or math.inf, self.rate_hz))

    def pick(self, columns: Sequence[int]) -> SignalSpec:
        """The spec of some of the channels.

        Args:
            columns: The indices of the channels.
        """
        return replace(
            self, channels=tuple(self.channels[i] for i in columns), units=tuple(self.units[i] for i in columns)
        )

    def filtered(self, description: str) -> SignalSpec:
        """The spec after one more filter.

        Args:
            description: The filter, in words.
        """
        return replace(self, filters=(*self.filters, description))


class Chunk(NamedTuple):
    """Consecutive samples of one segment. The arrays are read-only views, valid until the next write."""

    times: Floats
    values: Floats
    """Samples by channels."""
    first: bool
    """Whether a segment starts here."""
    gap: str | None
    """Why the segment ends after this chunk, if it does. Only such a chunk can be empty."""


@dataclass(slots=True)
class _Place:
    """The views of some rows of a ring."""

    times: Floats
    values: Floats
    read_times: Floats
    read_values: Floats


class Signal(Stream):
    """A ring of samples and their times.

    On reaching its end the ring carries what is still unread, usually nothing, to its front. So every read is one
    contiguous view. Making views is much of what a small chunk costs. While nothing is unread, such chunks therefore
    take turns at two fixed places, whose views are kept.

    Args:
        spec: What the signal holds.
    """

    __slots__ = ("_clean_from", "_place", "_places")

    MISSING = "missing values"
    """The reason of a gap that NaN makes."""
    ENDED = "end"
    """The reason with which the last segment ends."""

    def __init__(self, spec: SignalSpec) -> None:
        super().__init__()
        self.spec = spec
        self._break_at: list[int] = []
        self._break_why: list[str] = []
        self._ended_at = 0
        self._clean_from = 0
        self._place: _Place | None = None
        """That of the last write, if it had one."""
        self._allocate(_SMALL)

    def write(self, times: Floats, values: Floats) -> bool:
        """Append samples, and return whether all the values are finite.

        Args:
            times: Rising times in seconds, no earlier than the watermark.
            values: Samples by channels. A value that is not finite is a gap in its channel.
        """
        size = len(times)
        if not size:
            return True
        if times.item(0) < self.watermark:
            raise self._too_early(times.item(0), self.watermark)
        slot = self.reserve(times)
        try:
            slot[...] = values
        except (TypeError, ValueError):
            self.count -= size
            raise
        # On a few samples numpy's test costs as much as a filter. What is not finite begins with one of two bytes.
        tops = slot.tobytes()[_TOP_BYTES] if size < _FEW else None
        if (tops and 0x7F not in tops and 0xFF not in tops) or np.isfinite(slot).all():
            return True
        self._clean_from = self.count
        return False

    def reserve(self, times: Floats) -> Floats:
        """A quicker `write` that checks nothing. It returns the room for the values: fill it at once with finite ones.

        Args:
            times: Rising times in seconds, no earlier than the watermark.
        """
        count, size = self.count, len(times)
        start, placed = count - self._base, size < _FEW
        for cursor in self._cursors:
            if cursor._position != count:
                placed = False
        if placed:
            start = 0 if start > _HALF_WAY else _HALF_WAY
            self._base = count - start
            place = self._places.get(start + size)
            if place is None:
                place = self._make_place(start, size)
            self._place = place
            place.times[...] = times
            room = place.values
        else:
            if start + size > self._capacity:
                start = self._wrap(size)
            self._times[start : start + size] = times
            self._place, room = None, self._values[start : start + size]
        self.count, self.watermark = count + size, times.item(-1)
        for listener in self._listeners:
            listener.due = True
        return room

    def gap(self, reason: str) -> None:
        """End the segment. The next sample starts a new one.

        Args:
            reason: A few words on why, for run.json.
        """
        if self.count > self._ended_at:
            self._ended_at = self.count
            passed = bisect_left(self._break_at, self._base)
            del self._break_at[:passed], self._break_why[:passed]
            self._break_at.append(self.count)
            self._break_why.append(reason)
            self._clean_from = self.count + 1
            for listener in self._listeners:
                listener.due = True

    def _close(self) -> None:
        self.gap(self.ENDED)
        super()._close()

    def _time_at(self, slot: int) -> float:
        return float(self._times[slot])

    def _allocate(self, capacity: int) -> None:
        self._capacity = capacity
        self._times = np.empty(capacity)
        self._values = np.empty((capacity, len(self.spec.channels)))
        self._times_view, self._values_view = self._times.view(), self._values.view()
        self._times_view.flags.writeable = self._values_view.flags.writeable = False
        self._places: dict[int, _Place] = {}
        """By the row at which each ends."""

    def _make_place(self, start: int, size: int) -> _Place:
        rows = slice(start, start + size)
        place = _Place(self._times[rows], self._values[rows], self._times_view[rows], self._values_view[rows])
        self._places[rows.stop] = place
        return place

    def _wrap(self, size: int) -> int:
        oldest = self._oldest_needed()
        kept = slice(oldest - self._base, self.count - self._base)
        times, values = self._times[kept], self._values[kept]
        if 2 * len(times) + size > self._capacity:
            self._allocate(2 * (len(times) + size))
        self._times[: len(times)] = times
        self._values[: len(times)] = values
        self._base = oldest
        return len(times)


class SignalReader(Cursor):
    """Some channels of a signal, read in order with `read` or by time with `span` and `release`.

    Args:
        signal: The signal to read.
        columns: The indices of the channels to read. By default all.
        backlog_s: How far it may fall behind in a live run before it loses samples.
        raw: Whether NaN values stay in place, instead of making a gap.
    """

    __slots__ = ("_columns", "_in_segment", "_signal")

    def __init__(
        self, signal: Signal, columns: Sequence[int] | None = None, backlog_s: float = 60.0, raw: bool = False
    ) -> None:
        super().__init__(signal, math.ceil(backlog_s * signal.spec.rate_hz))
        self._signal = signal
        self._raw = raw
        self._in_segment = False
        self._lost_seen = 0
        self._columns: slice | list[int] | None = None
        self.spec = signal.spec
        if columns is not None and list(columns) != list(range(len(signal.spec.channels))):
            self.spec = signal.spec.pick(columns)
            adjacent = list(columns) == list(range(columns[0], columns[-1] + 1))
            self._columns = slice(columns[0], columns[-1] + 1) if adjacent else list(columns)

    def read(self) -> list[Chunk]:
        """Take the new samples, cut at every gap. No chunk holds NaN, unless the reader is raw."""
        signal = self._signal
        chunks: list[Chunk] = []
        if self.lost != self._lost_seen:
            self._lost_seen = self.lost
            self._end_segment(chunks, _LOST)
        first_break = bisect_left(signal._break_at, self._position)
        for index, reason in zip(signal._break_at[first_break:], signal._break_why[first_break:], strict=True):
            self._take(chunks, index)
            self._end_segment(chunks, reason)
        self._take(chunks, signal.count)
        return chunks

    def span(self, start_s: float, end_s: float) -> tuple[Floats, Floats] | None:
        """Return the times and values of a range of time, or None if a gap lies within it.

        Wait until `watermark > end_s` before you ask, or the answer depends on chunking.

        Args:
            start_s: The result begins with the last sample at or before this time.
            end_s: The result ends with the first sample at or after this time.
        """
        signal = self._signal
        held = signal._times_view[self._position - signal._base : signal.count - signal._base]
        start = self._position + int(held.searchsorted(start_s, "right")) - 1
        stop = self._position + int(held.searchsorted(end_s, "left")) + 1
        if start < self._position or stop > signal.count:
            return None
        if bisect_right(signal._break_at, start) != bisect_left(signal._break_at, stop):
            return None
        times, values = self._view(start, stop)
        usable = self._raw or start >= signal._clean_from or np.isfinite(values).all()
        return (times, values) if usable else None

    def release(self, time_s: float) -> None:
        """Let the ring reuse the room of old samples.

        Args:
            time_s: A time before which no later `span` will start.
        """
        signal = self._signal
        held = signal._times_view[self._position - signal._base : signal.count - signal._base]
        self._position += max(int(held.searchsorted(time_s, "right")) - 1, 0)

    def _view(self, start: int, stop: int) -> tuple[Floats, Floats]:
        signal = self._signal
        rows = slice(start - signal._base, stop - signal._base)
        values = signal._values_view[rows] if self._columns is None else signal._values_view[rows, self._columns]
        return signal._times_view[rows], values

    def _take(self, chunks: list[Chunk], stop: int) -> None:
        start, self._position = self._position, stop
        if start == stop:
            return
        times, values = self._view(start, stop)
        if self._raw or start >= self._signal._clean_from:
            self._add(chunks, times, values)
            return
        finite = np.asarray(np.isfinite(values).all(axis=1))
        edges = [0, *(np.flatnonzero(finite[1:] != finite[:-1]) + 1).tolist(), len(finite)]
        for low, high in pairwise(edges):
            if finite[low]:
                self._add(chunks, times[low:high], values[low:high])
            else:
                self._end_segment(chunks, Signal.MISSING)

    def _add(self, chunks: list[Chunk], times: Floats, values: Floats) -> None:
        chunks.append(Chunk(times, values, not self._in_segment, None))
        self._in_segment = True

    def _end_segment(self, chunks: list[Chunk], reason: str) -> None:
        if not self._in_segment:
            return
        self._in_segment = False
        if chunks:
            chunks[-1] = chunks[-1]._replace(gap=reason)
        else:
            chunks.append(Chunk(*self._view(self._position, self._position), False, reason))
