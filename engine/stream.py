"""What signals and event streams share: one writer, a cursor for each reader, and a watermark."""

from __future__ import annotations

import math
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .node_state import NodeState

GRACE_S = 30.0
"""For how long a reader in a live run may be beyond its backlog. After a stall a device sends minutes at once."""


class Cursor:
    """One reader's place in a stream, as an absolute index."""

    __slots__ = ("__dict__", "__weakref__", "_position", "_stream", "lost")  # those that each chunk uses

    def __init__(self, stream: Stream, backlog: int) -> None:
        self._stream = stream
        self._backlog = backlog
        self._position = stream.count
        self._overdue_until = 0
        """What lies before this index was beyond the backlog at `_overdue_since`."""
        self._overdue_since = 0.0
        self.lost = 0
        """How many rows or samples were overwritten before this reader took them."""
        stream._cursors.append(self)

    @property
    def name(self) -> str:
        """The stream's name: its node, and its port unless that is the main one."""
        return self._stream.name

    @property
    def watermark(self) -> float:
        """Nothing earlier than this time is still to come. Infinite once the stream has ended."""
        return self._stream.watermark

    @property
    def unread(self) -> int:
        """How many rows or samples are waiting."""
        return self._stream.count - self._position

    def skip(self) -> None:
        """Pass over all that is waiting."""
        self._position = self._stream.count

    def _limit_backlog(self) -> None:
        """Give up what is beyond the backlog, if the reader has had its time to take it."""
        oldest = self._stream.count - self._backlog
        if self._position >= self._overdue_until:
            self._overdue_until = oldest
            self._overdue_since = monotonic()
        if monotonic() - self._overdue_since >= GRACE_S:
            self.lost += oldest - self._position
            self._position = oldest
            self._overdue_until = oldest + 1  # there is no new grace until it reads again

    def _next_time_s(self) -> float:
        """The time of the oldest unread row or sample."""
        stream = self._stream
        return stream._time_at(self._position - stream._base) if self.unread else math.inf


class Stream:
    """A ring addressed by absolute index.

    It keeps what its slowest reader has not taken. In a live run it keeps no more than the backlog that each reader
    declared. What a reader then leaves unread for `GRACE_S` is lost, and counted. In any other run the sources wait,
    and nothing is lost.
    """

    # What each chunk uses is quickest in a slot.
    __slots__ = ("__dict__", "__weakref__", "_base", "_cursors", "_listeners", "count", "watermark")

    def __init__(self) -> None:
        self.name = ""
        self.count = 0
        """How many rows or samples have been written."""
        self.watermark = -math.inf
        self._base = 0
        self._lossy = False
        self._cursors: list[Cursor] = []
        self._listeners: list[NodeState] = []

    def advance(self, time_s: float) -> None:
        """Move the watermark, without writing anything.

        Args:
            time_s: A time before which nothing more will be written.
        """
        if time_s > self.watermark:
            self.watermark = time_s
            for listener in self._listeners:
                listener.due = True

    def _close(self) -> None:
        self.advance(math.inf)

    def _time_at(self, slot: int) -> float:
        raise NotImplementedError

    def _oldest_needed(self) -> int:
        """The first index to keep, after moving on any reader that a live run may no longer wait for."""
        for cursor in self._cursors:
            if self._lossy and cursor.unread > cursor._backlog:
                cursor._limit_backlog()
        return min((cursor._position for cursor in self._cursors), default=self.count)

    def _too_early(self, time_s: float, reached_s: float) -> ValueError:
        return ValueError(f"{self.name} was given time {time_s} s, but is already complete up to {reached_s} s")
