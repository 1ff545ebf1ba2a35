"""Finds damage in a file without checksums, as releases up to 0.2 wrote them.

A chunk must be of a kind that the recorder writes, and its times must fit those around it. A changed value, or a small
change of a time, cannot be found.
"""

import math
import os
import re
from collections import deque
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from pulsegraph.engine import Marker

from ..batch import Gap, Idle, Item, Samples
from ..xdf.chunks import SIGNATURE, Damage, Tag, XdfChunk, read_chunk
from .decoder import ChunkDecoder
from .layout import FileHeaders

# A length, the tag of samples, a stream id, a count, and the sign that a time follows.
_SAMPLES_HEAD = re.compile(rb"(?=(?:\x01.|\x04.{4})\x03\x00..\x00\x00(?:\x01.|\x04.{4})\x08)", re.DOTALL)
_LONGEST_HEAD = 17
_SEARCH_BYTES = 1 << 14

_MARKERS = -2  # as the number of a stream
_MOST_LOOKAHEAD = 64  # items
_UNEVEN_STEPS = 1.5
_LEAP_STEPS = 10
_LEAST_LEAP_S = 0.2
_MOST_AHEAD_S = 120.0  # of the rest of a run, for a time that nothing later bears out


class _PlacedItem(NamedTuple):
    """An item with the bytes of its chunk. An entry without an item is damage."""

    item: Item | None
    place: Damage


class _Span(NamedTuple):
    stream: int
    first_s: float
    last_s: float


class PlausibleItems:
    """The items of one file. `duration_s` is how far the run is known to have come."""

    def __init__(self, file: BinaryIO, headers: FileHeaders, skip: int, duration_s: float) -> None:
        self._signals = headers.layout.signals
        self._entries = _entries(file, headers, skip)
        self._ahead: deque[_PlacedItem] = deque()
        self._newest_s = max(duration_s, headers.layout.earlier_until_s, 0.0)
        self._last_s: dict[int, float] = {}
        self._in_segment: set[int] = set()
        self._contradicted: set[int] = set()
        """The streams whose next item overlaps one that was left out, and is as likely to be the wrong one."""

    def __iter__(self) -> Iterator[Item | Damage]:
        while self._ahead or self._read_ahead():
            item, place = self._ahead.popleft()
            span = _span_of(item)
            if item is None or (span and not self._is_plausible(item, span)):
                self._in_segment.clear()
                yield place
                continue
            if isinstance(item, Samples):
                if self._follows_a_hole(item):
                    yield place._replace(size=0)
                self._in_segment.add(item.stream)
            elif isinstance(item, Gap | Idle):
                self._in_segment.discard(item.stream)
            if span:
                self._last_s[span.stream] = span.last_s
                self._newest_s = max(self._newest_s, span.last_s)
            yield item

    def _is_plausible(self, item: Item, span: _Span) -> bool:
        previous_s = self._last_s.get(span.stream, -math.inf)
        if span.stream in self._contradicted:
            self._contradicted.remove(span.stream)
            return False
        if span.first_s < previous_s:
            return False
        if isinstance(item, Samples) and self._has_stray_end(item):
            return False
        following = self._following(span.stream)
        if following and span.last_s <= following.first_s:
            return True
        if following and previous_s <= following.first_s:
            if isinstance(item, Samples) and self._is_even(item):
                self._contradicted.add(span.stream)
            return False
        return span.first_s < span.last_s or span.last_s <= self._newest_s + _MOST_AHEAD_S

    def _following(self, stream: int) -> _Span | None:
        """The times of a stream's next item, if that comes soon."""
        for index in range(_MOST_LOOKAHEAD):
            if index == len(self._ahead) and not self._read_ahead():
                break
            item = self._ahead[index].item
            span = _span_of(item)
            if span and span.stream == stream and not (isinstance(item, Samples) and self._has_stray_end(item)):
                return span
        return None

    def _read_ahead(self) -> bool:
        entry = next(self._entries, None)
        if entry:
            self._ahead.append(entry)
        return entry is not None

    def _has_stray_end(self, samples: Samples) -> bool:
        """Whether the first or the last time is far from the rest. Any other wrong time would break their order."""
        times = samples.times
        if len(times) < 2:
            return False
        step_s = max(times.item(1) - times.item(0), times.item(-1) - times.item(-2))
        if step_s <= self._leap_s(samples.stream):
            return False
        inner = np.diff(times[1:-1])
        return not len(inner) or step_s > _LEAP_STEPS * float(inner.max())

    def _follows_a_hole(self, samples: Samples) -> bool:
        """Whether samples are missing before these, though no gap was recorded."""
        if samples.stream not in self._in_segment:
            return False
        step_s = samples.times.item(0) - self._last_s[samples.stream]
        return step_s > self._leap_s(samples.stream) and self._is_even(samples)

    def _is_even(self, samples: Samples) -> bool:
        longest_s = _UNEVEN_STEPS / self._signals[samples.stream].rate_hz
        return len(samples.times) > 1 and float(np.diff(samples.times).max()) <= longest_s

    def _leap_s(self, stream: int) -> float:
        return max(_LEAP_STEPS / self._signals[stream].rate_hz, _LEAST_LEAP_S)


def _entries(file: BinaryIO, headers: FileHeaders, skip: int) -> Iterator[_PlacedItem]:
    decoder = ChunkDecoder(headers)
    size = file.seek(0, os.SEEK_END)
    offset = _next_samples(file, headers, skip, size) if skip > headers.data_offset else headers.data_offset
    while offset < size:
        chunk = read_chunk(file, offset, size)
        items = _items_in(chunk, decoder) if chunk else None
        if chunk and items is not None:
            for item in items:
                yield _PlacedItem(item, Damage(offset, chunk.end - offset, False))
            offset = chunk.end
        else:
            end = _next_samples(file, headers, offset + 1, size)
            yield _PlacedItem(None, Damage(offset, end - offset, end == size and chunk is None))
            offset = end


def _items_in(chunk: XdfChunk, decoder: ChunkDecoder) -> list[Item] | None:
    """None for a chunk that the recorder cannot have written."""
    if chunk.tag == Tag.SAMPLES:
        return decoder.decode(chunk)
    is_offset = chunk.tag == Tag.CLOCK_OFFSET and len(chunk.content) == 16
    is_boundary = chunk.tag == Tag.BOUNDARY and len(chunk.content) == len(SIGNATURE)
    return [] if is_offset or is_boundary else None


def _next_samples(file: BinaryIO, headers: FileHeaders, offset: int, size: int) -> int:
    """Where the next readable chunk of samples begins, or else the file's size. A boundary may be 10 s away."""
    decoder = ChunkDecoder(headers)
    for start in range(offset, size, _SEARCH_BYTES):
        file.seek(start)
        for found in _SAMPLES_HEAD.finditer(file.read(_SEARCH_BYTES + _LONGEST_HEAD)):
            chunk = read_chunk(file, start + found.start(), size)
            if chunk and decoder.decode(chunk):
                return start + found.start()
    return size


def _span_of(item: Item | None) -> _Span | None:
    if isinstance(item, Samples):
        return _Span(item.stream, item.times.item(0), item.times.item(-1))
    if isinstance(item, Idle):
        return _Span(item.stream, item.time_s, item.time_s)
    if isinstance(item, Marker):
        return _Span(_MARKERS, item.time_s, item.time_s)
    return None
