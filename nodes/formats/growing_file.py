"""A file that grows by whole pieces, whatever happens to the disk."""

import errno
import os
import shutil
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path
from time import monotonic

from pulsegraph.engine import DISK_FULL_ERRNOS, atomic_replace

_SYNC_EVERY_S = 3.0


class GrowingFile:
    """Opens or makes a file, and keeps its first `size` bytes. Every call blocks, and may raise OSError.

    With `durable`, what is written is synced every few seconds and on closing. That has a thread of its own, because
    a sync can take seconds, and a piece that waited for it would die with the process.
    """

    def __init__(self, path: Path, size: int, durable: bool) -> None:
        self.size = size
        self._file = path.open("r+b" if path.exists() else "x+b", buffering=0)
        self._torn = True
        self._syncer = ThreadPoolExecutor(1, "pulsegraph sync") if durable else None
        self._syncing: Future[None] | None = None
        self._sync_at = monotonic() + _SYNC_EVERY_S
        self._mend()

    def append(self, piece: bytes) -> None:
        """Hand all of `piece` to the system, or none of it."""
        self._check_sync()
        self._mend()
        self._torn = True
        try:
            rest = memoryview(piece)
            while rest:
                rest = rest[self._file.write(rest) :]
            self.size += len(piece)
            self._torn = False
        finally:
            self._mend()
        if self._syncer and not self._syncing and monotonic() >= self._sync_at:
            self._sync_at = monotonic() + _SYNC_EVERY_S
            self._syncing = self._syncer.submit(os.fsync, self._file.fileno())

    def is_at(self, path: Path) -> bool:
        """Whether a path leads to this very file, with all that was written to it."""
        try:
            found = path.stat()
            return os.path.samestat(found, os.fstat(self._file.fileno())) and found.st_size >= self.size
        except OSError:
            return False

    def restore(self, path: Path) -> bool:
        """Go on in a copy at `path`, since an open file can be read even after it was deleted.

        Another file of that name is set aside. Returns False if the content is lost, which closes this file.
        """
        if shutil.disk_usage(path.parent).free < self.size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        try:
            whole = os.fstat(self._file.fileno()).st_size >= self.size
            if whole:
                with atomic_replace(path) as partial, partial.open("wb") as copy:
                    self._torn = True
                    self._file.seek(0)
                    shutil.copyfileobj(self._file, copy)
                    copy.flush()
                    os.fsync(copy.fileno())
                    _set_aside(path)
        except OSError as error:
            if error.errno in (*DISK_FULL_ERRNOS, errno.ENOENT):  # the trouble is with the new place
                raise
            whole = False
        if not whole:
            with suppress(OSError):
                self.close()
            _set_aside(path)
            return False
        old = self._file
        self._file = path.open("r+b", buffering=0)
        with old, suppress(OSError):
            if self._syncing:
                self._syncing.result()
        self._syncing = None
        return True

    def close(self) -> None:
        """Sync, if durable, and let go of the file."""
        with self._file:
            if self._syncer:
                self._syncer.shutdown()
                self._check_sync()
                os.fsync(self._file.fileno())

    def _mend(self) -> None:
        if self._torn:
            self._file.truncate(self.size)
            self._file.seek(self.size)
            self._torn = False

    def _check_sync(self) -> None:
        if self._syncing and self._syncing.done():
            syncing = self._syncing
            self._syncing = None
            syncing.result()


def _set_aside(path: Path) -> None:
    if path.exists():
        others = (path.with_name(f"{path.stem}-changed-{number}{path.suffix}") for number in count(1))
        path.rename(next(other for other in others if not other.exists()))
