"""Reads the recording in a run's folder, a chunk at a time."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from pulsegraph.engine import Marker, UserError
from pulsegraph.engine.store import DAMAGED

from ..batch import Batch, Gap, Idle, Item, Samples
from ..xdf.chunks import Damage, StreamHeader, Tag, XdfChunk, decode_numbers, decode_texts, read_chunks
from .layout import RecordingLayout, numbered_files, read_layout

_ALL = -1  # as the stream of an Idle: the run ended at that time
_BATCH_SAMPLES = 16384
_MOST_LAG_S = 600.0  # of one stream behind another
_NEAR_BYTES = 1 << 18


@dataclass
class Tail:
    """How a recording ends."""

    until_s: float = -math.inf
    last_s: dict[int, float] = field(default_factory=dict)
    """The time of each stream's last sample."""
    markers: list[Marker] = field(default_factory=list)
    """The last markers; all others are no later than `markers_from_s`."""
    markers_from_s: float = -math.inf
    torn: tuple[Path, int] | None = None
    """The last file and where its whole chunks end, if more bytes follow."""


class Replay:
    """The files of one run. A file with a torn tail is read up to its last whole chunk, and is never changed."""

    def __init__(self, folder: Path) -> None:
        """`folder` may also be one file of a recording."""
        self._files = {1: folder} if folder.is_file() else numbered_files(folder)
        if not self._files:
            raise UserError(
                f"{folder} holds no recording. By default only a live input is recorded; "
                "use that run's own input, or record a run with record=true."
            )
        try:
            self._heads = {number: head for number, path in self._files.items() if (head := read_layout(path))}
        except OSError as error:
            raise UserError(f"cannot read {error.filename}: {error.strerror}.") from None
        if not self._heads:
            raise UserError(f"the recording in {folder} holds no samples: no file of it has whole headers.")
        self.layouts = {number: layout for number, (layout, _) in self._heads.items()}
        first = next(iter(self.layouts.values()))
        self.streams = list(first.signals)
        self.start_utc = first.start_utc
        self.simulated = first.simulated
        self.lsl_zero_s = first.lsl_zero_s
        for number, layout in self.layouts.items():
            if [spec.channels for spec in layout.signals] != [spec.channels for spec in self.streams]:
                raise UserError(f"{self._files[number]} has other channels than the files before it.")

    def batches(
        self, warn: Callable[[str], None], start_s: float = -math.inf, end_s: float = math.inf
    ) -> Iterator[Batch]:
        """Everything in the order in which it was recorded, but for files that lie well outside of the times."""
        batch: list[Item] = []
        size = 0
        for item in self._items(warn, start_s, end_s):
            batch.append(item)
            size += len(item.times) if isinstance(item, Samples) else 100
            if size >= _BATCH_SAMPLES:
                yield batch
                batch = []
                size = 0
        yield batch

    def samples(self, stream: int, start_s: float, end_s: float) -> Iterator[Samples]:
        """The chunks of one stream that reach into a range of time. They are found without reading all before them."""
        before_next = {a: self.layouts[b].earlier_until_s for a, b in pairwise(self._heads)}
        for number, layout in self.layouts.items():
            if before_next.get(number, math.inf) < start_s or layout.earlier_until_s > end_s + _MOST_LAG_S:
                continue
            skip = self._bytes_before(number, stream, start_s) if layout.earlier_until_s < start_s else 0
            for chunk in self._of_stream(number, stream, skip, end_s):
                if chunk.times[0] > end_s:
                    return
                if chunk.times[-1] >= start_s:
                    yield chunk

    def _bytes_before(self, number: int, stream: int, time_s: float) -> int:
        """How much of a file can be skipped, by bisection."""
        low = 0
        high = self._files[number].stat().st_size
        while high - low > _NEAR_BYTES:
            middle = (low + high) // 2
            first = next(self._of_stream(number, stream, middle, time_s), None)
            low, high = (middle, high) if first and first.times[0] < time_s else (low, middle)
        return low

    def _of_stream(self, number: int, stream: int, skip: int, until_s: float) -> Iterator[Samples]:
        """It gives up on a silent stream once the others are far past a time."""
        for item in self._read(number, skip):
            if isinstance(item, Samples) and item.stream == stream:
                yield item
            elif isinstance(item, Samples) and item.times[0] > until_s + _MOST_LAG_S:
                return

    def tail(self, every_stream: bool = False) -> Tail:
        """Read back from the end: to a file with samples, or until `every_stream` has shown some."""
        tail = Tail()
        for number in reversed(self._heads):
            tail.markers_from_s = self.layouts[number].earlier_until_s
            tail.until_s = max(tail.until_s, tail.markers_from_s)
            last_s = {}
            for item in self._read(number):
                if isinstance(item, Samples):
                    last_s[item.stream] = item.times.item(-1)
                elif isinstance(item, Marker):
                    tail.markers.append(item)
                elif isinstance(item, Idle):
                    tail.until_s = max(tail.until_s, item.time_s)
                elif isinstance(item, Damage) and item.at_end and number == max(self._files):
                    tail.torn = self._files[number], item.offset
            tail.last_s = last_s | tail.last_s
            if len(tail.last_s) >= (len(self.streams) if every_stream else 1):
                break
        tail.until_s = max([tail.until_s, *tail.last_s.values()])
        return tail

    def _items(self, warn: Callable[[str], None], start_s: float, end_s: float) -> Iterator[Item]:
        passed = {a for a, b in pairwise(self._heads) if self.layouts[b].earlier_until_s < start_s}
        gaps = [Gap(stream, DAMAGED) for stream in range(len(self.streams))]
        expected = 1
        reached_s = -math.inf
        ended_s = -math.inf
        for number, path in self._files.items():
            if number not in self._heads:
                warn(f"{path.name} is left out: its headers are not whole.")
                continue
            if self.layouts[number].earlier_until_s > end_s + _MOST_LAG_S:
                return
            if number != expected and self.layouts[number].earlier_until_s >= start_s:
                until_s = self.layouts[number].earlier_until_s
                warn(f"the recording lacks {number - expected} of its files before {path.name}, up to {until_s:.1f} s.")
                yield from gaps
            expected = number + 1
            for item in () if number in passed else self._read(number):
                if isinstance(item, Damage):
                    what = "ends in a torn chunk" if item.at_end else f"is damaged at byte {item.offset}"
                    warn(f"{path.name} {what}: {item.size} bytes are left out.")
                    if not item.at_end or number != max(self._heads):
                        yield from gaps
                elif isinstance(item, Idle) and item.stream == _ALL:
                    ended_s = item.time_s
                else:
                    reached_s = max(reached_s, item.times.item(-1)) if isinstance(item, Samples) else reached_s
                    yield item
        if ended_s > reached_s:
            yield from (Idle(stream, ended_s) for stream in range(len(self.streams)))

    def _read(self, number: int, skip: int = 0) -> Iterator[Item | Damage]:
        """One file. Times that do not rise are damage, and so are the zeros that a power cut can leave."""
        layout, headers = self._heads[number]
        offset = 0
        last_s = [-math.inf] * len(self.streams)
        errors_s: dict[int, float] = {}
        with self._files[number].open("rb") as file:
            for chunk in read_chunks(file, skip):
                if isinstance(chunk, Damage):
                    yield chunk
                    continue
                try:
                    items = _decode(chunk, layout, headers, last_s, errors_s) if chunk.tag == Tag.SAMPLES else []
                except (ValueError, KeyError, IndexError, TypeError):
                    yield Damage(offset, chunk.end - offset, False)
                else:
                    yield from items
                offset = chunk.end


