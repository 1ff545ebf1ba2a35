"""XDF files from LabRecorder and the like, read a chunk at a time."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from ..batch import Batch, Gap, Idle, Item, Samples, Wanted
from ..reader import MOST_CHANNELS, Claim, Format, Hints, Reader, unique
from ..stamped import Stamped, mended
from ..stamps import Pace, measure
from .chunks import (
    Chunk,
    Damage,
    StreamHeader,
    Tag,
    decode_numbers,
    decode_offset,
    decode_texts,
    parse_header,
    read_chunks,
)
from .offsets import Offsets, Span, fit_spans

_HEAD_SAMPLES = 65536
_LEAST_SIGNAL_HZ = 10.0  # a stream of numbers that declares no rate and is slower than this holds markers
_SYNC_ERROR_S = 0.00025
_NETWORK_ERROR_S = 0.001


@dataclass
class _Stream:
    id: int
    header: StreamHeader
    measured: list[tuple[float, float]] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    head: list[Floats] = field(default_factory=list)
    """The first stamps, or all those of a stream of text."""
    count: int = 0
    last_s: float = 0.0
    last_chunk: bytes = b""
    texts: list[str] = field(default_factory=list)
    pace: Pace | None = None


class XdfFile(Reader):
    """Regular streams of numbers are signals, and the others are markers. Clock offsets are applied."""

    format = "XDF"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        if hints.block and hints.block > 1:
            raise self.mistake(f"there is no block {hints.block}: the file has 1.", "block")
        self._signals: list[_Stream] = []
        self._markers: list[Marker] = []
        self._origin_s = math.inf
        streams = self._scan()
        with np.errstate(all="ignore"):
            for stream in streams:
                self._take(stream)
        if empty := [stream.header.name for stream in streams if not stream.count]:
            self.facts["empty_streams"] = ", ".join(empty)
        self.check_channels(sum(stream.header.channel_count for stream in self._signals))
        self.streams = self._specs()
        self._markers = sorted(Marker(max(at - self._origin_s, 0.0), text) for at, text in self._markers if at < 1e12)
        self.estimated = True
        self.length_s = max(self._end_s(stream) for stream in self._signals) or None

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        with ExitStack() as stack:
            lanes = []
            for index in wanted:
                stream = self._signals[index]
                assert stream.pace
                stamped = Stamped(index, stream.pace, self.note, self._origin_s, regrid=not stream.header.rate_hz)
                lanes.append(_Lane(index, stamped.items(stack.enter_context(closing(self._pieces(stream))))))
            markers = deque(self._markers)
            while (until_s := min((lane.fill() for lane in lanes), default=math.inf)) < math.inf:
                batch: list[Item] = []
                while markers and markers[0].time_s <= until_s:
                    batch.append(markers.popleft())
                yield batch + [item for lane in lanes for item in lane.take(until_s)]
            yield list(markers)

    def _scan(self) -> list[_Stream]:
        streams: dict[int, _Stream] = {}
        with self.path.open("rb") as file:
            for chunk in read_chunks(file):
                if isinstance(chunk, Damage):
                    what = "is cut short" if chunk.at_end else "is damaged"
                    self.note(f"it {what} at byte {chunk.offset:,}: {chunk.size:,} bytes are left out.", what)
                    continue
                try:
                    if chunk.tag == Tag.STREAM_HEADER and chunk.stream not in streams:
                        streams[chunk.stream] = _Stream(chunk.stream, parse_header(chunk.content))
                        self.check_channels(max(streams[chunk.stream].header.channel_count, len(streams)))
                    elif chunk.tag == Tag.CLOCK_OFFSET:
                        streams[chunk.stream].measured.append(decode_offset(chunk.content))
                    elif chunk.tag == Tag.SAMPLES:
                        _look(streams[chunk.stream], chunk.content)
                except (ValueError, KeyError):
                    self._bad(chunk)
        return list(streams.values())

    def _bad(self, chunk: Chunk) -> None:
        self.note(f"chunks that make no sense are left out, the first ending at byte {chunk.end:,}.", "chunk")

    def _take(self, stream: _Stream) -> None:
        """Sort a stream into the signals or the markers."""
        header = stream.header
        if not stream.count or not header.channel_count:
            return
        stream.spans = fit_spans(stream.measured)
        stamps = Offsets(stream.spans).apply(np.concatenate(stream.head))
        if header.format == "string":
            self._markers += map(Marker, stamps.tolist(), stream.texts)
            return
        pace = measure(mended(stamps))
        if not header.rate_hz and (not pace or pace.rate_hz < _LEAST_SIGNAL_HZ or "mark" in header.type.lower()):
            for times, values in self._pieces(stream):
                self._markers += map(Marker, times.tolist(), (" ".join(f"{x:.15g}" for x in row) for row in values))
            return
        if not pace and stream.count > 1:
            self.note(f"the stream {header.name!r} is left out: its time stamps do not rise.")
            return
        if header.rate_hz and (not pace or (stream.count < 20 and abs(pace.rate_hz / header.rate_hz - 1) > 0.01)):
            pace = Pace(self.check_rate(header.rate_hz), 0.0, 0.6 / header.rate_hz, 32, False)
        assert pace
        self.check_rate(pace.rate_hz)
        stream.pace, first = pace, Stamped(0, pace, lambda *_: None)
        next(first.items([(stamps, np.zeros((len(stamps), 1)))]))
        self._origin_s = min(self._origin_s, first.origin_s or 0.0)
        self._signals.append(stream)

    def _specs(self) -> list[SignalSpec]:
        """A label that is missing, or that several streams use, gets its stream's name before it."""
        uses = Counter(label.casefold() for stream in self._signals for label in set(stream.header.labels))
        names = []
        for header in (stream.header for stream in self._signals):
            for number, label in enumerate(header.labels, 1):
                own = label or (str(number) if header.channel_count > 1 else "")
                names.append(label if label and uses[label.casefold()] == 1 else f"{header.name} {own}")
        left, specs = iter(unique(names)), []
        for stream in self._signals:
            header, pace = stream.header, stream.pace
            assert pace
            rate_hz = header.rate_hz if abs(header.rate_hz / pace.rate_hz - 1) < 0.01 else pace.rate_hz
            if header.rate_hz and rate_hz != header.rate_hz:
                self.note(f"{header.name!r} declares {header.rate_hz:g} Hz, but its stamps give {rate_hz:.4g} Hz.")
            remote = any(abs(span.offset_s) > _NETWORK_ERROR_S for span in stream.spans)
            error_s = _SYNC_ERROR_S + (_NETWORK_ERROR_S if remote else 0.0) + pace.spread_s / 4
            channels = tuple(next(left) for _ in header.labels)
            specs.append(SignalSpec(channels, rate_hz, header.units, f"{header.name} ({stream.id})", error_s))
        return specs

    def _end_s(self, stream: _Stream) -> float:
        assert stream.pace
        try:
            times = decode_numbers(stream.last_chunk, stream.header, math.nan)[0]
        except ValueError:
            return 0.0
        end_s = Offsets(stream.spans[-1:]).apply(times[-1:]).sum() + 1 / stream.pace.rate_hz - self._origin_s
        return float(end_s) if end_s > 0 else 0.0

    def _pieces(self, stream: _Stream) -> Generator[tuple[Floats, Floats]]:
        offsets, last_s = Offsets(stream.spans), 0.0
        with self.path.open("rb") as file:
            for chunk in read_chunks(file):
                if isinstance(chunk, Chunk) and chunk.tag == Tag.SAMPLES and chunk.stream == stream.id:
                    try:
                        with np.errstate(all="ignore"):
                            times, values = decode_numbers(chunk.content, stream.header, last_s)
                    except ValueError:
                        self._bad(chunk)
                        continue
                    if len(times):
                        last_s = times.item(-1)
                        yield offsets.apply(times), values


