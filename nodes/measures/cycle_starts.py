"""The times at which a pressure is cut into cycles: its pulses, completed by the ECG, and by the clock if need be."""

import math
from collections import deque
from typing import Any

from pulsegraph.engine import EventReader, Node, merged

from ..beats.exclusions import Excluder
from ..beats.heartbeats import Heartbeats
from ..beats.reasons import Reason
from ..beats.rows import Beat, RPeak
from .cycles import LONGEST_S

_NEAR_S = 0.15  # a pulse this close to the time that the ECG expects is that heartbeat's
_ON_TIME_S = 0.08  # and this close, even a doubtful one keeps its own time
_SHORTEST_S = 0.2
_PIECE_S = 2.0
_DOUBTFUL = (Reason.MOTION, Reason.FLAT, Reason.INVERTED, Reason.TOO_FAST, Reason.NO_HEARTBEAT, Reason.NO_PULSE)
_HEARTBEATS = ("", Reason.ECTOPIC)
_PAUSE = 1.5  # of the last RR interval: for this long, the ECG has shown that no other beat is due


class CycleStarts:
    """It is read like a stream of beats.

    A pulse that changes quickly is often doubted or missed, or its dicrotic wave is taken for it. Where the ECG is
    good, such pulses give way to the times at which the heartbeats usually arrive, with the reason `motion`. Where
    there is no beat at all, a piece with the reason `no pulse` begins every two seconds.
    """

    def __init__(self, node: Node, pulses: EventReader[Any], ecg: EventReader[RPeak] | None) -> None:
        self.watermark = -math.inf
        self._run = node.run
        self._readers = [pulses] if ecg is None else [pulses, ecg]
        self._lag_s = 0.0 if ecg is None else _NEAR_S
        self._excluder = Excluder(node, counted=False)
        self._heartbeats = Heartbeats()
        self._due: deque[Beat] = deque()
        self._ecg_until_s = -math.inf
        self._read_to_s = -math.inf
        self._last_s = node.run.resumed_s or 0.0
        self._beats: list[Any] = []

    def read(self) -> list[Any]:
        """The new beats."""
        if self._readers[0].watermark <= self._read_to_s:  # most chunks of a live run bring no pulse
            return []
        rows, complete_s = merged(self._readers)
        self._read_to_s = complete_s
        for from_ecg, row in rows:
            self._give_due(row.time_s - _NEAR_S)
            if from_ecg:
                self._expect(row)
            else:
                self._take(row)
        complete_s -= self._lag_s
        self._give_due(complete_s)
        self._fill(complete_s if complete_s < math.inf else self._run.time_s)
        self.watermark = min(complete_s, self._last_s + _PIECE_S)
        if complete_s == math.inf:
            self.watermark = math.inf
            self._excluder.finish()
        beats = self._beats
        self._beats = []
        return beats

    def _expect(self, peak: RPeak) -> None:
        self._heartbeats.peaks.append(peak)
        due_s = peak.time_s + self._heartbeats.usual_s
        if peak.reason in _HEARTBEATS and math.isfinite(due_s):
            self._due.append(Beat(due_s, ok=False, reason=peak.reason or Reason.MOTION))
            self._ecg_until_s = peak.time_s + _PAUSE * peak.rr_ms / 1000
        else:
            self._ecg_until_s = -math.inf

    def _take(self, pulse: Any) -> None:
        if pulse.ok and len(self._readers) > 1:
            self._heartbeats.cause(pulse.time_s, good=True)
        off_s = abs(self._due[0].time_s - pulse.time_s) if self._due else math.inf
        is_due = off_s < _NEAR_S
        if pulse.reason in _DOUBTFUL and off_s > _ON_TIME_S and (is_due or pulse.time_s < self._ecg_until_s):
            return
        if is_due:
            self._due.popleft()
        self._give(pulse)

    def _give_due(self, before_s: float) -> None:
        while self._due and self._due[0].time_s < before_s:
            beat = self._due.popleft()
            if beat.time_s > self._last_s + _SHORTEST_S:
                self._give(self._excluder.beat(beat))

    def _give(self, beat: Any) -> None:
        self._fill(beat.time_s)
        self._beats.append(beat)
        self._last_s = beat.time_s

    def _fill(self, until_s: float) -> None:
        while self._last_s + LONGEST_S < until_s:
            self._last_s += _PIECE_S
            self._beats.append(
                self._excluder.period(Beat(self._last_s, False, Reason.NO_PULSE), self._last_s + _PIECE_S)
            )
