"""A few stretches of a stream, spread over its whole length, in little memory."""

from __future__ import annotations

import math

import numpy as np

from pulsegraph.engine import Floats, SignalSpec

from ...beats.sampling import RepeatDetector
from .steadiest import SteadiestStretches

LENGTH_S = 20.0
MOST_CHANNELS = 64
_MOST_EXCERPTS = 8
_MOST_HZ = 1000.0
_GAP_S = 0.1  # more than a detector bridges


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
        """One channel's stretches, with a gap wherever some are left out."""
        stretches = [np.empty(0)]
        gap = np.full(math.ceil(_GAP_S * self.rate_hz) if self._every > 1 else 0, np.nan)
        for parts in self._kept.values():
            samples = np.concatenate([part[:, column] for part in parts])
            stretches += [self._thinned(samples), gap]
        return np.concatenate(stretches)

    def true_rate_hz(self, column: int) -> float | None:
        """The rate at which a channel's values change, if they repeat."""
        input_hz = self.rate_hz * self._thinning
        detector = RepeatDetector(input_hz)
        samples = np.concatenate([np.empty(0), *(part[:, column] for parts in self._kept.values() for part in parts)])
        samples = samples[np.abs(samples) < 1e100]
        while len(samples) and detector.repeats is None:
            block, samples = np.split(samples, [detector.room])
            detector.add(block)
        return input_hz / detector.repeats if detector.repeats and detector.repeats > 1 else None

    def steadiest(self, column: int) -> list[Floats]:
        """The stretches of one channel that are the likeliest to hold heartbeats."""
        return [self._thinned(samples) for samples in self._steadiest.channel(column)]

    def _thinned(self, samples: Floats) -> Floats:
        whole = samples[: len(samples) - len(samples) % self._thinning]
        whole = np.where(np.abs(whole) < 1e100, whole, np.nan)
        return np.asarray(whole.reshape(-1, self._thinning).mean(axis=1))
