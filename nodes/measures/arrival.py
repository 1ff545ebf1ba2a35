"""Pulse arrival time."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Mapping
from operator import attrgetter
from statistics import median
from typing import Any

from pulsegraph.engine import EventIn, EventOut, JoinNode, merged, setting

from ..beats.rows import RPeak, Upstroke
from ..display.answers import medians
from ..reasons import Reason, at
from ..tally import Tally
from .rows import Arrival
from .timing import POINTS, PointMethod, TimedSpec

_SHORTEST_S = 0.02
_LONGEST_S = 2.0
_EVIDENCE = 24  # beats
_STRAY_S = 0.15  # no pulse arrives this far from the usual time, so it belongs to no R peak
_MOST_STRAYS = 5  # good pulses in a row, after which the usual time is what is wrong


class ArrivalTime(JoinNode, type="arrival"):
    """The time from each R peak to its pulse. It is no PTT: it includes pre-ejection and device delays.

    A monitor may delay its pulse by more than a beat. The node starts with the last R peak before the pulse, and
    moves to an earlier or later one if the arrival times from that one are clearly steadier.
    """

    method: PointMethod = setting("The point of the pulse that is timed.", "tangent")

    pulse = EventIn(Upstroke, "The pulses.")
    ecg = EventIn(RPeak, "The R peaks.")
    out = EventOut(Arrival, "One row for each pulse.", headline=("arrival_ms",))

    def setup(self) -> None:
        self.out.declare(TimedSpec(Arrival, headline=("arrival_ms",), method=self.method))
        self._peaks: deque[RPeak] = deque(maxlen=12)
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_EVIDENCE)
        """For recent good pulses, the delay from the R peak before the chosen one, the chosen one, and the next."""
        self._usual_s = math.nan
        self._strays = 0
        self._tally = Tally("arrival_ms")

    def process(self) -> None:
        rows, complete_s = merged([self.pulse, self.ecg])
        for from_ecg, row in rows:
            if from_ecg:
                self._peaks.append(row)
            else:
                arrival = self._measure(row)
                self._tally.add(arrival)
                self.out.emit(arrival)
        if complete_s < math.inf:
            self.out.advance(complete_s)

    def resume(self) -> None:
        self._tally.extend(self.run.earlier(self.out))

    def summary(self) -> dict[str, Any]:
        return self._tally.summary()

    @staticmethod
    def in_words(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "arrival_ms")

    def _measure(self, pulse: Upstroke) -> Arrival:
        peaks = self._peaks
        count = bisect_left(peaks, pulse.time_s - _SHORTEST_S, key=attrgetter("time_s"))
        delays_s = [pulse.time_s - peaks[k].time_s for k in range(count)]
        if not count or delays_s[-1] > _LONGEST_S:
            return _unmeasured(pulse, "no R peak")
        known = not math.isnan(self._usual_s)
        chosen = min(range(count), key=lambda k: abs(delays_s[k] - self._usual_s)) if known else count - 1
        peak = peaks[chosen]
        if known and abs(delays_s[chosen] - self._usual_s) > _STRAY_S:
            if pulse.ok:
                self._strays += 1
            if self._strays > _MOST_STRAYS:
                self._usual_s, self._strays = math.nan, 0
            return _unmeasured(pulse, pulse.reason or "no R peak")
        arrival_ms = 1000 * (POINTS[self.method](pulse) - peak.time_s)
        reason = pulse.reason or (peak.reason if peak.reason == Reason.ECTOPIC else at("ECG", peak.reason))
        reason = reason or ("no timing point" if math.isnan(arrival_ms) else "")
        if not reason:
            around = [math.nan, *delays_s, math.nan][chosen : chosen + 3]
            self._learn(around[0], around[1], around[2])
        return Arrival(
            time_s=pulse.time_s, arrival_ms=arrival_ms, r_s=peak.time_s, rr_ms=peak.rr_ms, ok=not reason, reason=reason
        )

    def _learn(self, earlier_s: float, chosen_s: float, later_s: float) -> None:
        self._usual_s = chosen_s if math.isnan(self._usual_s) else 0.8 * self._usual_s + 0.2 * chosen_s
        self._strays = 0
        self._recent.append((earlier_s, chosen_s, later_s))
        if len(self._recent) == _EVIDENCE:
            earlier, chosen, later = zip(*self._recent, strict=True)
            self._recent.clear()
            for other in (later, earlier):
                if all(each < _LONGEST_S for each in other) and _scatter(other) < 0.5 * _scatter(chosen) - 0.0005:
                    self._usual_s = median(other)
                    return


def _unmeasured(pulse: Upstroke, reason: str) -> Arrival:
    return Arrival(time_s=pulse.time_s, arrival_ms=math.nan, r_s=math.nan, rr_ms=math.nan, ok=False, reason=reason)


def _scatter(delays_s: tuple[float, ...]) -> float:
    middle_s = median(delays_s)
    return sum(abs(each - middle_s) for each in delays_s) / len(delays_s)
