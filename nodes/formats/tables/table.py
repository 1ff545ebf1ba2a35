"""Rows of samples with a time column or a given rate, whatever kind of file they come from."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from ..batch import Batch, Item, Samples, Wanted
from ..reader import MOST_LENGTH_S, Reader, unique
from ..stamped import Stamped, mended
from ..stamps import measure
from .clock_text import DAY_S, Clock, serial_date
from .doubts import check_first_rows, check_not_beats, check_one_signal, check_waveform_rate
from .grid import ParsedRows
from .layout import Column, Kind
from .long_table import LongTable
from .name_columns import find_name_columns, follows_names, may_name_later
from .packed_clock import is_undecided, packed_divisor, seconds_of_day, until_decided
from .repeats import Repeats
from .slow_columns import SlowColumn, SlowPace, slow_pace, slower_columns
from .time_column import Timing, find_time

_HEAD_ROWS = 65536
_HEAD_VALUES = 1 << 21
_LEAST_HEAD_ROWS = 2048
_SAME_RATE = 0.02


_Timed = tuple[Floats, ParsedRows, Sequence[Item]]
"""The times of some rows, those rows, and the items of the channels that fill them all."""


class TableReader(Reader):
    """The time column, the rate and the length are worked out from the first rows alone."""

    timing: Timing | None = None
    progress = 0.0
    """The share of the file that `rows` has given."""
    _in_workbook = False
    """If so, `block` chooses the sheet."""
    _has_header_lines = False
    """Whether the first rows might be the header of some other format."""
    _block: int | None = None
    _long: LongTable | None = None
    _repeats: Repeats | None = None
    _packed_clocks: Mapping[int, float] = {}
    """The columns of clock times that are written as numbers, each with its divisor."""
    _markers_beside: Sequence[Marker] = ()
    """From another file. Those before the first row or after the last are left out."""

    def rows(self, timed: bool) -> Generator[ParsedRows]:
        """The table from its start. `timed` tells whether it has a time column."""
        raise NotImplementedError

    def arrange(self, columns: Sequence[Column], rate_hz: float | None = None, block: int | None = None) -> None:
        """Take the columns, and the rate if the file states one. The time starting again begins a block."""
        head = self._first_rows()
        columns = self._find_packed_clocks(columns, head)
        check_not_beats(columns, head, self)
        if self._arrange_long(columns, head, rate_hz, block):
            return
        self.timing, spare = find_time(columns, head, self)
        channels = [i for i, column in enumerate(columns) if column.kind == Kind.NUMBER and i not in spare]
        self.check_channels(len(channels))
        if self.timing:
            self.facts["time"] = f"column {self.timing.column + 1}, in {self.timing.unit}"
            head = self._leave_out_repeats(self.timing, channels, head)
        head = self._choose_block(head, block)
        rate_hz = self.timing.pace.rate_hz if self.timing else self._given_rate(rate_hz)
        check_waveform_rate(rate_hz, f"its time ({self.facts['time']})" if self.timing else "its header", self)
        names = self._settle(columns, channels, head, rate_hz)
        if self.timing and not self._slow:
            check_one_signal(names, head[:, self.timing.column], head[:, channels], self)
        if self._has_header_lines:
            check_first_rows(names, head[:, channels], rate_hz, self)

    def _given_rate(self, stated_hz: float | None) -> float:
        """The rate of a table without a time column."""
        if rate_hz := self.hints.rate_hz or stated_hz:
            return rate_hz
        several = self.facts.get("stated_rates")
        raise self.mistake(
            f"it has no time column, and {f'its rate may be read as {several}' if several else 'states no rate'}. "
            "Give the rate with rate_hz=HZ, or name a time column with time_column=NAME and time_unit=UNIT.",
            "rate_hz",
        )

    def _find_packed_clocks(self, columns: Sequence[Column], head: Floats) -> list[Column]:
        """The columns, with those of the form HHMMSS as clocks. Their values in `head` become seconds."""
        found = {}
        for index in (index for index, column in enumerate(columns) if column.kind == Kind.NUMBER):
            values = head[:, index]
            if self.progress < 1 and is_undecided(values):
                progress = self.progress
                values = until_decided(self.rows(timed=True), index)
                self.progress = progress
            if divisor := packed_divisor(values):
                found[index] = divisor
                self.facts["clock"] = f"column {index + 1} holds hours, minutes and seconds, as HHMMSS"
        self._packed_clocks = found
        self._unpack_clocks(head)
        return [replace(column, kind=Kind.CLOCK) if i in found else column for i, column in enumerate(columns)]

    def _unpack_clocks(self, values: Floats) -> None:
        for index, divisor in self._packed_clocks.items():
            values[:, index] = seconds_of_day(values[:, index] / divisor)

    def _arrange_long(self, columns: Sequence[Column], head: Floats, rate_hz: float | None, block: int | None) -> bool:
        """Split the table by the names in its rows, if it has such names. Tells whether it has."""
        names = find_name_columns(columns, head, self)
        if not names and self.progress < 1 and (later := may_name_later(columns)):
            progress = self.progress
            if any(len(columns[index].labels) > 1 for _ in self.rows(timed=True) for index in later):
                head = self._whole_table().values
                names = find_name_columns(columns, head, self)
            self.progress = progress
        if not names:
            return False
        for index, column in enumerate(columns):
            if column.kind == Kind.MARKER and follows_names(head, index, names):
                column.kind = Kind.OTHER
        self._long = LongTable(self, columns, names, self._whole_table())
        self.timing = self._long.timing
        titles = " and ".join(repr(columns[index].name or f"Column {index + 1}") for index in names)
        self.facts["layout"] = f"a long table, split by {titles}"
        self._long.split(None if self.timing else self._given_rate(rate_hz), block)
        if self.timing:
            self.facts["time"] = f"column {self.timing.column + 1}, in {self.timing.unit}"
            self.start = self.date(self._long.first_stamp_s)
        return True

    def _whole_table(self) -> ParsedRows:
        parts = []
        markers = []
        count = 0
        with closing(self._all_rows(timed=True)) as pieces:
            for values, own in pieces:
                parts.append(values)
                markers += [(count + row, text) for row, text in own]
                count += len(values)
                self.check_size(8 * count * values.shape[1], "a long table is read whole, and this one")
        return ParsedRows(np.concatenate(parts), markers)

    def _leave_out_repeats(self, timing: Timing, channels: Sequence[int], head: Floats) -> Floats:
        """The first rows without any copies of packets. The pace is that of the rows which remain."""
        self._repeats = Repeats(timing, channels, head, self)
        remaining = self._repeats.without_copies(head)
        if len(remaining) < len(head) and (pace := measure(mended(remaining[:, timing.column] * timing.scale))):
            self.timing = timing._replace(pace=pace)
        return remaining

    def _arrange_stated(self, columns: Sequence[Column], rate_hz: float, time: int | None = None) -> None:
        """For a format that says what its columns are. The column `time`, if it has one, is in seconds."""
        self.check_rate(rate_hz)
        block = None if self._in_workbook else self.hints.block
        channels = [index for index, column in enumerate(columns) if column.kind == Kind.NUMBER and index != time]
        self.check_channels(len(channels))
        head = self._first_rows()
        if time is not None and (pace := measure(mended(head[:, time]))):
            if abs(pace.rate_hz / rate_hz - 1) < min(_SAME_RATE, 1 / len(head)):  # not by a sample, in all those rows
                pace = pace._replace(rate_hz=float(f"{rate_hz:.13g}"))
            self.timing = Timing(time, "s", 1.0, pace)
        head = self._choose_block(head, block)
        if self.timing:
            if abs(self.timing.pace.rate_hz / rate_hz - 1) > _SAME_RATE:
                found = f"{self.timing.pace.rate_hz:.6g} Hz, not the stated {rate_hz:.6g}"
                self.note(f"its times give {found}. The times are followed.")
            rate_hz = self.timing.pace.rate_hz
        self._settle(columns, channels, head, rate_hz)

    def _settle(self, columns: Sequence[Column], channels: list[int], head: Floats, rate_hz: float) -> list[str]:
        """Set the streams, the length and the start. Gives the channels' names."""
        self._rate_hz = self.check_rate(rate_hz)
        self.estimated = True
        self.length_s = len(head) / rate_hz / self.progress
        if self.timing:
            stamps = mended(head[:, self.timing.column] * self.timing.scale)
            self.length_s += max(float(np.ptp(stamps)) - (len(head) - 1) / rate_hz, 0.0)
            self.start = self.date(float(stamps[0])) or self.start
        if self._block:
            self.length_s = None
        titles = unique(columns[index].name or f"Column {index + 1}" for index in channels)
        names = dict(zip(channels, titles, strict=True))
        self.aliases |= {f"Column {index + 1}": name for index, name in names.items()}
        self._slow = self._slow_paces(channels, head)
        self._columns = [index for index in channels if index not in self._slow]
        groups = [(self._columns, rate_hz)] if self._columns else []
        groups += [([index], self.check_rate(pace.rate_hz)) for index, pace in self._slow.items()]
        self.streams = [
            SignalSpec(tuple(names[index] for index in group), own_hz, tuple(columns[index].unit for index in group))
            for group, own_hz in groups
        ]
        return titles

    def _slow_paces(self, channels: list[int], head: Floats) -> dict[int, SlowPace]:
        """Where no channel fills every row, the rows of several have been merged, and only their stamps tell time."""
        time = self.timing.column if self.timing else None
        with closing(self._chosen_rows()) as pieces:
            whole = self.progress == 1.0 or np.isfinite(head[:, channels]).all()
            slower = slower_columns([head] if whole else (rows.values for rows in pieces), channels, time)
        self._merged = bool(self.timing and not self.timing.pace.exact and len(slower) == len(channels))
        paces = {}
        for index, (rows, stamps) in slower.items():
            times = mended(stamps * self.timing.scale) if self.timing and self._merged else rows / self._rate_hz
            if pace := slow_pace(times):
                paces[index] = pace
        self._merged &= len(paces) == len(channels)
        return paces

    def date(self, stamp_s: float) -> datetime | None:
        """The date of a stamp that counts from 1970, or in Excel's days."""
        if self.timing and self.timing.unit == "days":
            return serial_date(stamp_s / DAY_S) if stamp_s > 20_000 * DAY_S else None
        # A 32-bit timer of ms or µs never gets this far.
        return serial_date(stamp_s / DAY_S, datetime(1970, 1, 1, tzinfo=UTC)) if 1e9 < stamp_s < 4e9 else None

    def clock_date(self, clock: Clock, stamp_s: float) -> datetime | None:
        """The date of a stamp in a column of text."""
        if clock.unclear_date:
            self.note(
                f"the date {clock.unclear_date} may be day/month or month/day, so the date of the recording is left "
                "out. To settle it, add (dd/mm/yyyy) or (mm/dd/yyyy) to the title of that column."
            )
        return clock.midnight and serial_date(stamp_s / DAY_S, clock.midnight)

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        return self._long.read(wanted) if self._long else self._read_columns(wanted)

    def _read_columns(self, wanted: Wanted) -> Iterator[Batch]:
        slow = {
            column: SlowColumn(stream, pace)
            for stream, (column, pace) in enumerate(self._slow.items(), 1 if self._columns else 0)
            if stream in wanted
        }
        with closing(self._chosen_rows()) as pieces:
            if not self.timing:
                timed = self._counted(pieces)
            else:
                timed = self._as_stamped(pieces, self.timing) if self._merged else self._evened(pieces, self.timing)
            beside = deque(sorted(marker for marker in self._markers_beside if marker.time_s >= 0))
            for times, rows, items in timed:
                batch: list[Item] = [Marker(times.item(row), text) for row, text in rows.markers]
                while beside and len(times) and beside[0].time_s <= times[-1]:
                    batch.append(beside.popleft())
                batch += items if self._columns else []
                for column, stream in slow.items():
                    batch += stream.items(times, rows.values[:, column])
                yield batch

    def _counted(self, pieces: Iterator[ParsedRows]) -> Iterator[_Timed]:
        done = 0
        for rows in pieces:
            times = (done + np.arange(len(rows.values))) / self._rate_hz
            yield times, rows, [Samples(0, times, rows.values[:, self._columns])]
            done += len(times)

    def _as_stamped(self, pieces: Iterator[ParsedRows], timing: Timing) -> Iterator[_Timed]:
        origin_s = None
        last_s = 0.0
        for rows in (rows for rows in pieces if len(rows.values)):
            stamps = mended(rows.values[:, timing.column] * timing.scale)
            origin_s = stamps.item(0) if origin_s is None else origin_s
            times = stamps - origin_s
            if (np.diff(times, prepend=last_s) < 0).any() or times[-1] > MOST_LENGTH_S:
                advice = "Sort the rows by time, or read one part with block=N."
                raise self.mistake(f"its channels take turns in the rows, and their times do not rise. {advice}")
            last_s = times.item(-1)
            yield times, rows, []

    def _evened(self, pieces: Iterator[ParsedRows], timing: Timing) -> Iterator[_Timed]:
        waiting: deque[tuple[int, str]] = deque()
        held: list[Floats] = []

        def stamped_rows() -> Iterator[tuple[Floats, Floats]]:
            taken = 0
            for values, markers in pieces:
                waiting.extend((taken + row, text) for row, text in markers)
                taken += len(values)
                if self._slow:
                    held.append(values)
                yield values[:, timing.column] * timing.scale, values[:, self._columns or [timing.column]]

        stamped = Stamped(0, timing.pace, self.note, wraps_s=timing.wraps_s)
        done = 0
        for items in stamped.items(stamped_rows()):
            count = len(stamped.row_times)
            markers = []
            while waiting and waiting[0][0] < done + count:
                row, text = waiting.popleft()
                markers.append((row - done, text))
            values = np.concatenate(held) if held else np.empty((0, 0))
            held[:] = [values[count:]] if held else []
            done += count
            yield stamped.row_times, ParsedRows(values[:count], markers), items

    def _first_rows(self) -> Floats:
        if not len(head := self._head(self.rows(timed=True))):
            raise self.mistake("it holds no rows of numbers.")
        return head

    def _head(self, pieces: Generator[ParsedRows]) -> Floats:
        parts = []
        count = 0
        with closing(pieces):
            for values, _ in pieces:
                parts.append(values)
                count += len(values)
                if count > (most := max(min(_HEAD_ROWS, _HEAD_VALUES // values.shape[1]), _LEAST_HEAD_ROWS)):
                    self.progress *= most / count
                    return np.concatenate(parts)[:most]
        self.progress = 1.0
        return np.concatenate(parts) if parts else np.empty((0, 0))

    def _choose_block(self, head: Floats, block: int | None) -> Floats:
        """The first rows of the chosen block. Without a choice, the blocks must share one rate."""
        if not self.timing:
            if block and block > 1:
                raise self.mistake(f"there is no block {block}: the file has 1.", "block")
            return head
        column, _, scale, pace = self.timing
        if block:
            self._block = block
            self._whole_timing = self.timing
            if not len(head := self._head(self._chosen_rows())):
                raise self.mistake(f"there is no block {block}: the time starts again fewer times than that.", "block")
            self.timing = self.timing._replace(pace=measure(mended(head[:, column] * scale)) or pace)
            return head
        stamps = mended(head[:, column] * scale)
        parts = np.split(stamps, np.flatnonzero(self.timing.restarts(stamps, stamps[0])))
        rates = [own.rate_hz for part in parts[:100] if len(parts) > 1 and len(part) > 32 and (own := measure(part))]
        if rates and max(rates) > 1.05 * min(rates):
            raise self.mistake(
                f"the time starts again, at another rate ({min(rates):.4g} and {max(rates):.4g} Hz). "
                "Read one part with block=N.",
                "block",
            )
        return head

    def _all_rows(self, timed: bool) -> Generator[ParsedRows]:
        """As `rows`, with clock times that are written as numbers turned into seconds."""
        with closing(self.rows(timed)) as pieces:
            for piece in pieces:
                self._unpack_clocks(piece.values)
                yield piece

    def _chosen_rows(self) -> Generator[ParsedRows]:
        block = 1
        last_s = -np.inf
        with closing(self._all_rows(timed=self.timing is not None)) as pieces:
            for values, markers in self._repeats.remove(pieces) if self._repeats else pieces:
                if not (self._block and self.timing and len(values)):
                    yield ParsedRows(values, markers)
                    continue
                stamps = mended(values[:, self.timing.column] * self.timing.scale)
                blocks = block + np.cumsum(self._whole_timing.restarts(stamps, last_s))
                block = int(blocks[-1])
                last_s = stamps.item(-1)
                low, high = blocks.searchsorted([self._block, self._block + 1]).tolist()
                yield ParsedRows(values[low:high], [(row - low, text) for row, text in markers if low <= row < high])
                if block > self._block:
                    return
