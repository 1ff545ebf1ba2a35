"""All that is said about one window: its rows, its summary and the curves for the report."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ...beats.tally import without
from .causes import BREATHING, PULSE_INTERVAL, coherence_with
from .components import STIFFNESS, find_components
from .history import SeriesWindow
from .objections import objection
from .rows import UNSIGNED, SeriesSpectrum
from .spectrum import HIGH_HZ, LF_HF_HZ, Spectrum

_NOTHING = np.empty(0)
_SUMMED_UP = (
    "mean",
    "lf_nu",
    "hf_nu",
    "lf_power",
    "hf_power",
    "limit_hz",
    "bridged_pct",
    "missing_pct",
    "ok",
    "reason",
)
_INFLUENCES = {"breathing": (BREATHING,), "blood pressure": ("mean_pressure",), "heart rate": ("rr", PULSE_INTERVAL)}


class AnalysisWindow(NamedTuple):
    """The series from `start_s` to `end_s`, and the terms on which they are analysed."""

    start_s: float
    end_s: float
    full_s: float
    provisional: bool
    most_bridged: float
    stretches: Sequence[SeriesWindow]
    lf_hf_hz: Sequence[float] = LF_HF_HZ


class Analysis:
    """The spectra of one window."""

    def __init__(self, window: AnalysisWindow) -> None:
        self.window = window
        self.spectra = [
            Spectrum(each.without_outliers(), window.full_s, window.most_bridged) for each in window.stretches
        ]
        for each in self.spectra:
            each.reason = each.reason or self._objection(each)
        self.accepted = [each for each in self.spectra if not each.reason]
        self.rows = [self._row(each) for each in self.spectra]

    @property
    def ok(self) -> bool:
        """Whether there is a result."""
        return any(not each.reason for each in self._essential())

    @property
    def reason(self) -> str:
        """Why there is no result, or an empty string."""
        return "" if self.ok else "; ".join(f"{each.name}: {each.reason}" for each in self._essential())

    @property
    def note(self) -> str:
        """A few words for the operator."""
        window = self.window
        filled = f"provisional, {(window.end_s - window.start_s) // 60:.0f} of {window.full_s / 60:g} min"
        return "; ".join(filter(None, [filled if window.provisional else "window full", self.reason]))

    def summary(self, units: Mapping[str, str]) -> dict[str, Any]:
        """For summary.json."""
        return {
            "ok": self.ok,
            "reason": self.reason,
            "provisional": self.window.provisional,
            "window_start_s": self.window.start_s,
            "window_end_s": self.window.end_s,
            "series": {
                row.series: {"unit": units[row.series]}
                | {name: getattr(row, name) for name in _SUMMED_UP}
                | {"peaks_hz": row.peaks_hz}
                | ({"column": f"{row.series}_abs"} if row.series in UNSIGNED and row.mean > 0 else {})
                for row in self.rows
            },
            "lf_hf_hz": list(self.window.lf_hf_hz),
        }

    def curves(self) -> dict[str, Any]:
        """The spectra and coherences, for run.json and the report."""
        frequency_hz = self.spectra[0].frequency_hz

        def coherence(own: Spectrum, other: Spectrum) -> list[float]:
            spoken = frequency_hz <= min(own.limit_hz, other.limit_hz) + 1e-9
            return _short(np.where(spoken, np.interp(frequency_hz, own.bins_hz, coherence_with(own, other)), np.nan))

        return {
            "frequency_hz": _short(frequency_hz),
            "spectra": {
                each.name: {
                    "power_nu": _short(each.smooth_nu),
                    "background_nu": _short(each.background_nu),
                    "autoregressive_nu": _short(each.autoregressive_nu),
                }
                for each in self.accepted
            },
            "coherence": [{"of": a.name, "with": b.name, "values": coherence(a, b)} for a, b in self._pairs()],
        }

    def _objection(self, series: Spectrum) -> str:
        return ""

    def _essential(self) -> list[Spectrum]:
        return self.spectra

    def _pairs(self) -> Iterable[tuple[Spectrum, Spectrum]]:
        return combinations(self.accepted, 2)

    def _row(self, own: Spectrum) -> SeriesSpectrum:
        refused = bool(own.reason)
        blank = np.full(len(own.frequency_hz), np.nan)
        low, high = (math.nan, math.nan) if refused else own.band_power(self.window.lf_hf_hz)
        total = (low + high) or math.nan
        return SeriesSpectrum(
            time_s=self.window.end_s,
            series=own.name,
            length_s=own.length_s,
            provisional=self.window.provisional,
            mean=math.nan if own.missing == 1 else float(np.nanmean(own.stretch.values)),
            lf_nu=100 * low / total,
            hf_nu=100 * high / total,
            lf_power=low,
            hf_power=high,
            limit_hz=own.limit_hz,
            bridged_pct=100 * own.bridged,
            missing_pct=100 * own.missing,
            ok=not refused,
            reason=own.reason,
            values=own.stretch.values,
            frequency_hz=own.frequency_hz,
            power=blank if refused else own.smooth_nu,
            threshold=blank if refused else own.background_nu,
            peaks_hz=_NOTHING if refused else np.array(own.peaks_hz),
            significant_hz=_NOTHING,
        )


class StiffnessAnalysis(Analysis):
    """The spectra of one window, with the peaks of its stiffness series judged."""

    def __init__(self, window: AnalysisWindow, any_rhythm: bool = False) -> None:
        self._any_rhythm = any_rhythm
        super().__init__(window)
        self.components = find_components(self.accepted, window.end_s, window.provisional)
        self.rows = [self._marked(row) if row.series in STIFFNESS else row for row in self.rows]

    def summary(self, units: Mapping[str, str]) -> dict[str, Any]:
        reasons = {each.name: each.reason for each in self.spectra}
        return super().summary(units) | {
            "components": [without(peak, "time_s", "provisional") for peak in self.components],
            "significant": [
                f"{peak.series} at {peak.frequency_hz:.3f} Hz" for peak in self.components if peak.significant
            ],
            "not_ruled_out": [
                f"{influence} ({next((reasons[name] for name in names if name in reasons), 'no channel')})"
                for influence, names in _INFLUENCES.items()
                if all(reasons.get(name, "no channel") for name in names)
            ],
            "limit_hz": min((each.limit_hz for each in self._essential() if not each.reason), default=HIGH_HZ),
        }

    def _objection(self, series: Spectrum) -> str:
        return objection(series, self.window.most_bridged, self._any_rhythm)

    def _essential(self) -> list[Spectrum]:
        return [each for each in self.spectra if each.name in STIFFNESS]

    def _pairs(self) -> Iterable[tuple[Spectrum, Spectrum]]:
        ordered = sorted(self.accepted, key=lambda each: each.name not in STIFFNESS)
        return [pair for pair in combinations(ordered, 2) if pair[0].name in STIFFNESS]

    def _marked(self, row: SeriesSpectrum) -> SeriesSpectrum:
        own = [peak for peak in self.components if peak.series == row.series]
        return row._replace(
            peaks_hz=np.array([peak.frequency_hz for peak in own]),
            significant_hz=np.array([peak.frequency_hz for peak in own if peak.significant]),
        )


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.5g}") for value in values.tolist()]
