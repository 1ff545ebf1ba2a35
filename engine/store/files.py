"""Replaces small files in one step, also while another program has them open or the disk is full."""

from __future__ import annotations

import errno
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..jsonable import to_jsonable

DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The values of `OSError.errno` which mean that there is no room to write."""

_RETRY_S = 5.0
_SPARES = 3  # run.json and state.json may each stand in one, and the third is written to
_LEAST_SPARE_BYTES = 1 << 16


def retry_while_locked(work: Callable[[], object]) -> None:
    """Windows neither replaces nor removes a file that a virus scanner or a sync client is reading. That passes."""
    until_s = time.monotonic() + _RETRY_S
    pause_s = 0.01
    while True:
        try:
            work()
            return
        except PermissionError:
            if time.monotonic() > until_s:
                raise
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.2)


@contextmanager
def atomic_replace(path: Path) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces the file in one step when the `with` block ends.

    No reader and no crash meets half a file. It waits for a virus scanner that has the file open.

    Args:
        path: The file to replace or to create.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        with suppress(FileNotFoundError):
            retry_while_locked(partial.unlink)
        yield partial
        retry_while_locked(lambda: partial.replace(path))
    finally:
        with suppress(OSError):
            partial.unlink()


def encode_json(data: Any) -> bytes:
    """The content of one of a run's JSON files."""
    text = json.dumps(to_jsonable(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode("utf-8", "backslashreplace")


def write_durably(path: Path, content: bytes) -> None:
    """Replace a file, and have it on the disk."""
    with atomic_replace(path) as partial:
        _write(partial, "wb", content)


def reserve_spares(folder: Path, size: int) -> None:
    """Keep spare files with room for twice `size`, as far as the disk allows."""
    size = max(2 * size, _LEAST_SPARE_BYTES)
    with suppress(OSError):
        for spare in _free_spares(folder):
            held = spare.stat().st_size if spare.exists() else 0
            if held < size:
                with spare.open("ab") as file:
                    file.write(b" " * (size - held))


def write_in_spare(path: Path, content: bytes) -> None:
    """On a full disk: put JSON in a spare file, whose blocks are ours already, and give that the name of `path`."""
    sizes = {spare: spare.stat().st_size for spare in _free_spares(path.parent) if spare.exists()}
    if not sizes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    spare = max(sizes, key=sizes.__getitem__)
    _write(spare, "r+b", content.ljust(sizes[spare]))
    with atomic_replace(path) as partial:
        try:
            partial.hardlink_to(spare)  # so that the blocks stay ours when this file is replaced in its turn
        except OSError:
            spare.replace(partial)


def remove_spares(folder: Path) -> None:
    """Give the room back."""
    for spare in folder.glob(".spare-*"):
        with suppress(OSError):
            spare.unlink()


def _free_spares(folder: Path) -> list[Path]:
    spares = [folder / f".spare-{number}" for number in range(1, _SPARES + 1)]
    return [spare for spare in spares if not spare.exists() or spare.stat().st_nlink <= 1]


def _write(path: Path, mode: str, content: bytes) -> None:
    with path.open(mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
