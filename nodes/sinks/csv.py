"""The CSV sink."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import ManyIn, SettingError, UserError, setting, suggest

from ..formats.growing_file import GrowingFile
from ..formats.tables.rows import cells_of, header_line, line_writer, row_reader, whole_lines
from .disk import DiskSink, Piece

_ROUNDING_S = 5e-7
_LONG_ROWS = 2000  # a table of a file that gets this long is worth a kernel
_BULK_ROWS = 250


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
    _held_header, _held_bytes, _held_rows, _held_s = b"", 0, 0, -math.inf
    _gone_rows = 0

    def setup(self) -> None:
        if len(self.stream.events) + len(self.stream.signals) != 1:
            raise SettingError("in", "a table holds one stream. Use a csv node for each.")
        if self.stream.events:
            fields, known = self.stream.events[0].spec.row._fields, self.stream.events[0].spec.columns
        else:
            fields = ("time_s", *self.stream.signals[0].spec.channels)
            known = dict.fromkeys(fields, float)
        for name in self.columns or ():
            if name not in known:
                raise SettingError("columns", f"unknown column {name!r}. {suggest(name, known)}")
        self._columns = {name: known[name] for name in self.columns or known}
        self._lacking = self._columns_added_since()
        self._columns = {name: kind for name, kind in self._columns.items() if name not in self._lacking}
        self._line = line_writer(fields, self._columns, exact=not self.stream.events)
        self._header = header_line(list(self._columns)).encode("utf-8", "replace")
        try:
            self._path = self.run.claim(self._file_name)
        except UserError as error:
            raise SettingError("file", str(error)) from None
        if self.run.resumed_s is None:
            self._held_bytes, self._held_rows, self._held_s = 0, 0, -math.inf
        elif self._held_bytes and self._held_header != self._header:
            raise SettingError("columns", f"cannot resume: {self._path} has other columns than this run writes.")
        elif self.stream.events and "time_s" in self._columns:
            self.run.offer_earlier(self.stream.events[0], self._held, whole=not self.columns)

    def start(self) -> None:
        super().start()
        try:
            self._path = self.run.path_of(self._file_name)
            if not self._path.exists():  # it may have gone while the run waited for its device
                self._held_bytes = self._held_rows = 0
            if self._held_bytes and (torn := self._path.stat().st_size - self._held_bytes):
                self.warn(f"{self._path.name} ended in a torn row: {torn} bytes were cut off.")
            self._file = GrowingFile(self._path, self._held_bytes, durable=self.run.live)
        except OSError as error:
            raise SettingError("file", f"cannot write {self._path}: {error.strerror}.") from None
        if self._lacking:
            self.warn(f"an earlier release began {self._path.name}, so it goes on without {', '.join(self._lacking)}.")
        if not self._held_bytes:
            self._queue(Piece(self._header, 0, -math.inf))
            with suppress(OSError):  # it goes out with the first rows, or raises the alarm then
                self._drain()

    def resume(self) -> None:
        if (missing := self._before.get("rows", 0) + self._before.get("unwritten", 0) - self._held_rows) > 0:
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

    def look_back(self, folder: Path) -> float:
        path, line = folder / self._file_name, b""
        for line in whole_lines(path) if path.is_file() else ():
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

    def _columns_added_since(self) -> list[str]:
        """The last columns of the stream's rows, if the table that is resumed is just without them."""
        if self.run.resumed_s is None or not self._held_bytes or self.columns or not self.stream.events:
            return []
        held, names = cells_of(self._held_header), list(self._columns)
        return names[len(held) :] if names[: len(held)] == held else []

    def _held(self) -> Iterator[Any]:
        if self._held_rows:
            row = row_reader(self.stream.events[0].spec, list(self._columns))
            yield from map(row, islice(whole_lines(self._path), 1, 1 + self._held_rows))

    def has_work(self) -> bool:
        """A watermark that moves alone is not worth waking up for."""
        return bool(self._waiting or (self.stream.events or self.stream.signals)[0].unread)

    def _take(self, room: bool) -> None:
        # A long table of a file. Such a run is never resumed in the middle, so none of its rows is there already.
        long = not self._paced and any(each.unread + self._queued_rows >= _LONG_ROWS for each in self.stream.events)
        if room and long:
            for batch in self.stream.events[0].read_columns():
                lines = self._bulk(batch) or self._one_by_one(batch.rows)
                self._queue(Piece(lines, len(batch), batch["time_s"].item(-1)))
        rows: list[Any] = [row for events in self.stream.events for row in events.read()]
        for signal in self.stream.signals:
            for chunk in signal.read():
                rows += np.column_stack([chunk.times, chunk.values]).tolist()
        if rows and rows[0][0] <= self._held_s + _ROUNDING_S:
            rows = [row for row in rows if row[0] > self._held_s + _ROUNDING_S]
        if rows and room:
            self._queue(Piece(self._in_bulk(rows) if long else self._one_by_one(rows), len(rows), rows[-1][0]))
        elif rows:
            self.lost += len(rows)
            self.warn(f"there is no more room in memory either: {self._path.name} lacks rows until the disk has room.")

    def _in_bulk(self, rows: list[Any]) -> bytes:
        fields, lines = self.stream.events[0].spec.row._fields, []
        for part in (rows[start : start + _BULK_ROWS] for start in range(0, len(rows), _BULK_ROWS)):
            cells = dict(zip(fields, zip(*part, strict=True), strict=False))
            lines.append(self._bulk(cells) or self._one_by_one(part))
        return b"".join(lines)

    def _one_by_one(self, rows: list[Any]) -> bytes:
        return "".join(map(self._line, rows)).encode("utf-8", "replace")

    @cached_property
    def _bulk(self) -> Callable[[Any], bytes | None]:
        from ..formats.tables.bulk import bulk_writer

        return bulk_writer(self._columns)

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
            self._waiting.appendleft(Piece(self._header, 0, -math.inf))
            self._stored_bytes -= len(self._header)
        return f"{path.name} was cut short, and begins anew."

    def _store(self, piece: Piece, folder: Path) -> None:
        assert self._file
        self._file.append(piece.data)

    def _close_files(self) -> None:
        if self._file:
            self._file.close()
