"""Signal tables in text files and workbooks."""

from __future__ import annotations

import re
from collections.abc import Generator
from contextlib import closing
from datetime import datetime
from pathlib import Path

from ..arrays.variables import is_npz
from ..reader import Claim, Format, Hints
from .cells import find_separator, number
from .clock_text import DAY_S, serial_date
from .grid import Grid, Rows
from .layout import Kind, cells_of, find_layout
from .sheets import GZIP, Piece, is_workbook, text_pieces, workbook_pieces
from .table import Table

_SAMPLE_LINES = 3000
_SAMPLE_SIGNS = 1 << 22
_MOST_ROW_CHANNELS = 16
_LEAST_ROW_SAMPLES = 100
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|fs|rate_hz)\b\W{0,6}(?:hz\W{1,6})?(\d+(?:[.,]\d+)?)\W{0,3}(?:hz\W*)?$",
    re.IGNORECASE,
)


class TextTable(Table):
    """Columns of samples, or a few long rows of them."""

    format = "table"
    separator: str | None = None

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._turned: Piece | None = None
        lines, whole = self._first_lines()
        separator = self.separator or find_separator(lines)
        if any(" -> " in line for line in lines[-3:]) and not self.separator:
            separator = find_separator([line.rpartition(" -> ")[2] for line in lines]) or " "
        if whole and (turned := _turned(lines, separator)):
            lines, separator, self._turned = turned, "\t", Piece(1, turned, 1.0)
            self.facts["layout"] = "one channel in each row"
        self._layout = layout = find_layout(lines, separator, self)
        rates = (_RATE.search(line[:200]) for line in layout.titles if "hz" in line.lower())
        rate_hz = next((number(found[1]) for found in rates if found), None)
        self.arrange(layout.columns, rate_hz, None if self.separator else hints.block)
        if words := [each.name for each in layout.columns if each.kind in (Kind.MARKER, Kind.OTHER) and each.name]:
            self.facts["text_columns"] = ", ".join(words)
        if separator == "," and len(layout.columns) == 2 and not layout.titles and not self.timing:
            self.note("each line is read as two columns, not as one number with a decimal comma.")

    def pieces(self) -> Generator[Piece]:
        """The file's lines."""
        return text_pieces(self.path)

    def rows(self, timed: bool) -> Generator[Rows]:
        self._grid = grid = Grid(self._layout, self, timed)
        with closing((each for each in [self._turned]) if self._turned else self.pieces()) as pieces:
            for piece in pieces:
                self.progress = piece.progress
                yield grid.parse(piece)
                if self.timing and (clock := grid.clocks.get(self.timing.column)) and clock.unsure:
                    self.note("its dates may be day/month or month/day. The order with the shorter gaps is taken.")

    def date(self, stamp_s: float) -> datetime | None:
        if self.timing and (clock := self._grid.clocks.get(self.timing.column)):
            return clock.midnight and serial_date(stamp_s / DAY_S, clock.midnight)
        return super().date(stamp_s)

    def _first_lines(self) -> tuple[list[str], bool]:
        lines: list[str] = []
        signs = 0
        with closing(self.pieces()) as pieces:
            for piece in pieces:
                lines += piece.lines
                signs += sum(map(len, piece.lines))
                if len(lines) > _SAMPLE_LINES or signs > _SAMPLE_SIGNS:
                    return lines[: 20 * _SAMPLE_LINES], False
        return lines, True


class Workbook(TextTable):
    """One sheet of an .xlsx file. `block` chooses it."""

    format = "Excel"
    separator = "\t"

    def pieces(self) -> Generator[Piece]:
        return workbook_pieces(self.path, self.hints.block, self.facts)


def _turned(lines: list[str], separator: str) -> list[str] | None:
    """A table whose channels are its rows, with them as columns."""
    used = [line for line in lines if line.strip()]
    if not 0 < len(used) <= _MOST_ROW_CHANNELS:
        return None
    rows = [cells_of(line.rstrip(" ,;\t"), separator) for line in used]
    if len(rows[0]) < _LEAST_ROW_SAMPLES or len({len(row) for row in rows}) > 1 or number(rows[0][1]) is None:
        return None
    return ["\t".join(cell.replace("\t", " ") for cell in cells) for cells in zip(*rows, strict=True)]


WORKBOOK = Format(".xlsx", lambda head: is_workbook(head.path) and not is_npz(head.path), Workbook, Claim.CONTAINER)
TEXT = Format(
    "a text table", lambda head: head.text is not None or head.data.startswith(GZIP), TextTable, Claim.ANY_TEXT
)
