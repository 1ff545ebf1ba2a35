"""Rows as lines of CSV, and back."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, get_origin, get_type_hints

from pulsegraph.engine import EventSpec

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ZEROS = 16
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')
_PARSERS: dict[type | None, Callable[[str], Any]] = {
    float: lambda cell: float(cell or "nan"),
    int: lambda cell: int(float(cell or 0)),
    bool: lambda cell: cell == "true",
    str: str,
    None: lambda _: None,
}


def text_cell(text: str) -> str:
    """Text as a cell. An apostrophe goes before text that a spreadsheet would run as a formula."""
    if text.lstrip(" ").startswith(_FORMULA_STARTS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def header_line(names: Sequence[str]) -> str:
    """The line of column names."""
    return ",".join(map(text_cell, names)) + "\n"


def float_or_nan(value: float | None) -> float:
    """The value of a column of numbers, which may allow None."""
    return math.nan if value is None else float(value)


def fields_left_out(spec: EventSpec) -> list[str]:
    """The fields that are no columns, though they are neither marked `NotAColumn` nor plainly hold several values."""
    left_out = []
    for name, hint in get_type_hints(spec.row, include_extras=True).items():
        if name in spec.columns or get_origin(hint) is Annotated:
            continue
        named = getattr(hint, "__value__", hint)  # what a `type` statement names, as in numpy's `NDArray`
        kind = get_origin(named) or named
        if not (isinstance(kind, type) and issubclass(kind, Collection)):
            left_out.append(name)
    return left_out


def whole_lines(path: Path) -> Iterator[bytes]:
    """A table's lines, up to a torn one. A line may hold line breaks within quotes; zeros are left by a power cut."""
    with path.open("rb") as file:
        line = b""
        for piece in file:
            line += piece
            if line.endswith(b"\n") and not line.count(b'"') % 2:
                if b"\0" * _ZEROS in line:
                    return
                yield line
                line = b""


def cells_of(line: bytes) -> list[str]:
    """The cells of one line, as `text_cell` was given them."""
    cells = next(csv.reader([line.decode("utf-8", "replace")])) or [""]
    return [
        cell[1:] if cell[:1] == "'" and cell[1:].lstrip(" ").startswith(_FORMULA_STARTS) else cell for cell in cells
    ]


def row_reader(spec: EventSpec, names: Sequence[str]) -> Callable[[bytes], Any]:
    """A function from a line with the columns `names` to a row. A field that the table lacks is as an empty cell."""
    places = [names.index(name) if name in names else -1 for name in spec.row._fields]
    parsers = [_parser(spec, name) for name in spec.row._fields]

    def row(line: bytes) -> Any:
        cells = [*cells_of(line), ""]
        return spec.row(*(parse(cells[place]) for place, parse in zip(places, parsers, strict=True)))

    return row


def _parser(spec: EventSpec, field: str) -> Callable[[str], Any]:
    parse = _PARSERS[spec.columns.get(field)]
    if field in spec.optional_columns:
        return lambda cell: parse(cell) if cell else None
    return parse


def is_seconds(column: str) -> bool:
    """Whether a column's name ends in that unit."""
    return column.endswith("_s") and not column.endswith("m_s")
