"""Rows of samples with a time column or a given rate, whatever kind of file they come from."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from pulsegraph.engine import Floats, Marker, SignalSpec

from ..batch import Batch, Item, Samples, Wanted
from ..reader import Reader, unique
from ..stamped import Stamped, mended
from ..stamps import measure
from .clock_text import DAY_S, serial_date
from .grid import Rows
from .layout import Column, Kind
from .time_column import Timing, find_time

_HEAD_ROWS = 65536
_HEAD_VALUES = 1 << 21
_LEAST_HEAD_ROWS = 2048


class Table(Reader):
    """The time column, the rate and the length are worked out from the first rows alone."""

    timing: Timing | None = None
    progress = 0.0
    """The share of the file that `rows` has given."""

    def rows(self, timed: bool) -> Generator[Rows]:
        """The table from its start. `timed` tells whether it has a time column."""
        raise NotImplementedError

    def arrange(self, columns: Sequence[Column], rate_hz: float | None = None, block: int | None = None) -> None:
        """Take the columns, and the rate if the file states one. The time starting again begins a block."""
        self._block: int | None = None
        head = self._head(self.rows(timed=True))
        if not len(head):
            raise self.mistake("it holds no rows of numbers.")
        self.timing, spare = find_time(columns, head, self)
        self._columns = [i for i, column in enumerate(columns) if column.kind == Kind.NUMBER and i not in spare]
        self.check_channels(len(self._columns))
        if self.timing:
            self.facts["time"] = f"column {self.timing.column + 1}, in {self.timing.unit}"
            head = self._choose_block(head, block)
            rate_hz = self.timing.pace.rate_hz
        elif block and block > 1:
            raise self.mistake(f"there is no block {block}: the file has 1.", "block")
        elif not (rate_hz := self.hints.rate_hz or rate_hz):
            raise self.mistake(
                "it has no time column, and states no rate. Give the rate with rate_hz=HZ, "
                "or name a time column with time_column=NAME and time_unit=UNIT.",
                "rate_hz",
            )
        names = unique(columns[index].name or f"Column {index + 1}" for index in self._columns)
        units = tuple(columns[index].unit for index in self._columns)
        self.streams = [SignalSpec(tuple(names), self.check_rate(rate_hz), units)]
        self.estimated = True
        self.length_s = len(head) / rate_hz / self.progress
        if self.timing:
            stamps = mended(head[:, self.timing.column] * self.timing.scale)
            self.length_s += max(float(np.ptp(stamps)) - (len(head) - 1) / rate_hz, 0.0)
            self.start = self.date(float(stamps[0]))
        if self._block:
            self.length_s = None

    def date(self, stamp_s: float) -> datetime | None:
        """The date of a stamp that counts from 1970, or in Excel's days."""
        if self.timing and self.timing.unit == "days":
            return serial_date(stamp_s / DAY_S) if stamp_s > 20_000 * DAY_S else None
        # A 32-bit timer of ms or µs never gets this far.
        return serial_date(stamp_s / DAY_S, datetime(1970, 1, 1, tzinfo=UTC)) if 1e9 < stamp_s < 4e9 else None

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        with closing(self._chosen_rows()) as pieces:
            yield from self._timed(pieces, self.timing) if self.timing else self._counted(pieces)

    def _counted(self, pieces: Iterator[Rows]) -> Iterator[Batch]:
        done, rate_hz = 0, self.streams[0].rate_hz
        for values, markers in pieces:
            batch: list[Item] = [Marker((done + row) / rate_hz, text) for row, text in markers]
            yield [*batch, Samples(0, (done + np.arange(len(values))) / rate_hz, values[:, self._columns])]
            done += len(values)

    def _timed(self, pieces: Iterator[Rows], timing: Timing) -> Iterator[Batch]:
        waiting: deque[tuple[int, str]] = deque()

        def stamped_rows() -> Iterator[tuple[Floats, Floats]]:
            taken = 0
            for values, markers in pieces:
                waiting.extend((taken + row, text) for row, text in markers)
                taken += len(values)
                yield values[:, timing.column] * timing.scale, values[:, self._columns]

        stamped, done = Stamped(0, timing.pace, self.note, wraps_s=_wraps_s(timing)), 0
        for items in stamped.items(stamped_rows()):
            markers = []
            while waiting and waiting[0][0] < done + len(stamped.row_times):
                row, text = waiting.popleft()
                markers.append(Marker(stamped.row_times.item(row - done), text))
            done += len(stamped.row_times)
            yield [*markers, *items]

    def _head(self, pieces: Generator[Rows]) -> Floats:
        parts, count = [], 0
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
        assert self.timing
        column, _, scale, pace = self.timing
        self._restart_s = 2 * pace.spread_s + 4 / pace.rate_hz
        if block:
            self._block = block
            if not len(head := self._head(self._chosen_rows())):
                raise self.mistake(f"there is no block {block}: the time starts again fewer times than that.", "block")
            self.timing = self.timing._replace(pace=measure(mended(head[:, column] * scale)) or pace)
            return head
        stamps = mended(head[:, column] * scale)
        parts = np.split(stamps, np.flatnonzero(self._restarts(stamps, stamps[0])))
        rates = [own.rate_hz for part in parts[:100] if len(parts) > 1 and len(part) > 32 and (own := measure(part))]
        if rates and max(rates) > 1.05 * min(rates):
            raise self.mistake(
                f"the time starts again, at another rate ({min(rates):.4g} and {max(rates):.4g} Hz). "
                "Read one part with block=N.",
                "block",
            )
        return head

    def _restarts(self, stamps: Floats, last_s: float) -> np.ndarray:
        assert self.timing
        steps = np.diff(stamps, prepend=last_s)
        wrapped = np.abs(steps[:, None] + _wraps_s(self.timing)).min(axis=1) <= self._restart_s
        return np.asarray((steps < -self._restart_s) & ~wrapped)

    def _chosen_rows(self) -> Generator[Rows]:
        block, last_s = 1, -np.inf
        with closing(self.rows(timed=self.timing is not None)) as pieces:
            for values, markers in pieces:
                if not (self._block and self.timing and len(values)):
                    yield Rows(values, markers)
                    continue
                stamps = mended(values[:, self.timing.column] * self.timing.scale)
                blocks = block + np.cumsum(self._restarts(stamps, last_s))
                block, last_s = int(blocks[-1]), stamps.item(-1)
                low, high = blocks.searchsorted([self._block, self._block + 1]).tolist()
                yield Rows(values[low:high], [(row - low, text) for row, text in markers if low <= row < high])
                if block > self._block:
                    return


def _wraps_s(timing: Timing) -> list[float]:
    """Where a clock may start again with no time lost: a counter's overflow, midnight, noon or the hour."""
    counters = [] if timing.unit not in ("ms", "us", "samples") else [2**bits * timing.scale for bits in (16, 24, 32)]
    return [*counters, DAY_S, DAY_S / 2, 3600.0]
