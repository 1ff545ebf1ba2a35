"""Packs and unpacks the files of a recording. One form goes only when the other is on the disk and has been read."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import copyfileobj
from typing import BinaryIO

from pulsegraph.engine import UserError, atomic_replace

from .layout import read_headers
from .packed import PACKED, PLAIN, PackedFile, write_packed

_LOCK = ".lock-packing"
_COMPARED_BYTES = 1 << 20


@contextmanager
def lock_packing(folder: Path) -> Iterator[None]:
    """Wait until no other process packs or unpacks the run in this folder."""
    from filelock import FileLock

    folder.stat()  # filelock would make it
    with FileLock(folder / _LOCK):
        yield


def pack_file(path: Path) -> Path:
    """Replace an XDF file that is no longer written to. Raises OSError or UserError, and then leaves it as it is."""
    headers = read_headers(path)
    if headers is None:
        raise UserError(f"{path} is left as it is: its headers are not whole.")
    channels = [len(spec.channels) for spec in headers.layout.signals]
    return _replace(
        path, path.with_suffix(PACKED), lambda out: write_packed(path, out, channels, headers.has_checksums)
    )


def unpack_file(path: Path) -> Path:
    """The inverse of `pack_file`."""

    def write(out: BinaryIO) -> None:
        with PackedFile(path) as packed:
            if not packed.is_whole():
                raise UserError(
                    f"{path} is damaged, and is left as it is. The graph `record` copies what can be read of the run."
                )
            copyfileobj(packed, out)

    return _replace(path, path.with_suffix(PLAIN), write)


def _replace(old: Path, new: Path, write: Callable[[BinaryIO], None]) -> Path:
    if new.exists():  # an earlier attempt was cut short, or the user has put it there
        _check_same(old, new, f"{old} and {new.name} differ, so both are left as they are. Remove the wrong one.")
        _sync(new)
    else:
        with atomic_replace(new) as partial:
            with partial.open("wb") as out:
                write(out)
            _sync(partial)
            _check_same(old, partial, f"{old} is left as it is: its copy did not read back the same.")
    if os.name == "posix":  # Windows cannot sync a folder
        _sync(new.parent)
    old.unlink()
    return new


def _check_same(old: Path, new: Path, message: str) -> None:
    packed_path, plain_path = (old, new) if old.suffix == PACKED else (new, old)
    with PackedFile(packed_path) as packed, plain_path.open("rb") as plain:
        while (data := plain.read(_COMPARED_BYTES)) == packed.read(_COMPARED_BYTES):
            if not data:
                return
    raise UserError(message)


def _sync(path: Path) -> None:
    """Afterwards the system is asked to forget its copy, so that reading back tries the disk itself."""
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
        with suppress(AttributeError, OSError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    finally:
        os.close(descriptor)
