"""LabChart's text export. One without block headers is an ordinary table."""

from __future__ import annotations

import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..batch import Batch, Wanted
from ..blocks import BlockChannel, BlockReader, RecordingBlock
from ..reader import MOST_BLOCKS, Format, Hints
from ..tables.cells import decimal_sign, is_missing, number, split
from ..tables.clock_text import DAY_S, Clock, is_clock, is_date
from ..tables.grid import Grid, comments
from ..tables.layout import Column, Kind, TableLayout
from ..tables.sheets import LineBatch, text_pieces

_KEY = re.compile(r'"?([A-Za-z]+) ?=\s?"?([\t,;]?)')
_INTERVAL = re.compile(r'^"?Interval ?=', re.MULTILINE)
_COMMENT = re.compile(r'[\t,; ]"?(#(?:\*|\d+) .*)')
_UNITS_S = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "min": 60.0, "hr": 3600.0, "h": 3600.0}
_SAMPLE_ROWS = 50


def is_export(text: str) -> bool:
    """Whether the start of a file is that of a text export with block headers."""
    return bool(_INTERVAL.search(text.replace("\r", "\n")))


@dataclass
class _Part:
    """One block as the first pass finds it."""

    line: int
    separator: str = "\t"
    keys: dict[str, list[str]] = field(default_factory=dict)
    first_line: int = 0
    end_line: int = 0
    rows: int = 0
    sample: list[str] = field(default_factory=list)
    last: list[str] = field(default_factory=list)
    comments: list[tuple[int, str, str]] = field(default_factory=list)
    """The row, its line, and the text."""
    layout: TableLayout = field(default_factory=lambda: TableLayout("\t", []))
    time: int | None = None
    first_s: float = 0.0
    interval_s: float = 0.0
    placed: bool = False
    """Whether rows are missing, so that each is placed by its time."""


