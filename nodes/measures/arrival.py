"""Pulse arrival time."""

import math
from collections.abc import Mapping
from typing import Any

from pulsegraph.engine import EventIn, EventOut, JoinNode, merged, setting

from ..beats.heartbeats import Heartbeats
from ..beats.reasons import Reason, at
from ..beats.rows import RPeak, Upstroke, rhythm_of
from ..beats.tally import Tally
from ..views.summary_text import medians
from .monitor_timing import SawToothWatch, pleth_caveat
from .rows import Arrival
from .timing import POINTS, PointMethod, TimedSpec, too_uncertain


class ArrivalTime(JoinNode, type="arrival"):
    """The time from each R peak to its pulse. Unlike a PTT, it includes pre-ejection and device delays.

    A monitor may delay its pulse by more than a beat. The node starts with the last R peak before the pulse, and
    moves to an earlier or later one if the arrival times from that one are clearly steadier.
    """

    method: PointMethod = setting("The point of the pulse that is timed.", "tangent")

    pulse = EventIn(Upstroke, "The pulses.")
    ecg = EventIn(RPeak, "The R peaks.")
    out = EventOut(Arrival, "One row for each pulse.", headline=("arrival_ms",))

    def setup(self) -> None:
        self.out.declare(TimedSpec(Arrival, headline=("arrival_ms",), method=self.method))
        self._heartbeats = Heartbeats()
        self._saw_tooth = SawToothWatch(self, "arrival time")
        self._tally = Tally("arrival_ms")

    def process(self) -> None:
        rows, complete_s = merged([self.pulse, self.ecg])
        for from_ecg, row in rows:
            if from_ecg:
                self._heartbeats.peaks.append(row)
            else:
                arrival = self._measure(row)
                self._count(arrival)
                self.out.emit(arrival)
        if complete_s < math.inf:
            self.out.advance(complete_s)

    def resume(self) -> None:
        for row in self.run.previous_rows(self.out):
            self._count(row)

    def finish(self) -> None:
        self._saw_tooth.look()

    def summary(self) -> dict[str, Any]:
        return self._tally.summary() | self._saw_tooth.facts() | pleth_caveat(self.pulse)

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "arrival_ms")

    def _count(self, row: Arrival) -> None:
        self._tally.add(row)
        if row.ok:
            self._saw_tooth.add(row.time_s, row.arrival_ms)

    def _measure(self, pulse: Upstroke) -> Arrival:
        peak = self._heartbeats.cause(pulse.time_s, pulse.ok)
        ecg_s = peak.time_s if peak else pulse.time_s
        errors = self.run.clock_errors
        clock_error_ms = 1000 * errors.between(self.ecg.spec.signal, ecg_s, self.pulse.spec.signal, pulse.time_s)
        if peak is None:
            reason = pulse.reason or "no R peak"
            return Arrival(pulse.time_s, math.nan, math.nan, math.nan, False, reason, rhythm_of(pulse), clock_error_ms)
        arrival_ms = 1000 * (POINTS[self.method](pulse) - peak.time_s)
        reason = pulse.reason or (peak.reason if peak.reason == Reason.ECTOPIC else at("ECG", peak.reason))
        reason = reason or ("no timing point" if math.isnan(arrival_ms) else "")
        if not reason and too_uncertain(arrival_ms, clock_error_ms):
            reason = "clocks too uncertain for this arrival time"
        return Arrival(
            time_s=pulse.time_s,
            arrival_ms=arrival_ms,
            r_s=peak.time_s,
            rr_ms=peak.rr_ms,
            ok=not reason,
            reason=reason,
            rhythm=rhythm_of(peak, pulse),
            clock_error_ms=clock_error_ms,
        )
