"""Foresees a full disk."""

from collections import deque
from typing import NamedTuple

_WARN_S = 6 * 3600.0
# The least and the most time over which the free space is seen to fall, twice in a row.
_SHORTEST_STRETCH_S = 60.0
_LONGEST_STRETCH_S = 600.0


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
        while now_s - self._readings[0].time_s > 2 * _LONGEST_STRETCH_S:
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
        """The smaller fall of two stretches, so that one large copy is no trend."""
        first = self._readings[0]
        middle = self._readings[len(self._readings) // 2]
        last = self._readings[-1]
        if min(middle.time_s - first.time_s, last.time_s - middle.time_s) < _SHORTEST_STRETCH_S:
            return 0.0
        return min(_fall_per_s(first, middle), _fall_per_s(middle, last))


def _fall_per_s(earlier: _FreeSpace, later: _FreeSpace) -> float:
    return (earlier.free_bytes - later.free_bytes) / (later.time_s - earlier.time_s)
