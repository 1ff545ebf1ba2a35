"""Finds the R peak that caused a pulse."""

import math
from collections import deque
from statistics import fmean, median

import numpy as np

from pulsegraph.engine import Floats

from .reasons import Reason
from .rows import RPeak

# From an R peak to its pulse, with a monitor's delay.
_SHORTEST_S = 0.02
_LONGEST_S = 2.0

_PEAKS = 12  # that are remembered
_STRAY_S = 0.15  # no pulse arrives this far from the usual time

# Good pulses.
_RECENT = 16
_LEAST_RECENT = 6


# Their mean distance from the usual time, which is 0.1 s by chance.
_IN_STEP_S = 0.045
_OUT_OF_STEP_S = 0.075

_BETTER = 0.8  # of that distance, for another time to take the place of one that has lost step
# In an even rhythm the pulses keep step with every R peak. The true one is told by less jitter, over many beats.
_KEPT = 128
_REVIEW_EVERY = 16

# It must be less by this many standard errors, and by this much.
_CHANCE = 2.0
_LEAST_GAIN_S = 0.0003


class Heartbeats:
    """The recent R peaks, and how long after them the pulses arrive.

    A monitor may delay its pulse by more than a beat. So the usual time is at first that from the last R peak, and
    moves to an earlier or later one if the times from that one are clearly steadier.
    """

    def __init__(self) -> None:
        self.peaks: deque[RPeak] = deque(maxlen=_PEAKS)
        self.usual_s = math.nan
        """The usual time from an R peak to its pulse, or NaN until the pulses have kept step with the ECG."""
        self.out_of_step = False
        """Whether the recent good pulses keep no time with the R peaks at all."""
        self._delays_s = np.full((_KEPT, _PEAKS), math.inf)
        """A row for each of the last good pulses, newest first: its delays from the R peaks, shortest first."""
        self._learnt = 0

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
        self._delays_s[1:] = self._delays_s[:-1]
        self._delays_s[0] = delays_s[::-1] + [math.inf] * (_PEAKS - len(delays_s))
        self._learnt += 1
        near = any(abs(delay_s - self.usual_s) < _IN_STEP_S for delay_s in delays_s)
        due = self._learnt % _REVIEW_EVERY == 0
        if self._learnt >= _LEAST_RECENT and (due or not near):
            self._keep_step(delays_s)
        if due and near and len(delays_s) > 1:
            self._choose_beat(delays_s)

    def _keep_step(self, delays_s: list[float]) -> None:
        """Follow the usual time as it drifts. If the pulses have left it, look for another among the newest delays."""
        usual_s, scatter_s = self._fit(delays_s[-1] if math.isnan(self.usual_s) else self.usual_s)
        for delay_s in reversed(delays_s):
            if scatter_s >= _IN_STEP_S and (other := self._fit(delay_s))[1] < _BETTER * scatter_s:
                usual_s, scatter_s = other
        if scatter_s < _IN_STEP_S:
            self.usual_s = usual_s
        self.out_of_step = scatter_s > _OUT_OF_STEP_S and self._learnt > _RECENT // 2

    def _choose_beat(self, delays_s: list[float]) -> None:
        """Move to the R peak before or after, if the times from that one change clearly less from pulse to pulse."""
        needed_s = self._jitter_s(self.usual_s) * (1 - _CHANCE / math.sqrt(min(self._learnt, _KEPT))) - _LEAST_GAIN_S
        jitter_s, delay_s = min((self._jitter_s(each), each) for each in delays_s)
        if jitter_s < needed_s and (other := self._fit(delay_s))[1] < _IN_STEP_S:
            self.usual_s = other[0]

    def _nearest_s(self, guess_s: float, count: int) -> Floats:
        """For each of the last pulses, newest first, its delay that is nearest to a guess."""
        delays_s = self._delays_s[: min(count, self._learnt)]
        return np.asarray(delays_s[np.arange(len(delays_s)), abs(delays_s - guess_s).argmin(axis=1)])

    def _fit(self, guess_s: float) -> tuple[float, float]:
        """The median of the recent delays near a guess, and their mean distance from it."""
        nearest_s = self._nearest_s(guess_s, _RECENT)
        middle_s = median(nearest_s.tolist())
        return middle_s, _mean_size_s(nearest_s - middle_s)

    def _jitter_s(self, guess_s: float) -> float:
        return _mean_size_s(np.diff(self._nearest_s(guess_s, _KEPT)))


def _mean_size_s(differences_s: Floats) -> float:
    """A stray pulse counts no more than one that is just astray."""
    return fmean(np.minimum(abs(differences_s), _STRAY_S).tolist())
