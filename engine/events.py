"""Streams of typed rows: beats, measures, markers and alarms."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Annotated, Any, Generic, NamedTuple, TypeAlias, TypeVar, get_type_hints

from .columns import Columns
from .signals import SignalSpec
from .stream import Cursor, Stream

Row = TypeVar("Row")
_Value = TypeVar("_Value")
Later: TypeAlias = Annotated[_Value, "later"]
"""Marks a field that a released row class has gained. Rows without it still fit an input that asks for the class."""

_BACKLOG_ROWS = 20_000
_TRIM_EVERY = 16
_UNITS = {
    "_m_s": "m/s", "_cm_s": "cm/s", "_per_s": "1/s", "_ml_min": "ml/min", "_ms": "ms", "_s": "s", "_hz": "Hz",
    "_bpm": "bpm", "_mmhg": "mmHg", "_per_kpa": "1/kPa", "_kpa": "kPa", "_mm": "mm", "_cm": "cm", "_m": "m",
    "_pct": "%", "_nu": "n.u.",
}  # fmt: skip


class Marker(NamedTuple):
    """A note on the timeline, from the recording or the operator."""

    time_s: float
    text: str


def unit_of(column: str) -> str:
    """The unit that a column's name ends in, or an empty string."""
    return next((unit for end, unit in _UNITS.items() if column.endswith(end)), "")


def row_type(name: str, columns: Mapping[str, type]) -> Any:
    """A row class for columns that are known only once the settings are."""
    make: Any = NamedTuple
    return make(name, list(columns.items()))


@dataclass(frozen=True)
class EventSpec:
    """What an event stream holds. `row` is a NamedTuple class whose first field is `time_s`."""

    row: Any
    signal: SignalSpec | None = None
    """The signal in which the events were found, if there is just one."""
    headline: tuple[str, ...] = ()
    """The columns that the stream exists to measure, the most important first."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Units of columns whose names do not end in one."""
    fresh_s: float = 5.0
    """For how long after its time a row may be shown as current."""
    lasting: bool = field(default=False, kw_only=True)
    """Whether old rows still matter, as an alarm does until it is cleared. A resumed run's window gets them back."""
    origins: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """For a column that rests on only one of the node's inputs, that stream's name."""

    def __post_init__(self) -> None:
        if getattr(self.row, "_fields", ())[:1] != ("time_s",):
            raise TypeError(f"{self.row!r} must be a NamedTuple whose first field is time_s")

    @cached_property
    def columns(self) -> dict[str, type]:
        """The fields that fit in a table cell, with their types. Other fields, such as arrays, are for nodes alone."""
        return {name: kind for name, kind in get_type_hints(self.row).items() if kind in (float, int, bool, str)}

    @cached_property
    def later(self) -> tuple[str, ...]:
        """The fields that are marked `Later`."""
        hints = get_type_hints(self.row, include_extras=True)
        return tuple(name for name, kind in hints.items() if "later" in getattr(kind, "__metadata__", ()))

    def unit(self, column: str) -> str:
        """A column's unit, or an empty string."""
        return self.units.get(column, unit_of(column))


class Events(Stream, Generic[Row]):
    """A ring of rows in time order."""

    def __init__(self, spec: EventSpec) -> None:
        super().__init__()
        self.spec = spec
        self.shown = spec.headline
        """The columns to put before the operator: the headline, or none if the graph says `summary: false`."""
        self._rows: list[Any] = []
        self._batches: list[Columns[Row]] = []
        """What follows on `_rows`, for as long as no one has asked for it as rows."""
        self._trim_at = 0

    @property
    def latest(self) -> Row | None:
        """The newest row, if there has been any."""
        rows = self._batches[-1].rows if self._batches else self._rows
        return rows[-1] if rows else None

    def emit(self, row: Row) -> None:
        """Append a row. Its time becomes the watermark."""
        time_s: float = row[0]  # type: ignore[index]
        if not time_s >= self.watermark:
            raise self._too_early(time_s, self.watermark)
        self._all_rows().append(row)
        self._added(1, time_s)

    def emit_columns(self, batch: Columns[Row]) -> None:
        """Like `emit` for each of its rows."""
        reached_s = self.watermark
        for time_s in batch["time_s"].tolist():
            if not time_s >= reached_s:
                raise self._too_early(time_s, reached_s)
            reached_s = time_s
        if len(batch):
            self._batches.append(batch)
            self._added(len(batch), reached_s)

    def _added(self, count: int, time_s: float) -> None:
        if self.count >= self._trim_at:
            self._trim()
        self.count, self.watermark = self.count + count, time_s
        for listener in self._listeners:
            listener.due = True

    def _trim(self) -> None:
        """Let go of what every reader has taken."""
        oldest = self._oldest_needed()
        taken = min(oldest - self._base, len(self._rows))
        del self._rows[:taken]
        self._base += taken
        while self._batches and self._base + len(self._batches[0]) <= oldest:
            self._base += len(self._batches.pop(0))
        self._trim_at = self.count + _TRIM_EVERY

    def _all_rows(self) -> list[Any]:
        while self._batches:
            self._rows += self._batches.pop(0).rows
        return self._rows

    def _time_at(self, slot: int) -> float:
        return float(self._all_rows()[slot][0])


class EventReader(Cursor, Generic[Row]):
    """One reader of an event stream."""

    def __init__(self, events: Events[Row]) -> None:
        super().__init__(events, _BACKLOG_ROWS)
        self._events = events
        self.spec, self.shown = events.spec, events.shown

    def read(self, before_s: float = math.inf) -> list[Row]:
        """Take the new rows, or only those earlier than `before_s`."""
        events = self._events
        if self._position == events.count:
            return []
        rows = events._all_rows()
        start, stop = self._position - events._base, len(rows)
        if before_s <= rows[-1][0]:
            stop = bisect_left(rows, before_s, start, key=itemgetter(0))
        self._position += stop - start
        return rows[start:stop]

    def read_columns(self) -> list[Columns[Row]]:
        """Take the new rows if they are still held as columns. `read` gives any that are not."""
        events, taken = self._events, []
        start = events._base + len(events._rows)
        for batch in events._batches:
            if start == self._position:
                taken.append(batch)
                self._position += len(batch)
            start += len(batch)
        return taken


def merged(readers: Sequence[EventReader[Any]]) -> tuple[list[tuple[int, Any]], float]:
    """Take the rows up to which every reader is complete, in an order that chunking cannot change.

    Returns (index of the reader, row) pairs sorted by time, and the time up to which they are complete.
    """
    watermark = min((reader.watermark for reader in readers), default=math.inf)
    rows = [(index, row) for index, reader in enumerate(readers) for row in reader.read(watermark)]
    rows.sort(key=lambda pair: pair[1][0])
    return rows, watermark
