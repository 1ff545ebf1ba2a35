"""What the `conditions` node keeps of its inputs until the run ends, in memory that has a limit."""

from __future__ import annotations

import math
from array import array
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from pulsegraph.engine import EventSpec, Floats, SignalReader, SignalSpec

from ...formats.tables.rows import float_or_nan

_MOST_VALUES = 1 << 15
_MOST_ROWS = 30_000
_MOST_SAMPLES = 8_000_000


class StoredColumns:
    """The numbers of a stream's rows, with NaN where a row is not good.

    After nine hours of beats only every second row is kept, then every fourth, and so on.
    """

    def __init__(self, spec: EventSpec) -> None:
        numbers = [name for name, kind in spec.columns.items() if kind is float]
        self.columns = [name for name in numbers[1:] if spec.unit(name) != "s" or name in spec.headline]
        self.every = 1
        self._rows = 0
        self._values = array("d")

    def add(self, rows: Iterable[Any]) -> None:
        """Take the next rows."""
        for row in rows:
            if not self._rows % self.every:
                good = getattr(row, "ok", True)
                self._values.append(row.time_s)
                self._values.extend([float_or_nan(getattr(row, name)) if good else math.nan for name in self.columns])
            self._rows += 1
            if self._rows == _MOST_VALUES * self.every:
                self._values = array("d", self._table()[::2].tobytes())
                self.every *= 2

    def column(self, name: str) -> tuple[Floats, Floats]:
        """The times, and the values of one column."""
        table = self._table()
        return table[:, 0], table[:, 1 + self.columns.index(name)]

    def _table(self) -> Floats:
        return np.array(self._values).reshape(-1, 1 + len(self.columns))


class StoredRows:
    """The last eight hours or so of a stream's rows, whole. They are complete from `from_s` on."""

    def __init__(self, spec: EventSpec) -> None:
        self.spec = spec
        self.from_s = -math.inf
        self.rows: deque[Any] = deque()

    def add(self, rows: Iterable[Any]) -> None:
        """Take the next rows."""
        self.rows += rows
        while len(self.rows) > _MOST_ROWS:
            self.from_s = math.nextafter(self.rows.popleft().time_s, math.inf)


class StoredSamples:
    """The last samples of a signal, which at 1 kHz are two hours. They are complete from `from_s` on."""

    def __init__(self, spec: SignalSpec) -> None:
        self.spec = spec
        self.from_s = -math.inf
        self._values = array("d")
        """For each sample its time, whether it begins a segment, and its channels."""

    def add(self, reader: SignalReader) -> None:
        """Take what a reader holds."""
        width = 2 + len(self.spec.channels)
        for times, values, first, _ in reader.read():
            begins = np.zeros(len(times))
            begins[:1] = first
            self._values.frombytes(np.column_stack([times, begins, values]).tobytes())
        while len(self._values) > _MOST_SAMPLES * width:
            del self._values[: _MOST_SAMPLES // 4 * width]
            self.from_s = self._values[0]

    def segments(self, start_s: float, end_s: float) -> list[tuple[Floats, Floats]]:
        """The times and the values of each segment in a range of time."""
        table = np.frombuffer(self._values).reshape(-1, 2 + len(self.spec.channels))
        table = table[slice(*table[:, 0].searchsorted([start_s, end_s]))].copy()
        return [(part[:, 0], part[:, 2:]) for part in np.split(table, np.flatnonzero(table[:, 1])) if len(part)]
