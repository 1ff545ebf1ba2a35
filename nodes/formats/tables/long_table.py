"""A long table, in which each row names its channel. It is read whole, and split into a stream for each name."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from ..batch import Batch, Gap, Idle, Item, Samples, Wanted
from ..reader import Reader, unique
from ..stamped import Stamped, mended
from ..stamps import Pace, measure
from .doubts import LEAST_HZ, check_waveform_rate
from .grid import ParsedRows
from .layout import Column, Kind
from .name_columns import mend_spellings, time_of_names, unit_column, value_columns
from .repeats import Repeats
from .time_column import Timing

_HEAD_ROWS = 65536
_BATCH_S = 10.0
_EARLY_END_S = 2.0
_BATCH_ROWS = 16384
_LEAST_ROWS = 3
_SAME_COUNT = 0.02


@dataclass
class _NamedRows:
    """The rows of one name, or of several names that have the same stamps."""

    names: list[str]
    units: list[str]
    stamps_s: Floats
    values: Floats


class LongTable:
    """It sets the reader's streams and length."""

    def __init__(self, reader: Reader, columns: Sequence[Column], names: Sequence[int], rows: ParsedRows) -> None:
        """`names` are the columns that name the channels."""
        self._reader = reader
        self._columns = columns
        self._names = names
        self._rows = rows
        self._unit = unit_column(columns)
        self.timing, channels = time_of_names(columns, rows.values[:_HEAD_ROWS], names, reader)
        self._channels = channels if len(channels) < 2 else value_columns(rows.values, channels, names)
        self.first_stamp_s = 0.0
        self._items: list[list[Item]] = []
        self._markers: list[Marker] = []

    def split(self, rate_hz: float | None, block: int | None) -> None:
        """A table without a time column needs the rate."""
        values = self._rows.values
        for index in self._names:
            if self._columns[index].labels:
                mend_spellings(self._columns[index], values[:, index])
        named = np.flatnonzero(np.isfinite(values[:, self._names]).all(axis=1))
        if unnamed_count := np.isfinite(np.delete(values, named, axis=0)[:, self._channels]).any(axis=1).sum():
            self._reader.note(f"{unnamed_count:,} rows name no channel, and are left out.")
        _, firsts, inverse = np.unique(values[named][:, self._names], axis=0, return_index=True, return_inverse=True)
        self._reader.check_channels(len(firsts))
        groups = [named[inverse.ravel() == each] for each in np.argsort(firsts)]
        row_stamps_s = np.full(len(values), np.nan)
        series = []
        for group in groups:
            own = self._series(values[group], rate_hz, block)
            row_stamps_s[group] = self._stamps_s(values[group], rate_hz)
            if own:
                series.append(own)
        if not series:
            raise self._reader.mistake("none of its names has enough rows of numbers.")
        if not self.timing:
            self._check_counts(series)
        self._settle(_joined(series))
        if not block:
            times = row_stamps_s - self.first_stamp_s
            self._markers = [Marker(times.item(row), text) for row, text in self._rows.markers if times[row] >= 0]
        self._rows = ParsedRows(np.empty((0, 0)))

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        """The items of all streams, in the order of their times."""
        timed = [_with_times(self._items[stream]) for stream in wanted]
        markers = ((marker.time_s - _BATCH_S, marker) for marker in sorted(self._markers))
        batch: list[Item] = []
        until_s = _BATCH_S
        for time_s, item in heapq.merge(markers, *timed, key=lambda each: each[0]):
            if time_s > until_s:
                yield batch
                batch = []
                until_s = time_s + _BATCH_S
            batch.append(item)
        yield batch

    def _stamps_s(self, rows: Floats, rate_hz: float | None) -> Floats:
        if self.timing:
            return rows[:, self.timing.column] * self.timing.scale
        assert rate_hz
        return np.arange(len(rows)) / rate_hz

    def _series(self, rows: Floats, rate_hz: float | None, block: int | None) -> _NamedRows | None:
        name = " ".join(_label(self._columns[index], rows[0, index]) for index in self._names)
        channels = [index for index in self._channels if np.isfinite(rows[:, index]).any()]
        if self.timing and channels:
            rows = Repeats(self.timing, channels, rows[:_HEAD_ROWS], self._reader).without_copies(rows)
            rows = self._block_of(rows, self.timing, block, name)
        stamps_s = self._stamps_s(rows, rate_hz)
        if not channels or len(rows) < _LEAST_ROWS or not measure(mended(stamps_s[:_HEAD_ROWS])):
            self._reader.note(f"{name!r} has too few numbers with rising times, and is left out.")
            return None
        titles = [self._columns[index].name or f"Column {index + 1}" for index in channels]
        names = [name] if len(channels) == 1 else [f"{name} {title}" for title in titles]
        unit = "" if self._unit is None else _label(self._columns[self._unit], rows[0, self._unit])
        if self._unit is not None and len(np.unique(rows[:, self._unit])) > 1:
            self._reader.note(f"the unit of {name!r} changes between rows. The values are read as they stand.")
            unit = ""
        return _NamedRows(names, [unit or self._columns[index].unit for index in channels], stamps_s, rows[:, channels])

    def _block_of(self, rows: Floats, timing: Timing, block: int | None, name: str) -> Floats:
        """Where the time starts again, nothing tells how the channels lie against each other afterwards."""
        stamps_s = mended(rows[:, timing.column] * timing.scale)
        own = timing._replace(pace=measure(stamps_s[:_HEAD_ROWS]) or timing.pace)
        parts = np.split(rows, np.flatnonzero(own.restarts(stamps_s, stamps_s[0])))
        if len(parts) > 1 and not block:
            raise self._reader.mistake(
                f"the time of {name!r} starts again, so the table has {len(parts)} blocks. Read one with block=N, "
                "or sort the rows by time.",
                "block",
            )
        if block and block > len(parts):
            raise self._reader.mistake(f"there is no block {block}: {name!r} has {len(parts)}.", "block")
        return parts[(block or 1) - 1]

    def _check_counts(self, series: Sequence[_NamedRows]) -> None:
        counts = [len(each.values) for each in series]
        if max(counts) - min(counts) > max(_SAME_COUNT * max(counts), 1):
            raise self._reader.mistake(
                f"its channels have from {min(counts):,} to {max(counts):,} rows, so one rate cannot fit them all, "
                "and it has no time column. Add one, or save each channel in a file of its own."
            )
        if max(counts) - min(counts) > 1:
            self._reader.note("its channels differ in their numbers of rows. If some were lost, the channels shift.")

    def _settle(self, series: Sequence[_NamedRows]) -> None:
        reader = self._reader
        paces = [measure(mended(each.stamps_s[:_HEAD_ROWS])) for each in series]
        check_waveform_rate(max(pace.rate_hz for pace in paces if pace), "the times of each name", reader)
        titles = iter(unique(name for each in series for name in each.names))
        origins_s = []
        for stream, (own, pace) in enumerate(zip(series, paces, strict=True)):
            assert pace
            spec = SignalSpec(tuple(next(titles) for _ in own.names), reader.check_rate(pace.rate_hz), tuple(own.units))
            if len(series) > 1 and pace.spread_s * pace.rate_hz > 1.5:
                # A stamp that many rows share does not say exactly when each of them was taken.
                spec = replace(spec, clock=f"{reader.path.name}: {spec.channels[0]}", clock_error_s=pace.spread_s / 2)
            reader.streams.append(spec)
            origins_s.append(self._even(stream, own, pace))
        reader.check_channels(sum(len(spec.channels) for spec in reader.streams))
        self.first_stamp_s = min(origins_s)
        ends_s = []
        for stream, spec in enumerate(reader.streams):
            items = list(_shifted(self._items[stream], origins_s[stream] - self.first_stamp_s, spec.rate_hz))
            self._items[stream] = items
            last_s = max((item.times.item(-1) for item in items if isinstance(item, Samples)), default=0.0)
            ends_s.append(last_s + 1 / spec.rate_hz)
        reader.length_s = max(ends_s)
        for stream, end_s in enumerate(ends_s):
            if end_s < reader.length_s - _EARLY_END_S:
                self._items[stream] += [Gap(stream, "not recorded"), Idle(stream, reader.length_s)]

    def _even(self, stream: int, series: _NamedRows, pace: Pace) -> float:
        """Make the items of one stream, timed from its own first sample. Gives the stamp of that sample."""

        def note(text: str, kind: str) -> None:
            if pace.rate_hz >= LEAST_HZ:  # a monitor's numbers come when they come
                self._reader.note(f"in {series.names[0]!r}, {text}", kind)

        wraps_s = self.timing.wraps_s if self.timing else ()
        stamped = Stamped(stream, pace, note, wraps_s=wraps_s, regrid=pace.rate_hz >= LEAST_HZ)
        starts = range(0, len(series.values), _BATCH_ROWS)
        pieces = ((series.stamps_s[at : at + _BATCH_ROWS], series.values[at : at + _BATCH_ROWS]) for at in starts)
        self._items.append([item for items in stamped.items(pieces) for item in items])
        assert stamped.origin_s is not None
        return stamped.origin_s


