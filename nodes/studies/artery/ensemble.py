"""The mean beat of a whole run, in fixed memory."""

from collections import deque

import numpy as np

from pulsegraph.engine import Floats

_BEFORE_MS = 300
_AFTER_MS = 1500
_NEAR_MS = 120
_STRAY = 4.0
_LEAST_STRAY = 0.05


class Ensemble:
    """Averages ln D and velocity. It sums their steps, so that a beat cut short leaves no jump where it ends."""

    def __init__(self) -> None:
        self.beats = 0
        self._steps = np.zeros((2, _BEFORE_MS + _AFTER_MS))
        self._counts = np.zeros(_BEFORE_MS + _AFTER_MS)
        self._levels = np.zeros(2)
        self._upstrokes: deque[Floats] = deque(maxlen=15)

    def strays(self, waves: Floats, at: int) -> bool:
        """Whether an upstroke lies much further from the median of the recent ones than they do."""
        upstroke = (
            waves.take(np.arange(at - _NEAR_MS, at + _NEAR_MS), axis=1, mode="clip").reshape(2, -1, 10).mean(axis=2)
        )
        upstroke -= upstroke.mean(axis=1, keepdims=True)
        self._upstrokes.append(upstroke / np.maximum(upstroke.std(axis=1, keepdims=True), 1e-30))
        recent = np.array(self._upstrokes)
        distances = (recent - np.median(recent, axis=0)).std(axis=2)
        return len(recent) > 3 and bool((distances[-1] > _STRAY * np.median(distances, axis=0) + _LEAST_STRAY).any())

    def add(self, waves: Floats, at: int) -> None:
        """Take the two waves as rows, to be aligned on the index `at`."""
        first = max(at - _BEFORE_MS, 0)
        steps = np.diff(waves[:, first : at + _AFTER_MS + 1])
        place = slice(_BEFORE_MS - at + first, _BEFORE_MS - at + first + steps.shape[1])
        self._steps[:, place] += steps
        self._counts[place] += 1
        self._levels += waves[:, at]
        self.beats += 1

    def mean(self) -> tuple[Floats, Floats, int]:
        """ln D and velocity, as far as half of the beats reach, and the index of the velocity's peak."""
        kept = np.flatnonzero(2 * self._counts >= self.beats)
        waves = np.cumsum(np.pad(self._steps[:, kept] / self._counts[kept], ((0, 0), (1, 0))), axis=1)
        at = _BEFORE_MS - int(kept[0])
        ln_d, velocity = waves + (self._levels / self.beats - waves[:, at])[:, None]
        return ln_d, velocity, at + int(velocity[at : at + 300].argmax())
