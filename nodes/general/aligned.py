"""Pairs the samples of signals that share their sampling times, though one may come later or lack some."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, SignalReader, UserError

_UNMATCHED = "not in every input"


class AlignedSamples(NamedTuple):
    """Samples that every signal has."""

    times: Floats
    values: list[Floats]
    """For each signal, samples by channels."""


class Aligner:
    """Holds the samples of each reader until the others have come as far."""

    def __init__(self, readers: Sequence[SignalReader]) -> None:
        self._readers = readers
        self._queues: list[deque[tuple[Floats, Floats] | str]] = [deque() for _ in readers]
        """Times with their values, or the reason of a gap."""

    def read(self) -> Iterator[AlignedSamples | str]:
        """The new samples that all have, and between them the reason of each gap."""
        for reader, queue in zip(self._readers, self._queues, strict=True):
            for times, values, _, gap in reader.read():
                if len(times):
                    queue.append((times.copy(), values.copy()))
                if gap is not None:
                    queue.append(gap)
        while item := self._next():
            yield item

    def _next(self) -> AlignedSamples | str | None:
        heads: dict[int, tuple[Floats, Floats]] = {}
        for index, queue in enumerate(self._queues):
            if queue and isinstance(queue[0], str):
                return str(queue.popleft())
            if queue and isinstance(queue[0], tuple):
                heads[index] = queue[0]
        starts_s = [heads[i][0][0] if i in heads else reader.watermark for i, reader in enumerate(self._readers)]
        if len(heads) == len(self._readers):
            self._check_same_times(starts_s)
        for index, (times, _) in heads.items():
            if unmatched := int(times.searchsorted(max(starts_s))):
                self._drop(index, unmatched)
                return _UNMATCHED
        if len(heads) < len(self._readers):
            return None
        size = min(len(times) for times, _ in heads.values())
        for times, _ in heads.values():
            if len(differing := np.flatnonzero(times[:size] != heads[0][0][:size])):
                size = int(differing[0])
        for index in heads:
            self._drop(index, size)
        return AlignedSamples(heads[0][0][:size], [values[:size] for _, values in heads.values()])

    def _check_same_times(self, starts_s: Sequence[float]) -> None:
        if 0 < (max(starts_s) - min(starts_s)) * self._readers[0].spec.rate_hz < 0.51:
            raise UserError(f"its inputs are not sampled at the same times, at {min(starts_s):.3f} s.")

    def _drop(self, index: int, count: int) -> None:
        queue = self._queues[index]
        head = queue.popleft()
        assert isinstance(head, tuple)
        times, values = head
        if count < len(times):
            queue.appendleft((times[count:], values[count:]))
