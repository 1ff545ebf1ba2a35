"""Decodes one .vital file of VitalRecorder, as far as it is written: a gzip stream of packets.

The vitaldb package holds a whole file in memory, and cannot go on when the file has grown.
"""

from __future__ import annotations

import copy
import math
import struct
import zlib
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ..reader import Damaged, bytes_at
from .records import (
    LATEST_STAMP_S,
    LEAST_WAVE_HZ,
    MOST_WAVE_HZ,
    MonitorEvent,
    MonitorTrack,
    NumberReading,
    Record,
    WaveBlock,
)

MAGIC = b"VITA"
_GZIP = zlib.MAX_WBITS | 16
_PIECE_BYTES = 1 << 16
_TAIL_BYTES = 32
_MOST_PACKET_BYTES = 1 << 20  # of any but a wave's record, which in a packed file holds the whole wave
_BLOCK_S = 5.0

_TRACK, _RECORD, _DEVICE = 0, 1, 9
_WAVE, _NUMBER, _TEXT = 1, 2, 5
_FORMATS = dict(enumerate(map(np.dtype, ("<f4", "<f8", "i1", "u1", "<i2", "<u2", "<i4", "<u4")), 1))
_ROLES = {
    1: "ecg", 4: "abp", 8: "pleth", 2: "monitor_heart_rate_bpm", 10: "spo2_pct", 16: "cuff_systolic_mmhg",
    17: "cuff_diastolic_mmhg", 18: "cuff_mean_mmhg", 19: "temperature_c",
}  # fmt: skip
_PACKET = struct.Struct("<BI")
_RECORD_HEAD = struct.Struct("<HdH")
_TRACK_TAIL = struct.Struct("<12xfddBII")  # rate, gain, offset, role, device, and the bytes of all its records
_COUNT = struct.Struct("<I")
_PACKED_AT = 36


class _StoredTrack(NamedTuple):
    track: MonitorTrack
    kind: int
    dtype: np.dtype[Any]
    gain: float
    offset: float
    invalid: int | None

    def values(self, data: bytes) -> Floats:
        raw = np.frombuffer(data, self.dtype)
        if self.dtype.kind == "f":
            return np.where(np.isfinite(raw), raw, np.nan).astype(np.float64)
        values: Floats = raw * self.gain + self.offset
        if self.invalid is not None:
            values[raw == self.invalid] = np.nan
        return values


class _OpenWave(NamedTuple):
    """A wave's record, of which some samples are still to be read."""

    stored: _StoredTrack
    stamp_s: float
    done: int
    size: int


