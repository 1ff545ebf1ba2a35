"""The sample encodings of WFDB signal files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reader import Damaged, bytes_at, library_call

Integers = NDArray[np.integer[Any]]

# For each format: the bits of a sample, and how many samples are packed into how many bytes.
PACKING = {
    8: (8, 1, 1), 16: (16, 1, 2), 24: (24, 1, 3), 32: (32, 1, 4), 61: (16, 1, 2), 80: (8, 1, 1), 160: (16, 1, 2),
    212: (12, 2, 3), 310: (10, 3, 4), 311: (10, 3, 4),
}  # fmt: skip
FLAC_BITS = {508: 8, 516: 16, 524: 24}
SUBTYPE_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


def missing_value(code: int) -> int | None:
    """The number that stands for no sample."""
    return None if code == 8 else -(1 << (FLAC_BITS.get(code) or PACKING[code][0]) - 1)


def packed_samples(path: Path, code: int, offset: int, start: int, stop: int) -> Integers:
    """Samples `start` to `stop` of a file, as they are interleaved there."""
    _, samples, size = PACKING[code]
    first, groups = start // samples, -(-stop // samples) - start // samples
    data = bytes_at(path, offset + first * size, groups * size).ljust(groups * size, b"\0")
    return decode(data, code)[start - first * samples : stop - first * samples]


def flac_samples(path: Path, start: int, stop: int) -> Integers:
    """Samples by channels. A file may have fewer bits than its format allows."""
    import soundfile

    with library_call(), soundfile.SoundFile(path) as file:
        file.seek(start)
        read = file.read(stop - start, "int32", always_2d=True)
        subtype = file.subtype
    samples: Integers = read >> (32 - SUBTYPE_BITS[subtype])
    if len(samples) < stop - start:
        raise Damaged(f"{path.name} ends early")
    return samples


def decode(data: bytes, code: int) -> Integers:
    """The numbers in whole groups of bytes. Those of format 8 are differences."""
    if plain := {8: "i1", 16: "<i2", 32: "<i4", 61: ">i2"}.get(code):
        return np.frombuffer(data, plain)
    bits, _, size = PACKING[code]
    byte = np.frombuffer(data, np.uint8).reshape(-1, size).T.astype(np.int32)
    word = sum((each << 8 * index for index, each in enumerate(byte[1:], 1)), byte[0])
    if code in (80, 160):
        return np.asarray(word - (1 << bits - 1))
    if code == 212:
        parts = [word, (word >> 16) | (word >> 4 & 0xF00)]
    elif code == 310:
        parts = [word >> 1, word >> 17, (word >> 11 & 31) | (word >> 27 & 31) << 5]
    else:
        parts = [word, word >> 10, word >> 20] if code == 311 else [word]
    spare = 32 - bits  # shifting up and down again drops the other bits and spreads the sign
    return np.asarray(np.column_stack(parts).ravel() << spare >> spare)
