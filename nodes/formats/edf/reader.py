"""EDF, EDF+ and BDF, read a few records at a time.

edfio, which the tests compare with, reads a BDF file whole, and gives no times for a discontinuous file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from functools import lru_cache, partial
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock
from ..reader import Damaged, Format, Head, Hints, bytes_at, number_in
from ..wfdb.samples import decode as decode_integers
from .onsets import first_records

_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "least": 8, "most": 8, "filter": 80, "size": 8}
_ANNOTATION = re.compile(rb"([+-]\d{1,99}(?:\.\d{0,99})?)(?:\x15[\d.]*)?\x14([^\0]*)")
_MOST_RECORD_BYTES = 1 << 28


def _is_edf(head: Head) -> bool:
    if head.data.startswith(b"\xffBIOSEMI"):
        return True
    return head.data.startswith(b"0       ") and not re.search(b"[\r\n]", head.data[:256])


class Edf(BlockReader):
    """Annotations are markers. Each unbroken stretch of a discontinuous file is a block."""

    format = "EDF"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        head = bytes_at(path, 0, 256)
        self._bytes = 3 if head[0] == 0xFF else 2
        self.format = "BDF" if head[0] == 0xFF else "EDF"
        if head[195:196] == b"+":
            self.format += "+"
        self._records = lru_cache(1)(self._read_records)
        with self.parsing():
            declared = number_in(head[236:244], int)
            count = number_in(head[252:256], int)
            record_s = _number(head[244:252])
            self.check_channels(count)
            self._signals = signals = _signals(bytes_at(path, 256, 256 * count), count)
            self._edges = [0, *accumulate(self._bytes * number_in(signal["size"], int) for signal in signals)]
            self._offset = 256 * (count + 1)
            if any(b < a for a, b in pairwise(self._edges)) or not 0 < self._edges[-1] <= _MOST_RECORD_BYTES:
                limit = f"{_MOST_RECORD_BYTES >> 20} MiB"
                raise self.mistake(f"it declares data records of {self._edges[-1]:,} bytes; the limit is {limit}.")
            held = max(path.stat().st_size - self._offset, 0) // self._edges[-1]
            if held < declared:
                self.note(f"it is cut short: it holds {held:,} of {declared:,} data records.")
            elif held > declared > 0:
                self.note(f"its header counts {declared:,} data records, but it holds {held:,}. All are read.")
            blocks = self._blocks_of(held, record_s, broken=head[196:197] == b"D")
        self.arrange(blocks, _date(head))

    def _blocks_of(self, held: int, record_s: float, broken: bool) -> list[RecordingBlock]:
        notes = [i for i, signal in enumerate(self._signals) if signal["label"].strip()[1:] == b"DF Annotations"]
        sizes = [int(signal["size"]) for index, signal in enumerate(self._signals) if index not in notes]
        if not any(sizes):
            raise self.mistake("it holds annotations only, and no signal.")
        if not record_s > 0:
            record_s = max(sizes) / self._given_rate_hz()
        onsets = []
        markers = []
        for record, (onset, found) in enumerate(self._annotations(held, notes)):
            markers += found
            if onset is None and broken:
                raise Damaged(f"data record {record + 1} has no time")
            if broken or not record:
                onsets.append(onset or Decimal(0))
        records = first_records(onsets, Decimal(repr(record_s)), record_s / max(sizes))
        firsts = [(record, float(onsets[record])) for record in records] if onsets else [(0, 0.0)]
        names = [signal[key] for signal in self._signals for key in ("label", "unit")]
        self.find_encoding([*names, *(text for _, text in markers)])
        blocks = []
        for (first, start_s), (stop, _) in pairwise([*firsts, (held, 0.0)]):
            tracks = [self._track(i, first, stop, record_s) for i in range(len(self._signals)) if i not in notes]
            blocks.append(RecordingBlock(tracks, start_s))
        starts_s = np.array([start_s for _, start_s in firsts])
        for time_s, text in markers:
            index = max(int(starts_s.searchsorted(time_s, "right")) - 1, 0)
            blocks[index].markers.append(Marker(time_s - firsts[index][1], self.encoding.decode(text)))
        return blocks

    def _given_rate_hz(self) -> float:
        if not self.hints.rate_hz:
            raise self.mistake(
                "its header gives no length for its data records, so the sampling rate is unknown. "
                "Give the rate of its fastest signal with rate_hz=HZ.",
                "rate_hz",
            )
        return self.hints.rate_hz

    def _annotations(self, held: int, signals: list[int]) -> Iterator[tuple[Decimal | None, list[tuple[float, bytes]]]]:
        """Each record's start, and its markers."""
        with self.path.open("rb", buffering=0) as file:
            for record in range(held if signals else 0):
                found = []
                for index in signals:
                    file.seek(self._offset + record * self._edges[-1] + self._edges[index])
                    found += _ANNOTATION.findall(file.read(self._edges[index + 1] - self._edges[index]))
                texts = [(float(onset), text) for onset, own in found for text in own.split(b"\x14") if text]
                yield Decimal(found[0][0].decode()) if found else None, texts

    def _track(self, index: int, first: int, stop: int, record_s: float) -> BlockChannel:
        signal = self._signals[index]
        name, unit = (self.encoding.decode(signal[key]) for key in ("label", "unit"))
        size = int(signal["size"])
        low, high, least, most = (_number(signal[key]) for key in ("low", "high", "least", "most"))
        gain = (high - low) / (most - least) if most != least else 0.0
        if not gain:
            self.note(f"{name.strip()!r} has no calibration, and is read in the converter's steps.")
        load = partial(self._load, index, first, gain or 1.0, high / gain - most if gain else 0.0)
        return BlockChannel(name, unit if gain else "", size / record_s, size * (stop - first), load)

    def _read_records(self, start: int, stop: int) -> np.ndarray:
        size = self._edges[-1]
        data = bytes_at(self.path, self._offset + start * size, (stop - start) * size)
        if len(data) < (stop - start) * size:
            raise Damaged("it has shrunk since it was opened")
        return np.frombuffer(data, np.uint8).reshape(-1, size)

    def _load(self, index: int, first: int, gain: float, offset: float, start: int, stop: int) -> Floats:
        size = int(self._signals[index]["size"])
        low = first + start // size
        high = first - (-stop // size)
        step = _MOST_RECORD_BYTES // 16 // self._edges[-1] + 1
        own = slice(self._edges[index], self._edges[index + 1])
        data = b"".join(self._records(at, min(at + step, high))[:, own].tobytes() for at in range(low, high, step))
        digits = decode_integers(data, 8 * self._bytes)[start % size :][: stop - start]
        return (digits.astype(np.float64) + offset) * gain


def _signals(header: bytes, count: int) -> list[dict[str, bytes]]:
    starts = dict(zip(_FIELDS, accumulate((count * size for size in _FIELDS.values()), initial=0), strict=False))
    return [
        {key: header[starts[key] + index * size :][:size].strip(b"\0") for key, size in _FIELDS.items()}
        for index in range(count)
    ]


def _number(field: bytes) -> float:
    return number_in(field.replace(b",", b"."), float)


def _date(head: bytes) -> datetime | None:
    if head[88:].startswith(b"Startdate X"):
        return None
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d", head[168:184]))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None


FORMAT = Format("EDF, BDF", _is_edf, Edf)