class LabChartText(BlockReader):
    """A quick first pass finds the blocks and comments. The numbers are parsed as they are needed."""

    format = "LabChart text"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._pieces: Generator[LineBatch] | None = None
        self._part: _Part | None = None
        self.find_encoding()
        parts = self._scan()
        blocks = [self._block(part) for part in parts]
        dated = all(part.keys.get("ExcelDateTime") for part in parts)
        self.arrange(blocks, datetime(1899, 12, 30) if dated else None)

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        with closing(text_pieces(self.path, self.encoding)) as self._pieces:
            self._piece = LineBatch(1, [], 0.0)
            self._part = None
            yield from super().read(wanted)

    def _scan(self) -> list[_Part]:
        parts: list[_Part] = []
        with closing(text_pieces(self.path, self.encoding)) as pieces:
            for piece in pieces:
                lines = piece.lines
                odd = [row for row, line in enumerate(lines) if "=" in line or "#" in line or len(line) < 2]
                odd += [row for row, line in enumerate(lines) if line[:1] in "\t,; " and not line.strip("\t,; ")]
                for low, high in pairwise([-1, *sorted(set(odd)), len(lines)]):
                    if low >= 0:
                        self._odd_line(parts, lines[low], piece.number + low)
                    if parts:
                        _add(parts[-1], lines[low + 1 : high], piece.number + low + 1)
        return parts

    def _odd_line(self, parts: list[_Part], line: str, at: int) -> None:
        if key := _KEY.match(line):
            if not parts or parts[-1].rows or key[1] in parts[-1].keys:
                parts.append(_Part(at))
            if len(parts) > MOST_BLOCKS:
                raise self.mistake(f"it has more than {MOST_BLOCKS:,} blocks, which is the limit.")
            part = parts[-1]
            rest = line[line.index("=") + 1 :].removeprefix('"')
            if key[1] == "Interval" and rest[:1] in (",", ";"):
                part.separator = rest[0]
            separator = rest[0] if rest[:1] in ("\t", ",", ";") else "\t"
            part.keys[key[1]] = [cell.strip() for cell in split(rest.removeprefix(separator), separator)]
        elif parts and line.strip("\t,; "):
            if comment := _COMMENT.search(line):
                texts = comments(comment[1].rstrip('\t,;"'))
                parts[-1].comments += [(parts[-1].rows, line, text) for text in texts]
            _add(parts[-1], [line], at)

    def _block(self, part: _Part) -> RecordingBlock:
        if not part.rows:
            return RecordingBlock([])
        interval = re.fullmatch(r"([\d.,eE+-]+)\s*(\D*)", (part.keys.get("Interval") or [""])[0].casefold())
        value = interval and number(interval[1], "," if "," in interval[1] else ".")
        if not interval or not value or not 0 < value < math.inf or interval[2] not in _UNITS_S:
            raise self.mistake(f"the block at line {part.line} has no readable `Interval=`, such as 0.001 s.")
        part.interval_s = value * _UNITS_S[interval[2]]
        titles, lead = self._lay_out(part)
        size = self._size(part)
        tracks = [
            BlockChannel(title, _unit(part, index), 1 / part.interval_s, size, partial(self._load, part, lead + index))
            for index, title in enumerate(titles)
        ]
        markers = [
            Marker(self._time(part, line) - part.first_s if part.placed else row * part.interval_s, text)
            for row, line, text in part.comments
        ]
        return RecordingBlock(tracks, _start_s(part), markers)

    def _lay_out(self, part: _Part) -> tuple[list[str], int]:
        """Set the block's layout. Gives the titles, and how many columns of time and date come before them."""
        rows = [split(_COMMENT.sub("", line), part.separator) for line in part.sample]
        width = max(max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0) for row in rows)
        decimal = decimal_sign(cell for row in rows for cell in row) or ".,"["," in "".join(rows[0])]
        titles = list(part.keys.get("ChannelTitle", []))
        while titles and not titles[-1] and len(titles) >= width:
            titles.pop()
        first = [*rows[0], ""]
        dated = [is_date(cell) for cell in first[:2]]
        part.time = int(dated[0])
        part.layout = TableLayout(part.separator, [Column(decimal=decimal)], part.first_line)
        step = self._time(part, part.sample[-1]) - self._time(part, part.sample[0])
        steady = math.isclose(step, (len(part.sample) - 1) * part.interval_s, rel_tol=0.02) and step > 0
        lead = 1 if any(dated) else 0
        if not (steady or is_clock(first[part.time]) or (titles and width > len(titles) + lead)):
            part.time = None
        if part.time is not None:
            lead += 1
        titles = titles or [""] * (width - lead)
        self.check_channels(len(titles))
        if width > lead + len(titles):
            raise self.mistake(f"line {part.first_line} has {width - lead} values, but there are {len(titles)} titles.")
        kinds = [Kind.OTHER if index != part.time or is_clock(first[index]) else Kind.NUMBER for index in range(lead)]
        part.layout.columns = [Column(kind=kind, decimal=decimal) for kind in kinds + [Kind.NUMBER] * len(titles)]
        part.layout.filled = width
        return titles, lead

    def _size(self, part: _Part) -> int:
        """How many samples the block spans. The time column, if there is one, checks the interval."""
        torn = len(part.last) > 1 and len(split(part.last[-1], part.separator)) < part.layout.filled
        rows = part.rows - 1 if torn else part.rows
        if part.time is None:
            return rows
        part.first_s = self._time(part, part.sample[0])
        span_s = self._time(part, part.last[-2 if torn else -1]) - part.first_s
        if span_s < 0:  # past midnight
            span_s += DAY_S
        span_s += DAY_S * round(((rows - 1) * part.interval_s - span_s) / DAY_S) if math.isfinite(span_s) else 0
        steps = span_s / part.interval_s
        # Times are printed to seven digits or so.
        if not abs(steps - (rows - 1)) > 0.6 + 1e-6 * steps or rows < 3:
            return rows
        count = min(len(part.sample), rows) - 1
        early = (self._time(part, part.sample[count]) - part.first_s) / count
        ratio = steps / (rows - 1)
        if math.isclose(early, span_s / (rows - 1), rel_tol=0.02) and abs(ratio - 1) > 0.1 and early > 0:
            if any(math.isclose(ratio * scale, 1, rel_tol=0.01) for scale in _UNITS_S.values()):
                part.first_s /= ratio  # the time column is in another unit
            else:
                self.note(f"the times step by {early:.6g} s, not by the stated interval. The times are followed.")
                part.interval_s *= round(ratio) if abs(ratio - round(ratio)) < 0.01 else ratio
            return rows
        if not rows - 1 < steps < 1000 * rows:
            raise self.mistake(f"the times from line {part.first_line} on do not fit the interval in its header.")
        part.placed = True
        if part.layout.columns[part.time].kind == Kind.OTHER:
            part.layout.columns[part.time].kind = Kind.CLOCK
        return round(steps) + 1

    def _time(self, part: _Part, line: str) -> float:
        cell = [*split(line, part.separator), ""][part.time or 0]
        value = Clock().seconds([cell]).item() if is_clock(cell) else number(cell, part.layout.columns[0].decimal)
        return math.nan if value is None or math.isinf(value) else value

    def _load(self, part: _Part, column: int, start: int, stop: int) -> Floats:
        """Samples of one channel. Calls come in the order of time, and overlap a little at most."""
        if part is not self._part:
            self._part, self._grid, self._line = part, Grid(part.layout, self, timed=True), part.first_line
            self._rows = np.empty((0, len(part.layout.columns)))
            self._places = np.empty(0, np.int64)
            self._count = 0
        while self._line < part.end_line and not (len(self._places) and self._places[-1] >= stop - 1):
            kept = self._places >= start - 4
            rows = self._next_rows(part)
            places = self._count + np.arange(len(rows))
            if part.placed:
                rows = rows[np.abs(rows[:, part.time]) < 1e12]
                since_s = rows[:, part.time] - part.first_s
                places = np.rint(np.where(since_s < -1, since_s + DAY_S, since_s) / part.interval_s).astype(np.int64)
            self._count += len(rows)
            self._rows = np.vstack([self._rows[kept], rows])
            self._places = np.append(self._places[kept], places)
        values = np.full(stop - start, np.nan)
        inside = (self._places >= start) & (self._places < stop)
        values[self._places[inside] - start] = self._rows[inside, column]
        return values

    def _next_rows(self, part: _Part) -> Floats:
        assert self._pieces
        while self._piece.number + len(self._piece.lines) <= self._line:
            self._piece = next(self._pieces)
        first, lines, progress, unended = self._piece
        own = LineBatch(self._line, lines[self._line - first : part.end_line - first], progress)
        self._line += len(own.lines)
        return self._grid.parse(own._replace(unended=unended and self._line == first + len(lines))).values


