"""Stretches: the pieces of a recording's file that each have a checksum.

A stretch is a few whole chunks. It is followed by a boundary chunk that holds its place, its size and its CRC-32. So it
is found and checked without trusting any other byte of the file.

A boundary is the one kind of chunk that pyxdf, load_xdf.m and libxdf all skip by its length. XDF's signature comes last
in it, because after damage a reader goes on with the byte that follows the signature.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..xdf.chunks import SIGNATURE, Damage, boundary_ends, encode_boundary

_FIELDS = struct.Struct("<QII")
CHECKSUM_BYTES = len(encode_boundary(bytes(_FIELDS.size)))
"""The size of the chunk that follows a stretch."""
_FIELDS_FROM_END = _FIELDS.size + len(SIGNATURE)


class CheckedStretch(NamedTuple):
    """Bytes that match their checksum. `offset` is where they were written."""

    offset: int
    data: bytes


def with_checksum(data: bytes, offset: int) -> bytes:
    """A stretch that is to be written at `offset`, and the chunk that follows it."""
    return data + encode_boundary(_FIELDS.pack(offset, len(data), _crc(data, offset)))


def read_stretches(file: BinaryIO, skip: int = 0) -> Iterator[CheckedStretch | Damage]:
    """The stretches that a file holds when this is called, and the damage between and after them.

    With `skip`, they begin after so many bytes. Damage is `at_end` only if it may be a write that was not completed.
    """
    size = file.seek(0, os.SEEK_END)
    read_to = skip
    next_offset = skip
    last_end = skip
    for end in boundary_ends(file, skip, size):
        last_end = end
        stretch = _stretch_before(file, end, read_to)
        if stretch is None or stretch.offset < next_offset:
            continue
        start = end - CHECKSUM_BYTES - len(stretch.data)
        if start > read_to or stretch.offset > next_offset:
            yield Damage(read_to, max(start - read_to, stretch.offset - next_offset), False)
        yield stretch
        read_to = end
        next_offset = stretch.offset + end - start
    if size - CHECKSUM_BYTES > read_to:
        offset, length, _ = _fields_before(file, size)
        if offset + length + CHECKSUM_BYTES == size:  # the last chunk is whole, whatever its signature reads
            last_end = size
    if last_end > read_to:
        yield Damage(read_to, last_end - read_to, False)
    if size > last_end:
        yield Damage(last_end, size - last_end, True)


def _stretch_before(file: BinaryIO, end: int, earliest: int) -> CheckedStretch | None:
    if end - CHECKSUM_BYTES < earliest:
        return None
    offset, length, crc = _fields_before(file, end)
    start = end - CHECKSUM_BYTES - length
    if start < earliest:
        return None
    file.seek(start)
    data = file.read(length)
    return CheckedStretch(offset, data) if length and _crc(data, offset) == crc else None


def _fields_before(file: BinaryIO, end: int) -> tuple[int, int, int]:
    """The offset, the size and the CRC in the chunk that ends here. Zeros if the file has shrunk meanwhile."""
    file.seek(end - _FIELDS_FROM_END)
    return _FIELDS.unpack(file.read(_FIELDS.size).ljust(_FIELDS.size, b"\0"))


def _crc(data: bytes, offset: int) -> int:
    return zlib.crc32(data, zlib.crc32(offset.to_bytes(8, "little")))
