"""Signal tables in text files and workbooks."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from ..containers.variables import is_npz
from ..reader import Claim, Format, Hints
from .cells import NO_SEPARATOR, find_separator, number, split
from .decimal_commas import find_decimal_commas
from .layout import Kind, find_layout
from .line_table import LineTable
from .serial_log import find_log
from .sheets import LineBatch, is_workbook
from .stated_rate import stated_rate

_MOST_ROW_CHANNELS = 16
_LEAST_ROW_SAMPLES = 100


class TextTable(LineTable):
    """Columns of samples, or a few long rows of them."""

    format = "table"
    separator: str | None = None
    _has_header_lines = True

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._turned: LineBatch | None = None
        self._as_row: Callable[[str], str] | None = None
        lines, whole = self._first_lines()
        if log := None if self.separator else find_log(lines):
            self._as_row = log.as_row
            lines = [log.as_row(line) for line in lines]
            self.facts["layout"] = "a serial monitor's log"
        separator = log.separator if log else self.separator or find_separator(lines)
        if whole and not log and (turned := _turned(lines, separator)):
            lines = turned
            separator = "\t"
            self._turned = LineBatch(1, turned, 1.0)
            self.facts["layout"] = "one channel in each row"
        if separator == "," and not log and (commas := find_decimal_commas(lines, self)):
            self._as_row = commas.as_row
            lines = [commas.as_row(line) for line in lines]
            separator = NO_SEPARATOR if commas.width == 2 else ","
        self._layout = layout = find_layout(lines, separator, self, stamped=bool(log))
        rate_hz = stated_rate(layout.titles, self, separator)
        self.arrange(layout.columns, rate_hz, None if self.separator else hints.block)
        if words := [each.name for each in layout.columns if each.kind in (Kind.MARKER, Kind.OTHER) and each.name]:
            self.facts["text_columns"] = ", ".join(words)
        if separator == "," and len(layout.columns) == 2 and not layout.columns[0].name and not self.timing:
            self.note("each line is read as two columns, not as one number with a decimal comma.")

    def pieces(self) -> Generator[LineBatch]:
        if self._turned:
            yield self._turned
            return
        with closing(super().pieces()) as pieces:
            for piece in pieces:
                yield piece._replace(lines=list(map(self._as_row, piece.lines))) if self._as_row else piece


class Workbook(TextTable):
    """One sheet of an .xlsx file. `block` chooses it."""

    format = "Excel"
    separator = "\t"


def _turned(lines: list[str], separator: str) -> list[str] | None:
    """A table whose channels are its rows, with them as columns."""
    used = [line for line in lines if line.strip()]
    if not 0 < len(used) <= _MOST_ROW_CHANNELS:
        return None
    rows = [split(line.rstrip(" ,;\t"), separator) for line in used]
    if len(rows[0]) < _LEAST_ROW_SAMPLES or len({len(row) for row in rows}) > 1 or number(rows[0][1]) is None:
        return None
    return ["\t".join(cell.replace("\t", " ") for cell in cells) for cells in zip(*rows, strict=True)]


WORKBOOK = Format(".xlsx", lambda head: is_workbook(head.path) and not is_npz(head.path), Workbook, Claim.CONTAINER)
TEXT = Format("a text table", lambda head: head.text is not None, TextTable, Claim.ANY_TEXT)