def _look(stream: _Stream, content: bytes) -> None:
    """Take what the first pass needs from a chunk of samples."""
    header = stream.header
    if len(content) > 9:  # recorders also write chunks of no samples
        stream.last_chunk = content
    if header.format == "string":
        times, rows = decode_texts(content, header, stream.last_s)
        stream.texts += [" ".join(row) for row in rows]
    elif stream.count < _HEAD_SAMPLES and header.channel_count <= MOST_CHANNELS:
        with np.errstate(all="ignore"):
            times = decode_numbers(content, header, stream.last_s)[0]
    else:
        return
    if len(times):
        stream.head.append(times)
        stream.count, stream.last_s = stream.count + len(times), times.item(-1)


class _Lane:
    """One stream's items, handed out no faster than the other streams'."""

    def __init__(self, stream: int, source: Iterator[list[Item]]) -> None:
        self._stream, self._source = stream, source
        self._held: deque[Samples | Gap] = deque()
        self._last_s: float | None = None
        """The time of the last sample, unless a gap followed it."""

    def fill(self) -> float:
        """How far this stream's items reach; infinity once all are taken."""
        while not (ends := [item.times.item(-1) for item in self._held if isinstance(item, Samples)]):
            if (items := next(self._source, None)) is None:
                return math.inf
            self._held += (
                each for each in items if isinstance(each, Gap) or (isinstance(each, Samples) and len(each.times))
            )
        return ends[-1]

    def take(self, until_s: float) -> Iterator[Item]:
        """The items up to a time."""
        if not self._held and self._last_s is not None and until_s > self._last_s + 1:
            self._held.append(Gap(self._stream, "stream ended"))
        while self._held:
            item = self._held.popleft()
            if isinstance(item, Gap):
                self._last_s = None
                yield item
                continue
            if self._last_s is None:
                yield Idle(self._stream, min(item.times.item(0), until_s))
            if count := int(item.times.searchsorted(until_s, "right")):
                self._last_s = item.times.item(count - 1)
                yield Samples(self._stream, item.times[:count], item.values[:count])
            if count < len(item.times):
                self._held.appendleft(Samples(self._stream, item.times[count:], item.values[count:]))
                return
        if self._last_s is None:
            yield Idle(self._stream, until_s)


FORMAT = Format("XDF", lambda head: head.data.startswith(b"XDF:"), XdfFile, Claim.CONTAINER)
