"""Foresees a full disk."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_WARN_S = 6 * 3600.0
# The least and the most time over which the free space is seen to fall, in each of so many stretches.
_SHORTEST_S = 120.0
_LONGEST_S = 1200.0
_STRETCHES = 4
_MOST_FORESIGHT = 20  # times as long as a fall has been seen


class _FreeSpace(NamedTuple):
    time_s: float
    free_bytes: int


class DiskSpaceForecast:
    """Takes a disk's free space now and then. It falls by what the runs write, and by what other programs do."""

    def __init__(self) -> None:
        self._readings: deque[_FreeSpace] = deque()
        self._warned = False

    def warning(self, now_s: float, free_bytes: int, bytes_per_s: float, needed_s: float) -> str | None:
        """What to say, if the disk will be full within hours, and within the time for which it is needed."""
        self._readings.append(_FreeSpace(now_s, free_bytes))
        while now_s - self._readings[0].time_s > _LONGEST_S:
            self._readings.popleft()
        rate = max(bytes_per_s, self._steady_fall())
        horizon_s = min(_WARN_S, needed_s) * (1.5 if self._warned else 1.0)
        self._warned = free_bytes < rate * horizon_s
        if not self._warned:
            return None
        left_s = free_bytes / rate
        left = f"{left_s / 3600:.1f} h" if left_s >= 3600 else f"{left_s / 60:.0f} min"
        return f"the disk will be full in about {left}: {free_bytes / 1e6:,.0f} MB are free. Make room."

    def _steady_fall(self) -> float:
        """The least fall of several stretches, so that one large copy is no trend."""
        readings = self._readings
        seen_s = readings[-1].time_s - readings[0].time_s
        if seen_s < _SHORTEST_S or len(readings) <= _STRETCHES:
            return 0.0
        edges = [readings[(len(readings) - 1) * index // _STRETCHES] for index in range(_STRETCHES + 1)]
        fall = min(_fall_per_s(earlier, later) for earlier, later in pairwise(edges))
        return fall if readings[-1].free_bytes < fall * seen_s * _MOST_FORESIGHT else 0.0


def _fall_per_s(earlier: _FreeSpace, later: _FreeSpace) -> float:
    return (earlier.free_bytes - later.free_bytes) / (later.time_s - earlier.time_s)
