"""Turns the lines of a table into numbers and markers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ..reader import MOST_CHANNELS, Reader
from .account import LineCounts
from .cells import NO_SEPARATOR, SPACES, is_missing, is_value, number, split
from .clock_text import Clock
from .layout import Column, Kind, TableLayout, bare, leaves_out_cells
from .sheets import LineBatch

_COMMENT = re.compile(r"(?:^|\s)#(?:\*|\d+) ")
_LEAST_BLANK_GAP = 3
_MOST_BLANK_ROWS = 1 << 16
_MOST_LABELS = 2 * MOST_CHANNELS


class ParsedRows(NamedTuple):
    """Rows by columns, NaN where there is no number, and the markers with the indices of their rows.

    A column of text holds the numbers of its `labels`.
    """

    values: Floats
    markers: Sequence[tuple[int, str]] = ()


def comments(cell: str) -> list[str]:
    """The texts in a cell. LabChart starts each with #* or with # and a channel's number."""
    return [text for each in _COMMENT.split(cell + " ") if (text := each.strip())]


class Grid:
    """Parses one table's pieces, in order. Whatever it skips or cannot read becomes a note."""

    def __init__(self, layout: TableLayout, reader: Reader, timed: bool) -> None:
        """In a table that is not `timed`, the rows themselves count the time, so empty ones may be samples."""
        self._layout = layout
        self._reader = reader
        self._timed = timed
        columns = layout.columns
        self.account = LineCounts()
        dates = [column for column in columns if column.kind == Kind.DATE]
        self.clocks = {i: column_clock([each, *dates]) for i, each in enumerate(columns) if each.kind == Kind.CLOCK}
        self._texts = [index for index, column in enumerate(columns) if column.kind in (Kind.MARKER, Kind.OTHER)]
        self._numeric = [index for index, column in enumerate(columns) if column.kind == Kind.NUMBER]
        self._date = next((index for index, column in enumerate(columns) if column.kind == Kind.DATE), None)
        rest = columns[len(self._numeric) :]
        self._plain = all(c.kind == Kind.MARKER for c in rest) and not any(any(c.affix) for c in columns)
        self._decimals = {columns[index].decimal for index in self._numeric}
        self._last_texts = {index: "" for index, column in enumerate(columns) if column.kind == Kind.MARKER}
        self._blank: list[bool] = []
        self._recent: list[str] = []

    def parse(self, piece: LineBatch) -> ParsedRows:
        """The rows of a piece."""
        skip = max(self._layout.first_line - piece.number, 0)
        first = piece.number + skip
        lines = piece.lines[skip:]
        self._recent = [*self._recent, *lines[-200:]][-200:]
        if piece.unended and lines and self._cut_short():
            self._reader.note(f"the last line, {lines[-1]!r:.60}, is cut short and is left out.", "cut")
            lines = lines[:-1]
            self.account.skipped += 1
        self.account.signs += sum(map(len, lines))
        if (values := self._quickly(lines)) is None:
            return self._slowly(first, lines)
        self.account.rows += len(lines)
        return ParsedRows(values)

    def _quickly(self, lines: list[str]) -> Floats | None:
        if not (self._plain and lines and lines[0].strip(" \t,;|") and len(self._decimals) == 1) or self._blank:
            return None
        separator = self._layout.separator
        width = len(self._layout.columns)
        if end := separator * (width - len(self._numeric)):  # the columns of markers must be empty
            if separator == SPACES or any(self._last_texts.values()) or not all(line.endswith(end) for line in lines):
                return None
            lines = [line[: -len(end)] for line in lines]
        if "," in self._decimals:
            if separator == "," or "." in (text := "\n".join(lines)):
                return None
            lines = text.replace(",", ".").split("\n")
        with suppress(ValueError):
            delimiter = None if separator in (SPACES, NO_SEPARATOR) else separator
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
            if values.shape == (len(lines), len(self._numeric)):
                return np.pad(values, [(0, 0), (0, len(end))], constant_values=np.nan) if end else values
        return None

    def _slowly(self, first: int, lines: list[str]) -> ParsedRows:
        layout = self._layout
        width = len(self._layout.columns)
        rows = [split(line, layout.separator) for line in lines]
        markers: list[tuple[int, str]] = []
        odd = [row for row, cells in enumerate(rows) if len(cells) != width]
        torn = {row for row in odd if self._is_torn(rows, row)}
        for row in odd:
            extra = " ".join(rows[row][width:])
            rows[row] = (rows[row] + [""] * width)[:width]
            if row not in torn and any(is_value(cell) for cell in rows[row]):
                markers += [(row, text) for text in comments(extra)]
        columns = list(zip(*rows, strict=True)) or [()] * width
        values = np.full((len(rows), width), np.nan)
        unread: dict[int, str] = {}
        for index in self._numeric:
            values[:, index] = text_numbers(columns[index], layout.columns[index], unread)
        for index, clock in self.clocks.items():
            cells = columns[index]
            if self._date is not None:
                cells = tuple(f"{a.strip()} {b.strip()}" for a, b in zip(columns[self._date], cells, strict=True))
            values[:, index] = clock.seconds(cells)
            unread |= {int(r): cells[r] for r in np.flatnonzero(np.isnan(values[:, index])) if not is_missing(cells[r])}
        # In a monitor's log a message has a time too.
        logged = layout.stamped or (0 in self.clocks and len(self._numeric) > 1)
        empty = np.isnan(values[:, 1:] if logged else values).all(axis=1)
        counts = np.ones(len(rows), np.int64)
        account = self.account
        flawed = 0
        for row in sorted({*unread, *torn, *np.flatnonzero(empty).tolist()}):
            if self._is_prose(lines[row], rows[row], bool(empty[row]), row in unread):
                counts[row] = 0
                if lines[row].startswith(("#", "```")) or lines[row] in layout.titles:
                    account.remarks += 1
                else:
                    account.skipped += 1
                    self._reader.note(f"line {first + row} is no data, and is skipped: {lines[row]!r:.60}.", "prose")
            elif row in torn:
                values[row] = np.nan
                flawed += 1
                self._reader.note(f"line {first + row} has too many or too few cells. Such rows are gaps.", "torn")
            elif row in unread:
                text = f"{unread[row].strip()!r:.40} on line {first + row} is not a number. Such cells are left out."
                self._reader.note(text, "unread")
                flawed += bool(empty[row])
            elif not "".join(rows[row][index] for index in self._numeric).strip():
                counts[row] = -1
        account.flawed += flawed
        account.rows += int((counts > 0).sum()) - flawed
        account.blank += int((counts < 0).sum())
        has_values = ~np.isnan(values).all(axis=1)
        for index in self._texts:
            values[has_values, index] = label_codes(list(compress(columns[index], has_values)), layout.columns[index])
        for index, last in self._last_texts.items():
            for row, cell in enumerate(columns[index]):
                if cell != last and counts[row]:
                    last = cell
                    markers += [] if is_missing(cell) else [(row, text) for text in comments(cell)]
            self._last_texts[index] = last
        return self._counted(first, lines, values, counts, sorted(markers))

    def _is_torn(self, rows: list[list[str]], row: int) -> bool:
        """Whether a row has numbers to spare, or lacks some in a way that leaves the others in doubt."""
        layout = self._layout
        cells = rows[row]
        if extra := [cell for cell in cells[len(layout.columns) :] if cell.strip()]:
            return number(extra[0]) is not None
        if len(cells) >= layout.filled or not "".join(cells).strip() or layout.separator == "\t":
            return False
        return not any(leaves_out_cells(cells, rows[at], layout) for at in (row - 1, row + 1) if 0 <= at < len(rows))

    def _is_prose(self, line: str, cells: list[str], empty: bool, unread: bool) -> bool:
        """Whether a line is a remark, a repeated header or a footer, rather than a flawed sample."""
        if not unread:
            return False
        if line.startswith(("#", "```")) or line in self._layout.titles:
            return True
        if len(cells) == 1:
            return False
        return empty or (
            self._timed
            and not is_missing(cells[0])
            and 0 in (*self._numeric, *self.clocks)
            and cells[0].strip().isalpha()
        )

    def _counted(
        self, first: int, lines: list[str], values: Floats, counts: np.ndarray, markers: list[tuple[int, str]]
    ) -> ParsedRows:
        """Drop the skipped rows (count 0), and settle the blank ones (-1) once data follows them."""
        blank = counts < 0
        counts[blank] = 0
        before = np.zeros(len(counts), np.int64)
        if not self._timed:
            for row in sorted({0, *np.flatnonzero(blank | np.roll(counts == 0, 1)).tolist()}) if lines else ():
                if blank[row]:
                    self._blank.append(bool(lines[row].strip(" ")) or first + row < self._layout.first_value_line)
                elif counts[row] and self._blank:
                    before[row] = len(self._blank) if len(self._blank) >= _LEAST_BLANK_GAP else sum(self._blank)
                    taken = "are read as missing samples" if before[row] else "are skipped, and take no time"
                    self._reader.note(f"empty rows, as before line {first + row}, {taken}.", taken)
                    self._blank = []
            if before.sum() * values.shape[1] > _MOST_BLANK_ROWS << 10:
                raise self._reader.mistake(f"there are {before.sum():,} empty rows near line {first}.")
        places = np.cumsum(counts + before) - counts
        result = np.full((int((counts + before).sum()), values.shape[1]), np.nan)
        result[places[counts > 0]] = values[counts > 0]
        return ParsedRows(result, [(int(places[row]), text) for row, text in markers])

    def _cut_short(self) -> bool:
        """Whether a last line without a line end lacks cells, or ends in a number that lacks digits."""
        layout = self._layout
        *before, last = (split(line, layout.separator) for line in self._recent)
        index = len(last) - 1
        if len(last) < layout.filled:
            return bool(re.search(r"\d", self._recent[-1]))
        earlier = [row[index].strip() for row in before if len(row) > index and not is_missing(row[index])]
        if len(last) > layout.filled or not earlier or len(cell := last[index].strip()) >= max(map(len, earlier[-3:])):
            return False
        column = layout.columns[index]
        places = {len(re.split("[.,]", each)[-1]) if re.search("[.,]", each) else -1 for each in earlier}
        if len(earlier) >= 20 and len(places) == 1 and (count := places.pop()) > 0:
            return not re.search(rf"[.,].{{{count}}}$", cell)
        values = np.nan_to_num(text_numbers([*earlier, cell], column, {}), posinf=0.0, neginf=0.0).clip(-1e300, 1e300)
        steps = np.abs(np.diff(values))
        return not cell or (len(steps) > 2 and bool(steps[-1] > 2 * steps[:-1].max()))


