"""Compresses a column of doubles without changing a bit of it.

zstandard does the compressing. Alone it gains little on doubles, so they are first made into small integers: a
converter's values into its counts, and all others into the differences of their bit patterns. FLAC takes neither
doubles nor times. A column is a list of integer arrays.
"""

import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import zstandard
from numpy.typing import NDArray

from pulsegraph.engine import Floats

Integers = NDArray[np.int64]

_ARRAY = struct.Struct("<IBB")  # the length, the order of the differences, and the bytes of each
_SIZE = struct.Struct("<I")
_HIGHEST_ORDER = 3
_TRIAL_VALUES = 512
_MOST_COUNTS = 1 << 25  # a converter of 24 bits, with room to spare
_LARGEST_TABLE = 1 << 17  # entries, which is enough for a converter of 16 bits
# Short matches in noise cost more than they save.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(1, min_match=7)


def write_bytes(out: BinaryIO, data: bytes) -> None:
    """Compress any bytes."""
    frame = zstandard.ZstdCompressor(compression_params=_COMPRESSION).compress(data)
    out.write(_SIZE.pack(len(frame)) + frame)


def read_bytes(source: BinaryIO) -> bytes:
    """The inverse of `write_bytes`."""
    (size,) = _SIZE.unpack(source.read(_SIZE.size))
    return zstandard.decompress(source.read(size))


def write_integers(out: BinaryIO, numbers: Integers) -> None:
    """Write the differences that are smallest, with the sign in the lowest bit, and each of their bytes on its own."""
    order = _best_order(numbers)
    firsts = []
    rest = numbers
    for _ in range(order):
        firsts.append(rest[0])
        rest = rest[1:] - rest[:-1]
    unsigned = rest << 1
    unsigned ^= rest >> 63
    unsigned = unsigned.astype("<i8", copy=False).view("<u8")
    width = (int(unsigned.max(initial=0)).bit_length() + 7) // 8
    out.write(_ARRAY.pack(len(numbers), order, width) + np.array(firsts, "<i8").tobytes())
    for plane in unsigned.view(np.uint8).reshape(-1, 8).T[:width]:
        write_bytes(out, plane.tobytes())


def read_integers(source: BinaryIO) -> Integers:
    """The inverse of `write_integers`."""
    length, order, width = _ARRAY.unpack(source.read(_ARRAY.size))
    numbers = np.empty(length, np.int64)
    numbers[:order] = np.frombuffer(source.read(8 * order), "<i8")
    size = next(size for size in (1, 2, 4, 8) if size >= width)
    planes = np.zeros((length - order, size), np.uint8)
    for index in range(width):
        planes[:, index] = np.frombuffer(read_bytes(source), np.uint8)
    unsigned = planes.view(f"<u{size}").ravel()
    numbers[order:] = ((unsigned >> 1) ^ -(unsigned & 1)).view(f"i{size}")
    for start in reversed(range(order)):
        np.cumsum(numbers[start:], out=numbers[start:])
    return numbers


def write_values(out: BinaryIO, values: Floats) -> None:
    """Write a channel: as counts if its values lie on a grid, with a correction for the rounding of each count."""
    with np.errstate(all="ignore"):
        arrays = list(_as_counts(values)) or [values.view(np.int64)]
    out.write(bytes([len(arrays)]))
    for array in arrays:
        write_integers(out, array)


def read_values(source: BinaryIO) -> Floats:
    """The inverse of `write_values`."""
    arrays = [read_integers(source) for _ in range(source.read(1)[0])]
    if len(arrays) == 1:
        return arrays[0].view(np.float64)
    grid, counts, *_, corrections, places, exceptions = arrays  # some files also list the distinct counts
    ordered = np.sort(counts)
    levels = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    expected = _on_grid(grid.view(np.float64), levels)
    distinct = (_bits(expected) + corrections).astype(f"i{expected.itemsize}").view(expected.dtype)
    values = _look_up(counts, levels, distinct.astype(np.float64))
    values.view(np.int64)[places] = exceptions
    return values


def _look_up(counts: Integers, levels: Integers, distinct: Floats) -> Floats:
    """The value of each count. A table of all counts is quicker than a search, if the converter has few enough."""
    span = int(levels[-1] - levels[0]) + 1
    if span > _LARGEST_TABLE:
        return distinct[levels.searchsorted(counts)]
    table = np.empty(span)
    table[levels - levels[0]] = distinct
    values: Floats = table[counts - levels[0]]
    return values


def _as_counts(values: Floats) -> Iterator[Integers]:
    """Nothing if the values lie on no grid. NaN, infinity and a negative zero are listed as exceptions."""
    is_exception = ~np.isfinite(values) | ((values == 0) & np.signbit(values))
    places = np.flatnonzero(is_exception)
    distinct = np.unique(values[~is_exception] if len(places) else values)
    if len(distinct) < 2:
        return
    steps = np.diff(distinct)
    span = np.rint(steps / steps.min()).sum()
    if not span < _MOST_COUNTS:
        return
    step = (distinct[-1] - distinct[0]) / span
    origin = distinct[np.abs(distinct).argmin()]  # small values have the finest bits, so their error must be least
    levels = np.rint((distinct - origin) / step).astype(np.int64)
    if not (np.isfinite(step) and (np.diff(levels) > 0).all()):
        return
    is_single = np.array_equal(distinct.astype(np.float32), distinct)
    grid = np.array([origin, step, is_single])
    expected = _on_grid(grid, levels)
    yield grid.view(np.int64)
    yield np.rint((np.where(is_exception, origin, values) - origin) / step).astype(np.int64)
    yield _bits(distinct.astype(expected.dtype)) - _bits(expected)
    yield places
    yield values.view(np.int64)[places]


def _on_grid(grid: Floats, levels: Integers) -> NDArray[Any]:
    origin, step, is_single = grid
    with np.errstate(all="ignore"):
        return np.asarray(origin + levels * step, np.float32 if is_single else np.float64)


def _bits(values: NDArray[Any]) -> Integers:
    return values.view(f"i{values.itemsize}").astype(np.int64)


def _best_order(numbers: Integers) -> int:
    """Judged by the bits of the differences in a stretch from the middle."""
    start = max(len(numbers) - _TRIAL_VALUES, 0) // 2
    trial = numbers[start : start + _TRIAL_VALUES]
    if len(trial) <= 2 * _HIGHEST_ORDER:
        return 0
    differences = np.empty((_HIGHEST_ORDER + 1, len(trial) - _HIGHEST_ORDER), np.float32)
    for row in differences:
        row[:] = trial[: len(row)]
        trial = trial[1:] - trial[:-1]
    return int(np.log2(np.abs(differences) + 1).sum(axis=1).argmin())
