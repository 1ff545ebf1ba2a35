"""Notices when a ward's file has been saved, and reads it without holding up the ward."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from pulsegraph.engine import UserError

from .register import same_bed
from .ward_file import MOST_COMPARED_BYTES, Bed

_POLL_EVERY_S = 0.5
_SETTLE_S = 1.5
_CUT_SETTLE_S = 10.0  # a file that has only lost its end may still be on its way


class _Content(NamedTuple):
    data: bytes
    saved_ns: int


class WardFileWatcher:
    """`read` is given the beds as they are, and reads the file on a thread."""

    def __init__(self, path: Path, read: Callable[[list[Bed]], list[Bed]]) -> None:
        self._path = path
        self._read = read
        self._seen = self._last_read = self._accepted = self._content()
        self._since = self._due = monotonic()
        self._thread = ThreadPoolExecutor(1, "pulsegraph ward file")
        self._reading: Future[list[Bed] | None] | None = None

    def edit(self, beds: list[Bed]) -> list[Bed] | None:
        """Ask it often. Gives the beds of a file that has been saved, once. Raises UserError, once, for a bad one."""
        if self._reading and self._reading.done():
            reading = self._reading
            self._reading = None
            return reading.result()
        if not self._reading and monotonic() > self._due:
            self._due = monotonic() + _POLL_EVERY_S
            self._reading = self._thread.submit(self._poll, beds)
        return None

    def accept(self) -> None:
        """The last edit has been carried out."""
        self._accepted = self._last_read

    def close(self) -> None:
        """Let go."""
        self._thread.shutdown(cancel_futures=True)

    def _poll(self, beds: list[Bed]) -> list[Bed] | None:
        content = self._content()
        if content != self._seen:
            self._seen = content
            self._since = monotonic()
        shortened = _is_cut_short(content.data, self._accepted.data)
        settled_at = self._since + (_CUT_SETTLE_S if shortened else _SETTLE_S)
        if content == self._last_read or monotonic() < settled_at:
            return None
        self._last_read = content
        edited = self._read(beds)
        if self._content() != content:
            return None
        fewer = not all(any(same_bed(old.job.name, new.job.name) for new in edited) for old in beds)
        if fewer and _is_ended(self._accepted.data) and not _is_ended(content.data):
            advice = "If it is whole, end its last line."
            raise UserError(f"{self._path} has lost beds and stops within a line, so it may be half saved. {advice}")
        return edited

    def _content(self) -> _Content:
        """With the time of its saving, since the files that it names may have changed."""
        try:
            with self._path.open("rb") as file:
                return _Content(file.read(MOST_COMPARED_BYTES), self._path.stat().st_mtime_ns)
        except OSError:
            return _Content(b"", 0)


def _is_cut_short(content: bytes, whole: bytes) -> bool:
    return 0 < len(content) < len(whole) and whole.startswith(content)


def _is_ended(content: bytes) -> bool:
    return content.rstrip(b" \t\0").endswith((b"\n", b"\r", b"}"))
