"""A .vhdr header, with the binary samples and the markers that it names.

MNE reads these too, but brings a whole EEG suite for what is an INI file and one array.
"""

from __future__ import annotations

import re
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock, part_of
from ..reader import MOST_BLOCKS, MOST_LINE, Damaged, Format, Hints, bytes_at, number_in

_MAGIC = re.compile(r"Brain ?Vision (Data Exchange|Core Data|V-Amp Data) Header File")
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MOST_TEXT = 20 * MOST_LINE
_EPOCH = datetime(2000, 1, 1)


class BrainVision(BlockReader):
    """Each `New Segment` marker begins a block."""

    format = "BrainVision"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._fields = fields = self._entries(path)
        if fields.get("DataFormat") != "BINARY" or fields.get("DataType", "TIMEDOMAIN") != "TIMEDOMAIN":
            raise self.mistake("this BrainVision file is text or a spectrum. Export the raw data as binary, or as EDF.")
        with self.parsing():
            self.check_channels(count := number_in(fields.get("NumberOfChannels", ""), int))
            if not (interval_us := number_in(fields.get("SamplingInterval", ""), float)) > 0:
                raise Damaged("its SamplingInterval is 0")
            self._rate_hz = self.check_rate(1e6 / interval_us)
            size = self._lay_out(count)
            blocks = self._segments([self._track(index, size) for index in range(count)], size)
        self.arrange(blocks, _EPOCH)

    def _entries(self, path: Path) -> dict[str, str]:
        """The keys of all sections up to the free text, each with its first value."""
        data = bytes_at(path, 0, _MOST_TEXT).partition(b"[Comment]")[0]
        if not self.encoding.name:
            self.find_encoding([data])
        entries: dict[str, str] = {}
        for line in self.encoding.decode(data).splitlines():
            key, _, value = line.partition("=")
            entries.setdefault(key.strip(), value.strip())
        return entries

    def _beside(self, key: str, ending: str) -> Path | None:
        """The file that the header names. Failing that, the one named like the header, as after renaming all three."""
        named = PureWindowsPath(self._fields.get(key, "").replace("\0", "")).name.replace("$b", self.path.stem)
        paths = [self.path.parent / (named[:200] or self.path.stem + ending), self.path.with_suffix(ending)]
        self.files += paths
        found = next((path for path in paths if path.is_file()), None)
        if found and found != paths[0]:
            self.note(f"{paths[0].name} is absent, so {found.name} is read in its place.")
        return found

    def _lay_out(self, count: int) -> int:
        """Set how the samples are stored. Gives their number."""
        fields = self._fields
        if not (data := self._beside("DataFile", ".eeg")):
            raise self.mistake(f"this BrainVision header names {fields.get('DataFile')!r:.80}, which is absent.")
        if (kind := fields.get("BinaryFormat", "INT_16")) not in _TYPES:
            raise Damaged(f"its BinaryFormat is {kind!r:.40}")
        if (order := fields.get("DataOrientation", "MULTIPLEXED")) not in ("MULTIPLEXED", "VECTORIZED"):
            raise Damaged(f"its DataOrientation is {order!r:.40}")
        if any(
            fields.get(key, "0") != "0" for key in ("DataOffset", "SegmentHeaderSize", "ChannelOffset", "TrailerSize")
        ):
            raise self.mistake("this BrainVision file has other data among its samples. Export it again, or as EDF.")
        self._data = data
        self._count = count
        self._multiplexed = order == "MULTIPLEXED"
        self._type = np.dtype("<>"[fields.get("UseBigEndianOrder") == "YES"] + _TYPES[kind])
        size, spare = divmod(data.stat().st_size, count * self._type.itemsize)
        if spare or size < number_in(fields.get("DataPoints", "0"), int):
            if not self._multiplexed:
                raise Damaged(f"{data.name} is not as long as its channels")
            self.note(f"{data.name} is cut short.")
        return size

    def _track(self, index: int, size: int) -> BlockChannel:
        if (entry := self._fields.get(f"Ch{index + 1}")) is None:
            raise Damaged(f"it does not describe channel {index + 1}")
        name, _, step, unit = _parts(entry, 4)
        load = partial(self._load, index, size, number_in(step or "1", float))
        return BlockChannel(name, unit or "µV", self._rate_hz, size, load)

    def _load(self, index: int, size: int, step: float, start: int, stop: int) -> Floats:
        width = self._count if self._multiplexed else 1
        first = start * width if self._multiplexed else index * size + start
        data = bytes_at(self._data, first * self._type.itemsize, (stop - start) * width * self._type.itemsize)
        if len(data) < (stop - start) * width * self._type.itemsize:
            raise Damaged(f"{self._data.name} became shorter while it was read")
        return np.frombuffer(data, self._type)[index % width :: width].astype(np.float64) * step

    def _segments(self, tracks: list[BlockChannel], size: int) -> list[RecordingBlock]:
        path = self._beside("MarkerFile", ".vmrk") if self._fields.get("MarkerFile") else None
        if not path and self._fields.get("MarkerFile"):
            self.note("its file of markers is absent, so that pauses in the recording cannot be seen.")
        starts_s: dict[int, float | None] = {0: None}
        events = []
        for key, entry in (self._entries(path) if path else {}).items():
            if re.fullmatch(r"Mk\d+", key):
                kind, text, place, _, _, date = _parts(entry, 6)
                sample = max(number_in(place, int) - 1, 0)
                if kind == "New Segment" and sample < size:
                    starts_s[sample] = _seconds(date)
                elif sample <= size:
                    events.append((sample, text or kind))
        firsts = sorted(starts_s)[: MOST_BLOCKS + 1]
        blocks = [RecordingBlock([part_of(t, a, b) for t in tracks], starts_s[a]) for a, b in pairwise([*firsts, size])]
        for sample, text in events:
            index = int(np.searchsorted(firsts, sample, "right")) - 1
            blocks[index].markers.append(Marker((sample - firsts[index]) / self._rate_hz, text))
        return blocks


def _parts(entry: str, count: int) -> list[str]:
    return [part.replace("\\1", ",").strip() for part in [*entry.split(","), *[""] * count][:count]]


def _seconds(date: str) -> float | None:
    try:
        return (datetime.strptime(date, "%Y%m%d%H%M%S%f") - _EPOCH).total_seconds()
    except ValueError:
        return None


def _header_for(path: Path) -> Path | None:
    header = path.with_suffix(".vhdr") if path.suffix in (".eeg", ".vmrk", ".dat") else None
    return header if header and header.is_file() else None


FORMAT = Format("BrainVision", lambda head: bool(_MAGIC.match(head.text or "")), BrainVision, main_file=_header_for)
