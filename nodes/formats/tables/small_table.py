"""A small table that a person typed or exported, such as a list of paired readings."""

from __future__ import annotations

import csv
import gzip
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from pulsegraph.engine import UserError

from ..encoding import GZIP, Encoding, encoding_of_file
from ..reader import MOST_CHANNELS
from .cells import NO_SEPARATOR, SPACES, decimal_sign, find_separator, is_value, number, split
from .sheets import is_workbook, text_pieces, workbook_pieces

MOST_ROWS = 100_000
MOST_SIGNS = 20_000_000
_MOST_BYTES = 2 * MOST_SIGNS
_MOST_CELLS = 2_000_000
_MOST_LINES = 1 << 21  # with the empty ones that a spreadsheet leaves below a table


class Row(NamedTuple):
    """The trimmed cells of one row, one for each column of the header, and its line in the file."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class SmallTable:
    """A header and the rows below it, as text."""

    path: Path
    header: Row
    rows: list[Row]
    decimal: str
    warning: str = ""

    def number(self, row: Row, column: int) -> float:
        """A cell's number; NaN if it is empty or says so, as n/a does. Other text is a UserError."""
        value = number(row.cells[column], self.decimal)
        if value is None or math.isinf(value):
            name = self.header.cells[column]
            raise UserError(f"{self.path}:{row.line}: {row.cells[column]!r:.60} under {name!r} is not a number.")
        return value


def read_small_table(
    path: Path, is_header: Callable[[list[str]], bool] | None = None, encoding: str | None = None
) -> SmallTable:
    """Read a text table or an .xlsx, without its title and blank rows.

    The header is the first row that `is_header` accepts. Failing that, it is the last row of names above the numbers.
    """
    try:
        workbook = is_workbook(path)
        if not workbook:
            _check_size(path)
        found = Encoding() if workbook else encoding_of_file(path, encoding)
        lines = _lines(path, workbook, found)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}.") from None
    # Without its quoted cells, a quote that is left open cannot hide the separator.
    separator = (
        "\t" if workbook else find_separator([line.replace('"', "") if line.count('"') % 2 else line for line in lines])
    )
    if separator == SPACES and is_header and any("," in line and is_header(line.split(",")) for line in lines[:1]):
        separator = ","  # the spaces are inside its cells
    _check_cells(path, sum(_width(line, separator) for line in lines))
    rows = [row for row in _rows(path, lines, separator) if any(row.cells) and not row.cells[0].startswith("```")]
    if not rows:
        raise UserError(f"{path} is empty.")
    named = (index for index, row in enumerate(rows) if is_header and is_header(row.cells))
    if (first := next(named, None)) is None:
        first = _header_index(rows)
    header, rows = rows[first], rows[first + 1 :]
    width = _filled(header.cells)
    _check_cells(path, width * len(rows))
    for row in rows:
        if len(row.cells) > len(header.cells) and _filled(row.cells) > width and not workbook:
            raise UserError(
                f"{path}:{row.line}: this row has {_filled(row.cells)} cells, but the header has {width}. "
                "Put quotes around a cell that holds the separator, as a decimal comma does."
            )
    rows = [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows if any(row.cells[:width])]
    cells = [cell for row in rows for cell in row.cells]
    decimal = decimal_sign(cells) or ",."[not any("," in cell and is_value(cell) for cell in cells)]
    return SmallTable(path, Row(header.line, header.cells[:width]), rows, decimal, found.warning)


def _check_size(path: Path) -> None:
    """Before the encoding is sought in the whole file. Damage to a gzip file is told when its lines are read."""
    with path.open("rb") as raw, suppress(EOFError, zlib.error, gzip.BadGzipFile):
        file = gzip.open(raw) if raw.peek(2).startswith(GZIP) else raw  # noqa: SIM115
        if len(file.read(_MOST_BYTES + 1)) > _MOST_BYTES:
            raise UserError(f"{path}: this table may hold at most {_MOST_BYTES:,} bytes.")


def _check_cells(path: Path, count: int) -> None:
    if count > _MOST_CELLS:
        raise UserError(f"{path}: this table may have at most {_MOST_CELLS:,} cells.")


def _width(line: str, separator: str) -> int:
    """About how many cells a line has, without building them."""
    if separator == SPACES:
        return len(line.split())
    return 1 if separator == NO_SEPARATOR else line.rstrip(separator).count(separator) + 1


def _lines(path: Path, workbook: bool, encoding: Encoding) -> list[str]:
    lines: list[str] = []
    signs = 0
    with closing(workbook_pieces(path) if workbook else text_pieces(path, encoding)) as pieces:
        for piece in pieces:
            if workbook and any(line.count("\t") >= MOST_CHANNELS for line in piece.lines):
                raise UserError(f"{path}: a table may have at most {MOST_CHANNELS:,} columns.")
            lines += piece.lines
            signs += sum(map(len, piece.lines))
            too_long = len(lines) > MOST_ROWS and any(line.strip("\t,; ") for line in piece.lines)
            if signs > MOST_SIGNS or too_long or piece.number > _MOST_LINES:
                raise UserError(f"{path}: this table may have {MOST_ROWS:,} rows and {MOST_SIGNS:,} characters.")
            del lines[MOST_ROWS:]
    return lines


def _rows(path: Path, lines: Sequence[str], separator: str) -> Iterator[Row]:
    by_line = separator in (SPACES, NO_SEPARATOR)
    reader = csv.reader((line + "\n" for line in lines), delimiter="," if by_line else separator, skipinitialspace=True)
    line = 1
    try:
        for cells in (split(each, separator) for each in lines) if by_line else reader:
            if len(cells) > MOST_CHANNELS:
                raise UserError(f"{path}:{line}: a table may have at most {MOST_CHANNELS:,} columns.")
            if not by_line and reader.line_num > line and any(_holds_rows(cell, separator, cells) for cell in cells):
                raise UserError(f"{path}:{line}: a quote opens here and is not closed.")
            yield Row(line, [normalize("NFC", " ".join(cell.split())) for cell in cells])
            line = line + 1 if by_line else reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}:{line}: {error}. Is a quote left open?") from None


def _holds_rows(cell: str, separator: str, cells: Sequence[str]) -> bool:
    return any(line.count(separator) >= max(len(cells) - 1, 2) for line in cell.split("\n")[1:])


def _header_index(rows: Sequence[Row]) -> int:
    counts = sorted(sum(map(bool, row.cells)) for row in rows)
    usual = counts[len(counts) // 2]
    full = [index for index, row in enumerate(rows) if sum(map(bool, row.cells)) >= usual]
    names = [index for index in full if not any(map(is_value, rows[index].cells))]
    if not names:
        return full[0]
    index = names[0]
    while index + 1 in names and not any(cell.startswith(("(", "[")) for cell in rows[index + 1].cells):
        index += 1
    return index if index + 1 < len(rows) else names[0]


def _filled(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
