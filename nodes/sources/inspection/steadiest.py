"""The stretches of each channel that repeat most regularly at a heart's rate, wherever in the recording they lie."""

from __future__ import annotations

import numpy as np

from pulsegraph.engine import Floats

_KEPT = 3
_SCORED_HZ = 25.0
_BEAT_S = (0.3, 2.0)


class SteadiestStretches:
    """Keeps a few for each channel of one stream. They are looked at if the excerpts show no heartbeats."""

    def __init__(self, rate_hz: float, length_s: float) -> None:
        self._thinning = max(int(rate_hz / _SCORED_HZ), 1)
        self._scored_hz = rate_hz / self._thinning
        self._size = max(round(length_s * self._scored_hz), 2) * self._thinning
        self._waiting: list[Floats] = []
        self._waiting_count = 0
        self._kept: dict[int, list[tuple[float, Floats]]] = {}

    def add(self, values: Floats) -> None:
        """Take the stream's next samples."""
        self._waiting.append(values.copy())
        self._waiting_count += len(values)
        if self._waiting_count < self._size:
            return
        rows = np.concatenate(self._waiting)
        self._waiting_count %= self._size
        whole, rest = np.split(rows, [len(rows) - self._waiting_count])
        self._waiting = [rest]
        for stretch in whole.reshape(-1, self._size, rows.shape[1]):
            for column, score in enumerate(self._scores(stretch).tolist()):
                kept = self._kept.setdefault(column, [])
                if len(kept) < _KEPT or score > kept[-1][0]:
                    kept.append((score, stretch[:, column].copy()))
                    kept.sort(key=lambda each: -each[0])
                    del kept[_KEPT:]

    def channel(self, column: int) -> list[Floats]:
        """One channel's stretches, the steadiest first."""
        return [samples for score, samples in self._kept.get(column, []) if score]

    def _scores(self, stretch: Floats) -> Floats:
        """For each channel: how far the autocorrelation of its slope rises again at the length of a beat."""
        known = np.where(np.abs(stretch) < 1e100, stretch, np.nan)
        thinned = known.reshape(-1, self._thinning, stretch.shape[1]).mean(axis=1)
        slopes = np.nan_to_num(np.diff(thinned, axis=0))
        power = np.abs(np.fft.rfft(slopes, 2 * len(slopes), axis=0)) ** 2
        shortest, longest = (round(each * self._scored_hz) for each in _BEAT_S)
        correlation = np.fft.irfft(power, axis=0)[: longest + 1]
        rise = correlation - np.minimum.accumulate(correlation)
        return np.asarray(rise[shortest:].max(axis=0) / np.maximum(correlation[0], 1e-300))
