"""Heart rate variability."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import EventIn, EventOut, SettingError, setting

from ...beats.rows import Beat
from ...kernels.spectra import lf_and_hf, periodogram
from ...views.summary_text import amount
from ..bands import BandLimits, check_limits
from .windows import BeatWindows, NormalInterval, basis, normal_intervals

TIME_MEASURES = ("rmssd_ms", "sdnn_ms", "mean_nn_ms", "pnn50_pct")
BAND_MEASURES = ("lf_power", "hf_power", "lf_hf_ratio")
UNITS = {"lf_power": "ms²", "hf_power": "ms²"}
_BANDS_USABLE_PCT = 90.0
_LF_CYCLES = 4.4  # of its lowest frequency, so that for 0.04 Hz two minutes of signal are enough
_GRID = 10  # times the highest frequency
_KINDS = {"rr_ms": "heart rate variability", "interval_ms": "pulse rate variability"}


class HrvWindow(NamedTuple):
    """The window that ends at `time_s`."""

    time_s: float
    sdnn_ms: float = math.nan
    rmssd_ms: float = math.nan
    mean_nn_ms: float = math.nan
    pnn50_pct: float = math.nan
    lf_power: float = math.nan
    hf_power: float = math.nan
    lf_hf_ratio: float = math.nan
    intervals: int = 0
    length_s: float = math.nan
    usable_pct: float = math.nan
    ok: bool = False
    reason: str = ""


class Hrv(BeatWindows, type="hrv"):
    """Heart rate variability in a sliding window: SDNN, RMSSD, mean NN, pNN50, and LF and HF power in ms².

    An interval counts if both of its beats are good, and a difference needs two such intervals in a row. From pulses it
    is pulse rate variability. A row is timed at its window's end. A run shorter than the window gives one row.
    """

    lf_hf_hz: BandLimits = setting("Where LF begins, where HF begins and where HF ends.", [0.04, 0.15, 0.4])

    beats: EventIn[Any] = EventIn(Beat, "R peaks or pulses.")
    out = EventOut(HrvWindow, "One row for each window.")

    def setup(self) -> None:
        check_limits("lf_hf_hz", self.lf_hf_hz, 2, 0.003, 10)
        self._column = next((name for name in _KINDS if name in self.beats.spec.columns), "")
        if not self._column or "rate_bpm" not in self.beats.spec.columns:
            raise SettingError("in", "needs R peaks or pulses, from a qrs_beats or pulse_beats node.")
        self._declare(HrvWindow, (*TIME_MEASURES, *BAND_MEASURES), ("rmssd_ms", "sdnn_ms"), UNITS)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"kind": _KINDS[self._column]}

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if summary["reason"]:
            return []
        amounts = ", ".join(amount(name, summary[name]["median"]) for name in ("rmssd_ms", "sdnn_ms"))
        return [f"{summary['kind'].capitalize()}: {amounts} ({basis(summary)})"]

    def _measure(self, end_s: float, length_s: float, *rows: list[Any]) -> HrvWindow:
        (beats,) = rows
        intervals = normal_intervals(beats, self._column)
        lengths_ms = np.array([each.length_ms for each in intervals])
        steps_ms = np.array([b.length_ms - a.length_ms for a, b in pairwise(intervals) if a.end_s == b.start_s])
        usable_pct = float(lengths_ms.sum()) / 10 / length_s if intervals else 0.0
        row = HrvWindow(end_s, intervals=len(intervals), length_s=length_s, usable_pct=usable_pct)
        if reason := self._refusal(beats, length_s, usable_pct if len(steps_ms) > 1 else 0.0):
            return row._replace(reason=reason)
        lf_power = hf_power = math.nan
        if usable_pct >= _BANDS_USABLE_PCT and length_s * self.lf_hf_hz[0] >= _LF_CYCLES:
            lf_power, hf_power = _band_powers(intervals, self.lf_hf_hz)
        return row._replace(
            sdnn_ms=float(lengths_ms.std(ddof=1)),
            rmssd_ms=math.sqrt(np.mean(steps_ms**2)),
            mean_nn_ms=float(lengths_ms.mean()),
            pnn50_pct=100 * float(np.mean(abs(steps_ms) > 50)),
            lf_power=lf_power,
            hf_power=hf_power,
            lf_hf_ratio=lf_power / hf_power if hf_power else math.nan,
            ok=True,
        )


def _band_powers(intervals: Sequence[NormalInterval], limits_hz: Sequence[float]) -> tuple[float, float]:
    """The LF and HF variance up to half the heart rate, with what the straight lines between beats take put back."""
    _, times_s, lengths_ms = np.array(intervals).T
    rate_hz = _GRID * limits_hz[-1]
    values = np.interp(np.arange(times_s[0], times_s[-1], 1 / rate_hz), times_s, lengths_ms)
    frequency_hz = np.fft.rfftfreq(len(values), 1 / rate_hz)
    cycles = frequency_hz * np.median(lengths_ms) / 1000
    kept = cycles <= 0.5
    power = periodogram(values, rate_hz, limits_hz[0] / 2, len(values))[kept] / np.sinc(cycles[kept]) ** 4
    return lf_and_hf(frequency_hz[kept], power, limits_hz)
