"""The named arrays in a MATLAB or a NumPy file. Nothing in a file is ever run or unpickled."""

from __future__ import annotations

import math
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from ..reader import Reader, bytes_at, library_call
from .hdf5 import hdf5_variables
from .matlab import Found, is_level4, level4, level5
from .snapshot import snapshot

Variables: TypeAlias = dict[str, Any]
"""Arrays of numbers, and lists of strings. The fields of a structure are named `structure.field`."""

HDF5 = b"\x89HDF\r\n\x1a\n"
NPY = b"\x93NUMPY"
MOST_VARIABLES = 20_000


def is_npz(path: Path) -> bool:
    """Whether a file is a zip archive with arrays in it."""
    if bytes_at(path, 0, 2) != b"PK":
        return False
    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
        return any(name.endswith(".npy") for name in archive.namelist())
    return False


def load_variables(reader: Reader) -> Variables:
    """Everything in the reader's file. Large arrays stay on disk where the format allows."""
    head = bytes_at(reader.path, 0, 520)
    if head.startswith(NPY):
        found = _flatten("", _npy(reader.path))
    elif head.startswith(b"PK"):
        found = _npz(reader)
    elif HDF5 in (head[:8], head[512:]):
        found = hdf5_variables(reader)
    else:
        found = (level4 if is_level4(head) else level5)(snapshot(reader.path))
    variables: Variables = {}
    with warnings.catch_warnings(action="ignore"):
        for name, value in found:
            if value is None:
                advice = "If it holds the signals, save them as plain arrays, or as CSV with writetable."
                reader.note(f"{name!r} is a MATLAB table or time series, and is not read. {advice}", "objects")
                continue
            variables[name] = value
            if len(variables) > MOST_VARIABLES:
                raise reader.mistake(f"it has more than {MOST_VARIABLES:,} variables, which is the limit.")
    if is_level4(head):
        _decode_texts(variables, reader)
    return variables


def number_of(variables: Variables, name: str) -> float | None:
    """A variable that is one finite number."""
    value = variables.get(name)
    return (
        float(value.item()) if isinstance(value, np.ndarray) and value.size == 1 and np.isfinite(value).all() else None
    )


def texts_of(variables: Variables, name: str) -> list[str]:
    """The lines of a variable that is text."""
    value = variables.get(name)
    return value if isinstance(value, list) else []


def _decode_texts(variables: Variables, reader: Reader) -> None:
    """The oldest format has a byte for each character, in the code page of whatever wrote it."""
    texts = {
        name: [line.encode("latin-1") for line in value]
        for name, value in variables.items()
        if isinstance(value, list) and max("".join(value), default="") <= "\xff"
    }
    reader.find_encoding(line for lines in texts.values() for line in lines)
    variables |= {name: [reader.encoding.decode(line) for line in lines] for name, lines in texts.items()}


def _npy(path: Path) -> np.ndarray:
    with library_call():
        mapped = np.load(path, "r", allow_pickle=False)  # for its layout alone: no value of it is touched
        order: Any = "C" if mapped.flags.c_contiguous else "F"
        return np.ndarray(mapped.shape, mapped.dtype, snapshot(path), mapped.offset, order=order)


def _npz(reader: Reader) -> Found:
    with zipfile.ZipFile(reader.path) as archive:
        reader.check_size(sum(each.file_size for each in archive.infolist()), "it")
        for name in archive.namelist():
            if not name.endswith(".npy"):
                continue
            with library_call(), archive.open(name) as file:
                shape, kind = _npy_header(file)
            reader.check_size(math.prod(shape) * kind.itemsize, "an array in it")
            if not kind.hasobject:
                with library_call(), archive.open(name) as file:
                    array = np.lib.format.read_array(file, allow_pickle=False)
                yield from _flatten(name.removesuffix(".npy"), array)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    layout = np.lib.format
    header = layout.read_array_header_1_0 if layout.read_magic(file) == (1, 0) else layout.read_array_header_2_0
    shape, _, kind = header(file)
    return shape, kind


def _flatten(name: str, value: np.ndarray) -> Found:
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _flatten(f"{name}.{field}".lstrip("."), value[field])
    elif value.dtype.kind in "US" and value.size <= MOST_VARIABLES:
        with library_call():
            texts = value.astype(str).ravel().tolist()
        yield name, [each.strip() for each in texts]
    elif value.dtype.kind in "iufb":
        yield name, value
