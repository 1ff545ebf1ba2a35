"""Streams of typed rows: beats, measures, markers and alarms."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Generic,
    Literal,
    NamedTuple,
    TypeAlias,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from pulsegraph._aliases import with_released_names

from .signals import SignalSpec
from .stream import Cursor, Stream

Row = TypeVar("Row")
_Value = TypeVar("_Value")
AddedField: TypeAlias = Annotated[_Value, "added field"]
"""Marks a field that a released row class has gained. Rows without it still fit an input that asks for the class."""
NotAColumn: TypeAlias = Annotated[_Value, "not a column"]
"""Marks a field that is for other nodes alone, and stays out of tables and messages."""

# Each type of column, with the types of field that it takes. A bool is also an int, so it comes first.
_COLUMN_TYPES: dict[type, tuple[type, ...]] = {
    bool: (bool, np.bool_),
    int: (int, np.integer),
    float: (float, np.floating),
    str: (str,),
}
_BACKLOG_ROWS = 20_000
_TRIM_EVERY = 16
_UNITS = {
    "_m_s": "m/s", "_cm_s": "cm/s", "_per_s": "1/s", "_ml_min": "ml/min", "_ms": "ms", "_s": "s", "_hz": "Hz",
    "_bpm": "bpm", "_mmhg": "mmHg", "_per_kpa": "1/kPa", "_kpa": "kPa", "_mm": "mm", "_cm": "cm", "_m": "m",
    "_pct": "%", "_nu": "n.u.",
}  # fmt: skip


class Marker(NamedTuple):
    """A note on the timeline, from the recording or the operator.

    Attributes:
        time_s: Its time on the run's timeline.
        text: What it says.
    """

    time_s: float
    text: str

    @property
    def stream(self) -> str:
        """The name of the stream that it came in, as over LSL, or an empty string."""
        return ""

    def from_stream(self, name: str) -> Marker:
        """Return the same marker with a `stream`.

        Args:
            name: The name of the stream.
        """
        marker = _StreamMarker(*self)
        vars(marker)["stream"] = name
        return marker


class _StreamMarker(Marker):
    """The stream is not a third field, because released programs unpack a marker as a pair."""

    @property
    def stream(self) -> str:
        return str(vars(self)["stream"])

    def _replace(self, /, **fields: Any) -> Any:
        return Marker(*self)._replace(**fields).from_stream(self.stream)


def unit_of(column: str) -> str:
    """The unit that a column's name ends in, or an empty string.

    Args:
        column: The name of the column, such as `ptt_ms`.
    """
    return next((unit for end, unit in _UNITS.items() if column.endswith(end)), "")


def row_type(name: str, columns: Mapping[str, type]) -> Any:
    """A row class for columns that are known only once the settings are.

    Args:
        name: The name of the class.
        columns: The type of each field by its name, beginning with `time_s`.
    """
    make: Any = NamedTuple
    return make(name, list(columns.items()))


def _without_alias(hint: Any) -> Any:
    """The type that a `type` statement names, or else the hint itself."""
    return getattr(hint, "__value__", hint)


def _column_type(hint: Any) -> type | None:
    """The type of column that holds every value of a field, None aside. None if there is no such type."""
    hint = _without_alias(hint)
    if get_origin(hint) is Literal:
        kinds = {_column_type(type(value)) for value in get_args(hint) if value is not None}
    elif get_origin(hint) in (Union, UnionType):
        kinds = {_column_type(each) for each in get_args(hint) if each is not NoneType}
    elif isinstance(hint, type):
        return next((kind for kind, bases in _COLUMN_TYPES.items() if issubclass(hint, bases)), None)
    else:
        return None
    if kinds == {int, float}:
        return float
    return kinds.pop() if len(kinds) == 1 else None


@with_released_names
@dataclass(frozen=True)
class EventSpec:
    """What an event stream holds.

    Attributes:
        row: A NamedTuple class whose first field is `time_s`.
        signal: The signal in which the events were found, if there is just one.
        headline: The columns that the stream exists to measure, the most important first.
        units: Units of columns whose names do not end in one.
        fresh_s: For how long after its time a row may be shown as current.
        lasting: Whether old rows still matter, as an alarm does until it is cleared. A resumed run's window gets them
            back.
        origins: For a column that rests on only one of the node's inputs, that stream's name.
    """

    row: Any
    signal: SignalSpec | None = None
    headline: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    fresh_s: float = 5.0
    lasting: bool = field(default=False, kw_only=True)
    origins: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if getattr(self.row, "_fields", ())[:1] != ("time_s",):
            raise TypeError(f"{self.row!r} must be a NamedTuple whose first field is time_s")

    @cached_property
    def columns(self) -> dict[str, type]:
        """The fields that fit in a table's cell, each with its type: `float`, `int`, `bool` or `str`.

        Such a field may also allow None, which is an empty cell. Other fields, such as arrays, are for nodes alone.
        """
        hidden = self._marked("not a column")
        types = {name: _column_type(hint) for name, hint in get_type_hints(self.row).items() if name not in hidden}
        return {name: kind for name, kind in types.items() if kind}

    @cached_property
    def optional_columns(self) -> tuple[str, ...]:
        """The columns whose type allows None."""
        hints = get_type_hints(self.row)
        return tuple(name for name in self.columns if NoneType in get_args(_without_alias(hints[name])))

    @cached_property
    def added_fields(self) -> tuple[str, ...]:
        """The fields that are marked `AddedField`."""
        return self._marked("added field")

    def _marked(self, mark: str) -> tuple[str, ...]:
        hints = get_type_hints(self.row, include_extras=True)
        return tuple(name for name, hint in hints.items() if mark in getattr(hint, "__metadata__", ()))

    def unit(self, column: str) -> str:
        """A column's unit, or an empty string.

        Args:
            column: The name of the column.
        """
        return self.units.get(column, unit_of(column))


@with_released_names
class Events(Stream, Generic[Row]):
    """A ring of rows in time order."""

    def __init__(self, spec: EventSpec) -> None:
        super().__init__()
        self.spec = spec
        self.shown = spec.headline
        """The columns to put before the operator: the headline, or none if the graph turns `summary` off."""
        self._rows: list[Any] = []

    @property
    def latest(self) -> Row | None:
        """The newest row, if there has been any."""
        return self._rows[-1] if self._rows else None

    def emit(self, row: Row) -> None:
        """Append a row. Its time becomes the watermark.

        Args:
            row: A row of the stream's class, no earlier than the watermark.
        """
        time_s: float = row[0]  # type: ignore[index]
        if not time_s >= self.watermark:  # also for NaN
            raise self._too_early(time_s, self.watermark)
        if not self.count % _TRIM_EVERY:
            self._trim()
        self._rows.append(row)
        self.count += 1
        self.watermark = time_s
        for listener in self._listeners:
            listener.due = True

    def _trim(self) -> None:
        """Let go of what every reader has taken."""
        oldest = self._oldest_needed()
        del self._rows[: oldest - self._base]
        self._base = oldest

    def _time_at(self, slot: int) -> float:
        return float(self._rows[slot][0])


@with_released_names
class EventReader(Cursor, Generic[Row]):
    """One reader of an event stream.

    Args:
        events: The stream to read.
    """

    def __init__(self, events: Events[Row]) -> None:
        super().__init__(events, _BACKLOG_ROWS)
        self._events = events
        self.spec = events.spec
        self.shown = events.shown

    def read(self, before_s: float = math.inf) -> list[Row]:
        """Take the new rows.

        Args:
            before_s: Take only the rows earlier than this time. The others stay for the next call.
        """
        events = self._events
        if self._position == events.count:
            return []
        rows = events._rows
        start = self._position - events._base
        stop = len(rows)
        if before_s <= rows[-1][0]:
            stop = bisect_left(rows, before_s, start, key=itemgetter(0))
        self._position += stop - start
        return rows[start:stop]


def merged(readers: Sequence[EventReader[Any]]) -> tuple[list[tuple[int, Any]], float]:
    """Take the rows up to which every reader is complete, in an order that chunking cannot change.

    Returns (index of the reader, row) pairs sorted by time, and the time up to which they are complete.

    Args:
        readers: The event inputs to read.
    """
    watermark = min((reader.watermark for reader in readers), default=math.inf)
    rows = [(index, row) for index, reader in enumerate(readers) for row in reader.read(watermark)]
    rows.sort(key=lambda pair: pair[1][0])
    return rows, watermark
