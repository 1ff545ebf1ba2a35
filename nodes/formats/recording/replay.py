"""Reads the recording in a run's folder, a chunk at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from pulsegraph.engine import Marker, UserError
from pulsegraph.engine.store import DAMAGED

from ..batch import Batch, Gap, Idle, Item, Samples
from ..xdf.chunks import Damage, Tag, split_chunks
from .decoder import ALL_STREAMS, ChunkDecoder
from .extent import read_extent
from .layout import FileHeaders, numbered_files, read_headers
from .packed import PackedFile, open_recording, plain_size
from .plausibility import PlausibleItems
from .stretches import read_stretches

_BATCH_SAMPLES = 16384
_MOST_LAG_S = 600.0  # of one stream behind another
_NEAR_BYTES = 1 << 18
_ABSENT = Damage(0, 0, False)  # for bytes or files that are not there at all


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
    """The files of one run. What is damaged or missing becomes a gap. No file is ever changed."""

    def __init__(self, folder: Path) -> None:
        """`folder` may also be one file of a recording."""
        self._extent = read_extent(folder)
        self._files = {1: folder} if folder.is_file() else numbered_files(folder)
        if not self._files:
            raise UserError(
                f"{folder} holds no recording. By default only a live input is recorded; "
                "use that run's own input, or record a run with record=true."
            )
        try:
            self._heads = {number: head for number, path in self._files.items() if (head := read_headers(path))}
        except OSError as error:
            raise UserError(f"cannot read {error.filename}: {error.strerror}.") from None
        if not self._heads:
            raise UserError(f"the recording in {folder} holds no samples: no file of it has whole headers.")
        self.layouts = {number: head.layout for number, head in self._heads.items()}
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

    def check(self, warn: Callable[[str], None]) -> None:
        """Read everything, and tell of all damage. Files that the run removed, and a write under way, are none."""
        since_s = next(iter(self.layouts.values())).earlier_until_s
        was_removed = 1 < min(self._files) <= self._extent.first_file
        unfinished = () if self._extent.has_ended else f"{self._files[max(self._files)].name} ends in a torn chunk"

        def tell(text: str) -> None:
            if not text.startswith(unfinished) or plain_size(self._files[max(self._files)]) < self._extent.last_size:
                warn(text)

        for _ in self._items(tell, math.nextafter(since_s, math.inf) if was_removed else -math.inf, math.inf):
            pass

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
        """How much of a file can be skipped, by bisection unless it is packed."""
        with open_recording(self._files[number]) as file:
            if isinstance(file, PackedFile) and self._heads[number].has_checksums:
                return file.bytes_before(time_s)
        low = 0
        high = plain_size(self._files[number])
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
        """Damage is a gap in every stream, since it cannot be told whose samples or notes it held."""
        streams = range(len(self.streams))
        last_s = [-math.inf] * len(streams)
        damaged_early: set[int] = set()  # the streams with damage before `start_s`, and no sample since
        ended_s = -math.inf
        for item in self._read_files(warn, start_s, end_s):
            if isinstance(item, Samples) and item.times.item(0) < last_s[item.stream]:
                warn(f"samples at {last_s[item.stream]:.1f} s are left out: their times do not rise.")
                yield Gap(item.stream, DAMAGED)
            elif isinstance(item, Samples):
                if item.stream in damaged_early:
                    damaged_early.remove(item.stream)
                    if item.times.item(0) > start_s:
                        yield Gap(item.stream, DAMAGED)
                last_s[item.stream] = item.times.item(-1)
                yield item
            elif isinstance(item, Damage):
                damaged_early.update(stream for stream in streams if last_s[stream] < start_s)
                yield from (Gap(stream, DAMAGED) for stream in streams if start_s <= last_s[stream] < end_s)
            elif isinstance(item, Idle) and item.stream == ALL_STREAMS:
                ended_s = item.time_s
            else:
                yield item
        yield from (Gap(stream, DAMAGED) for stream in sorted(damaged_early))
        if ended_s > max(last_s):
            yield from (Idle(stream, ended_s) for stream in streams)

    def _read_files(self, warn: Callable[[str], None], start_s: float, end_s: float) -> Iterator[Item | Damage]:
        """The files that reach into a range of time. The `Damage` is only that which may have cost something."""
        passed = {a for a, b in pairwise(self._heads) if self.layouts[b].earlier_until_s < start_s}
        expected = 1
        for number, path in self._files.items():
            layout = self.layouts.get(number)
            absent = number - expected
            expected = number + 1
            if layout is None:
                warn(f"{path.name} is left out: its headers are not whole.")
                yield _ABSENT
                continue
            if layout.earlier_until_s > end_s + _MOST_LAG_S:
                return
            if absent and layout.earlier_until_s >= start_s:
                until_s = layout.earlier_until_s
                warn(f"the recording lacks {absent} of its files before {path.name}, up to {until_s:.1f} s.")
                if number > min(self._files):  # the oldest files may have been removed on purpose
                    yield _ABSENT
            if number not in passed:
                yield from self._read_with_warnings(number, warn)
        if self._extent.files >= expected:
            warn(f"the recording lacks its last {self._extent.files - expected + 1} of {self._extent.files} files.")
            yield _ABSENT

    def _read_with_warnings(self, number: int, warn: Callable[[str], None]) -> Iterator[Item | Damage]:
        """One file, with a warning for all its damage."""
        path = self._files[number]
        written = self._bytes_written(number)
        is_short = plain_size(path) < written
        may_be_unfinished = number == max(self._files) and not self._extent.has_ended
        for item in self._read(number):
            if not isinstance(item, Damage):
                yield item
            elif item.at_end:
                warn(f"{path.name} ends in a torn chunk: {item.size} bytes are left out.")
                is_short = False
                if item.offset < written or not may_be_unfinished:
                    yield item
            elif item.offset + item.size <= self._heads[number].data_offset:
                warn(f"{path.name} is damaged in its headers, of which it has a good copy. Nothing is lost.")
            else:
                warn(f"{path.name} is damaged at byte {item.offset}: {item.size} bytes are left out.")
                yield item
        if is_short:
            warn(f"{path.name} is cut short: it had {written} bytes.")
            yield _ABSENT

    def _bytes_written(self, number: int) -> int:
        """How long a file is known to have been, or else 0."""
        if following := self.layouts.get(number + 1):
            return following.earlier_size
        return self._extent.last_size if number == self._extent.files else 0

    def _read(self, number: int, skip: int = 0) -> Iterator[Item | Damage]:
        headers = self._heads[number]
        with open_recording(self._files[number]) as file:
            if headers.has_checksums:
                yield from _checked_items(file, headers, skip)
            else:
                yield from PlausibleItems(file, headers, skip, self._extent.duration_s)


def _checked_items(file: BinaryIO, headers: FileHeaders, skip: int) -> Iterator[Item | Damage]:
    decoder = ChunkDecoder(headers)
    for stretch in read_stretches(file, skip):
        if isinstance(stretch, Damage):
            yield stretch
            continue
        if stretch.offset < headers.data_offset:
            continue
        for chunk in split_chunks(stretch.data):
            items = decoder.decode(chunk) if chunk.tag == Tag.SAMPLES else []
            if items is None:
                yield Damage(stretch.offset, len(stretch.data), False)
            else:
                yield from items
