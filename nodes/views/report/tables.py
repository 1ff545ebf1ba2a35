"""A run's CSV tables as arrays."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import UserError

from ...formats.tables.rows import cells_of, text_cell, whole_lines

Columns: TypeAlias = dict[str, NDArray[Any]]

_ROWS_AT_ONCE = 500


def read_table(path: Path, types: Mapping[str, str], lines: Iterable[bytes] | None = None) -> Columns | None:
    """A table's columns, or None if a crash left not even its header. A last row that was cut short is left out.

    `types` names the type of each column that the stream has. Without it, a column holds numbers if it can.
    `lines` are the header and some rows, if not all are wanted.
    """
    rows = csv.reader(line.decode("utf-8") for line in lines or whole_lines(path))
    try:
        header = next(rows, None)
        if not header:
            return None
        header[0] = header[0].removeprefix("\ufeff")
        if types and (unknown := [name for name in header if name not in types]):
            raise ValueError(f"it has a column {unknown[0][:40]!r}")
        parts: list[list[NDArray[Any]]] = [[_column((), types.get(name, "str"))] for name in header]
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            if any(row and len(row) != len(header) for row in batch):
                raise ValueError("a row has not as many cells as the header")
            for part, name, cells in zip(parts, header, zip(*filter(None, batch), strict=True), strict=False):
                part.append(_column(cells, types.get(name, "str")))
        table = {name: np.concatenate(part) for name, part in zip(header, parts, strict=True)}
        table = table if types else {name: _guess(name, cells.tolist()) for name, cells in table.items()}
        if types and "time_s" in table and not (np.diff(table["time_s"], prepend=-np.inf) >= 0).all():
            raise ValueError("its rows are not in the order of time_s")
    except (ValueError, csv.Error) as error:
        raise UserError(f"{path} is not as the run wrote it: {error}. Edit a copy, not the run's own table.") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}.") from None
    return table


def _guess(name: str, cells: Sequence[str]) -> NDArray[Any]:
    if name == "ok" or (cells and set(cells) <= {"true", "false"}):
        return _column(cells, "bool")
    with suppress(ValueError):
        if name not in ("reason", "text"):
            return _column(cells, "float")
    return np.array(cells, str)


def _column(cells: Sequence[str], kind: str) -> NDArray[Any]:
    if kind == "bool":
        return np.array([cell.lower() == "true" for cell in cells], bool)
    if kind == "str":  # an apostrophe may be the one that keeps a spreadsheet from running the text
        return np.array([cells_of(text_cell(cell).encode())[0] if cell[:1] == "'" else cell for cell in cells], str)
    return np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
