"""AcqKnowledge's own files, through bioread."""

from __future__ import annotations

import io
import logging
import math
import struct
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock, part_of
from ..reader import MOST_BLOCKS, Damaged, Format, Head, Hints, library_call

_REVISIONS = range(30, 200)
_FIRST_UNICODE = 61
_MOST_PATTERN = 1 << 22  # samples, before the channels' turns repeat
_MOST_PLACES = 500_000
_MOST_REREADS = 100
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Acq(BlockReader):
    """Each channel keeps its own rate, each appended segment is a block, and events are markers."""

    format = "Biopac AcqKnowledge"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        with self.parsing(), _quiet():
            file = self._load()
            self._legacy = file.graph_header.file_revision < _FIRST_UNICODE
            events = file.event_markers or []
            if self._legacy:
                texts = [*(each.text for each in events), *(c.name + " " + c.units for c in file.channels)]
                self.find_encoding(text.encode("latin-1", "replace") for text in texts)
            blocks = self._segments(file, events)
        self.arrange(blocks, _EPOCH)

    def _load(self) -> Any:
        import bioread

        with _Bounded(self.path) as stream:
            with library_call():
                headers = bioread.reader_for_streaming(stream)
            if not (file := headers.datafile):
                raise Damaged("its headers cannot be read")
            self._check(file)
            if file.event_markers is None:
                self.note("its events cannot be read, so there are no markers.")
            if file.is_compressed:
                with library_call():
                    return bioread.read(stream)
            self._trim(file.channels, stream.size - headers.data_start_offset)
            for channel in file.channels:
                channel.raw_data = np.zeros(channel.point_count, channel.dtype)
            with library_call():
                for buffers in headers.stream():
                    for each in buffers:
                        each.channel.raw_data[each.channel_slice] = each.buffer
            return file

    def _check(self, file: Any) -> None:
        self.check_channels(len(file.channels))
        self.check_rate(file.samples_per_second)
        dividers = [channel.frequency_divider for channel in file.channels]
        if min(dividers) < 1 or math.lcm(*dividers) * len(dividers) > _MOST_PATTERN:
            raise Damaged("the rates of its channels cannot be right")
        if min(channel.point_count for channel in file.channels) < 0:
            raise Damaged("a channel has a negative length")
        self.check_size(sum(channel.data_length for channel in file.channels), "it")

    def _trim(self, channels: list[Any], held: int) -> None:
        """Shorten the channels to the whole turns that a file which is cut short holds."""
        if (declared := sum(channel.data_length for channel in channels)) <= held:
            return
        self.note(f"it is cut short: it holds {max(held, 0):,} of {declared:,} bytes of samples.")
        turn = math.lcm(*(channel.frequency_divider for channel in channels))
        turns = max(held, 0) // sum(channel.sample_size * turn // channel.frequency_divider for channel in channels)
        for channel in channels:
            channel.point_count = min(channel.point_count, turns * turn // channel.frequency_divider)

    def _segments(self, file: Any, events: list[Any]) -> list[RecordingBlock]:
        rate_hz = file.samples_per_second
        tracks = [self._track(channel) for channel in file.channels]
        end = max(len(channel.raw_data) * channel.frequency_divider for channel in file.channels)
        dates = {each.sample_index: each.date_created_utc for each in events if _appends(each)}
        firsts = sorted({0, *(index for index in dates if 0 < index < end)})
        if len(firsts) > MOST_BLOCKS:
            raise Damaged(f"it has {len(firsts):,} segments")
        blocks = []
        for first, stop in pairwise([*firsts, end]):
            parts = [
                part_of(track, -(-first // channel.frequency_divider), -(-stop // channel.frequency_divider))
                for track, channel in zip(tracks, file.channels, strict=True)
            ]
            date = dates.get(first)
            blocks.append(RecordingBlock(parts, date.timestamp() if date and date > _EPOCH else None))
        for event in events:
            index = max(int(np.searchsorted(firsts, event.sample_index, "right")) - 1, 0)
            text = self._text(event.text) or (str(event.type) if event.type_code else "event")
            blocks[index].markers.append(Marker((event.sample_index - firsts[index]) / rate_hz, text))
        return blocks

    def _track(self, channel: Any) -> BlockChannel:
        def load(start: int, stop: int) -> Floats:
            values: Floats = channel.raw_data[start:stop] * np.float64(channel.raw_scale_factor) + channel.raw_offset
            return values

        name = self._text(channel.name)
        unit = self._text(channel.units)
        return BlockChannel(name, unit, channel.samples_per_second, len(channel.raw_data), load)

    def _text(self, text: str) -> str:
        """bioread takes the text of the older revisions for Latin-1."""
        text = text.partition("\0")[0]
        return self.encoding.decode(text.encode("latin-1", "replace")) if self._legacy else text


def _appends(event: Any) -> bool:
    """Whether recording was taken up again here. Old files tell that only by the text."""
    if event.type_code:
        return bool(event.type_code == "apnd")
    return bool(event.text.startswith("Segment ") and event.text[8:9].isdigit())


class _Bounded(io.FileIO):
    """bioread trusts the counts and lengths in a file. This keeps it within the file's size, and out of long loops."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.size = path.stat().st_size
        self._reads = Counter[int]()

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads[place := min(self.tell(), self.size)] += 1
        if self._reads[place] > _MOST_REREADS or len(self._reads) > _MOST_PLACES:
            raise Damaged("it declares more parts than it can hold")
        return super().read(self.size if size is None or size < 0 else min(size, self.size))


@contextmanager
def _quiet() -> Iterator[None]:
    """bioread prints what is wrong with a journal, which is not used here."""
    logger = logging.getLogger("bioread")
    was = logger.disabled
    logger.disabled = True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.disabled = was


def _is_acq(head: Head) -> bool:
    """There is no signature: after two bytes come the revision, the header's length and the number of channels."""
    if len(head.data) < 24:
        return False
    for order in "<>":
        revision, length, channels, _, _, interval_ms = struct.unpack_from(order + "2x2i3hd", head.data)
        if revision in _REVISIONS and 24 < length < 1 << 20 and channels > 0 and 1e-5 < interval_ms < 1e8:
            return True
    return False


FORMAT = Format("Biopac .acq", _is_acq, Acq)
