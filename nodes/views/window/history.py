"""What the window remembers, in memory of a fixed size: recent samples, and each trend over the whole run."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pulsegraph.engine import Floats, Signal

from .layout import HISTORY_S

_TREND_BINS = 1024


class SampleHistory:
    """The last two minutes of one channel. A gap holds a NaN, and is listed in `gaps`."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self.gaps: deque[tuple[float, float]] = deque(maxlen=500)
        self.last_s = -math.inf
        """The time of the newest finite sample."""
        self.missing = False
        """Whether a gap began after `last_s`."""
        self._keep = math.ceil(HISTORY_S * rate_hz) + 16
        self._data = np.full((2, self._keep + self._keep // 4), np.nan)
        self._size = 0

    def add(self, times: Floats, values: Floats, gap: str | None) -> None:
        """Append samples. With `gap`, the next ones do not follow on."""
        if len(times):
            if self._size and times[0] - self._data[0, self._size - 1] > HISTORY_S / 100 + 5 / self.rate_hz:
                self._append(self._data[0, self._size - 1 : self._size].copy(), np.array([np.nan]))
            finite = np.isfinite(values)
            self._note_gaps(times, finite)
            self._append(times, np.where(finite, values, np.nan))
        if gap and gap != Signal.ENDED and self._size:
            self._append(self._data[0, self._size - 1 : self._size].copy(), np.array([np.nan]))
            self.missing = True

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Views of the times and values in a range, and of one more sample at each end."""
        times, values = self._data[:, : self._size]
        rows = slice(max(int(times.searchsorted(start_s)) - 1, 0), int(times.searchsorted(end_s)) + 1)
        return times[rows], values[rows]

    def _note_gaps(self, times: Floats, finite: np.ndarray) -> None:
        if self.missing or not finite.all():
            for index in np.flatnonzero(np.diff(finite, prepend=not self.missing)):
                if finite[index] and self.last_s > -math.inf:
                    self.gaps.append((self.last_s, float(times[index])))
                elif not finite[index] and index:
                    self.last_s = float(times[index - 1])
        self.missing = not finite[-1]
        if not self.missing:
            self.last_s = float(times[-1])

    def _append(self, times: Floats, values: Floats) -> None:
        size = min(len(times), self._keep)
        if self._size + size > self._data.shape[1]:
            kept = self._keep - size
            self._data[:, :kept] = self._data[:, self._size - kept : self._size]
            self._size = kept
        self._data[:, self._size : self._size + size] = times[-size:], values[-size:]
        self._size += size


def thin(times: Floats, values: Floats, step_s: float) -> tuple[Floats, Floats]:
    """The lowest and the highest value of each step, so that no peak is lost. A step that holds NaN gives NaN.

    Steps are fixed on the timeline, which keeps a scrolling trace from shimmering.
    """
    if len(times) < 2 or len(times) <= 2 * (times[-1] - times[0]) / step_s:
        return times.copy(), values.copy()
    edges = np.arange(math.floor(times[0] / step_s), math.floor(times[-1] / step_s) + 1) * step_s
    starts = times.searchsorted(edges)
    starts = starts[starts < np.append(starts[1:], len(times))]
    ends = np.append(starts[1:], len(times)) - 1
    low = np.minimum.reduceat(values, starts)
    high = np.maximum.reduceat(values, starts)
    rising = values[ends] >= values[starts]
    pairs = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)])
    return np.column_stack([times[starts], times[ends]]).ravel(), pairs.ravel()


class TrendHistory:
    """A value over the whole run, in bins that double in width whenever the run outgrows them."""

    def __init__(self, start_s: float = 0.0) -> None:
        self.width_s = 0.125
        self._start_s = start_s
        self._sums = np.zeros((3, _TREND_BINS))  # count, time, value
        self._low, self._high = np.full((2, _TREND_BINS), np.nan)

    def add(self, times: Floats, values: Floats) -> None:
        """Take values; those that are not finite are left out."""
        finite = np.isfinite(values)
        times = times[finite]
        values = values[finite]
        while len(times) and times.max() - self._start_s >= self.width_s * _TREND_BINS:
            self.width_s *= 2
            self._sums = np.pad(self._sums[:, ::2] + self._sums[:, 1::2], ((0, 0), (0, _TREND_BINS // 2)))
            empty = np.full(_TREND_BINS // 2, np.nan)
            self._low = np.append(np.fmin(self._low[::2], self._low[1::2]), empty)
            self._high = np.append(np.fmax(self._high[::2], self._high[1::2]), empty)
        bins = ((times - self._start_s) // self.width_s).astype(int).clip(0)
        for total, amounts in zip(self._sums, (np.ones(len(bins)), times, values), strict=True):
            np.add.at(total, bins, amounts)
        np.fmin.at(self._low, bins, values)
        np.fmax.at(self._high, bins, values)

    def points(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean time, and the mean, lowest and highest value, of each bin that holds any."""
        filled = self._sums[0] > 0
        count, times, values = self._sums[:, filled]
        return times / count, values / count, self._low[filled], self._high[filled]
