"""The variables in MATLAB files of level 4 and 5 (up to -v7).

scipy.io.loadmat (1.17), which the tests compare with, trusts the types and sizes in a file. When each of the 368 bytes
after the header of a small file was changed in turn, 8 of the changes ended its process with a segmentation fault, and
4 made it ask for over 6 GiB. Neither can be told to the user as a damaged file.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..reader import MOST_ARRAY_BYTES, Damaged, library_call

Found = Iterator[tuple[str, Any]]
"""Names, each with an array of numbers or a list of strings, or with None for one of the `SIGNAL_CLASSES`."""

SIGNAL_CLASSES = ("table", "timetable", "timeseries")
"""Objects that may hold signals, but cannot be read."""
MOST_DEPTH = 16

_LEVEL4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
_MATRIX = 14
_COMPRESSED = 15
_UTF8 = 16
_CELL = 1
_STRUCTURE = 2
_TEXT = 4
_NUMBERS = range(6, 16)
_DOUBLE = 6
_OBJECT = 17
_COMPLEX = 0x800
_MOST_TEXT = 1_000_000


def is_level4(head: bytes) -> bool:
    """Whether the start of a file is that of the oldest format, which has no signature."""
    return _level4_header(head) is not None


def is_level5(head: bytes) -> bool:
    """Whether a file has the header of the later formats."""
    return head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]


def level4(data: memoryview) -> Found:
    """The variables, as views of `data`."""
    at = 0
    while at < len(data):
        if not (header := _level4_header(bytes(data[at : at + 276]))):
            raise Damaged(f"no variable starts at byte {at:,}")
        kind, text, rows, columns, imaginary, length = header
        name = bytes(data[at + 20 : at + 19 + length]).decode("latin-1")
        start = at + 20 + length
        at = start + rows * columns * np.dtype(kind).itemsize * (1 + imaginary)
        if at > len(data):
            raise Damaged(f"{name!r} declares {rows:,} by {columns:,} values, more than the file holds")
        array = np.frombuffer(data, kind, rows * columns, start).reshape(columns, rows).T
        if not imaginary:
            yield name, strings(array) if text else array


def level5(data: memoryview) -> Found:
    """The variables. Tables, objects, and sparse or complex matrices are passed over."""
    order = "<" if bytes(data[126:128]) == b"IM" else ">"
    room = MOST_ARRAY_BYTES
    for code, content in _elements(data[128:], order):
        if code == _COMPRESSED:
            with library_call():
                tag = zlib.decompressobj().decompress(content[:4096], 8)
            size = _tag(memoryview(tag), 0, order)[1]
            if (room := room - size) < 0:
                raise Damaged(f"it declares more than the limit of {MOST_ARRAY_BYTES >> 30} GiB")
            unpacker = zlib.decompressobj()
            with library_call():
                unpacked = unpacker.decompress(content, size + 16)
            code, content = next(_elements(memoryview(unpacked), order))
            if not unpacker.eof:
                raise Damaged("a variable does not end where it should")
        if code == _MATRIX:
            yield from _matrix(content, order, None, 0)


def strings(codes: np.ndarray) -> list[str]:
    """The rows of a matrix of characters."""
    if not 0 < codes.size <= _MOST_TEXT or codes.ndim > 2:
        return []
    rows = np.atleast_2d(codes).astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]


def element_name(name: str, index: int, count: int) -> str:
    """The name of one element of a cell array or of an array of structures."""
    return name if count == 1 else f"{name} {index + 1}"


def joined_cells(name: str, cells: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """The variables in a cell array. If all of them are text, they become one list."""
    if all(isinstance(value, list) for _, value in cells):
        return [(name, ["".join(value) for _, value in cells])]
    return cells


def _level4_header(data: bytes) -> tuple[str, int, int, int, int, int] | None:
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", data.ljust(20, b"\xff"))
        kind, text = divmod(code - machine, 10)
        named = 1 < length < 256 and data[20:21].isalpha() and data[19 + length : 20 + length] == b"\0"
        if 0 <= kind < len(_LEVEL4_TYPES) and text < 2 and min(rows, columns) >= 0 and imaginary in (0, 1) and named:
            return order + _LEVEL4_TYPES[kind], text, rows, columns, imaginary, length
    return None


def _tag(data: memoryview, at: int, order: str) -> tuple[int, int]:
    """The type and the size with which a part begins."""
    if at + 8 > len(data):
        raise Damaged("it ends within a variable")
    return struct.unpack_from(order + "2I", data, at)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        code, size = _tag(data, at, order)
        if not code or (not code >> 16 and at + 8 + size > len(data)):
            raise Damaged(f"a part declares {size:,} bytes of type {code}, which the file does not hold")
        if code >> 16:  # up to four bytes share the tag's eight
            yield code & 0xFFFF, data[at + 4 : at + 4 + min(code >> 16, 4)]
            at += 8
        else:
            yield code, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if code == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, name: str | None, depth: int) -> Found:
    parts = _elements(data, order)

    def take() -> np.ndarray:
        code, content = next(parts, (0, data))
        if code == _UTF8:
            return np.frombuffer(bytes(content).decode(errors="replace").encode("utf-16-le"), "<u2")
        if code not in _TYPES or len(content) % np.dtype(_TYPES[code]).itemsize:
            raise Damaged("a variable lacks one of its parts")
        return np.frombuffer(content, order + _TYPES[code])

    def take_counts() -> list[int]:
        counts = take()
        if not len(counts) or counts.dtype.kind == "f" or counts.min() < 0:
            raise Damaged("a variable has no valid type or size")
        return [int(each) for each in counts[:32]]

    flags = take_counts()[0] if len(data) else 0
    kind = flags & 0xFF
    if kind == _OBJECT:
        own_name, _, class_name = (take().tobytes().decode("latin-1") for _ in range(3))
        if class_name in SIGNAL_CLASSES:
            yield name or own_name, None
    if kind not in (_CELL, _STRUCTURE, _TEXT, *_NUMBERS) or flags & _COMPLEX or depth > MOST_DEPTH:
        return
    shape = take_counts()
    own_name = take().tobytes().decode("latin-1")
    if not (name := name or own_name):
        return
    count = math.prod(shape)
    if kind == _STRUCTURE:
        length = take_counts()[0]
        names = take().tobytes().decode("latin-1")
        fields = [names[at : at + length].partition("\0")[0] for at in range(0, len(names), length or 1)]
        for index, (_, content) in enumerate(parts):
            if not (fields and length):
                raise Damaged(f"the structure {name!r} has values but no fields")
            number, field = divmod(index, len(fields))
            yield from _matrix(content, order, f"{element_name(name, number, count)}.{fields[field]}", depth + 1)
    elif kind == _CELL:
        cells = [
            each
            for number, (_, content) in enumerate(parts)
            for each in _matrix(content, order, element_name(name, number, count), depth + 1)
        ]
        yield from joined_cells(name, cells)
    elif kind == _TEXT:
        codes = take()
        yield name, strings(codes.reshape(shape, order="F") if 0 < codes.size == math.prod(shape) else codes)
    else:
        values = take()
        if values.size != math.prod(shape) or math.prod(filter(None, shape)) > MOST_ARRAY_BYTES:
            raise Damaged(f"{name!r} holds {values.size:,} values, which does not fit its size")
        if depth and kind == _DOUBLE:  # MATLAB stores whole numbers in less room, but a field's type may have a meaning
            values = values.astype(np.float64, copy=False)
        yield name, values.reshape(shape, order="F")
