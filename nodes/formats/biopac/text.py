"""AcqKnowledge's text export with its header. One without it is an ordinary table."""

from __future__ import annotations

import re
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from pulsegraph.engine import UserError

from ..containers.variables import is_npz
from ..reader import Damaged, Format, Head, Hints, number_in, unique
from ..stamps import plainest
from ..tables.grid import ParsedRows
from ..tables.layout import Column, Kind
from ..tables.line_table import LineTable, bare_line, stated_layout
from ..tables.sheets import ZIP, workbook_pieces
from ..tables.time_column import UNITS_S, stated_unit

_INTERVAL = re.compile(r"(\d+)(?:[.,;\t](\d+))?([eE][-+]?\d+)?\s*(\w+)/sample\b.*")
_COUNT = re.compile(r"(\d{1,5})\s+channels?", re.IGNORECASE)
_TITLES = re.compile(r'"?(.{0,30}?)((?:[\s,;"|]*\bCH\d+)+)', re.IGNORECASE)
_RECORDED = re.compile(r"Recording on:\s*(.*)")
_TOP_LINES = 30
_PRINTED = 1e-5  # times and the interval have six digits


class BiopacText(LineTable):
    """The header has the interval, then a line for each name and each unit, the columns' titles, and their lengths."""

    format = "Biopac text"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        lines, _ = self._first_lines()
        with self.parsing():
            columns, first = self._header([bare_line(line) for line in lines])
            self._layout = stated_layout(lines, first, columns, self)
        self._arrange_stated(columns, self._stated_hz, 0 if self._unit_s else None)

    def rows(self, timed: bool) -> Generator[ParsedRows]:
        """Times are printed too roughly to use as they are. They only tell how many samples lie between two rows."""
        last_s = np.nan
        origin_s = None
        count = -1.0
        found = 0
        with closing(super().rows(timed)) as pieces:
            for values, markers in pieces:
                found += len(values)
                if self._unit_s and len(values):
                    times = np.where(np.abs(values[:, 0]) < 1e12, values[:, 0], np.nan) * self._unit_s
                    origin_s = float(np.nan_to_num(times[0])) if origin_s is None else origin_s
                    steps = np.diff(times, prepend=last_s) * self._stated_hz
                    jumps = np.abs(steps - 1) > 0.5 + 2 * _PRINTED * np.abs(times) * self._stated_hz
                    counts = count + np.where(jumps, np.rint(steps), 1).cumsum()
                    last_s = times[-1]
                    count = counts[-1]
                    values[:, 0] = origin_s + counts / self._stated_hz
                yield ParsedRows(values, markers)
        if self._lengths and found != max(self._lengths):
            self.note(f"its header counts {max(self._lengths):,} samples, but it has {found:,} rows.", "length")

    def date(self, stamp_s: float) -> datetime | None:
        with suppress(OverflowError):
            return self.start and self.start + timedelta(seconds=stamp_s)
        return None

    def _header(self, lines: list[str]) -> tuple[list[Column], int]:
        """The columns, and the index of the first line below the header."""
        if not (top := _find_top(lines)):
            raise Damaged("it does not state its interval and its number of channels")
        at, count = self._interval(lines, *top)
        self.check_channels(count)
        reach = range(at + count, min(at + 4 * count + 4, len(lines)))
        found = [
            (index, match) for index in reach if len(lines[index]) < 50 * count if (match := _titles(lines[index]))
        ]
        found = [(index, match) for index, match in found if match[2].upper().count("CH") == count]
        if not found:
            raise Damaged(f"no line gives the titles of its {count} channels, such as CH1")
        end, titles = found[-1]
        about = lines[at:end] if end - at == 2 * count else [line for line in lines[at:end] if line]
        if len(about) != 2 * count:
            raise Damaged(f"it has {len(about)} lines for the names and units of {count} channels")
        columns = [Column(name, unit) for name, unit in zip(about[::2], about[1::2], strict=True)]
        numbers = [int(each[:9]) for each in re.findall(r"\d+", titles[2])]
        self.aliases = {f"CH{number}": name for number, name in zip(numbers, _names(columns), strict=True)}
        if numbers != sorted(numbers):
            self.note("its columns are not in the order of their numbers. If they were moved, the names are mixed up.")
        first = self._read_lengths(lines, end + 1, columns)
        self._unit_s = 0.0
        if time := titles[1].strip('\t,;" '):
            self._unit_s = UNITS_S.get(stated_unit(Column(time)) or "", 0.0)
            columns.insert(0, Column(time, kind=Kind.NUMBER if self._unit_s else Kind.OTHER))
        return columns, first

    def _interval(self, lines: list[str], interval_at: int, count_at: int) -> tuple[int, int]:
        """Set the rate and the start. Gives the index of the line with the first name, and the number of channels."""
        interval = _INTERVAL.fullmatch(lines[interval_at])
        count = _COUNT.fullmatch(lines[count_at])
        assert interval and count
        if not (unit := stated_unit(Column(interval[4]))):
            raise self.mistake(f"its horizontal axis is not time, but {interval[4]!r:.40}. It may be a spectrum.")
        if not (length := number_in(f"{interval[1]}.{interval[2] or 0}{interval[3] or ''}", float)):
            raise Damaged("its interval is 0")
        rate_hz = self.check_rate(1 / length / UNITS_S[unit])
        self._stated_hz = plainest(rate_hz, 0.5 * _PRINTED * rate_hz)
        for found in filter(None, map(_RECORDED.fullmatch, lines[:interval_at])):
            with suppress(ValueError):
                self.start = datetime.fromisoformat(found[1])
        return count_at + 1, int(count[1])

    def _read_lengths(self, lines: list[str], at: int, columns: Sequence[Column]) -> int:
        """Take the row of each channel's number of samples. Gives the index of the line after it."""
        self._lengths: list[int] = []
        at = next((index for index in range(at, len(lines)) if lines[index]), len(lines))
        text = re.sub(r"\s*samples?", "", "".join(lines[at : at + 1]), flags=re.IGNORECASE)
        for cells in (re.split(r'[\t;|"]+', text), re.split(r'[\s,"]+', text)):
            cells = [re.sub(r"[.,]0{1,2}$", "", cell.strip()) for cell in cells if cell.strip(", ")]
            digits = [re.sub(r"[.,'\s](?=\d{3}\b)", "", cell) for cell in cells]
            if len(cells) == len(columns) and all(re.fullmatch(r"[1-9][0-9]{0,11}", each) for each in digits):
                self._lengths = [int(each) for each in digits]
                break
        else:
            return at
        for name, length in zip(_names(columns), self._lengths, strict=True):
            if length < 0.99 * max(self._lengths):
                self.note(
                    f"{name!r} has {length:,} samples to the others' {max(self._lengths):,}: it is slower or shorter. "
                    "Each value is timed by its row. The .acq file keeps each channel's own rate.",
                    "lengths",
                )
        return at + 1


def _names(columns: Sequence[Column]) -> list[str]:
    return unique(column.name for column in columns)


def _titles(line: str) -> re.Match[str] | None:
    return _TITLES.fullmatch(line.rstrip('"')) if "CH" in line.upper() else None


def _find_top(lines: Sequence[str]) -> tuple[int, int] | None:
    """The indices of the lines with the interval and with the number of channels."""
    used = [index for index, line in enumerate(lines[:_TOP_LINES]) if line]
    for one, following in pairwise(used):
        if _INTERVAL.fullmatch(lines[one][:200]) and _COUNT.fullmatch(lines[following]):
            return one, following
    return None


def _is_export(head: Head) -> bool:
    lines = (head.text or "").splitlines()
    if head.data.startswith(ZIP) and not is_npz(head.path):
        with suppress(UserError, StopIteration), closing(workbook_pieces(head.path)) as pieces:
            lines = next(pieces).lines
    return _find_top([bare_line(line) for line in lines[:_TOP_LINES]]) is not None


FORMAT = Format("a Biopac export", _is_export, BiopacText)
