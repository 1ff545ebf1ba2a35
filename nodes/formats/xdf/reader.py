"""XDF files from LabRecorder and the like, read a chunk at a time."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from ..batch import Batch, Gap, Item, Samples, Wanted, join_samples
from ..clocks.clock import LOST
from ..clocks.packets import Stamps, learn
from ..clocks.segment import Break
from ..clocks.stated import LOCAL_ERROR_S, NETWORK_ERROR_S, StatedError, believed_rate, seconds_in
from ..reader import MOST_CHANNELS, MOST_LENGTH_S, Claim, Format, Hints, Reader, unique
from ..stamped import SKIPPED, WENT_BACK, Stamped, mended, on_grid
from ..stamps import measure
from .alignment import align, on_lsl_clock
from .chunks import Damage, Tag, XdfChunk, decode_numbers, decode_offset, decode_texts, parse_header, read_chunks
from .lanes import StreamQueue
from .offsets import Offsets, fit_spans
from .survey import SurveyedStream, find_jumps, survey, timed

_HEAD_SAMPLES = 65536
_LEAST_SIGNAL_HZ = 10.0  # a stream of numbers that declares no rate and is slower than this holds markers
_MOST_TOLD = 5


class XdfFile(Reader):
    """Regular streams of numbers are signals, and the others are markers. Clock offsets are applied."""

    format = "XDF"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        if hints.block and hints.block > 1:
            raise self.mistake(f"there is no block {hints.block}: the file has 1.", "block")
        self._signals: list[SurveyedStream] = []
        self._marks: dict[SurveyedStream, list[Marker]] = {}
        streams = self._scan()
        with np.errstate(all="ignore"):
            for stream in streams:
                self._take(stream)
            self.check_channels(sum(stream.header.channel_count for stream in self._signals))
            self._place()
        if empty := [stream.header.name for stream in streams if not stream.count]:
            self.facts["empty_streams"] = ", ".join(empty)
        self.streams = self._specs()
        self.estimated = True
        ends = (each.end_s + each.shift_s + 1 / each.rate_hz - self._origin_s for each in self._signals)
        self.length_s = max(ends) or None

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        with ExitStack() as stack:
            lanes = []
            for index in wanted:
                stream = self._signals[index]
                pieces = stack.enter_context(closing(self._pieces(stream)))
                lanes.append(StreamQueue(index, (self._uneven if stream.uneven else self._even)(index, stream, pieces)))
            markers = deque(self._markers)
            while (until_s := min((lane.fill() for lane in lanes), default=math.inf)) < math.inf:
                batch: list[Item] = []
                while markers and markers[0].time_s <= until_s:
                    batch.append(markers.popleft())
                yield batch + [item for lane in lanes for item in lane.take(until_s)]
            yield list(markers)

    def _scan(self) -> list[SurveyedStream]:
        streams: dict[int, SurveyedStream] = {}
        with self.path.open("rb") as file:
            for chunk in read_chunks(file):
                if isinstance(chunk, Damage):
                    what = "is cut short" if chunk.at_end else "is damaged"
                    self.note(f"it {what} at byte {chunk.offset:,}: {chunk.size:,} bytes are left out.", what)
                    continue
                try:
                    if chunk.tag == Tag.STREAM_HEADER and chunk.stream not in streams:
                        streams[chunk.stream] = SurveyedStream(chunk.stream, parse_header(chunk.content))
                        self.check_channels(max(streams[chunk.stream].header.channel_count, len(streams)))
                    elif chunk.tag == Tag.CLOCK_OFFSET:
                        _note_offset(streams[chunk.stream], chunk.content)
                    elif chunk.tag == Tag.SAMPLES:
                        _look(streams[chunk.stream], chunk.content)
                except (ValueError, KeyError):
                    self._bad(chunk)
        return list(streams.values())

    def _bad(self, chunk: XdfChunk) -> None:
        self.note(f"chunks that make no sense are left out, the first ending at byte {chunk.end:,}.", "chunk")

    def _take(self, stream: SurveyedStream) -> None:
        """Sort a stream into the signals or the markers."""
        header = stream.header
        if not stream.count or not header.channel_count:
            return
        stream.spans = fit_spans(stream.measured)
        stamps = _corrected(stream, Offsets(stream.spans), np.concatenate(stream.head))
        if header.format == "string":
            self._take_markers(stream, map(Marker, stamps.tolist(), stream.texts))
            return
        stamps = mended(stamps)
        pace = measure(stamps)
        if not header.rate_hz and (not pace or pace.rate_hz < _LEAST_SIGNAL_HZ or "mark" in header.type.lower()):
            rows = (each for times, values in self._pieces(stream) for each in zip(times.tolist(), values, strict=True))
            self._take_markers(stream, (Marker(at, " ".join(f"{x:.15g}" for x in row)) for at, row in rows))
            return
        if not pace and stream.count > 1 and not np.ptp(stamps) > 0:
            self.note(f"the stream {header.name!r} is left out: its time stamps do not rise.")
            return
        rates_hz = (header.rate_hz, self.hints.rate_hz, None if header.rate_hz or not pace else pace.rate_hz)
        stream.rates_hz = [self.check_rate(each) for each in rates_hz if each]
        self._signals.append(stream)
        if pace and pace.irregular and learn(stamps, [1 / stream.rates_hz[0]], Stamps.SENDER).inner_step_s is None:
            stream.uneven = pace
            stream.rate_hz = self.check_rate(pace.rate_hz)
            stream.error_s = pace.spread_s / 4
            stream.start_s = stamps.item(0)
            stream.end_s = max(stamps.item(-1), _last_stamp_s(stream))
        else:
            self._survey(stream)

    def _take_markers(self, stream: SurveyedStream, markers: Iterable[Marker]) -> None:
        if timed_ones := [each for each in markers if not math.isnan(each.time_s)]:
            self._marks[stream] = timed_ones
            stream.start_s = min(timed_ones).time_s
            stream.end_s = max(timed_ones).time_s

    def _survey(self, stream: SurveyedStream) -> None:
        clock = survey(stream, self._pieces(stream))
        doubt_share = 2 * clock.style.scatter_s / max(stream.end_s - stream.start_s, 1e-9)
        stream.rate_hz = self.check_rate(believed_rate(stream.rate_hz, doubt_share, stream.rates_hz))
        if clock.style.inner_step_s is not None:
            self.facts[f"stamps of {stream.header.name}"] = clock.style.describe

    def _place(self) -> None:
        """Bring all streams to one timeline, which begins with the first sample."""
        for stream in align(self._signals, list(self._marks), self.note):
            markers = self._marks.pop(stream)
            told = ", ".join(f"{text!r} at {at:.3f} s" for at, text in markers[:_MOST_TOLD])
            self.note(
                f"the {len(markers)} markers of {stream.header.name!r} are left out: they are on another clock than "
                f"the signals, and nothing in the file ties the two. By their own clock they begin: {told}."
            )
        for stream in self._signals:
            find_jumps(stream, self._signals, self.note)
            if stream.jumps:
                self._survey(stream)
            if stream.jumps or any(step.size_s < 0 for step in stream.steps):
                self.note(f"the stamps of {stream.header.name!r} jump. Its clock error is wider until they come back.")
            if stream.end_s - stream.start_s > MOST_LENGTH_S:
                raise self.mistake(f"the stamps of {stream.header.name!r} jump by years.")
        self._origin_s = min(stream.start_s + stream.shift_s for stream in self._signals)
        self.lsl_zero_s = self._origin_s if on_lsl_clock(self._signals) else None
        self._markers = sorted(
            Marker(max(at + stream.shift_s - self._origin_s, 0.0), text).from_stream(stream.header.name)
            for stream, markers in self._marks.items()
            for at, text in markers
        )

    def _specs(self) -> list[SignalSpec]:
        """A label that is missing, or that several streams use, gets its stream's name before it."""
        uses = Counter(label.casefold() for stream in self._signals for label in set(stream.header.labels))
        names = []
        for header in (stream.header for stream in self._signals):
            for number, label in enumerate(header.labels, 1):
                own = label or (str(number) if header.channel_count > 1 else "")
                names.append(label if label and uses[label.casefold()] == 1 else f"{header.name} {own}")
        left = iter(unique(names))
        specs = []
        for stream in self._signals:
            header = stream.header
            rate_hz = believed_rate(stream.rate_hz, 0.0, stream.rates_hz)
            if header.rate_hz and rate_hz != header.rate_hz:
                self.note(f"{header.name!r} declares {header.rate_hz:g} Hz, but its stamps give {rate_hz:.4g} Hz.")
            channels = tuple(next(left) for _ in header.labels)
            clock = f"{self.path.name}: {header.name} ({stream.id})"
            error_s = _stated_error(stream).of(stream.error_s)
            specs.append(SignalSpec(channels, rate_hz, header.units, clock, error_s, name=header.name))
        return specs

    def _even(
        self, index: int, stream: SurveyedStream, pieces: Iterable[tuple[Floats, Floats]]
    ) -> Iterator[list[Item]]:
        error = _stated_error(stream)
        last_s = -math.inf
        for batch in timed(stream.clock(), pieces):
            items: list[Item] = []
            for piece in batch:
                if isinstance(piece, Break):
                    items.append(Gap(index, SKIPPED if piece == LOST else WENT_BACK))
                    continue
                times = np.maximum(piece.times - (self._origin_s - stream.shift_s), 0.0)
                snapped = on_grid(times, stream.rate_hz, 0.0)
                times = snapped if snapped.item(0) > last_s else times
                last_s = times.item(-1)
                items.append(Samples(index, times, piece.values, error.of(piece.error_s)))
            yield join_samples(items)

    def _uneven(
        self, index: int, stream: SurveyedStream, pieces: Iterable[tuple[Floats, Floats]]
    ) -> Iterator[list[Item]]:
        assert stream.uneven
        stamped = Stamped(
            index, stream.uneven, self.note, self._origin_s - stream.shift_s, regrid=not stream.header.rate_hz
        )
        error_s = None
        for items in stamped.items(pieces):
            for place, item in enumerate(items):
                if isinstance(item, Gap) and item.reason == WENT_BACK:
                    error_s = self.length_s  # how long the break was, nothing tells
                elif isinstance(item, Samples):
                    items[place] = item._replace(clock_error_s=error_s)
            yield items

    def _pieces(self, stream: SurveyedStream) -> Generator[tuple[Floats, Floats]]:
        offsets = Offsets(stream.spans)
        last_s = 0.0
        with self.path.open("rb") as file:
            for chunk in read_chunks(file):
                if isinstance(chunk, XdfChunk) and chunk.tag == Tag.SAMPLES and chunk.stream == stream.id:
                    try:
                        with np.errstate(all="ignore"):
                            times, values = decode_numbers(chunk.content, stream.header, last_s)
                    except ValueError:
                        self._bad(chunk)
                        continue
                    if len(times):
                        last_s = times.item(-1)
                        yield _corrected(stream, offsets, times), values


