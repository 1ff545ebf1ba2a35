"""The QRS detector."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pulsegraph.engine import EventOut, EventSpec, Floats, SettingError, SignalIn, SignalNode, setting

from ..kernels import qrs
from ..kernels.fast_hearts import is_fast_ecg
from ..kernels.qrs_distance import compare
from ..kernels.rhythm import follow_regularity
from ..kernels.warmup import need_kernels
from ..views.summary_text import medians
from .ecg.candidates import Scanner
from .ecg.picker import Picker
from .exclusions import Excluder
from .reasons import Reason
from .rows import RPeak
from .sampling import SampleRepair
from .tally import Tally

_HEADLINE = ("rate_bpm", "rr_ms")
_LEAST_HZ = 60.0
_GOOD_HZ = 100.0
_LEAD_OUT_S = 0.7
_LONGEST_BRIDGE_S = 0.0101  # of missing samples. A longer line could cut off an R peak


class QrsBeats(SignalNode, type="qrs_beats"):
    """Finds each QRS complex in one ECG lead of either polarity, and times its R peak between samples.

    Peaks of energy in the QRS band (after Pan and Tompkins 1985) are judged by their size, their shape and the rhythm.
    Give it the unfiltered ECG: it deals with baseline wander, mains hum and pacing spikes itself.
    """

    time_scale: float = setting(
        "How much shorter the waves are than a human's: 3 in a rabbit, 5 in a rat, 8 in a mouse.",
        1.0,
        ge=1,
        le=12,
    )

    signal = SignalIn("One ECG lead.", channels=1, raw=True)
    out = EventOut(RPeak, "One row for each QRS complex.", headline=_HEADLINE)

    def setup(self) -> None:
        spec = self.signal.spec
        if spec.rate_hz < _LEAST_HZ:
            raise SettingError(
                "in", f"a signal sampled at {spec.rate_hz:g} Hz cannot show QRS complexes. Is it the ECG?"
            )
        if spec.rate_hz < _LEAST_HZ * self.time_scale:
            needed_hz = _LEAST_HZ * self.time_scale
            raise SettingError(
                "time_scale", f"such short waves need {needed_hz:g} Hz, and the ECG has {spec.rate_hz:g}."
            )
        self.out.declare(EventSpec(RPeak, spec, _HEADLINE, {"amplitude": spec.units[0]}))

    def start(self) -> None:
        self._excluder = Excluder(self, accepts=True)
        need_kernels(self, qrs.scan, qrs.describe, qrs.likeness, compare, follow_regularity, is_fast_ecg)
        self._tally = Tally("rate_bpm", "rr_ms", "amplitude")
        self._rate_hz = self.signal.spec.rate_hz / self.time_scale
        self._repair = SampleRepair(self, self.signal.spec.rate_hz, int(_LONGEST_BRIDGE_S * self._rate_hz))
        self._in_segment = False
        if (rate_hz := self.signal.spec.source_rate_hz) < self.time_scale * (_GOOD_HZ - 0.5):
            good_hz = self.time_scale * _GOOD_HZ
            self.warn(f"the ECG was sampled at {rate_hz:g} Hz. Below {good_hz:g} Hz, R peaks are timed poorly.")

    def restart(self, first: Floats) -> None:
        self._repair.restart()

    def process(self, times: Floats, values: Floats) -> None:
        for piece in self._repair.pieces(times, values[:, 0]):
            if piece is None:
                self.flush()
            else:
                self._add(*piece)
        if not self._in_segment:
            self.out.advance(times.item(-1))

    def flush(self) -> None:
        if not self._in_segment:
            return
        self._in_segment = False
        self._picker.end_s, value = self._latest
        times = self._picker.end_s + np.arange(1, _LEAD_OUT_S * self._rate_hz) / self._rate_hz
        self._scan(times, np.full((len(times), 1), value))
        self._decide(math.inf)

    def finish(self) -> None:
        self._excluder.finish()
        if self._tally.mostly(Reason.TOO_FAST):
            self.warn("the heart is too fast. Set time_scale to 3 for a rabbit, to 5 for a rat or to 8 for a mouse.")
        if not self._tally.summary()["ok"]:
            self.warn("no usable heartbeat was found. Is this channel an ECG?")

    def summary(self) -> dict[str, Any]:
        mended = {"samples_mended": self._repair.bridged} if self._repair.bridged else {}
        return self._tally.summary() | mended | self._repair.facts()

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        return medians(summary, "rate_bpm", "rr_ms")

    def _add(self, times: Floats, samples: Floats) -> None:
        """The scanner and the picker work in a time that is stretched by `time_scale`."""
        if self.time_scale != 1:
            times = times * self.time_scale
        if not self._in_segment:
            self._in_segment = True
            self._start_s = times.item(0)
            self._scanner = Scanner(self._rate_hz, self._start_s, samples.item(0))
            self._picker = Picker(self._start_s)
        self._latest = times.item(-1), samples.item(-1)
        self._scan(times, samples[:, None])
        pending = self._picker.pending
        self.out.advance(((pending[0].time_s if pending else self._scanner.horizon_s) - qrs.LEAD_S) / self.time_scale)

    def _scan(self, times: Floats, values: Floats) -> None:
        scanner = self._scanner
        picker = self._picker
        start = 0
        while start < len(times):
            start, candidate = scanner.scan(times, values, start, picker.wake_s)
            if candidate and (candidate.resolved or candidate.too_fast):
                picker.pending.append(candidate)
            if candidate or scanner.horizon_s > picker.wake_s:
                self._decide(scanner.horizon_s)

    def _decide(self, horizon_s: float) -> None:
        for row in self._picker.decide(horizon_s):
            if self._start_s < row.time_s < self._picker.end_s:
                row = self._excluder.beat(self._in_real_time(row))
                self.out.emit(row)
                self._tally.add(row)

    def _in_real_time(self, row: RPeak) -> RPeak:
        scale = self.time_scale
        if scale == 1:
            return row
        return row._replace(time_s=row.time_s / scale, rr_ms=row.rr_ms / scale, rate_bpm=row.rate_bpm * scale)
