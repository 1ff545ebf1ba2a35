"""A packed file: the bytes of one XDF file of a recording, in blocks that are compressed and checked one by one.

It is read as that XDF file, so nothing else needs to know of it. docs/formats.md describes the bytes.
"""

from __future__ import annotations

import io
import math
import os
import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast

import numpy as np

from pulsegraph.engine import UserError

from ..xdf.chunks import Tag, XdfChunk, boundary_ends, read_chunks, stamped_layout
from .columns import read_bytes, read_integers, read_values, write_bytes, write_integers, write_values
from .stretches import with_checksum

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

PLAIN = ".xdf"
PACKED = ".xdfz"
SIGNATURE = b"pulsegraph pack\n"
_VERSION = 1
_FIELDS = struct.Struct("<IQQQQdII")
_HEADER_BYTES = len(SIGNATURE) + _FIELDS.size + 4
_BLOCK_BYTES = 1 << 19
_FIRST_BLOCK_BYTES = 80_000  # it is decoded whenever the headers are read
_LITERAL = 0  # as a piece's stream
_CHECKSUM = -1


class _BlockHeader(NamedTuple):
    version: int
    file_size: int
    """Like `offset`, `size` and `crc`, it is of the XDF bytes."""
    offset: int
    size: int
    packed_size: int
    until_s: float
    """No sample in this block or before it is later."""
    crc: int
    packed_crc: int


class _Block:
    """Chunks that are being gathered. Each is a piece: so many bytes as they are, and then so many rows of a stream."""

    def __init__(self, offset: int, channels: Sequence[int]) -> None:
        self.offset = offset
        self.data = bytearray()
        self._layouts = [stamped_layout("<f8", count) for count in channels]
        self._rows = [bytearray() for _ in channels]
        self._literal = bytearray()
        self._pieces: list[tuple[int, int, int]] = []
        self._stretch_start = 0

    def add(self, data: bytes, chunk: XdfChunk | None) -> None:
        """Take the bytes of a chunk, or of damage."""
        if chunk and chunk.tag == Tag.BOUNDARY and self._is_checksum(data):
            self._pieces.append((0, _CHECKSUM, 0))
            self._stretch_start = len(self.data) + len(data)
        elif chunk and chunk.tag == Tag.SAMPLES and 1 <= chunk.stream <= len(self._rows):
            row_bytes = self._layouts[chunk.stream - 1].itemsize
            count = len(chunk.content) // row_bytes
            head = len(data) - count * row_bytes
            self._literal += data[:head]
            self._rows[chunk.stream - 1] += data[head:]
            self._pieces.append((head, chunk.stream, count))
        else:
            self._literal += data
            self._pieces.append((len(data), _LITERAL, 0))
        self.data += data

    def encode(self) -> tuple[bytes, float]:
        """The compressed bytes, and the time of the latest sample."""
        out = io.BytesIO()
        write_bytes(out, np.array(self._pieces, "<i8").tobytes())
        write_bytes(out, bytes(self._literal))
        write_integers(out, np.array([layout["values"].shape[0] for layout in self._layouts], np.int64))
        until_s = -math.inf
        for data, layout in zip(self._rows, self._layouts, strict=True):
            rows = np.frombuffer(data, layout)
            times = rows["time"].astype(np.float64)
            until_s = max(until_s, times[np.isfinite(times)].max(initial=-math.inf))
            write_bytes(out, rows["flag"].tobytes())
            write_integers(out, times.view(np.int64))
            for channel in rows["values"].T:
                write_values(out, channel.astype(np.float64))
        return out.getvalue(), until_s

    def _is_checksum(self, data: bytes) -> bool:
        stretch = bytes(self.data[self._stretch_start :])
        return with_checksum(stretch, self.offset + self._stretch_start)[len(stretch) :] == data


def write_packed(path: Path, out: BinaryIO, channels: Sequence[int], has_checksums: bool) -> None:
    """Pack an XDF file whose signals have so many channels. Whatever is not understood in it is kept as it is."""
    file_size = path.stat().st_size
    until_s = -math.inf
    for block in _blocks(path, channels, has_checksums):
        packed, latest_s = block.encode()
        until_s = max(until_s, latest_s)
        crcs = (zlib.crc32(block.data), zlib.crc32(packed))
        fields = _FIELDS.pack(_VERSION, file_size, block.offset, len(block.data), len(packed), until_s, *crcs)
        stored = SIGNATURE + fields + zlib.crc32(fields).to_bytes(4, "little") + packed
        out.write(stored if block.offset else 2 * stored)  # nothing can be read without the headers


def _blocks(path: Path, channels: Sequence[int], has_checksums: bool) -> Iterator[_Block]:
    """A block ends with a stretch, so that reading can begin at any block."""
    with path.open("rb") as parsed, path.open("rb") as file:
        block = _Block(0, channels)
        for found in read_chunks(parsed):
            chunk = found if isinstance(found, XdfChunk) else None
            end = found.end if isinstance(found, XdfChunk) else found.offset + found.size
            block.add(file.read(end - block.offset - len(block.data)), chunk)
            may_end = not has_checksums or chunk is None or (chunk.tag == Tag.BOUNDARY and len(chunk.content) < 64)
            if may_end and len(block.data) >= (_BLOCK_BYTES if block.offset else _FIRST_BLOCK_BYTES):
                yield block
                block = _Block(end, channels)
        if block.data:
            yield block


