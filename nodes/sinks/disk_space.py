"""Foresees a full disk."""

from collections import deque

_WARN_S = 6 * 3600.0
_HALF_S = 60.0, 600.0  # the least and the most over which the free space is seen to fall, twice in a row


class DiskSpaceForecast:
    """Takes a disk's free space now and then. It falls by what the runs write, and by what other programs do."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, int]] = deque()
        self._warned = False

    def warning(self, now_s: float, free_bytes: int, bytes_per_s: float, needed_s: float) -> str | None:
        """What to say, if the disk will be full within hours, and within the time for which it is needed."""
        self._readings.append((now_s, free_bytes))
        while now_s - self._readings[0][0] > 2 * _HALF_S[1]:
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
        first, middle, last = (self._readings[at] for at in (0, len(self._readings) // 2, -1))
        if min(middle[0] - first[0], last[0] - middle[0]) < _HALF_S[0]:
            return 0.0
        return min((first[1] - middle[1]) / (middle[0] - first[0]), (middle[1] - last[1]) / (last[0] - middle[0]))
