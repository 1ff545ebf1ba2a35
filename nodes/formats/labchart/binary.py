"""LabChart's binary export (CFWB, .adibin), and its own format (.adicht)."""

from __future__ import annotations

import struct
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock
from ..reader import Damaged, Format, Hints, bytes_at, library_call

_FILE = struct.Struct("<4sid5i2d4i")
_CHANNEL = struct.Struct("<32s32s4d")
_TYPES = {1: "<f8", 2: "<f4", 3: "<i2"}
_EXPORT = "In LabChart, choose File > Export, save as a MATLAB or a LabChart text file, and give that as the input."


class Cfwb(BlockReader):
    """One block at one rate, with the channels interleaved."""

    format = "LabChart binary"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        with self.parsing():
            _, version, tick_s, *date, second, before_s, count, size, timed, code = _FILE.unpack(
                self._whole(0, _FILE.size)
            )
            if version != 1 or code not in _TYPES or timed not in (0, 1) or size < 0 or not tick_s > 0:
                raise Damaged(f"version {version}, sample format {code}, {size} samples of {tick_s:g} s")
            self.check_channels(count)
            self._offset = _FILE.size + count * _CHANNEL.size
            channels = list(_CHANNEL.iter_unpack(self._whole(_FILE.size, count * _CHANNEL.size)))
        self._type = np.dtype(_TYPES[code])
        self._width = count + timed
        self._frames = lru_cache(1)(self._read_frames)
        held = max(path.stat().st_size - self._offset, 0) // (self._width * self._type.itemsize)
        if held < size:
            self.note(f"it is cut short: it holds {held:,} of {size:,} samples.")
        elif held > size:
            self.note(f"its header counts {size:,} samples, but it holds {held:,}. All are read.")
        self.find_encoding(field.partition(b"\0")[0] for channel in channels for field in channel[:2])
        tracks = [
            BlockChannel(
                self._text(title), self._text(unit), 1 / tick_s, held, partial(self._load, timed + index, scale, offset)
            )
            for index, (title, unit, scale, offset, _, _) in enumerate(channels)
        ]
        start = None
        with suppress(ValueError, OverflowError):
            start = datetime(*date) + timedelta(seconds=second - before_s)
        self.arrange([RecordingBlock(tracks, 0.0)], start)

    def _text(self, field: bytes) -> str:
        return self.encoding.decode(field.partition(b"\0")[0])

    def _whole(self, offset: int, size: int) -> bytes:
        data = bytes_at(self.path, offset, size)
        if len(data) < size:
            raise Damaged(f"it ends at byte {offset + len(data):,}")
        return data

    def _read_frames(self, start: int, stop: int) -> np.ndarray:
        size = self._width * self._type.itemsize
        data = self._whole(self._offset + start * size, (stop - start) * size)
        return np.frombuffer(data, self._type).reshape(-1, self._width)

    def _load(self, column: int, scale: float, offset: float, start: int, stop: int) -> Floats:
        values = self._frames(start, stop)[:, column].astype(np.float64)
        return scale * (values + offset) if self._type.kind == "i" else values


class Adicht(BlockReader):
    """Read through adi-reader, which wraps the vendor's library for Windows."""

    format = "LabChart"
    _file: Any

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        if sys.platform != "win32":
            raise self.mistake(f"LabChart's own format (.adicht) can be read only on Windows. {_EXPORT}")
        try:
            import adi
        except ImportError:
            raise self.mistake(f"reading .adicht needs `pip install adi-reader`. Or: {_EXPORT}") from None
        with self.parsing():
            with library_call():
                self._file = adi.read_file(str(path))  # it closes the file when it is let go
            if not self._file.records:
                raise Damaged("it has no block")
            origin = self._file.records[0].record_time.rec_datetime
            blocks = [self._block(index, record, origin) for index, record in enumerate(self._file.records)]
        self.arrange(blocks, origin)

    def _block(self, index: int, record: Any, origin: datetime) -> RecordingBlock:
        tracks = [
            BlockChannel(
                each.name, each.units[index], each.fs[index], each.n_samples[index], partial(_samples, each, index)
            )
            for each in self._file.channels
        ]
        markers = [Marker(comment.time, comment.text) for comment in record.comments]
        return RecordingBlock(tracks, (record.record_time.rec_datetime - origin).total_seconds(), markers)


def _samples(channel: Any, block: int, start: int, stop: int) -> Floats:
    with library_call():
        data = channel.get_data(block + 1, start + 1, stop)
    return np.asarray(data, np.float64)


CFWB = Format("a LabChart export", lambda head: head.data.startswith(b"CFWB"), Cfwb)
ADICHT = Format("a LabChart export", lambda head: head.data.startswith("ADInstruments".encode("utf-16-le")), Adicht)
