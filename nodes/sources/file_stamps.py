"""Which files an input rests on, as they were when it was opened, and whether they still are."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..formats.reader import bytes_at

_END_BYTES = 4096


def stamps_of(paths: Iterable[Path]) -> list[dict[str, Any]]:
    """For run.json: each file's path, size and time of change. One that is absent has neither."""
    stamps = []
    for path in dict.fromkeys(path.absolute() for path in paths):
        status = path.stat() if path.is_file() else None
        size, changed_ns = (status.st_size, status.st_mtime_ns) if status else (None, None)
        stamps.append({"path": str(path), "size": size, "changed_ns": changed_ns})
    return stamps


class OpenedFile:
    """One of the `stamps_of` a file that exists. Reading may go on if the file has only been added to."""

    def __init__(self, stamp: dict[str, Any]) -> None:
        self.path = Path(stamp["path"])
        self._size: int = stamp["size"]
        self._changed_ns: int = stamp["changed_ns"]
        self._end = self._read_end()

    def change(self) -> str:
        """What has become of the content that it had, in words. Empty if that is still there. Raises OSError."""
        status = self.path.stat()
        if status.st_size < self._size:
            return "has shrunk"
        if status.st_size == self._size and status.st_mtime_ns == self._changed_ns:
            return ""
        is_added_to = status.st_size > self._size and self._read_end() == self._end
        return "" if is_added_to else "has been saved again"

    def _read_end(self) -> bytes:
        start = max(self._size - _END_BYTES, 0)
        return bytes_at(self.path, start, self._size - start)
