"""One signal of an Empatica E4 session. Its first row is the start in UTC, and its second the rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from pulsegraph.engine import Marker, decode_text

from ..reader import MOST_LINE, Damaged, Format, Head, Hints, bytes_at
from ..tables.cells import number
from ..tables.layout import Column
from ..tables.line_table import LineTable, bare_line, stated_layout

_SIGNALS = {"BVP": (64, ""), "EDA": (4, "µS"), "TEMP": (4, "°C"), "HR": (1, "bpm"), "ACC": (32, "g/64")}
_UNIX_S = (1.3e9, 4e9)


class Empatica(LineTable):
    """The signal is told by the file's name, or else by its rate. `tags.csv` beside it gives the markers."""

    format = "Empatica E4"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        lines, _ = self._first_lines()
        top = _top(lines)
        if _is_intervals(lines):
            raise self.mistake("this is Empatica's table of beats, and no waveform. Give BVP.csv of the same session.")
        with self.parsing():
            if not top:
                raise Damaged("it does not start with a time and a rate")
            self.start, rate_hz, count, first = top
            columns = _columns(path, rate_hz, count)
            self._layout = stated_layout(lines, first, columns, self)
        self._arrange_stated(columns, rate_hz)
        self._markers_beside = self._read_tags(self.start)

    def _read_tags(self, start: datetime) -> list[Marker]:
        path = self.path.with_name(re.sub(r"(?i)bvp|eda|temp|hr|acc", "tags", self.path.name, count=1))
        path = path if path != self.path and path.is_file() else self.path.with_name("tags.csv")
        self.files.append(path)
        lines = decode_text(bytes_at(path, 0, MOST_LINE)).splitlines() if path.is_file() else []
        times_s = sorted((time - start).total_seconds() for line in lines if (time := _time(bare_line(line))))
        return [Marker(time_s, f"tag {count}") for count, time_s in enumerate(times_s, 1)]


def _columns(path: Path, rate_hz: float, count: int) -> list[Column]:
    fitting = [name for name, (own_hz, _) in _SIGNALS.items() if own_hz == rate_hz and (name == "ACC") == (count == 3)]
    fitting = [name for name in fitting if name in path.name.upper()] or fitting
    if len(fitting) != 1:
        return [Column() for _ in range(count)]
    name, unit = fitting[0], _SIGNALS[fitting[0]][1]
    return [Column(name, unit)] if count == 1 else [Column(f"{name} {axis}", unit) for axis in "xyz"]


def _time(cell: str) -> datetime | None:
    """Seconds from 1970, or in later exports a date."""
    if (seconds := number(cell)) and _UNIX_S[0] < seconds < _UNIX_S[1]:
        return datetime.fromtimestamp(seconds, UTC)
    try:
        return datetime.strptime(cell.strip(), "%Y-%m-%d %H:%M:%S").replace(tzinfo=UTC)
    except ValueError:
        return None


def _cells(line: str) -> list[str]:
    """One cell, or the accelerometer's three."""
    line = bare_line(line)
    cells = re.split(r"[;\t]" if re.search(r"[;\t]", line) else ",", line)
    return [cell.strip(' "') for cell in cells] if len(cells) == 3 else [line]


def _top(lines: Sequence[str]) -> tuple[datetime, float, int, int] | None:
    """The start, the rate, the number of columns, and the index of the line with the first samples."""
    used = [index for index, line in enumerate(lines[:10]) if bare_line(line)]
    if len(used) < 3:
        return None
    starts, rates, samples = (_cells(lines[index]) for index in used[:3])
    start, rate_hz = _time(starts[0]), number(rates[0])
    if not start or _time(samples[0]) or len(set(starts)) > 1 or len(set(rates)) > 1 or len(starts) != len(rates):
        return None
    if not rate_hz or rate_hz not in [own_hz for own_hz, _ in _SIGNALS.values()]:
        return None
    return start, rate_hz, len(starts), used[1] + 1


def _is_intervals(lines: Sequence[str]) -> bool:
    found = re.fullmatch(r"(.{10,30}?)[,;\t] ?IBI", bare_line(lines[0])) if lines else None
    return bool(found and _time(found[1]))


def _is_empatica(head: Head) -> bool:
    lines = (head.text or "")[:2000].splitlines()
    return bool(_top(lines)) or _is_intervals(lines)


FORMAT = Format("Empatica E4", _is_empatica, Empatica)
