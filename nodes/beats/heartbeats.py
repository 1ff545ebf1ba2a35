"""Finds the R peak that caused a pulse."""

import math
from collections import deque
from statistics import median

from ..reasons import Reason
from .rows import RPeak

_SHORTEST_S, _LONGEST_S = 0.02, 2.0  # from an R peak to its pulse, with a monitor's delay
_STRAY_S = 0.15  # no pulse arrives this far from the usual time
_KEPT, _LEAST_KEPT = 16, 6  # good pulses
_IN_STEP_S, _OUT_OF_STEP_S = 0.045, 0.075  # their mean distance from the usual time, which is 0.1 s by chance
_CLEARLY, _CLEARLY_S = 0.5, 0.0005  # how much steadier the arrival from another R peak must be


class Heartbeats:
    """The recent R peaks, and how long after them the pulses arrive.

    A monitor may delay its pulse by more than a beat. So the usual time is at first that from the last R peak, and
    moves to an earlier or later one if the times from that one are clearly steadier.
    """

    def __init__(self) -> None:
        self.peaks: deque[RPeak] = deque(maxlen=12)
        self.usual_s = math.nan
        """The usual time from an R peak to its pulse, or NaN until the pulses have kept step with the ECG."""
        self.out_of_step = False
        """Whether the recent good pulses keep no time with the R peaks at all."""
        self._delays_s: deque[list[float]] = deque(maxlen=_KEPT)
        self._unreviewed = 0

    def cause(self, time_s: float, good: bool) -> RPeak | None:
        """The R peak of the pulse at this time, if it has one. A `good` pulse also teaches the usual time."""
        peaks = [peak for peak in self.peaks if _SHORTEST_S < time_s - peak.time_s < _LONGEST_S]
        if not peaks:
            return None
        delays_s = [time_s - peak.time_s for peak in peaks]
        if good and all(peak.ok or peak.reason == Reason.ECTOPIC for peak in peaks[-2:]):
            self._learn(delays_s)
        if math.isnan(self.usual_s):
            return None if self.out_of_step else peaks[-1]
        off_s, nearest = min((abs(delay_s - self.usual_s), k) for k, delay_s in enumerate(delays_s))
        return peaks[nearest] if off_s < _STRAY_S else None

    def _learn(self, delays_s: list[float]) -> None:
        self._delays_s.append(delays_s)
        self._unreviewed += 1
        near = any(abs(delay_s - self.usual_s) < _IN_STEP_S for delay_s in delays_s)
        if len(self._delays_s) < _LEAST_KEPT or (near and self._unreviewed < _KEPT // 2):
            return
        self._unreviewed = 0
        best_s, least_s = self._fit(delays_s[-1] if math.isnan(self.usual_s) else self.usual_s)
        for delay_s in reversed(delays_s):
            other_s, scatter_s = self._fit(delay_s)
            if scatter_s < _CLEARLY * least_s - _CLEARLY_S:
                best_s, least_s = other_s, scatter_s
        if least_s < _IN_STEP_S:
            self.usual_s = best_s
        self.out_of_step = least_s > _OUT_OF_STEP_S and len(self._delays_s) > _KEPT // 2

    def _fit(self, guess_s: float) -> tuple[float, float]:
        """The median of the recent pulses' delays nearest to a guess, and their mean distance from it."""
        nearest_s = [min(delays_s, key=lambda delay_s: abs(delay_s - guess_s)) for delays_s in self._delays_s]
        middle_s = median(nearest_s)
        return middle_s, sum(min(abs(each - middle_s), _STRAY_S) for each in nearest_s) / len(nearest_s)
