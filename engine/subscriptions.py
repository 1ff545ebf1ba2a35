"""Hands a run's rows and latest samples to other threads. The run never waits for a reader."""

from __future__ import annotations

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np

from .errors import UserError, suggest
from .logs import LOGGER
from .node import JoinNode
from .ports import ManyIn
from .result import Table, event_table, signal_rows, signal_table
from .settings import setting
from .signals import Floats


class RowIterator:
    """The rows of one stream as they come, for `for` or `async for`. The loop ends when the run does.

    `Session.rows` and `Session.on` make it.

    Args:
        stream: The name of the stream.
        backlog: How many rows may wait for the reader, or None for any number.

    Attributes:
        missed: How many rows were dropped because the reader was too slow, or because its callback had failed.
    """

    def __init__(self, stream: str, backlog: int | None) -> None:
        self.stream = stream
        self.missed = 0
        self._waiting: deque[Any] = deque(maxlen=backlog)
        self._changed = threading.Condition()
        self._wakers: list[Callable[[], object]] = []
        self._has_ended = False

    def close(self) -> None:
        """Take no more rows. Those that are waiting are still given."""
        with self._changed:
            self._has_ended = True
            self._wake()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Any:
        with self._changed:
            while not (self._waiting or self._has_ended):
                self._changed.wait(0.5)  # Windows delivers Ctrl-C only between waits
            if self._waiting:
                return self._waiting.popleft()
        raise StopIteration

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Any:
        loop = asyncio.get_running_loop()
        changed = asyncio.Event()
        while True:
            with self._changed:
                if self._waiting:
                    return self._waiting.popleft()
                if self._has_ended:
                    raise StopAsyncIteration
                changed.clear()
                self._wakers.append(lambda: loop.call_soon_threadsafe(changed.set))
            await changed.wait()

    def _add(self, rows: list[Any]) -> None:
        with self._changed:
            if self._has_ended:
                return
            dropped = len(self._waiting) + len(rows)
            self._waiting += rows
            dropped -= len(self._waiting)
            is_first_loss = dropped > 0 and not self.missed
            self.missed += dropped
            self._wake()
        if is_first_loss:
            LOGGER.warning("a reader of %s is too slow, and misses rows. Its `missed` counts them.", self.stream)

    def _discard(self) -> None:
        """Count the rest as missed, until the run ends."""
        for _ in self:
            with self._changed:
                self.missed += 1

    def _wake(self) -> None:
        self._changed.notify_all()
        while self._wakers:
            with suppress(RuntimeError):  # its loop has closed
                self._wakers.pop()()


class SessionTap(JoinNode):
    """Keeps the last seconds of every stream, and passes new rows on to their subscribers."""

    keep_s: float = setting("How many seconds of each stream to keep.", gt=0)

    streams = ManyIn(raw=True)

    def setup(self) -> None:
        self._lock = threading.Lock()
        self._events = {reader.name: reader for reader in reversed(self.streams.events)}
        self._signals = {reader.name: reader for reader in reversed(self.streams.signals)}
        used = [*self._events.values(), *self._signals.values()]
        self._repeated = [each for each in (*self.streams.events, *self.streams.signals) if each not in used]
        self._rows: dict[str, deque[Any]] = {name: deque() for name in self._events}
        self._chunks: dict[str, deque[Floats]] = {name: deque() for name in self._signals}
        self._segments = dict.fromkeys(self._signals, -1)
        self._subscribers: dict[str, list[RowIterator]] = {name: [] for name in self._events}
        self._has_ended = False

    @property
    def _is_paced(self) -> bool:
        """Any other run may be over before its program has subscribed, so it keeps all its rows."""
        return self.run.live or self.run.realtime

    def process(self) -> None:
        for reader in self._repeated:
            reader.skip()
        with self._lock:
            for name, events in self._events.items():
                if rows := events.read():
                    self._add_rows(name, rows)
            for name, signal in self._signals.items():
                for times, values, first, _ in signal.read():
                    self._segments[name] += first
                    if len(times):
                        self._add_samples(name, signal_rows(times, self._segments[name], values))

    def close(self) -> None:
        with self._lock:
            self._has_ended = True
            for subscribers in self._subscribers.values():
                for each in subscribers:
                    each.close()

    def subscribe(self, stream: str, backlog: int) -> RowIterator:
        """From any thread."""
        if stream in self._signals:
            raise UserError(f"{stream!r} is a signal, which has no rows. Read its last seconds with `latest`.")
        if stream not in self._events:
            raise UserError(f"there is no stream of rows called {stream!r}. {suggest(stream, self._events)}")
        if not isinstance(backlog, int) or backlog < 1:
            raise UserError(f"backlog is {backlog!r}, but must be a whole number above 0.")
        rows = RowIterator(stream, backlog if self._is_paced else None)
        with self._lock:
            if not self._is_paced:
                rows._add(list(self._rows[stream]))
            if self._has_ended:
                rows.close()
            self._subscribers[stream] = [*(each for each in self._subscribers[stream] if not each._has_ended), rows]
        return rows

    def latest(self, stream: str, seconds: float) -> Table:
        """From any thread. The seconds count back from where the sources have come, so old rows do not stay current."""
        if not 0 < seconds <= self.keep_s:
            raise UserError(f"the last {self.keep_s:g} s are kept, and {seconds:g} s were asked for. See `keep_s`.")
        with self._lock:
            from_s = self.run.time_s - seconds
            if stream in self._events:
                rows = [row for row in self._rows[stream] if row.time_s > from_s]
                return event_table(rows, self._events[stream].spec)
            name = self._signal_of(stream)
            chunks = [chunk for chunk in self._chunks[name] if chunk[-1, 0] > from_s]
        table = signal_table(chunks, self._signals[name].spec)
        start = np.searchsorted(table["time_s"], from_s, "right")
        columns = table if name == stream else ("time_s", "segment", stream.partition(".")[2])
        return {column: table[column][start:] for column in columns}

    def _signal_of(self, reference: str) -> str:
        """The name of a signal, from that name or from NODE.CHANNEL."""
        node, _, channel = reference.partition(".")
        for name, signal in self._signals.items():
            if name == reference or (name.partition(".")[0] == node and channel in signal.spec.channels):
                return name
        raise UserError(f"there is no stream {reference!r}. {suggest(reference, [*self._signals, *self._events])}")

    def _add_rows(self, name: str, rows: list[Any]) -> None:
        kept = self._rows[name]
        kept += rows
        oldest_s = rows[-1].time_s - self.keep_s if self._is_paced else -math.inf
        while kept[0].time_s < oldest_s:
            kept.popleft()
        for subscriber in self._subscribers[name]:
            subscriber._add(rows)

    def _add_samples(self, name: str, chunk: Floats) -> None:
        kept = self._chunks[name]
        kept.append(chunk)
        while kept[0][-1, 0] < chunk[-1, 0] - self.keep_s:
            kept.popleft()
