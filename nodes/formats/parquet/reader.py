"""A Parquet file as a table, through pyarrow, a few rows at a time."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from ..reader import Format, Hints, library_call
from ..tables.cells import is_missing
from ..tables.clock_text import DAY_S, Clock, serial_date
from ..tables.grid import ParsedRows, column_clock, label_codes, text_numbers
from ..tables.layout import Column, Kind, column_of, text_kind, unit_in_name
from ..tables.stated_rate import stated_rate
from ..tables.table import TableReader

_PIECE_VALUES = 1 << 17
_SAMPLE_ROWS = 400
_TICKS_PER_S = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PANDAS_INDEX = "__index_level_"


class Parquet(TableReader):
    """Its columns are treated as those of a text table are: one may be the time, and text gives markers or names."""

    format = "Parquet"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._piece_rows = _SAMPLE_ROWS
        self._clocks: dict[int, Clock] = {}
        with closing(self._batches()) as batches:
            first = next(batches, None)
        if first is None:
            raise self.mistake("it holds no rows.")
        self.check_channels(first.num_columns)
        self._piece_rows = max(_PIECE_VALUES // first.num_columns, 1)
        self._schema = first.schema
        self._described = [self._column(field, array) for field, array in zip(first.schema, first.columns, strict=True)]
        if nested := [field.name for field in first.schema if field.type.num_fields]:
            text = f"columns that hold lists or structures are not read: {', '.join(nested):.200}."
            if sum(column.kind in (Kind.NUMBER, Kind.CLOCK) for column in self._described) < 2:
                raise self.mistake(f"{text} Save it with one row for each sample, as pandas' explode makes.")
            self.note(text)
        metadata = [b": ".join(item)[:200].decode(errors="replace") for item in (first.schema.metadata or {}).items()]
        self.arrange(self._described, stated_rate(metadata, self), hints.block)

    def rows(self, timed: bool) -> Generator[ParsedRows]:
        self._clocks = {}
        last_texts: dict[int, str] = {}
        with closing(self._batches()) as batches:
            for batch in batches:
                values = np.full((batch.num_rows, batch.num_columns), np.nan)
                markers = []
                for index, (column, array) in enumerate(zip(self._described, batch.columns, strict=True)):
                    if column.kind in (Kind.NUMBER, Kind.CLOCK):
                        values[:, index] = self._numbers(index, array)
                    elif _is_text(array.type):
                        cells = self._texts(array)
                        values[:, index] = label_codes(cells, column)
                        if column.kind == Kind.MARKER:
                            markers += _changes(cells, last_texts.get(index, ""))
                            last_texts[index] = cells[-1]
                yield ParsedRows(values, sorted(markers))

    def date(self, stamp_s: float) -> datetime | None:
        if not self.timing:
            return None
        if clock := self._clocks.get(self.timing.column):
            return self.clock_date(clock, stamp_s)
        kind = self._schema.types[self.timing.column]
        if str(kind).startswith("timestamp") and not kind.tz:
            return serial_date(stamp_s / DAY_S, datetime(1970, 1, 1))
        return super().date(stamp_s)

    def _batches(self) -> Generator[Any]:
        from pyarrow import parquet

        with self.parsing(), self.path.open("rb") as stream:
            with library_call():
                file = parquet.ParquetFile(stream)
                batches = file.iter_batches(self._piece_rows, use_threads=False)
            done = 0
            while True:
                with library_call():
                    batch = next(batches, None)
                if batch is None:
                    return
                done += batch.num_rows
                self.progress = done / max(file.metadata.num_rows, done, 1)
                if batch.num_rows:
                    yield batch

    def _column(self, field: Any, array: Any) -> Column:
        from pyarrow import types

        kind = field.type.value_type if types.is_dictionary(field.type) else field.type
        if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time(kind):
            column = Column(kind=Kind.CLOCK)
        elif types.is_floating(kind) or types.is_decimal(kind) or types.is_boolean(kind):
            column = Column()
        elif types.is_integer(kind) or _is_text(kind):
            cells = [cell for cell in self._texts(array) if not is_missing(cell)]
            column = column_of(cells) if cells or types.is_integer(kind) else Column(kind=Kind.OTHER)
            if column.kind == Kind.OTHER:
                column.kind = text_kind(field.name, cells, len(array))
        else:
            column = Column(kind=Kind.OTHER)
        column.name = "" if field.name.startswith(_PANDAS_INDEX) else field.name
        stated_unit = (field.metadata or {}).get(b"unit", b"").decode(errors="replace")
        column.unit = stated_unit or unit_in_name(field.name) or column.unit
        return column

    def _numbers(self, index: int, array: Any) -> Floats:
        """The values of a column, or its times in seconds."""
        from pyarrow import types

        column = self._described[index]
        kind = array.type
        if types.is_temporal(kind):
            with self.parsing(), library_call():
                ticks = array.cast(f"int{kind.bit_width}").cast("double", safe=False).to_numpy(zero_copy_only=False)
            return np.asarray(ticks / _TICKS_PER_S[kind.unit])
        if column.kind == Kind.CLOCK:
            return self._clocks.setdefault(index, column_clock([column])).seconds(self._texts(array))
        if _is_text(kind):
            unread: dict[int, str] = {}
            values = text_numbers(self._texts(array), column, unread)
            for cell in list(unread.values())[:1]:
                self.note(f"{cell!r:.40} in {column.name!r} is not a number. Such cells are left out.", "unread")
            return values
        with self.parsing(), library_call():
            return np.asarray(array.cast("double", safe=False).to_numpy(zero_copy_only=False))

    def _texts(self, array: Any) -> list[str]:
        with self.parsing(), library_call():
            return list(array.cast("string").fill_null("").to_pylist())


def _is_text(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))


def _changes(cells: Sequence[str], last: str) -> list[tuple[int, str]]:
    """A marker wherever the text changes."""
    pairs = enumerate(zip([last, *cells], cells, strict=False))
    return [(row, cell.strip()) for row, (before, cell) in pairs if cell != before and not is_missing(cell)]


FORMAT = Format("Parquet", lambda head: head.data.startswith(b"PAR1\x15"), Parquet)
