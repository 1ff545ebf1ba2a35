"""What the sinks that write to the run's folder do about a disk that is full or slow, and about files that go."""

import asyncio
import math
import shutil
import time
from collections import deque
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from pulsegraph.engine import DISK_FULL_ERRNOS, Notice, Sink
from pulsegraph.engine.store import DISK_FULL, details_of

from .disk_space import DiskSpaceForecast

CANNOT_WRITE = "cannot write"
DISK_SLOW = "disk slow"
DISK_FILLING = "disk filling"

_WRITE_TIMEOUT_S = 2.0  # after which the inputs are read again, though a write is still under way
_SLOW_S = 10.0
_FORECAST_EVERY_S = 10.0
_SETTLE_S = 0.2  # a file that is gone may be the first of a folder that is being deleted


class PendingWrite(NamedTuple):
    """Bytes that are written whole or not at all, with the number of samples or rows in them."""

    data: bytes
    rows: int
    until_s: float
    """How far the timeline had come with them."""
    last_s: tuple[float, ...] = ()
    """For a recorder: the same for each signal."""
    cuts: tuple[int, ...] = ()
    """For a recorder: the offsets in `data` at which one stretch with a checksum ends, and another begins."""

    def stretches(self) -> list[bytes]:
        """The data, divided at the `cuts`."""
        return [self.data[start:end] for start, end in pairwise([0, *self.cuts, len(self.data)])]


