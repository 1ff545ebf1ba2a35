"""The QRS detector."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SettingError, SignalIn, SignalNode

from ..kernels import qrs
from ..kernels.qrs_distance import compare
from ..kernels.rhythm import follow_regularity
from ..kernels.warmup import need_kernels
from ..views.summary_text import medians
from .ecg.candidates import Scanner
from .ecg.picker import Picker
from .exclusions import Excluder
from .rows import RPeak
from .tally import Tally

_HEADLINE = ("rate_bpm", "rr_ms")
_LEAST_HZ = 60.0
_GOOD_HZ = 100.0
_LEAD_OUT_S = 0.7


class QrsBeats(SignalNode, type="qrs_beats"):
    """Finds each QRS complex in one ECG lead of either polarity, and times its R peak between samples.

    Peaks of energy in the QRS band (after Pan and Tompkins 1985) are judged by their size, their shape and the rhythm.
    Give it the unfiltered ECG: it deals with baseline wander, mains hum and pacing spikes itself.
    """

    signal = SignalIn("One ECG lead.", channels=1)
    out = EventOut(RPeak, "One row for each QRS complex.", headline=_HEADLINE)

    def setup(self) -> None:
        spec = self.signal.spec
        if spec.rate_hz < _LEAST_HZ:
            raise SettingError(
                "in", f"a signal sampled at {spec.rate_hz:g} Hz cannot show QRS complexes. Is it the ECG?"
            )
        self.out.declare(EventSpec(RPeak, spec, _HEADLINE, {"amplitude": spec.units[0]}))

    def start(self) -> None:
        self._excluder = Excluder(self)
        need_kernels(self, qrs.scan, qrs.describe, qrs.likeness, compare, follow_regularity)
        self._tally = Tally("rate_bpm", "rr_ms", "amplitude")
        if (rate_hz := self.signal.spec.source_rate_hz) < _GOOD_HZ - 0.5:
            self.warn(f"the ECG was sampled at {rate_hz:g} Hz. Below {_GOOD_HZ:g} Hz, R peaks are timed poorly.")

    def restart(self, first: Floats) -> None:
        self._fresh = True

    def process(self, times: Floats, values: Floats) -> None:
        if self._fresh:
            self._fresh = False
            self._start_s = times.item(0)
            self._scanner = Scanner(self.signal.spec.rate_hz, self._start_s, values.item(0))
            self._picker = Picker(self._start_s)
        self._latest = times.item(-1), values.item(-1)
        self._scan(times, values)
        pending = self._picker.pending
        self.out.advance((pending[0].time_s if pending else self._scanner.horizon_s) - qrs.LEAD_S)

    def flush(self) -> None:
        self._picker.end_s, value = self._latest
        rate_hz = self.signal.spec.rate_hz
        times = self._picker.end_s + np.arange(1, _LEAD_OUT_S * rate_hz) / rate_hz
        self._scan(times, np.full((len(times), 1), value))
        self._decide(math.inf)

    def finish(self) -> None:
        self._excluder.finish()
        if not self._tally.summary()["ok"]:
            self.warn("no usable heartbeat was found. Is this channel an ECG?")

    def summary(self) -> dict[str, Any]:
        return self._tally.summary()

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "rate_bpm", "rr_ms")

    def _scan(self, times: Floats, values: Floats) -> None:
        scanner = self._scanner
        picker = self._picker
        start = 0
        while start < len(times):
            start, candidate = scanner.scan(times, values, start, picker.wake_s)
            if candidate and candidate.resolved:
                picker.pending.append(candidate)
            if candidate or scanner.horizon_s > picker.wake_s:
                self._decide(scanner.horizon_s)

    def _decide(self, horizon_s: float) -> None:
        for row in self._picker.decide(horizon_s):
            if self._start_s < row.time_s < self._picker.end_s:
                row = self._excluder.beat(row)
                self.out.emit(row)
                self._tally.add(row)
