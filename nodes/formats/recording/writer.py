"""Writes a run's recording: a file for each hour of the timeline."""

import math
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pulsegraph.engine import atomic_replace

from ..growing_file import GrowingFile
from .layout import FOLDER, RecordingLayout, encode_header_copy, file_path, numbered_files, read_headers
from .packed import PACKED, plain_size
from .stretches import with_checksum

FILE_S = 3600.0
# The headers are copied at once, then beyond the reach of one bad block, and then ever more seldom.
_COPY_AFTER_BYTES = 8192
_COPY_GROWTH = 8


class RecordingWriter:
    """Goes on after the files that are there, which reach to `until_s`. Every call blocks, and may raise OSError.

    With `keep_s`, a file is removed once all of it is older than that.
    """

    def __init__(self, folder: Path, layout: RecordingLayout, until_s: float, keep_s: float | None) -> None:
        self.layout = layout
        self.folder = folder
        self.until_s = until_s
        self.removed = 0
        self._keep_s = keep_s or math.inf
        files = numbered_files(folder)
        self.number = max(files, default=0)
        self.first = min(files, default=1)
        """The oldest file that should be there."""
        self._file: GrowingFile | None = None
        self.written = (self.number, 0)
        """The last file's number and its size, or 0 for a size that is not known. Any thread may read it."""
        self._closes_s = -math.inf
        self._header_copy = b""
        self._copy_at = 0
        self._closed: deque[tuple[int, float]] = deque()
        for number, path in reversed(files.items()):
            self._closed.appendleft((number, until_s))
            if headers := read_headers(path):
                until_s = headers.layout.earlier_until_s
        self._before_s = until_s

    def expect(self, first: int, last: int) -> None:
        """Take the numbers of the files that the run had before an outage, of which some may be gone."""
        self.number = max(self.number, last)
        self.written = (self.number, 0)
        if not -math.inf < self._before_s < self.until_s - self._keep_s:
            self.first = min(self.first, first)

    def is_in(self, folder: Path) -> bool:
        """Whether the open file is whole, in this folder."""
        return self._file is None or self._file.is_at(file_path(folder, self.number))

    def restore(self, folder: Path) -> bool:
        """Write the open file again. False if its content is lost."""
        assert self._file
        (folder / FOLDER).mkdir(exist_ok=True)
        if not self._file.restore(file_path(folder, self.number)):
            self._file = None
        return self._file is not None

    def write(self, stretches: Iterable[bytes], until_s: float) -> None:
        """Append stretches of whole chunks that reach to `until_s`: all of them, or none."""
        if self._file and self.until_s >= self._closes_s:
            self.close()
        if self._file is None:
            self._file = self._begin()
            self._closes_s = (max(until_s, 0.0) // FILE_S + 1) * FILE_S
        copy_is_due = self._file.size >= self._copy_at
        if copy_is_due:
            stretches = [self._header_copy, *stretches]
        self._file.append(_with_checksums(stretches, self._file.size))
        if copy_is_due:
            self._copy_at = _COPY_GROWTH * self._file.size
        self.written = (self.number, self._file.size)
        self.until_s = max(self.until_s, until_s)

    def close(self) -> None:
        """End the present file."""
        if self._file:
            file = self._file
            self._file = None
            self._closed.append((self.number, self.until_s))
            file.close()

    def remove_old(self, now_s: float) -> None:
        """Apply `keep_s`. Windows removes no file that a reader has open, so that one is tried again next time."""
        with suppress(OSError):
            while self._closed and self._closed[0][1] < now_s - self._keep_s:
                path = file_path(self.folder, self._closed[0][0])
                path.unlink(missing_ok=True)
                path.with_suffix(PACKED).unlink(missing_ok=True)
                self.first = self._closed.popleft()[0] + 1
                self.removed += 1

    def _begin(self) -> GrowingFile:
        """A file gets its name only once its headers are whole."""
        path = file_path(self.folder, self.number + 1)
        earlier_size = 0
        with suppress(FileNotFoundError):
            earlier_size = plain_size(file_path(self.folder, self.number))
        headers = self.layout._replace(earlier_until_s=self.until_s, earlier_size=earlier_size).encode()
        self._header_copy = encode_header_copy(headers)
        beginning = _with_checksums([headers, self._header_copy], 0)
        path.parent.mkdir(exist_ok=True)
        with atomic_replace(path) as partial:
            partial.write_bytes(beginning)
        file = GrowingFile(path, len(beginning), durable=True)
        self.number += 1
        self.written = (self.number, file.size)
        self._copy_at = _COPY_AFTER_BYTES + file.size
        return file


def _with_checksums(stretches: Iterable[bytes], offset: int) -> bytes:
    pieces = []
    for stretch in stretches:
        pieces.append(with_checksum(stretch, offset))
        offset += len(pieces[-1])
    return b"".join(pieces)