class VitalDecoder:
    """Each call of `records` goes on where the last one stopped. No file stays open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.zone = UTC
        self.is_by_track = False
        """Whether it says that it was written afterwards, one track after another."""
        self._offset = 0
        self._tail = b""
        self._inflater = zlib.decompressobj(_GZIP)
        self._data = b""
        self._at = 0
        self._has_header = False
        self._is_packed = False
        self._devices: dict[int, str] = {}
        self._tracks: dict[int, _StoredTrack] = {}
        self._wave: _OpenWave | None = None

    @property
    def has_ended(self) -> bool:
        """Whether the writer has closed the file. All that was read has then matched its checksum."""
        return self._inflater.eof

    def was_replaced(self) -> bool:
        """Whether the bytes that were read last are no longer in their place."""
        return bytes_at(self.path, self._offset - len(self._tail), len(self._tail)) != self._tail

    def fork(self) -> VitalDecoder:
        """A decoder that goes on from the same place."""
        other = copy.copy(self)
        other._inflater = self._inflater.copy()  # noqa: SLF001
        other._devices = dict(self._devices)  # noqa: SLF001
        other._tracks = dict(self._tracks)  # noqa: SLF001
        return other

    def records(self) -> Iterator[Record]:
        """Yield the records that are whole. Raises `Damaged` and OSError."""
        size = _size_without_padding(self.path)
        while True:
            try:
                found = self._next_block() if self._wave else self._next_packet()
            except struct.error:
                raise Damaged("a packet is shorter than its content") from None
            if isinstance(found, tuple):
                yield found
            elif not found and not self._inflate(size):
                break
        if self.has_ended and (self._wave or self._at < len(self._data)):
            raise Damaged("it ends within a packet")

    def _inflate(self, size: int) -> bool:
        """Unpack some more. Returns whether there was any."""
        while True:
            packed = b"" if self.has_ended else self._inflater.unconsumed_tail
            if not packed:
                packed = bytes_at(self.path, self._offset, max(min(_PIECE_BYTES, size - self._offset), 0))
                if self.has_ended:  # a writer that starts again may add another gzip stream
                    if not packed.startswith(b"\x1f\x8b"):
                        return False
                    self._inflater = zlib.decompressobj(_GZIP)
                self._offset += len(packed)
                self._tail = (self._tail + packed)[-_TAIL_BYTES:]
            try:
                data = self._inflater.decompress(packed, _PIECE_BYTES)
            except zlib.error:
                raise Damaged("its compressed data fail their check, so no sample of it can be trusted") from None
            if unused := len(self._inflater.unused_data):
                self._offset -= unused
                self._tail = self._tail[:-unused]
            if data or not packed:
                self._data = self._data[self._at :] + data
                self._at = 0
                return bool(data)

    def _next_packet(self) -> Record | bool:
        """The next record, or True after any other packet, or False if more bytes are needed."""
        data = self._data
        start = self._at + _PACKET.size
        if len(data) < start:
            return False
        if data.startswith(MAGIC, self._at):
            return self._read_header()
        if not self._has_header:
            raise Damaged("it does not begin as a .vital file does")
        kind, size = _PACKET.unpack_from(data, self._at)
        stored = None
        if kind == _RECORD:
            if len(data) < start + _RECORD_HEAD.size:
                return False
            info_size, stamp_s, number = _RECORD_HEAD.unpack_from(data, start)
            content = start + 2 + info_size
            stored = self._tracks.get(number)
            if not (abs(stamp_s) < LATEST_STAMP_S and _RECORD_HEAD.size <= 2 + info_size <= size):
                raise Damaged("a record has no valid time")
            if stored and stored.kind == _WAVE:
                return self._open_wave(stored, stamp_s, content, start + size)
        if size > _MOST_PACKET_BYTES:
            raise Damaged(f"a packet declares {size:,} bytes")
        if len(data) < start + size:
            return False
        self._at = start + size
        if stored:
            return _number_or_event(stored, stamp_s, data[content : self._at]) or True
        if kind == _TRACK:
            self._read_track(data[start : self._at])
        elif kind == _DEVICE:
            self._read_device(data[start : self._at])
        return True

    def _read_header(self) -> bool:
        header = self._data[self._at :]
        if len(header) < 12 or len(header) < (size := 10 + int.from_bytes(header[8:10], "little")):
            return False
        behind_min = int.from_bytes(header[10:12], "little", signed=True)
        self.zone = timezone(timedelta(minutes=-behind_min)) if abs(behind_min) < 24 * 60 else UTC
        self._is_packed = size > _PACKED_AT and header[_PACKED_AT] == 1
        self._has_header = True
        self._at += size
        return True

    def _read_device(self, packet: bytes) -> None:
        kind, end = _text_at(packet, 4)
        name, _ = _text_at(packet, end)
        self._devices[_COUNT.unpack_from(packet)[0]] = name or kind

    def _read_track(self, packet: bytes) -> None:
        number, kind, code = struct.unpack_from("<HBB", packet)
        name, end = _text_at(packet, 4)
        packet += bytes(_COUNT.size + _TRACK_TAIL.size)  # all after the name is optional
        unit, end = _text_at(packet, end)
        rate_hz, gain, offset, role, device, stored_bytes = _TRACK_TAIL.unpack_from(packet, end)
        self.is_by_track |= stored_bytes > 0
        if kind == _WAVE and not (LEAST_WAVE_HZ <= rate_hz <= MOST_WAVE_HZ and code in _FORMATS):
            kind = 0  # it has no rate as long as its device has sent nothing
        if kind == _NUMBER and code not in _FORMATS:
            kind = 0
        dtype = _FORMATS.get(code, _FORMATS[1])
        invalid = None
        if dtype.kind != "f":
            if not abs(gain) + abs(offset) < 1e30:
                raise Damaged(f"the track {name!r:.40} has no valid scale")
            if self._is_packed or dtype.itemsize > 1:
                invalid = np.iinfo(dtype).min if dtype.kind == "i" else np.iinfo(dtype).max
        if device in self._devices:
            name = f"{self._devices[device]}/{name}"
        is_wave = kind == _WAVE
        known_role = _ROLES.get(role, "")
        fitting_role = known_role if is_wave == (known_role in ("ecg", "abp", "pleth")) else ""
        track = MonitorTrack(name, unit, float(f"{rate_hz:.7g}") if is_wave else 0.0, fitting_role)
        self._tracks[number] = _StoredTrack(track, kind, dtype, gain or 1.0, offset, invalid)

    def _open_wave(self, stored: _StoredTrack, stamp_s: float, content: int, end: int) -> Record | bool:
        if len(self._data) < content + _COUNT.size:
            return False
        size = _COUNT.unpack_from(self._data, content)[0]
        self._at = content + _COUNT.size
        if self._at + size * stored.dtype.itemsize != end:
            raise Damaged(f"a record of {stored.track.name!r:.40} does not hold the samples that it declares")
        if not size:
            return True
        self._wave = _OpenWave(stored, stamp_s, 0, size)
        return self._next_block()

    def _next_block(self) -> WaveBlock | bool:
        assert self._wave
        stored, stamp_s, done, size = self._wave
        rate_hz = stored.track.rate_hz
        count = min(size - done, math.ceil(_BLOCK_S * rate_hz))
        end = self._at + count * stored.dtype.itemsize
        if len(self._data) < end:
            return False
        values = stored.values(self._data[self._at : end])
        self._at = end
        self._wave = _OpenWave(stored, stamp_s, done + count, size) if done + count < size else None
        return WaveBlock(stamp_s + done / rate_hz, stored.track, values)


def _number_or_event(stored: _StoredTrack, stamp_s: float, content: bytes) -> Record | None:
    if stored.kind == _NUMBER:
        (raw,) = struct.unpack_from("<" + stored.dtype.char, content)
        value = raw if stored.dtype.kind == "f" else raw * stored.gain + stored.offset
        if math.isfinite(value) and raw != stored.invalid:
            return NumberReading(stamp_s, stored.track, value)
    elif stored.kind == _TEXT and stored.track.name == "EVENT" and (text := _text_at(content, 4)[0]):
        return MonitorEvent(stamp_s, text)
    return None


def _text_at(packet: bytes, start: int) -> tuple[str, int]:
    """A string, and where it ends."""
    end = start + _COUNT.size + _COUNT.unpack_from(packet, start)[0]
    if end > len(packet):
        raise Damaged("a text is longer than its packet")
    return packet[start + _COUNT.size : end].decode(errors="replace").strip(), end


def _size_without_padding(path: Path) -> int:
    """A power cut can leave zeros at the end of a file, in place of what was not yet on the disk."""
    size = end = path.stat().st_size
    while end:
        start = max(end - _PIECE_BYTES, 0)
        end = start + len(bytes_at(path, start, end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= _TAIL_BYTES else size
