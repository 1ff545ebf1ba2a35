"""Reads parts of a run's table, which may be days long and may still grow."""

from __future__ import annotations

import csv
import threading
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pulsegraph.engine import Floats

_PIECE_BYTES = 1 << 20
_NEAR_BYTES = 4096


class GrowingTable:
    """Some columns of a table that may still grow. Each row is parsed once, and `ok` is 1 where a table has none.

    A damaged table raises OSError, ValueError or csv.Error.
    """

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path = path
        self._names = list(dict.fromkeys(["time_s", *columns]))
        self._lock = threading.Lock()
        self._forget()

    def _forget(self) -> None:
        self._offset = 0
        self._places: dict[str, int] = {}
        self._columns = {name: array("d") for name in (*self._names, "ok")}

    def step(self) -> bool:
        """Parse the next piece. Returns whether there was one."""
        with self._lock, self.path.open("rb") as file:
            if self.path.stat().st_size < self._offset:
                self._forget()
            file.seek(self._offset)
            lines = [line for line in file.readlines(_PIECE_BYTES) if line.endswith(b"\n")]
            self._take(lines)
            self._offset += sum(map(len, lines))
        return bool(lines)

    def so_far(self) -> dict[str, Floats]:
        """The rows that have been parsed."""
        with self._lock:
            return {name: np.array(values) for name, values in self._columns.items()}

    def read(self) -> dict[str, Floats]:
        """All the rows."""
        while self.step():
            pass
        return self.so_far()

    def _take(self, lines: list[bytes]) -> None:
        """With numpy's parser: the csv module takes twice as long over three days of beats."""
        if lines and not self._offset:
            header, *lines = lines
            self._places = _places(header)
        if not any(map(bytes.strip, lines)):
            return
        names = [name for name in self._columns if name in self._places]
        places = [self._places[name] for name in names]
        cells = np.loadtxt(lines, "S24", None, ",", usecols=places, ndmin=2, quotechar='"', encoding="latin-1")
        cells[cells == b""] = b"nan"
        found = {name: cells[:, index].astype(float) for index, name in enumerate(names) if name != "ok"}
        found["ok"] = np.ones(len(cells))
        if "ok" in names:
            found["ok"] = np.isin(cells[:, -1], [b"true", b"TRUE", b"True"]).astype(float)
        for name, values in self._columns.items():
            values.frombytes(found.get(name, np.full(len(cells), np.nan)).tobytes())


def lines_between(path: Path, start_s: float, end_s: float) -> list[bytes]:
    """A table's header, and its rows in a range of time, which are found by bisection. It raises as above."""
    with path.open("rb") as file:
        if not (header := file.readline()).endswith(b"\n"):
            return []
        place = _places(header)["time_s"]
        low = len(header) - 1
        high = path.stat().st_size
        while high - low > _NEAR_BYTES:
            middle = (low + high) // 2
            _seek_line(file, middle)
            low, high = (middle, high) if _time_of(file.readline(), place) < start_s else (low, middle)
        _seek_line(file, low)
        lines = [header]
        for line in file:
            if (time_s := _time_of(line, place)) > end_s or time_s == np.inf:
                break
            if time_s >= start_s:
                lines.append(line)
    return lines


def time_range(path: Path) -> tuple[float, float]:
    """The times of a table's first and last whole rows, or infinity if it has none. It raises as above."""
    with path.open("rb") as file:
        if not (header := file.readline()).endswith(b"\n"):
            return np.inf, np.inf
        place = _places(header)["time_s"]
        first_s = _time_of(file.readline(), place)
        _seek_line(file, max(path.stat().st_size - _NEAR_BYTES, len(header) - 1))
        return first_s, max((time_s for line in file if (time_s := _time_of(line, place)) < np.inf), default=first_s)


def _places(header: bytes) -> dict[str, int]:
    names = next(csv.reader([header.decode("utf-8-sig", "replace")]))
    if "time_s" not in names:
        raise ValueError("it has no column time_s")
    return {name: index for index, name in enumerate(names)}


def _seek_line(file: BinaryIO, offset: int) -> None:
    file.seek(offset)
    file.readline()


def _time_of(line: bytes, place: int) -> float:
    """Infinite for a torn or empty last line."""
    if not (line.endswith(b"\n") and line.strip()):
        return np.inf
    return float(next(csv.reader([line.decode("latin-1")]))[place])
