"""What the sinks that write to the run's folder do about a full disk."""

import errno
from collections import deque
from typing import ClassVar, NamedTuple

from pulsegraph.engine import Sink

DISK_FULL = "disk full"
CANNOT_WRITE = "cannot write"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Piece(NamedTuple):
    """Bytes that are written whole or not at all, with the number of samples or rows in them."""

    data: bytes
    rows: int
    until_s: float
    """How far the timeline had come with them."""


class DiskSink(Sink):
    """Writes pieces in order, off the event loop. While that fails an alarm stands, and they wait in memory."""

    needs_folder = True
    most_waiting_bytes: ClassVar[int]

    def setup(self) -> None:
        self._waiting: deque[Piece] = deque()
        self._waiting_bytes = 0
        self._trouble = ""

    async def process(self) -> None:
        if self._waiting and self._waiting_bytes >= self.most_waiting_bytes:
            await self._flush()
        self._take(self._waiting_bytes < self.most_waiting_bytes)
        await self._flush()

    async def shutdown(self) -> None:
        try:
            await self._flush()
        finally:
            await self.in_thread(self._close_files)
        if self._waiting:
            rows = sum(piece.rows for piece in self._waiting)
            self.lost += rows
            raise OSError(f"{self._trouble}, and the run ended with {rows} samples or rows still to be written.")

    def _take(self, room: bool) -> None:
        """Read the inputs, and `_queue` what they hold. Without `room`, count it as lost."""
        raise NotImplementedError

    def _store(self, piece: Piece) -> None:
        """On the node's thread: write one piece, or raise OSError and leave no trace of it."""
        raise NotImplementedError

    def _close_files(self) -> None:
        """On the node's thread, even if `start` failed."""
        raise NotImplementedError

    def _queue(self, piece: Piece) -> None:
        self._waiting.append(piece)
        self._waiting_bytes += len(piece.data)

    async def _flush(self) -> None:
        if not self._waiting:
            return
        try:
            await self.in_thread(self._drain)
        except OSError as error:
            kind = DISK_FULL if error.errno in _NO_ROOM else CANNOT_WRITE
            self._trouble = "the disk is full" if kind == DISK_FULL else f"writing fails ({error.strerror})"
            fate = "waits in memory" if self._waiting_bytes < self.most_waiting_bytes else "is being LOST"
            self.alarm(kind, f"{self._trouble}: the data of {self.name} {fate}. Writing goes on as soon as it can.")
        else:
            self.alarm(DISK_FULL, None)
            self.alarm(CANNOT_WRITE, None)

    def _drain(self) -> None:
        while self._waiting:
            self._store(self._waiting[0])
            self._waiting_bytes -= len(self._waiting.popleft().data)
