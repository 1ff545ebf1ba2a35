"""Blocks for a wave whose stamps are whole seconds, as those of GE's monitors are."""

import math
from collections.abc import Iterator

import numpy as np

from pulsegraph.engine import Floats

from .records import MonitorTrack, WaveBlock

_SLACK_S = 0.6
_FULL_S = 0.95


class WholeSeconds:
    """Joins the samples that share a stamp. Those of the first second after a pause are taken to end with it."""

    def __init__(self, track: MonitorTrack) -> None:
        self._track = track
        self._second = -math.inf
        self._parts: list[Floats] = []
        self._follows = False
        self._after_loss = False

    def add(self, second: float, values: Floats, after_loss: bool = False) -> Iterator[WaveBlock]:
        """Take the next samples, and yield the blocks that they complete."""
        if second != self._second or after_loss:
            yield from self.flush()
            self._follows = second == self._second + 1 and not after_loss
            self._second = second
            self._after_loss = after_loss
        self._parts.append(values)
        if sum(map(len, self._parts)) >= _FULL_S * self._track.rate_hz:
            yield from self.flush()

    def flush(self) -> Iterator[WaveBlock]:
        """Yield the samples that wait for the rest of their second."""
        if self._parts:
            values = np.concatenate(self._parts)
            length_s = len(values) / self._track.rate_hz
            stamp_s = self._second if self._follows else self._second + 1 - length_s
            block = WaveBlock(stamp_s, self._track, values, _SLACK_S, self._after_loss)
            self._parts = []
            self._follows = False
            self._after_loss = False
            yield block
