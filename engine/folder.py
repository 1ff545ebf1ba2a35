"""A run's folder: its one writer, and what becomes of it when it is moved or deleted."""

from __future__ import annotations

import errno
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import UserError
from .files import NO_ROOM, patiently, remove_spares, set_room_aside, write_in_spare, write_whole
from .refuge import stand_ins

MANIFEST, SUMMARY, STATE, LOCK = "run.json", "summary.json", "state.json", ".lock"
MOVED, DELETED, TAKEN = "moved", "deleted", "taken"

_SETTLE_S = 0.2  # a folder is deleted file by file, and must not be filled again meanwhile
_BINS = (".trash", "$recycle.bin")


class FolderBusy(UserError):
    """Another process, or another run in this one, is writing to the folder."""


@contextmanager
def locked(folder: Path, make: bool = True, seen: os.stat_result | None = None) -> Iterator[None]:
    """Make the folder, and be its only writer. The lock is the system's, so it ends with the process.

    With `seen`, it must still be the folder that had that status.
    """
    from filelock import FileLock, Timeout

    def check() -> None:
        if seen and not _is(folder, seen):
            raise FolderBusy(f"{folder} was moved or removed while the run was starting.")

    lock = FileLock(folder / LOCK, timeout=0, thread_local=False)
    check()
    try:
        if make:
            folder.mkdir(parents=True, exist_ok=True)
        folder.stat()  # filelock would make it
        lock.acquire()
    except Timeout:
        raise FolderBusy(f"another run is writing to {folder}. Stop that one, or choose another folder.") from None
    except OSError as error:
        raise UserError(f"cannot write results to {folder}: {error.strerror}.") from None
    try:
        check()
        yield
    finally:
        lock.release()


class Folder:
    """The folder itself, whatever its name comes to be. Any thread may use it, and every call blocks.

    `on_move` is told how it went, from where, and to where. With `spares`, room is kept for the JSON files.
    """

    def __init__(
        self, path: Path, on_move: Callable[[str, Path, Path], None], spares: bool, seen: os.stat_result | None = None
    ) -> None:
        self.cramped = False
        """Whether the last file had to go into the room that was set aside."""
        self._on_move, self._spares = on_move, spares
        self._held, self._mutex = ExitStack(), threading.RLock()
        self._saved: dict[str, bytes] = {}
        self._take(path, make=True, seen=seen)
        for name in (MANIFEST, STATE):
            with suppress(OSError):
                self._saved[name] = (self._path / name).read_bytes()

    def place(self) -> Path:
        """Where it is now. If it is gone, a stand-in is made. Raises OSError if there can be none."""
        with self._mutex:
            if not _is(self._path / LOCK, self._lock_stat):
                time.sleep(_SETTLE_S)
                self._regain()
            return self._path

    def save(self, name: str, content: bytes) -> None:
        """Replace one of the engine's own files."""
        self._saved[name] = content
        folder = self.place()
        try:
            write_whole(folder / name, content)
            self.cramped = False
        except PermissionError:  # a program that keeps it open on Windows may still let it be written
            (folder / name).write_bytes(content)
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            self.cramped = True
            write_in_spare(folder / name, content)
        if self._spares:
            set_room_aside(folder, max(map(len, self._saved.values())))

    def remove(self, name: str) -> None:
        """Remove one of those files, if it is there."""
        self._saved.pop(name, None)
        with suppress(OSError):
            patiently((self.place() / name).unlink)

    def lacks_manifest(self) -> bool:
        """Whether run.json has been removed."""
        return not (self.place() / MANIFEST).exists()

    def close(self) -> None:
        """Let go. On a full disk the spare room stays, for a run that resumes."""
        with self._held:
            if not self.cramped and _is(self._path / LOCK, self._lock_stat):
                remove_spares(self._path)

    def _take(self, path: Path, make: bool = False, seen: os.stat_result | None = None) -> None:
        self._held.enter_context(locked(path, make, seen))
        self._path = path.resolve()
        self._stat, self._lock_stat = self._path.stat(), (self._path / LOCK).stat()
        self._handle = None
        with suppress(OSError):  # Windows opens no folder, and moves none while a file in it is open
            self._handle = os.open(path, os.O_RDONLY)
            self._held.callback(os.close, self._handle)

    def _regain(self) -> None:
        before, found = self._path, self._find()
        how = MOVED if found else DELETED
        if found and _is(found / LOCK, self._lock_stat):
            self._path = found
        elif found:
            try:
                self._take(found)
            except (UserError, OSError):
                how, found = TAKEN, None
        if not found:
            self._flee()
        if self._path != before:
            self._on_move(how, before, self._path)

    def _find(self) -> Path | None:
        """The folder under its old name or a new one. In the waste bin it counts as deleted."""
        for path in self._likely_paths():
            if _is(path, self._stat):
                binned = any(part.casefold().startswith(_BINS) for part in path.parts) or "/Trash/files/" in str(path)
                return None if binned and path != self._path else path
        return None

    def _likely_paths(self) -> Iterator[Path]:
        yield self._path
        with suppress(OSError):
            if sys.platform == "linux":
                yield Path(f"/proc/self/fd/{self._handle}").readlink()
            elif sys.platform == "darwin" and self._handle is not None:
                import fcntl

                yield Path(os.fsdecode(fcntl.fcntl(self._handle, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")))
        with suppress(OSError):
            yield from self._path.parent.iterdir()

    def _flee(self) -> None:
        for path in stand_ins(self._path):
            with suppress(UserError, OSError):
                self._take(path)
                break
        else:
            raise OSError(errno.ENOENT, f"{self._path} is gone, and no other folder can be made")
        with suppress(OSError):
            for name, content in list(self._saved.items()):
                write_whole(self._path / name, content)


def _is(path: Path, known: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), known)
    except OSError:
        return False
