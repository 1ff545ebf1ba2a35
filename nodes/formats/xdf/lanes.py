"""Hands out the items of several streams side by side."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

from ..batch import Gap, Idle, Item, Samples


class StreamQueue:
    """One stream's items, handed out no faster than the other streams'."""

    def __init__(self, stream: int, source: Iterator[list[Item]]) -> None:
        self._stream = stream
        self._source = source
        self._held: deque[Samples | Gap] = deque()
        self._last_s: float | None = None
        """The time of the last sample, unless a gap followed it."""

    def fill(self) -> float:
        """How far this stream's items reach; infinity once all are taken."""
        while not (ends := [item.times.item(-1) for item in self._held if isinstance(item, Samples)]):
            if (items := next(self._source, None)) is None:
                return math.inf
            self._held += (
                each for each in items if isinstance(each, Gap) or (isinstance(each, Samples) and len(each.times))
            )
        return ends[-1]

    def take(self, until_s: float) -> Iterator[Item]:
        """The items up to a time."""
        if not self._held and self._last_s is not None and until_s > self._last_s + 1:
            self._held.append(Gap(self._stream, "stream ended"))
        while self._held:
            item = self._held.popleft()
            if isinstance(item, Gap):
                self._last_s = None
                yield item
                continue
            if self._last_s is None:
                yield Idle(self._stream, min(item.times.item(0), until_s))
            if count := int(item.times.searchsorted(until_s, "right")):
                self._last_s = item.times.item(count - 1)
                yield item.part(slice(count))
            if count < len(item.times):
                self._held.appendleft(item.part(slice(count, None)))
                return
        if self._last_s is None:
            yield Idle(self._stream, until_s)
