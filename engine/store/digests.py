"""Tells whether the files that a run has read are still what they were."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from .files import atomic_replace
from .manifest import FileEntry, input_files_of
from .reading import peek_manifest

_FILE = ".digests.json"


class _FileStatus(NamedTuple):
    size: int | None = None
    modified_ns: int | None = None
    inode_changed_ns: int | None = None

    def matches(self, file: FileEntry) -> bool:
        return self.size == file["size"] and self.modified_ns == file["changed_ns"]


def file_digest(path: Path) -> str | None:
    """The SHA-256 of a file's content. None if there is no such file, or it cannot be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def save_input_digests(folder: Path) -> None:
    """After a run: keep a digest of each file that it read, unless that has changed since it was opened."""
    digests = {}
    for file in input_files_of(peek_manifest(folder)):
        path = Path(file["path"])
        digest = file_digest(path)
        status = _status(path)
        if status.matches(file):
            digests[file["path"]] = {"sha256": digest, "status": status}
    with suppress(OSError), atomic_replace(folder / _FILE) as partial:
        partial.write_text(json.dumps(digests), encoding="utf-8")


def inputs_are_unchanged(folder: Path) -> bool:
    """Whether the run in a folder, if there is one, read what its files hold now."""
    digests = {}
    with suppress(OSError, ValueError, TypeError):
        digests = dict(json.loads((folder / _FILE).read_bytes()))
    return all(_is_unchanged(file, digests.get(file["path"])) for file in input_files_of(peek_manifest(folder)))


def _is_unchanged(file: FileEntry, saved: Any) -> bool:
    path = Path(file["path"])
    if not isinstance(saved, dict):
        return _status(path).matches(file)
    # On POSIX every change of content moves the inode's time, which spares the reading.
    if os.name == "posix" and saved.get("status") == list(_status(path)):
        return True
    return saved.get("sha256") == file_digest(path)


def _status(path: Path) -> _FileStatus:
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return _FileStatus(status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _FileStatus()
