"""A run's folder: its one writer, and what becomes of it when it is moved or deleted."""

from __future__ import annotations

import errno
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from ..errors import UserError
from .fallback import create_fallback_dirs
from .files import DISK_FULL_ERRNOS, remove_spares, reserve_spares, retry_while_locked, write_durably, write_in_spare
from .manifest import DELETED, MOVED, TAKEN
from .reading import MANIFEST, STATE

LOCK = ".lock"

_SETTLE_S = 0.2  # a folder is deleted file by file, and must not be filled again meanwhile
_BINS = (".trash", "$recycle.bin")


class FolderBusy(UserError):
    """Another process, or another run in this one, is writing to the folder."""


def new_run_folder(name: str) -> Path:
    """An unused folder under runs/, named after a graph or a ward and the present time."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    folders = (Path("runs") / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def check_writable(folder: Path) -> None:
    """Raise UserError if a folder cannot be made or written to. It leaves nothing behind, and a full disk passes.

    It tries, since on Windows and on a network the permissions do not tell.
    """
    try:
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        trial = nearest / f".trial-{os.urandom(4).hex()}"
        trial.mkdir()
    except StopIteration:
        raise UserError(f"cannot write results to {folder}: there is no such drive.") from None
    except OSError as error:
        if error.errno in (*DISK_FULL_ERRNOS, errno.ENOENT):  # a folder that has just gone is dealt with later
            return
        raise UserError(f"cannot write results to {folder}: {error.strerror}. Choose another folder.") from None
    with suppress(OSError):
        trial.rmdir()


@contextmanager
def lock_folder(folder: Path, make: bool = True, seen: os.stat_result | None = None) -> Iterator[None]:
    """Make the folder, and be its only writer. The lock is the system's, so it ends with the process.

    With `seen`, it must still be the folder that had that status.
    """
    from filelock import FileLock, Timeout

    def check() -> None:
        if seen and not _is_same_file(folder, seen):
            raise FolderBusy(f"{folder} was moved or removed while the run was starting.")

    lock = FileLock(folder / LOCK, timeout=0, thread_local=False)
    check()
    check_writable(folder)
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


class LockedFolder:
    """The folder itself, whatever its name comes to be. Any thread may use it, and every call blocks.

    `on_move` is told how it went, from where, and to where. With `reserve_space`, room is kept for the JSON files.
    """

    def __init__(
        self,
        path: Path,
        on_move: Callable[[str, Path, Path], None],
        reserve_space: bool,
        seen: os.stat_result | None = None,
    ) -> None:
        self._disk_full = False
        """Whether the last file had to go into the room that was set aside."""
        self._on_move = on_move
        self._reserve_space = reserve_space
        self._held = ExitStack()
        self._mutex = threading.RLock()
        self._saved: dict[str, bytes] = {}
        self._acquire(path, make=True, seen=seen)
        for name in (MANIFEST, STATE):
            with suppress(OSError):
                self._saved[name] = (self._path / name).read_bytes()

    def locate(self) -> Path:
        """Where it is now. If it is gone, a fallback folder is made. Raises OSError if there can be none."""
        with self._mutex:
            if not _is_same_file(self._path / LOCK, self._lock_stat):
                time.sleep(_SETTLE_S)
                self._follow()
            return self._path

    def save(self, name: str, content: bytes) -> None:
        """Replace one of the engine's own files."""
        self._saved[name] = content
        folder = self.locate()
        try:
            write_durably(folder / name, content)
            self._disk_full = False
        except PermissionError:  # a program that keeps it open on Windows may still let it be written
            (folder / name).write_bytes(content)
        except OSError as error:
            if error.errno not in DISK_FULL_ERRNOS:
                raise
            self._disk_full = True
            write_in_spare(folder / name, content)
        if self._reserve_space:
            reserve_spares(folder, max(map(len, self._saved.values())))

    def remove(self, name: str) -> None:
        """Remove one of those files, if it is there."""
        self._saved.pop(name, None)
        with suppress(OSError):
            retry_while_locked((self.locate() / name).unlink)

    def close(self) -> None:
        """Let go. On a full disk the spare room stays, for a run that resumes."""
        with self._held:
            if not self._disk_full and _is_same_file(self._path / LOCK, self._lock_stat):
                remove_spares(self._path)

    def _acquire(self, path: Path, make: bool = False, seen: os.stat_result | None = None) -> None:
        self._held.enter_context(lock_folder(path, make, seen))
        self._path = path.resolve()
        self._stat = self._path.stat()
        self._lock_stat = (self._path / LOCK).stat()
        self._handle = None
        with suppress(OSError):  # Windows opens no folder, and moves none while a file in it is open
            self._handle = os.open(path, os.O_RDONLY)
            self._held.callback(os.close, self._handle)

    def _follow(self) -> None:
        """The lock file is no longer where it was: find the folder, or else go on in another."""
        before = self._path
        found = self._find()
        how = MOVED if found else DELETED
        if found and _is_same_file(found / LOCK, self._lock_stat):
            self._path = found
        elif found:
            try:
                self._acquire(found)
            except (UserError, OSError):
                how = TAKEN
                found = None
        if not found:
            self._move_to_fallback()
        if self._path != before:
            self._on_move(how, before, self._path)

    def _find(self) -> Path | None:
        """The folder under its old name or a new one. In the waste bin it counts as deleted."""
        for path in self._likely_paths():
            if _is_same_file(path, self._stat):
                return None if path != self._path and _is_in_waste_bin(path) else path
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

    def _move_to_fallback(self) -> None:
        for path in create_fallback_dirs(self._path):
            with suppress(UserError, OSError):
                self._acquire(path)
                break
        else:
            raise OSError(errno.ENOENT, f"{self._path} is gone, and no other folder can be made")
        with suppress(OSError):
            for name, content in list(self._saved.items()):
                write_durably(self._path / name, content)


def _is_in_waste_bin(path: Path) -> bool:
    return any(part.casefold().startswith(_BINS) for part in path.parts) or "/Trash/files/" in str(path)


def _is_same_file(path: Path, known: os.stat_result) -> bool:
    try:
        return os.path.samestat(path.stat(), known)
    except OSError:
        return False