class DiskSink(Sink):
    """Writes pieces in order, off the event loop. While that fails an alarm stands, and they wait in memory."""

    needs_folder = True
    most_waiting_bytes: ClassVar[int]
    bytes_per_s = 0.0
    """What it is known to write."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._waiting: deque[PendingWrite] = deque()
        # Each of these is changed by one thread alone.
        self._queued_bytes = self._stored_bytes = self._queued_rows = self._stored_rows = 0
        self._write_error = ""
        self._writing: asyncio.Task[None] | None = None
        self._began_s = self._forecast_due = 0.0
        self._forecast: DiskSpaceForecast | None = None
        self._folder: Path | None = None

    def start(self) -> None:
        self._moves = len(self.run.moves)
        self.run.on_notice.append(self._follow_folder)
        if self._paced and self is max(self._disk_sinks(), key=lambda sink: sink.bytes_per_s):
            self._forecast = DiskSpaceForecast()

    @property
    def has_unwritten_data(self) -> bool:
        return bool(self._write_error and self._waiting)

    async def process(self) -> None:
        timeout_s = _WRITE_TIMEOUT_S if self._paced else None
        if not self._has_room:
            await self._flush(timeout_s)
        if not (self._has_room or self._paced):
            raise OSError(f"{self._write_error}. Make room, and repeat the command with --resume.")
        self._take(self._has_room)
        await self._flush(timeout_s)

    async def shutdown(self) -> None:
        if self._follow_folder not in self.run.on_notice:
            return
        self.run.on_notice.remove(self._follow_folder)
        try:
            await self._flush(None)
        finally:
            await self.in_thread(self._close_files)
        if self._waiting:
            rows = self._unwritten
            self._queued_rows = self._stored_rows
            self.lost += rows
            pieces = list(self._waiting)
            self._waiting.clear()
            consequence = await self.in_thread(self._save_elsewhere, pieces)
            raise OSError(
                f"{self._write_error}, and the run ended with {rows} samples or rows still to be written.{consequence}"
            )

    def _take(self, room: bool) -> None:
        """Read the inputs, and `_queue` what they hold. Without `room`, count it as lost."""
        raise NotImplementedError

    def _is_in(self, folder: Path) -> bool:
        """On the node's thread: whether its open file is whole, in this folder."""
        raise NotImplementedError

    def _restore(self, folder: Path) -> str:
        """On the node's thread: have its file in this folder again. Returns what to tell the user."""
        raise NotImplementedError

    def _store(self, piece: PendingWrite, folder: Path) -> None:
        """On the node's thread: write one piece, or raise OSError and leave no trace of it."""
        raise NotImplementedError

    def _close_files(self) -> None:
        """On the node's thread, even if `start` failed."""
        raise NotImplementedError

    def _save_elsewhere(self, pieces: list[PendingWrite]) -> str:
        """On the node's thread: the run ends without having written these. Returns what to tell the user."""
        return ""

    def _needed_s(self) -> float:
        """For how much longer the folder will grow."""
        return (self.run.duration_s or math.inf) - self.run.time_s

    def _queue(self, piece: PendingWrite) -> None:
        self._waiting.append(piece)
        self._queued_bytes += len(piece.data)
        self._queued_rows += piece.rows

    @property
    def _paced(self) -> bool:
        return self.run.live or self.run.realtime

    @property
    def _has_room(self) -> bool:
        return self._queued_bytes - self._stored_bytes < self.most_waiting_bytes

    @property
    def _unwritten(self) -> int:
        """How many samples or rows wait because of a trouble."""
        return self._queued_rows - self._stored_rows if self._write_error else 0

    @property
    def _previous_details(self) -> dict[str, Any]:
        """Its `details` as they were before an outage."""
        return details_of(self.run.previous_manifest, self.name)

    def _disk_sinks(self) -> list["DiskSink"]:
        return [node for node in self.run.nodes if isinstance(node, DiskSink)]

    def _follow_folder(self, _: Notice) -> None:
        """A table that seldom grows must not wait for its next row."""
        if self._moves < len(self.run.moves):
            self._moves = len(self.run.moves)
            self._writing = asyncio.create_task(self._write())

    async def _flush(self, timeout_s: float | None) -> None:
        if await self._wait_for_write(timeout_s) and (self._waiting or timeout_s is None):
            self._writing = asyncio.create_task(self._write())
            self._began_s = time.monotonic()
            await self._wait_for_write(timeout_s)

    async def _wait_for_write(self, timeout_s: float | None) -> bool:
        """Wait for the write that is under way, and tell whether it has ended."""
        if writing := self._writing:
            if not writing.done():
                await asyncio.wait([writing], timeout=timeout_s)
            if not writing.done():
                if time.monotonic() - self._began_s > _SLOW_S:
                    self._raise_alarm(DISK_SLOW, "the disk does not answer")
                return False
            if self._writing is writing:
                self._writing = None
            if not writing.cancelled():
                writing.result()
        return True

    async def _write(self) -> None:
        try:
            warning, free_bytes = await self.in_thread(self._drain)
        except OSError as error:
            if error.errno in DISK_FULL_ERRNOS:
                self._raise_alarm(DISK_FULL, "the disk is full")
            else:
                self._raise_alarm(CANNOT_WRITE, f"writing fails ({error.strerror})")
            return
        if self._write_error:
            self._write_error = ""
            for kind in (DISK_FULL, CANNOT_WRITE, DISK_SLOW):
                self.alarm(kind, None)
        if warning:
            self.warn(warning)
        if self._forecast and free_bytes is not None:
            rate = sum(sink.bytes_per_s for sink in self._disk_sinks()) * (1 + self.run.concurrent_runs)
            self.alarm(DISK_FILLING, self._forecast.warning(time.monotonic(), free_bytes, rate, self._needed_s()))

    def _raise_alarm(self, kind: str, trouble: str) -> None:
        self._write_error = trouble
        consequence = "waits in memory" if self._has_room else "is being LOST"
        self.alarm(kind, f"{trouble}: the data of {self.name} {consequence}. Writing goes on as soon as it can.")

    def _drain(self) -> tuple[str, int | None]:
        """Returns what to tell the user, and now and then the disk's free space."""
        folder = self.run.path_of("")
        warning = ""
        if not self._is_in(folder):
            time.sleep(_SETTLE_S)
            folder = self.run.path_of("")
            if not self._is_in(folder):
                warning = self._restore(folder)
        if self._folder not in (None, folder):
            warning = ""  # the alarm about the move says it all
        self._folder = folder
        while self._waiting:
            self._store(self._waiting[0], folder)
            piece = self._waiting.popleft()
            self._stored_bytes += len(piece.data)
            self._stored_rows += piece.rows
        if self._forecast is None or time.monotonic() < self._forecast_due:
            return warning, None
        self._forecast_due = time.monotonic() + _FORECAST_EVERY_S
        return warning, shutil.disk_usage(folder).free
