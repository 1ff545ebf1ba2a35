"""Which files an input rests on, as they were when it was opened."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any


def stamps_of(paths: Iterable[Path]) -> list[dict[str, Any]]:
    """For run.json: each file's path, size and time of change. One that is absent has neither."""
    stamps = []
    for path in dict.fromkeys(path.absolute() for path in paths):
        status = path.stat() if path.is_file() else None
        size, changed_ns = (status.st_size, status.st_mtime_ns) if status else (None, None)
        stamps.append({"path": str(path), "size": size, "changed_ns": changed_ns})
    return stamps
