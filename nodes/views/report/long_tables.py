"""A few columns of a table of days, cut out by numpy without making an object of each cell."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tables import Columns, read_table

_SHORT_BYTES = 1 << 15
_LONG_BYTES = 1 << 20
_WIDEST_CELL = 256
_COMMA, _NEWLINE = b",\n"


def read_columns(path: Path, types: Mapping[str, str], names: Collection[str]) -> Columns | None:
    """Those of `names` that a table has, as `read_table` gives them, except that text may be Python's strings."""
    try:
        if types and path.stat().st_size > _SHORT_BYTES:
            return _read_plain(path, types, names)
    except (ValueError, OSError):
        pass  # it has quotes, or was edited or damaged: the full reader copes with that, or says what is wrong
    table = read_table(path, types)
    return table and {name: cells for name, cells in table.items() if name in names}


def _read_plain(path: Path, types: Mapping[str, str], names: Collection[str]) -> Columns:
    blocks = _blocks(path)
    header = next(blocks).decode().removesuffix("\n").split(",")
    if not set(header) <= set(types):
        raise ValueError
    parts: dict[str, list[NDArray[Any]]] = {name: [] for name in header if name in names}
    for block in blocks:
        signs = np.frombuffer(block + bytes(_WIDEST_CELL), np.uint8)
        ends = np.flatnonzero((signs == _COMMA) | (signs == _NEWLINE))
        starts = np.append(0, ends[:-1] + 1).reshape(-1, len(header))
        stops = ends.reshape(-1, len(header))
        if len(stops) != np.count_nonzero(signs == _NEWLINE) or (signs[stops[:, -1]] != _NEWLINE).any():
            raise ValueError
        for name, part in parts.items():
            column = header.index(name)
            part.append(_values(_cells(signs, starts[:, column], stops[:, column]), types[name]))
    table = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
    if "time_s" in table and not (np.diff(table["time_s"], prepend=-np.inf) >= 0).all():
        raise ValueError
    return table


def _blocks(path: Path) -> Iterator[bytes]:
    """The header, and then many whole lines at a time."""
    with path.open("rb") as file:
        yield file.readline()
        while block := file.read(_LONG_BYTES):
            block += file.readline()
            block = block[: block.rfind(b"\n") + 1]
            if any(sign in block for sign in (b'"', b"'", b"\r", b"\0")):
                raise ValueError
            if block:
                yield block


def _cells(signs: NDArray[np.uint8], starts: NDArray[np.intp], stops: NDArray[np.intp]) -> NDArray[np.bytes_]:
    lengths = stops - starts
    width = max(int(lengths.max()), len("nan"))
    if width > _WIDEST_CELL:
        raise ValueError
    from_each_sign = np.ndarray(len(signs) - width + 1, f"S{width}", signs, strides=1)
    own = np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0).ravel()
    return np.asarray((from_each_sign[starts].view(np.uint8) * own).view(f"S{width}"))


def _values(cells: NDArray[np.bytes_], kind: str) -> NDArray[Any]:
    if kind == "bool":
        true = cells == b"true"
        if not (true | (cells == b"false")).all():
            raise ValueError
        return np.asarray(true)
    if kind == "str":
        texts = np.full(len(cells), "", object)
        filled = cells != b""
        words, places = np.unique(cells[filled], return_inverse=True)
        texts[filled] = np.array([word.decode() for word in words], object)[places]
        return texts
    cells[cells == b""] = b"nan"
    return cells.astype(float)
