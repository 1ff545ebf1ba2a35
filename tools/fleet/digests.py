"""Tells whether the files that a run has read are still what they were."""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsegraph.engine import replacing

from .job import stored

_FILE = ".digests.json"


def digest(path: Path) -> str | None:
    """Of a file's content. None if there is no such file, or it cannot be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def seal(folder: Path) -> None:
    """After a run: keep a digest of each file that it read, unless that has changed since it was opened."""
    sealed = {}
    for file in _files(folder):
        path = Path(file["path"])
        content, status = digest(path), _status(path)
        if status[:2] == [file["size"], file["changed_ns"]]:
            sealed[file["path"]] = {"sha256": content, "status": status}
    with suppress(OSError), replacing(folder / _FILE) as partial:
        partial.write_text(json.dumps(sealed), encoding="utf-8")


def rests_on_the_same(folder: Path) -> bool:
    """Whether the run in a folder, if there is one, read what its files hold now."""
    sealed = stored(folder / _FILE)
    for file in _files(folder):
        path, then = Path(file["path"]), sealed.get(file["path"])
        if then is None:
            same = _status(path)[:2] == [file["size"], file["changed_ns"]]
        else:
            # On POSIX no change of content leaves the last of these times as it was, which spares the reading.
            same = (os.name == "posix" and then["status"] == _status(path)) or then["sha256"] == digest(path)
        if not same:
            return False
    return True


def _files(folder: Path) -> list[dict[str, Any]]:
    sources = stored(folder / "run.json").get("sources", {})
    return [file for source in sources.values() for file in source.get("files", ())]


def _status(path: Path) -> list[int | None]:
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return [None, None, None]
