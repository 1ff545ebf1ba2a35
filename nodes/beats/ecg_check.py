"""Judges pulses by the ECG of the same heart. Where the ECG is itself in doubt, they stay as they are."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

from pulsegraph.engine import EventReader

from .heartbeats import Heartbeats
from .reasons import Reason
from .rows import Pulse, RPeak, Upstroke, rhythm_of

_REAL = ("", Reason.ECTOPIC, Reason.WEAK)  # the reasons of rows that are surely heartbeats
_BETWEEN = 0.85  # of an RR interval: up to here, a missing R peak is no lead that has just come off
_PAUSE = 1.6  # of the last RR interval: in a longer one, the ECG may have lost a beat
_SAME_INTERVAL = 0.3  # two pulses and their R peaks are as far apart, within this share
_MOST_STRAYS = 2  # of the last four pulses. With more, one that meets an R peak does so by chance


class EcgCheck:
    """Holds each pulse until the ECG is complete up to it. A pulse's two rows get the same verdict."""

    def __init__(self, ecg: EventReader[RPeak]) -> None:
        self.upstrokes: deque[Upstroke] = deque()
        self.pulses: deque[Pulse] = deque()
        self._ecg = ecg
        self._heartbeats = Heartbeats()
        self._verdicts: deque[dict[str, Any]] = deque()
        self._strays: deque[bool] = deque(maxlen=4)
        self._last: tuple[Upstroke, RPeak | None] | None = None

    def judged_upstrokes(self, complete_s: float) -> Iterator[Upstroke]:
        """Those that can be judged now. None earlier than `complete_s` is still to be added."""
        while self.upstrokes and self.upstrokes[0].time_s < self._ecg.watermark:
            upstroke = self.upstrokes.popleft()
            self._heartbeats.peaks.extend(self._ecg.read(upstroke.time_s))
            self._verdicts.append(self._judge(upstroke))
            yield upstroke._replace(**self._verdicts[-1])
        if not self.upstrokes:
            self._heartbeats.peaks.extend(self._ecg.read(complete_s))

    def judged_pulses(self) -> Iterator[Pulse]:
        """The pulses whose upstrokes have been judged."""
        while self.pulses and self._verdicts:
            yield self.pulses.popleft()._replace(**self._verdicts.popleft())

    def _judge(self, pulse: Upstroke) -> dict[str, Any]:
        peak = self._heartbeats.cause(pulse.time_s, pulse.ok)
        stray = pulse.ok and peak is None and self._ecg_is_sure(pulse.time_s)
        if math.isnan(self._heartbeats.usual_s):
            peak = None  # it is only a guess so far
        reason = pulse.reason
        interval_ms = self._interval_ms(pulse, peak)
        if peak and peak.reason == Reason.EXCLUDED:  # which hides whether the ECG found it ectopic
            reason = Reason.EXCLUDED
        elif stray or (pulse.ok and sum(self._strays) >= _MOST_STRAYS):
            reason = Reason.NO_HEARTBEAT
            interval_ms = math.nan
        elif peak and peak.reason == Reason.ECTOPIC and reason in _REAL:
            reason = Reason.ECTOPIC
        if pulse.ok:
            self._strays.append(stray)
        self._last = pulse._replace(reason=reason), peak
        return {
            "ok": not reason,
            "reason": reason,
            "interval_ms": interval_ms,
            "rate_bpm": 60_000 / interval_ms,
            "rhythm": rhythm_of(peak if peak and peak.reason in _REAL else None, pulse),
        }

    def _ecg_is_sure(self, time_s: float) -> bool:
        """Whether the ECG would have shown the R peak of a pulse at this time."""
        heartbeats = self._heartbeats
        due_s = time_s if math.isnan(heartbeats.usual_s) else time_s - heartbeats.usual_s
        if math.isnan(heartbeats.usual_s) and not heartbeats.out_of_step:
            return False
        before = [peak for peak in heartbeats.peaks if peak.time_s < due_s][-2:]
        after = [peak for peak in heartbeats.peaks if peak.time_s >= due_s][:1]
        if len(before) < 2 or not all(peak.ok and peak.rr_ms > 0 for peak in before + after):
            return False
        if after:
            return after[0].rr_ms < _PAUSE * before[-1].rr_ms
        return 1000 * (due_s - before[-1].time_s) < _BETWEEN * before[-1].rr_ms

    def _interval_ms(self, pulse: Upstroke, peak: RPeak | None) -> float:
        """The time from the last pulse, if the two are neighbours. The ECG knows that better than they do."""
        if self._last is None:
            return pulse.interval_ms
        last, last_peak = self._last
        if last.reason == Reason.NO_HEARTBEAT:
            return math.nan
        if peak is None or last_peak is None or peak.reason not in _REAL or not peak.rr_ms > 0:
            return pulse.interval_ms
        between = [each for each in self._heartbeats.peaks if last_peak.time_s < each.time_s < peak.time_s]
        if between:
            return math.nan if all(each.reason in _REAL for each in between) else pulse.interval_ms
        spacing_ms = 1000 * (pulse.time_s - last.time_s)
        if abs(spacing_ms - peak.rr_ms) > _SAME_INTERVAL * peak.rr_ms:
            return math.nan
        return spacing_ms if pulse.reason in _REAL and last.reason in _REAL else pulse.interval_ms
