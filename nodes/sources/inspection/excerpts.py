"""A few stretches of a stream, spread over its whole length, in little memory."""

from __future__ import annotations

import math

import numpy as np

from pulsegraph.engine import Floats, SignalSpec

from .steadiest import SteadiestStretches

LENGTH_S = 20.0
MOST_CHANNELS = 64
_MOST_EXCERPTS = 8
_MOST_HZ = 1000.0


class Excerpts:
    """Keeps every stretch at first, and then every second, fourth and so on."""

    def __init__(self, spec: SignalSpec) -> None:
        self._thinning = math.ceil(spec.rate_hz / _MOST_HZ - 0.01) or 1
        self.rate_hz = spec.rate_hz / self._thinning
        self._size = max(round(LENGTH_S * self.rate_hz), 1) * self._thinning
        self._kept: dict[int, list[Floats]] = {}
        self._every = 1
        self._count = 0
        self._steadiest = SteadiestStretches(spec.rate_hz, LENGTH_S)

    def add(self, values: Floats) -> None:
        """Take the stream's next samples."""
        self._steadiest.add(values[:, :MOST_CHANNELS])
        first = self._count
        self._count = self._count + len(values)
        for number in range(first // self._size, math.ceil(self._count / self._size)):
            if number % self._every == 0:
                rows = slice(max(number * self._size - first, 0), (number + 1) * self._size - first)
                self._kept.setdefault(number, []).append(values[rows, :MOST_CHANNELS].copy())
            if len(self._kept) > _MOST_EXCERPTS:
                self._every *= 2
                self._kept = {at: parts for at, parts in self._kept.items() if at % self._every == 0}

    def channel(self, column: int) -> Floats:
        """One channel's stretches, with a missing value wherever some are left out."""
        stretches = [np.empty(0)]
        for parts in self._kept.values():
            samples = np.concatenate([part[:, column] for part in parts])
            stretches += [self._thinned(samples), np.full(int(self._every > 1), np.nan)]
        return np.concatenate(stretches)

    def steadiest(self, column: int) -> list[Floats]:
        """The stretches of one channel that are the likeliest to hold heartbeats."""
        return [self._thinned(samples) for samples in self._steadiest.channel(column)]

    def _thinned(self, samples: Floats) -> Floats:
        whole = samples[: len(samples) - len(samples) % self._thinning]
        whole = np.where(np.abs(whole) < 1e100, whole, np.nan)
        return np.asarray(whole.reshape(-1, self._thinning).mean(axis=1))
