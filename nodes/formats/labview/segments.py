"""The segments of an .lvm file, as National Instruments' specification of version 2 lays them out."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from pulsegraph.engine import Floats

from ..reader import MOST_BLOCKS, Reader
from ..tables.account import LineCounts
from ..tables.cells import decimal_sign, split
from ..tables.grid import Grid
from ..tables.layout import Column, Kind, TableLayout
from ..tables.sheets import LineBatch

X_VALUE = "X_Value"
_ESCAPE = re.compile(r"\\([0-9A-F]{2})")
_TAG = re.compile(r'"?(?:\*\*\*|(?!NaN|Inf)[A-Za-z])')


@dataclass
class LvmSegment:
    """A header, and the rows below it."""

    tags: dict[str, list[str]]
    titles: list[str]
    parts: list[Floats] = field(default_factory=list)
    rows: int = 0
    comments: list[tuple[int, str]] = field(default_factory=list)

    def tag(self, name: str, column: int) -> str:
        """A tag's value for the channel in a column."""
        cells = self.tags.get(name, [])
        return "".join(cells[column : column + 1]).strip()


class SegmentScanner:
    """Gathers the segments of a file."""

    def __init__(self, reader: Reader) -> None:
        self.segments: list[LvmSegment] = []
        self.account = LineCounts()
        self.header_lines = 0
        self._reader = reader
        self._separator = ""
        self._size = 0
        self._tags: dict[str, list[str]] = {}
        self._grid: Grid | None = None
        self._special = False

    def scan(self, pieces: Iterable[LineBatch]) -> None:
        """Take the whole file."""
        for piece in pieces:
            start = 0
            for index in [index for index, line in enumerate(piece.lines) if _TAG.match(line)]:
                self._take_rows(LineBatch(piece.number + start, piece.lines[start:index], piece.progress))
                self._take_tag(piece.lines[index])
                start = index + 1
            self._take_rows(piece._replace(number=piece.number + start, lines=piece.lines[start:]))

    def _take_tag(self, line: str) -> None:
        self.header_lines += 1
        if not self._separator:
            if not (found := re.match(r'"?(?:Writer_Version|Reader_Version|Separator)"?([\t,;])', line)):
                return
            self._separator = found[1]
        cells = [unescaped(cell) for cell in split(line, self._separator)]
        if cells[0] in ("***Start_Special***", "***End_Special***"):
            self._special = "Start" in cells[0]
        elif self._special:
            return
        elif cells[0] == X_VALUE:
            self._begin(cells)
        elif cells[0] != "***End_of_Header***":
            self._tags[cells[0]] = cells
        elif self.segments and "Channels" in self._tags:  # the titles may be left out after the first segment
            self._begin(self.segments[-1].titles)

    def _begin(self, titles: list[str]) -> None:
        while titles and titles[-1].strip() in ("", "Comment"):
            titles = titles[:-1]
        self._reader.check_channels(len(titles) // 2)
        if self.segments and not self.segments[-1].rows:
            self.segments.pop()
        if len(self.segments) == MOST_BLOCKS:
            raise self._reader.mistake(f"it has more than {MOST_BLOCKS:,} segments, which is the limit.")
        self.segments.append(LvmSegment(dict(self._tags), titles))
        self._grid = None

    def _take_rows(self, piece: LineBatch) -> None:
        if self._special or not self.segments or not any(line.strip("\t,; ") for line in piece.lines):
            self.header_lines += len(piece.lines)
            return
        segment = self.segments[-1]
        if not self._grid:
            width = len(segment.titles)
            cells = [cell for line in piece.lines[:20] for cell in split(line, self._separator)[:width]]
            decimal = decimal_sign(cells) or ".,"[self._separator != "," and "," in "".join(cells)]
            columns = [*(Column(decimal=decimal) for _ in range(width)), Column(kind=Kind.MARKER)]
            self._grid = Grid(TableLayout(self._separator, columns, filled=2), self._reader, timed=True)
            self._grid.account = self.account
        values, comments = self._grid.parse(piece)
        self._size += values.nbytes
        self._reader.check_size(self._size, "it")
        segment.comments += [(segment.rows + row, unescaped(text)) for row, text in comments]
        segment.parts.append(values)
        segment.rows += len(values)


def unescaped(text: str) -> str:
    r"""A separator or a line end within a text is written as its code, as in `\2C`."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