def _add(part: _Part, lines: list[str], first_line: int) -> None:
    if lines:
        part.first_line = part.first_line or first_line
        part.end_line = first_line + len(lines)
        part.rows += len(lines)
        part.sample += lines[: _SAMPLE_ROWS - len(part.sample)]
        part.last = [*part.last, *lines[-2:]][-2:]


def _unit(part: _Part, index: int) -> str:
    name, limit = ((part.keys.get(key, [])[index:] or ["*"])[0] for key in ("UnitName", "Range"))
    if name != "*":
        return name
    return "" if is_missing(limit) else limit.partition(" ")[2]


def _start_s(part: _Part) -> float | None:
    """The block's start, in seconds from Excel's day 0, or else on the time column's own scale."""
    text = (part.keys.get("ExcelDateTime") or [""])[0]
    date_s = (number(text, "," if "," in text else ".") or math.nan) * DAY_S
    style = (part.keys.get("TimeFormat") or [""])[0]
    if not math.isfinite(date_s):
        return None if part.time is None else part.first_s
    if part.time is None or not math.isfinite(part.first_s):
        return date_s
    if style == "TimeOfDay":
        return part.first_s + DAY_S * round((date_s - part.first_s) / DAY_S)
    return date_s + part.first_s if style in ("StartOfBlock", "") else date_s


FORMAT = Format("a LabChart export", lambda head: is_export(head.text or ""), LabChartText)
