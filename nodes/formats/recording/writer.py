"""Writes a run's recording: a file for each hour of the timeline."""

import math
from collections import deque
from contextlib import suppress
from pathlib import Path

from ..growing_file import GrowingFile
from ..xdf.chunks import encode_boundary
from .layout import Layout, file_path, numbered_files, read_layout

FILE_S = 3600.0
_BOUNDARY_EVERY_S = 10.0


class RecordingWriter:
    """Goes on after the files that are there, which reach to `until_s`. Every call blocks, and may raise OSError.

    With `keep_s`, a file is removed once all of it is older than that.
    """

    def __init__(self, folder: Path, layout: Layout, until_s: float, keep_s: float | None) -> None:
        self.layout = layout
        self.removed = 0
        self._folder, self._until_s, self._keep_s = folder, until_s, keep_s or math.inf
        files = numbered_files(folder)
        self.number = max(files, default=0)
        self._file: GrowingFile | None = None
        self._closes_s = self._boundary_s = -math.inf
        self._closed: deque[tuple[Path, float]] = deque()
        for path in reversed(files.values()):
            self._closed.appendleft((path, until_s))
            if head := read_layout(path):
                until_s = head[0].earlier_until_s

    def write(self, chunks: bytes, until_s: float) -> None:
        """Append whole chunks that reach to `until_s`: all of them, or none."""
        if self._file and self._until_s >= self._closes_s:
            self.close()
        if self._file is None:
            self._file = self._begin()
            self._closes_s = (max(until_s, 0.0) // FILE_S + 1) * FILE_S
        if until_s >= self._boundary_s:
            self._file.append(encode_boundary())
            self._boundary_s = until_s + _BOUNDARY_EVERY_S
        self._file.append(chunks)
        self._until_s = max(self._until_s, until_s)

    def close(self) -> None:
        """End the present file."""
        if self._file:
            file, self._file = self._file, None
            self._closed.append((file_path(self._folder, self.number), self._until_s))
            file.close()

    def remove_old(self, now_s: float) -> None:
        """Apply `keep_s`. Windows removes no file that a reader has open, so that one is tried again next time."""
        with suppress(OSError):
            while self._closed and self._closed[0][1] < now_s - self._keep_s:
                self._closed[0][0].unlink(missing_ok=True)
                self._closed.popleft()
                self.removed += 1

    def _begin(self) -> GrowingFile:
        """A file gets its name only once its headers are whole."""
        path = file_path(self._folder, self.number + 1)
        partial = path.with_name(".partial")
        headers = self.layout._replace(earlier_until_s=self._until_s).encode()
        path.parent.mkdir(exist_ok=True)
        try:
            partial.write_bytes(headers)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        file = GrowingFile(path, len(headers), durable=True)
        self.number += 1
        return file