def _corrected(stream: SurveyedStream, offsets: Offsets, stamps: Floats) -> Floats:
    """Stamps on the recorder's clock, less the delay that their sender declares."""
    return offsets.apply(stamps) - seconds_in(stream.header.xml.findtext("desc/synchronization/offset_mean"))


def _stated_error(stream: SurveyedStream) -> StatedError:
    remote = any(abs(span.offset_s) > NETWORK_ERROR_S for span in stream.spans)
    return StatedError(LOCAL_ERROR_S + (NETWORK_ERROR_S if remote else 0.0) + stream.doubt_s)


def _last_stamp_s(stream: SurveyedStream) -> float:
    """On the recorder's clock. NaN if the last chunk leaves its stamps to be deduced."""
    return float(_corrected(stream, Offsets(stream.spans[-1:]), np.array([_latest_s(stream)]))[0])


def _latest_s(stream: SurveyedStream) -> float:
    if stream.header.format == "string" or stream.count < _HEAD_SAMPLES:
        return stream.last_s
    try:
        with np.errstate(all="ignore"):
            return float(decode_numbers(stream.last_chunk, stream.header, math.nan)[0][-1:].sum())
    except ValueError:
        return math.nan


def _note_offset(stream: SurveyedStream, content: bytes) -> None:
    stream.measured.append(decode_offset(content))
    stamp_s = _latest_s(stream) if stream.count else math.nan
    if abs(stamp_s - stream.measured[-1][0]) < 1e12 and not (stream.written and stream.written[-1][1] == stamp_s):
        stream.written.append((len(stream.measured) - 1, stamp_s))


def _look(stream: SurveyedStream, content: bytes) -> None:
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
        stream.count = stream.count + len(times)
        stream.last_s = times.item(-1)


FORMAT = Format("XDF", lambda head: head.data.startswith(b"XDF:"), XdfFile, Claim.CONTAINER)
