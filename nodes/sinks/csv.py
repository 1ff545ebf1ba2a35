"""The CSV sink."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import ManyIn, SettingError, Source, UserError, setting, suggest

from ..formats.growing_file import GrowingFile
from ..formats.tables.line_writer import LineWriter
from ..formats.tables.rows import cells_of, fields_left_out, header_line, row_reader, whole_lines
from .disk import DiskSink, PendingWrite

_ROUNDING_S = 5e-7
_LONG_S = 1800.0  # a shorter input has too few rows to be worth loading a kernel for


class Csv(DiskSink, type="csv"):
    """Writes one stream as a table in the run's folder, and flushes it as it grows.

    A signal becomes `time_s` and its channels; a gap shows as a jump in time or as empty cells. While the disk is
    full, 8 MB of rows wait in memory; later ones are lost, and counted.
    """

    pause_s = 0.25
    most_waiting_bytes = 8_000_000

    file: str | None = setting("The file's name. By default the node's name, with .csv.", None)
    columns: list[str] | None = setting("The columns to write, in order. By default all.", None, min_length=1)

    stream = ManyIn("One event stream or signal.", raw=True)

    _file: GrowingFile | None = None
    _held_header = b""
    _held_bytes = 0
    _held_rows = 0
    _held_s = -math.inf
    _gone_rows = 0

    def setup(self) -> None:
        if len(self.stream.events) + len(self.stream.signals) != 1:
            raise SettingError("in", "a table holds one stream. Use a csv node for each.")
        optional: tuple[str, ...] = ()
        if self.stream.events:
            spec = self.stream.events[0].spec
            fields = spec.row._fields
            known = spec.columns
            optional = spec.optional_columns
        else:
            fields = ("time_s", *self.stream.signals[0].spec.channels)
            known = dict.fromkeys(fields, float)
        for name in self.columns or ():
            if name not in known:
                raise SettingError("columns", f"unknown column {name!r}. {suggest(name, known)}")
        self._columns = {name: known[name] for name in self.columns or known}
        self._lacking = self._columns_added_since()
        self._columns = {name: kind for name, kind in self._columns.items() if name not in self._lacking}
        self._writer = LineWriter(fields, self._columns, exact=not self.stream.events, optional=optional)
        self._header = header_line(list(self._columns)).encode("utf-8", "replace")
        try:
            self._path = self.run.claim(self._file_name)
        except UserError as error:
            raise SettingError("file", str(error)) from None
        if self.run.resumed_s is None:
            self._held_bytes = 0
            self._held_rows = 0
            self._held_s = -math.inf
        elif self._held_bytes and self._held_header != self._header:
            raise SettingError("columns", f"cannot resume: {self._path} has other columns than this run writes.")
        elif self.stream.events and "time_s" in self._columns:
            self.run.offer_previous_rows(self.stream.events[0], self._held, whole=not self.columns)

    def start(self) -> None:
        super().start()
        if self.stream.events and not self._paced and self._has_long_input():
            self._use_bulk_writer()
        try:
            self._path = self.run.path_of(self._file_name)
            if not self._path.exists():  # it may have gone while the run waited for its device
                self._held_bytes = self._held_rows = 0
            if self._held_bytes and (torn := self._path.stat().st_size - self._held_bytes):
                self.warn(f"{self._path.name} ended in a torn row: {torn} bytes were cut off.")
            self._file = GrowingFile(self._path, self._held_bytes, durable=self.run.live)
        except OSError as error:
            raise SettingError("file", f"cannot write {self._path}: {error.strerror}.") from None
        if self.stream.events and not self.columns:
            for name in fields_left_out(self.stream.events[0].spec):
                self.warn(f"{self._path.name} lacks the field {name}, since a column holds float, int, bool or str.")
        if self._lacking:
            self.warn(f"an earlier release began {self._path.name}, so it goes on without {', '.join(self._lacking)}.")
        if not self._held_bytes:
            self._queue(PendingWrite(self._header, 0, -math.inf))
            with suppress(OSError):  # it goes out with the first rows, or raises the alarm then
                self._drain()

    def resume(self) -> None:
        if (
            missing := self._previous_details.get("rows", 0)
            + self._previous_details.get("unwritten", 0)
            - self._held_rows
        ) > 0:
            self.lost += missing
            self.warn(f"{self._path.name} lacks {missing} rows from before the outage.")

    def details(self) -> dict[str, Any]:
        return {
            "table": self._path.name,
            "stream": [*self.stream.events, *self.stream.signals][0].name,
            "rows": self._rows,
            "unwritten": self._unwritten,
        }

    @property
    def _rows(self) -> int:
        return self._held_rows + self._stored_rows - self._gone_rows

    @property
    def _file_name(self) -> str:
        return self.file or self.name.replace("/", "-") + ".csv"

    def recover_position(self, folder: Path) -> float:
        path = folder / self._file_name
        line = b""
        if not path.is_file():
            return self._held_s
        for line in whole_lines(path):
            if self._held_header:
                self._held_rows += 1
            else:
                self._held_header = line
            self._held_bytes += len(line)
        if self._held_rows and "time_s" in (names := cells_of(self._held_header)):
            try:
                self._held_s = float(cells_of(line)[names.index("time_s")])
            except (ValueError, IndexError):
                raise UserError(f"cannot resume: the last row of {path} is not as pulsegraph wrote it.") from None
        return self._held_s

    def _has_long_input(self) -> bool:
        return any((node.length_s or 0.0) > _LONG_S for node in self.run.nodes if isinstance(node, Source))

    def _use_bulk_writer(self) -> None:
        from ..formats.tables.bulk_line_writer import BulkLineWriter
        from ..kernels.decimals import write_lines
        from ..kernels.warmup import need_kernels

        spec = self.stream.events[0].spec
        self._writer = BulkLineWriter(spec.row._fields, self._columns, spec.optional_columns)
        need_kernels(self, write_lines)

    def _columns_added_since(self) -> list[str]:
        """The columns of the stream's rows that a resumed table lacks, if that is all that differs."""
        if self.run.resumed_s is None or not self._held_bytes or self.columns or not self.stream.events:
            return []
        held = cells_of(self._held_header)
        if [name for name in self._columns if name in held] != held:
            return []
        return [name for name in self._columns if name not in held]

    def _held(self) -> Iterator[Any]:
        if self._held_rows:
            row = row_reader(self.stream.events[0].spec, list(self._columns))
            yield from map(row, islice(whole_lines(self._path), 1, 1 + self._held_rows))

    def has_work(self) -> bool:
        """A watermark that moves alone is not worth waking up for."""
        return bool(self._waiting or (self.stream.events or self.stream.signals)[0].unread)

    def _take(self, room: bool) -> None:
        rows: list[Any] = [row for events in self.stream.events for row in events.read()]
        for signal in self.stream.signals:
            for chunk in signal.read():
                rows += np.column_stack([chunk.times, chunk.values]).tolist()
        if rows and rows[0][0] <= self._held_s + _ROUNDING_S:
            rows = [row for row in rows if row[0] > self._held_s + _ROUNDING_S]
        if rows and room:
            self._queue(PendingWrite(self._writer.lines(rows), len(rows), rows[-1][0]))
        elif rows:
            self.lost += len(rows)
            self.warn(f"there is no more room in memory either: {self._path.name} lacks rows until the disk has room.")

    def _is_in(self, folder: Path) -> bool:
        return self._file is not None and self._file.is_at(folder / self._file_name)

    def _restore(self, folder: Path) -> str:
        path = folder / self._file_name
        if self._file and self._file.restore(path):
            return f"{path.name} was removed or replaced, and has been written again."
        self._file = None
        self.lost += self._rows
        self._gone_rows += self._rows
        self._file = GrowingFile(path, 0, durable=self.run.live)
        if not self._waiting or self._waiting[0].data != self._header:
            self._waiting.appendleft(PendingWrite(self._header, 0, -math.inf))
            self._stored_bytes -= len(self._header)
        return f"{path.name} was cut short, and begins anew."

    def _store(self, piece: PendingWrite, folder: Path) -> None:
        assert self._file
        self._file.append(piece.data)

    def _close_files(self) -> None:
        if self._file:
            self._file.close()
