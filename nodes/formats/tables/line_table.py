"""A table that is read line by line, from a text file or a workbook."""

from __future__ import annotations

import re
from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path

from ..reader import Damaged, Hints, Reader
from .cells import SPACES, is_missing, is_value, split
from .grid import Grid, ParsedRows
from .layout import Column, TableLayout, set_decimals
from .sheets import LineBatch, is_workbook, text_pieces, workbook_pieces
from .table import TableReader

_SAMPLE_LINES = 3000
_SAMPLE_SIGNS = 1 << 22
_SAMPLE_CELLS = 20_000
_EMPTY_CELLS = re.compile(r'^(?:(?:"")?[\t,; ])*')  # of a line that is read backwards


class LineTable(TableReader):
    """A subclass works out `_layout` from the first lines, and then arranges the columns."""

    _layout: TableLayout

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._in_workbook = is_workbook(path)
        if not self._in_workbook:
            self.find_encoding()

    def pieces(self) -> Generator[LineBatch]:
        """The file's lines. In a workbook, `block` chooses the sheet."""
        if self._in_workbook:
            return workbook_pieces(self.path, self.hints.block, self.facts)
        return text_pieces(self.path, self.encoding)

    def rows(self, timed: bool) -> Generator[ParsedRows]:
        layout = self._layout
        self._grid = grid = Grid(layout, self, timed)
        with closing(self.pieces()) as pieces:
            for piece in pieces:
                self.progress = piece.progress
                rows = grid.parse(piece)
                if piece.number + len(piece.lines) > layout.first_line + _SAMPLE_LINES:
                    grid.account.check(self._unexplained(), False, self)
                yield rows
                if self.timing and (clock := grid.clocks.get(self.timing.column)) and clock.unsure:
                    self.note("its dates may be day/month or month/day. The order with the shorter gaps is taken.")
        grid.account.check(self._unexplained(), True, self)
        self.facts["lines"] = grid.account.describe(layout.first_line - 1)
        if grid.account.skipped + grid.account.flawed > 1:
            self.note(f"its lines, in all, are {self.facts['lines']}.", "account")

    def date(self, stamp_s: float) -> datetime | None:
        if self.timing and (clock := self._grid.clocks.get(self.timing.column)):
            return self.clock_date(clock, stamp_s)
        return super().date(stamp_s)

    def _unexplained(self) -> Sequence[str]:
        """The lines above the table, unless they are a header that the format describes."""
        return self._layout.titles if self._has_header_lines else ()

    def _first_lines(self) -> tuple[list[str], bool]:
        """Enough lines to tell the layout by, and whether they are all."""
        lines: list[str] = []
        signs = 0
        with closing(self.pieces()) as pieces:
            for piece in pieces:
                lines += piece.lines
                signs += sum(map(len, piece.lines))
                if len(lines) > _SAMPLE_LINES or signs > _SAMPLE_SIGNS:
                    return lines[: 20 * _SAMPLE_LINES], False
        return lines, True


def stated_layout(lines: Sequence[str], first: int, columns: list[Column], reader: Reader) -> TableLayout:
    """The layout of rows that start at `lines[first]`, below a header that describes their columns.

    Only the separator and the decimal sign are worked out, since a spreadsheet may have changed them.
    """
    width = len(columns)
    reader.check_channels(width)
    body = [line for line in lines[first:] if line.strip(' \t,;"')]
    body = body[:: len(body) * width // _SAMPLE_CELLS + 1]
    if not body:
        raise reader.mistake("it holds no rows of numbers.")
    fitting = {
        separator: [cells for line in body if _fits(cells := split(line, separator), width)]
        for separator in ("\t", ";", ",", "|", SPACES)
    }
    separator = max(fitting, key=lambda each: len(fitting[each]))
    if len(rows := fitting[separator]) < len(body) / 2:
        raise Damaged(f"its header describes {width} columns, but its rows are like {body[len(body) // 2]!r:.60}")
    samples = [[row[index].strip() for row in rows if not is_missing(row[index])] for index in range(width)]
    set_decimals(columns, samples, separator, reader)
    return TableLayout(separator, columns, first + 1, width, [line for line in lines[:first] if line.strip()])


def _fits(cells: Sequence[str], width: int) -> bool:
    if len(cells) < width or "".join(cells[width:]).strip():
        return False
    return all(is_missing(cell) or is_value(cell) for cell in cells[:width])


def bare_line(line: str) -> str:
    """A header's line without the empty cells and the quotes that a spreadsheet gives it."""
    text = _EMPTY_CELLS.sub("", line.strip()[::-1], count=1)[::-1]
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text