def _decode(
    chunk: XdfChunk,
    layout: RecordingLayout,
    headers: Mapping[int, StreamHeader],
    last_s: list[float],
    errors_s: dict[int, float],
) -> list[Item]:
    """`errors_s` holds the clock errors that notes have announced, each for its stream's next chunk."""
    header = headers[chunk.stream]
    if chunk.stream < layout.markers:
        times, values = decode_numbers(chunk.content, header)
        if not (last_s[chunk.stream - 1] <= times[0] and times[-1] < math.inf and (times[1:] >= times[:-1]).all()):
            raise ValueError("the times do not rise")
        last_s[chunk.stream - 1] = times.item(-1)
        error_s = errors_s.pop(chunk.stream, layout.signals[chunk.stream - 1].clock_error_s)
        return [Samples(chunk.stream - 1, times, values, error_s)]
    times, rows = decode_texts(chunk.content, header)
    if chunk.stream == layout.markers:
        return [Marker(time_s, text) for time_s, (text,) in zip(times.tolist(), rows, strict=True)]
    notes = [json.loads(text) for (text,) in rows]
    if chunk.stream == layout.gaps:
        return [Gap(note["stream"] - 1, note["reason"]) for note in notes]
    errors_s |= {note["stream"]: float(note["clock_error_s"]) for note in notes if "clock_error_s" in note}
    timed = zip(times.tolist(), notes, strict=True)
    return [Idle(note["stream"] - 1, time_s) for time_s, note in timed if "clock_error_s" not in note]