def _label(column: Column, code: float) -> str:
    if column.kind == Kind.NUMBER:
        return f"{column.name or 'Channel'} {code:.0f}"
    return list(column.labels)[int(code)] if np.isfinite(code) else ""


def _joined(series: Sequence[_NamedRows]) -> list[_NamedRows]:
    """Names with the same stamps were sampled together, and become one stream."""
    joined: list[_NamedRows] = []
    for own in series:
        if same := next((each for each in joined if np.array_equal(each.stamps_s, own.stamps_s)), None):
            same.names += own.names
            same.units += own.units
            same.values = np.hstack([same.values, own.values])
        else:
            joined.append(own)
    return joined


def _shifted(items: Sequence[Item], shift_s: float, rate_hz: float) -> Iterator[Item]:
    """The items on the table's timeline, with the samples in pieces that are short enough to take turns."""
    size = max(round(_BATCH_S * rate_hz), 1)
    for item in items:
        if isinstance(item, Samples):
            shifted = item._replace(times=item.times + shift_s)
            yield from (shifted.part(slice(at, at + size)) for at in range(0, len(item.times), size))
        elif isinstance(item, Idle):
            yield item._replace(time_s=item.time_s + shift_s)
        else:
            yield item


def _with_times(items: Sequence[Item]) -> Iterator[tuple[float, Item]]:
    """Each item with the time at which it is due. A stream that starts late says so at once."""
    time_s = 0.0
    first = next((item for item in items if isinstance(item, Samples)), None)
    if first and first.times[0] > 0:
        yield time_s, Idle(first.stream, first.times.item(0))
    for item in items:
        if isinstance(item, Samples):
            time_s = item.times.item(0)
        yield time_s, item