def column_clock(columns: Sequence[Column]) -> Clock:
    """For a column of times, with any column of dates. Their titles may give the order of a date's fields."""
    titles = " ".join(f"{column.name} {column.unit}" for column in columns).casefold()
    if re.search("dd[/-]mm[/-]yy", titles):
        return Clock("dmy")
    return Clock("mdy" if re.search("mm[/-]dd[/-]yy", titles) else "")


def label_codes(cells: Sequence[str], column: Column) -> Floats:
    """The number that stands for each text. NaN for an empty cell, and for new texts once there are very many."""
    codes = {}
    for cell in dict.fromkeys(cells):
        label = cell.strip()
        if label and len(column.labels) < _MOST_LABELS:
            column.labels.setdefault(label, len(column.labels))
        codes[cell] = column.labels.get(label, math.nan)
    return np.fromiter(map(codes.__getitem__, cells), np.float64, len(cells))


def text_numbers(cells: Sequence[str], column: Column, unread: dict[int, str]) -> Floats:
    """The numbers in a column's cells. Other text is NaN, and goes into `unread` by its row."""
    if any(column.affix):
        cells = [bare(cell, column) for cell in cells]
    if "_" not in (text := "\n".join(cells)) and (column.decimal == "." or "." not in text):
        plain = cells if column.decimal == "." else text.replace(",", ".").split("\n")[: len(cells)]
        with suppress(ValueError):
            return np.array([float(cell) if cell else math.nan for cell in plain], np.float64)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if (value := number(cell, column.decimal)) is None:
            unread[row] = cell
        values[row] = math.nan if value is None else value
    return values