def _decode(packed: bytes, offset: int) -> bytes:
    source = io.BytesIO(packed)
    pieces = np.frombuffer(read_bytes(source), "<i8").reshape(-1, 3).tolist()
    literal = io.BytesIO(read_bytes(source))
    streams = []
    for channels in read_integers(source).tolist():
        flags = np.frombuffer(read_bytes(source), np.uint8)
        rows = np.empty(len(flags), stamped_layout("<f8", channels))
        rows["flag"] = flags
        rows["time"] = read_integers(source).view(np.float64)
        for channel in range(channels):
            rows["values"][:, channel] = read_values(source)
        streams.append((io.BytesIO(rows.view(np.uint8).tobytes()), rows.itemsize))
    stretches = []
    parts: list[bytes] = []
    for size, stream, count in pieces:
        if stream == _CHECKSUM:
            stretches.append(with_checksum(b"".join(parts), offset))
            offset += len(stretches[-1])
            parts = []
            continue
        parts.append(literal.read(size))
        if stream != _LITERAL:
            data, row_bytes = streams[stream - 1]
            parts.append(data.read(count * row_bytes))
    return b"".join([*stretches, *parts])


_decode_with_cache = lru_cache(4)(_decode)
"""A review opens the file again for each stream, and for each small move."""


class PackedFile(io.RawIOBase):
    """Reads a packed file as the XDF file that it was. What is damaged reads as zeros, which no checksum matches."""

    def __init__(self, path: Path, use_cache: bool = False) -> None:
        self._file = path.open("rb")
        self._decode = _decode_with_cache if use_cache else _decode
        self._path = path
        self._headers: list[_BlockHeader] = []
        self._places: list[int] = []
        self._unread = self._find_blocks()
        self._position = 0
        self._content = lru_cache(3)(self._read_block)
        try:
            self.size = self._headers[0].file_size if next(self._unread, False) else 0
            next(self._unread, False)  # the first block's copy
        except BaseException:
            self.close()
            raise

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        return self._position

    def close(self) -> None:
        if hasattr(self, "_content"):
            del self._content, self._unread  # both refer to this file, which would wait for the garbage collector
            self._file.close()
        super().close()

    def readinto(self, buffer: WriteableBuffer) -> int:
        data = self.read(memoryview(buffer).nbytes)
        memoryview(buffer)[: len(data)] = data
        return len(data)

    def read(self, size: int = -1) -> bytes:
        end = self.size if size < 0 else min(self._position + size, self.size)
        parts = []
        while self._position < end:
            parts.append(self._read_in_block(end))
            self._position += len(parts[-1])
        return b"".join(parts)

    def bytes_before(self, time_s: float) -> int:
        """How much of the XDF file has only earlier samples."""
        while self._headers and self._headers[-1].until_s < time_s and next(self._unread, False):
            pass
        return max((each.offset + each.size for each in self._headers if each.until_s < time_s), default=0)

    def is_whole(self) -> bool:
        """Whether every byte of the packed file is as it was written."""
        list(self._unread)
        stored = sum(_HEADER_BYTES + each.packed_size for each in self._headers)
        sizes = {each.offset: each.size for each in self._headers}
        if stored != self._path.stat().st_size or not 0 < self.size == sum(sizes.values()):
            return False
        return all(self._content(index) for index in range(len(self._headers)))

    def _read_in_block(self, end: int) -> bytes:
        while self._headers[-1].offset + self._headers[-1].size <= self._position and next(self._unread, False):
            pass
        index = bisect_right(self._headers, self._position, key=lambda each: each.offset) - 1
        if index >= 0:
            offset = self._headers[index].offset
            content = self._content(index) or (b"" if offset else self._content(0))
            if data := content[self._position - offset : end - offset]:
                return data
        if index + 1 < len(self._headers):
            end = min(end, self._headers[index + 1].offset)
        return bytes(min(end - self._position, _FIRST_BLOCK_BYTES))

    def _read_block(self, index: int) -> bytes:
        """Empty if it is damaged."""
        header = self._headers[index]
        self._file.seek(self._places[index])
        packed = self._file.read(header.packed_size)
        if zlib.crc32(packed) != header.packed_crc:
            return b""
        data = self._decode(packed, header.offset)
        return data if zlib.crc32(data) == header.crc else b""

    def _find_blocks(self) -> Iterator[bool]:
        """Each step lists one more. After damage, the next is found by its signature."""
        size = self._file.seek(0, os.SEEK_END)
        place = 0
        while place < size:
            self._file.seek(place)
            data = self._file.read(_HEADER_BYTES)
            fields = data[len(SIGNATURE) : -4]
            is_whole = len(data) == _HEADER_BYTES and zlib.crc32(fields) == int.from_bytes(data[-4:], "little")
            if not (is_whole and data.startswith(SIGNATURE)):
                ends = boundary_ends(self._file, place + 1, size, SIGNATURE)
                place = next(ends, size + len(SIGNATURE)) - len(SIGNATURE)
                continue
            header = _BlockHeader(*_FIELDS.unpack(fields))
            if header.version > _VERSION:
                raise UserError(f"{self._path} has format version {header.version}, which needs a newer pulsegraph.")
            self._headers.append(header)
            self._places.append(place + _HEADER_BYTES)
            place += _HEADER_BYTES + header.packed_size
            yield True


def open_recording(path: Path) -> BinaryIO:
    """Open one file of a recording as XDF, even if it has been packed or unpacked since it was listed."""
    try:
        return _open(path)
    except FileNotFoundError:
        other = path.with_suffix(PLAIN if path.suffix == PACKED else PACKED)
        if not other.exists():
            raise
        return _open(other)


def _open(path: Path) -> BinaryIO:
    return cast(BinaryIO, PackedFile(path, use_cache=True)) if path.suffix == PACKED else path.open("rb")


def plain_size(path: Path) -> int:
    """The size of one file of a recording as XDF."""
    with open_recording(path) as file:
        return file.seek(0, os.SEEK_END)
