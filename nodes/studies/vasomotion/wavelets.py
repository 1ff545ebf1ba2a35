"""The wavelet power of each series in four bands, and the phase coherence of pairs of series."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...kernels.wavelets import CONE_PERIODS, BandCoherence, Morlet, band_frequencies, phase_coherences
from .analysis import Analysis
from .components import LEVEL, LOCAL, STIFFNESS
from .rows import BANDS, GRID_HZ
from .spectrum import Spectrum

_LEAST_PERIODS = 2  # of a band's lowest frequency, outside the cone of influence
_GAPS = "gaps leave no time outside the cone of influence"
_SEED = 0


class WaveletBand(NamedTuple):
    """One series in one band, over the window from `start_s` to `end_s`. `time_s` is the end of the run."""

    time_s: float
    series: str
    band: str
    power: float
    """The variance in the band, in the series' unit squared."""
    relative_pct: float
    peak_hz: float
    low_hz: float
    high_hz: float
    """Half the heart rate, if that is less than the band's limit."""
    cycles: float
    """How many periods of `low_hz` the window holds."""
    start_s: float
    end_s: float
    ok: bool
    reason: str


class PhaseCoherence(NamedTuple):
    """Two series in one band, over the same window."""

    time_s: float
    series: str
    other: str
    band: str
    coherence: float
    excess: float
    """Over the mean of the surrogates."""
    threshold: float
    """What 5% of the surrogates exceed."""
    p_value: float
    significant: bool
    ok: bool
    reason: str


class Wavelets:
    """The rows for one analysed window. `limits_hz` are those of the four bands."""

    def __init__(self, analysis: Analysis, limits_hz: Sequence[float], time_s: float) -> None:
        self._analysis = analysis
        self._bands = dict(zip(BANDS, pairwise(limits_hz), strict=True))
        self._time_s = time_s
        self._morlets = {each.name: Morlet(each.stretch.values, GRID_HZ, limits_hz[0]) for each in analysis.accepted}

    @cached_property
    def powers(self) -> list[WaveletBand]:
        """Each series in each band."""
        rows = []
        for series in self._analysis.spectra:
            own = [self._power(series, band) for band in BANDS]
            total = sum(row.power for row in own)
            rows += [row._replace(relative_pct=100 * row.power / total) for row in own]
        return rows

    @cached_property
    def coherences(self) -> list[PhaseCoherence]:
        """Each pair with a series of the artery itself in it, in each band."""
        ordered = sorted(self._analysis.spectra, key=lambda each: (each.name not in STIFFNESS, each.name not in LOCAL))
        rows = []
        for place, own in enumerate(ordered):
            if own.name in (*STIFFNESS, *LOCAL):
                by_band = [list(self._coherences(own, ordered[place + 1 :], band)) for band in BANDS]
                rows += [row for pair in zip(*by_band, strict=True) for row in pair]
        return rows

    def summary(self) -> dict[str, Any]:
        """For summary.json."""
        powers: dict[str, Any] = {}
        for row in self.powers:
            powers.setdefault(row.series, {})[row.band] = _fields(row, "power", "relative_pct", "peak_hz", "reason")
        told = ("series", "other", "band", "coherence", "excess", "p_value", "significant", "reason")
        return {"wavelet": powers, "phase_coherence": [_fields(row, *told) for row in self.coherences]}

    def _limits(self, band: str, series: Spectrum) -> tuple[float, float]:
        low_hz, high_hz = self._bands[band]
        return low_hz, min(high_hz, 0.5 / series.beat_s) if series.beat_s else high_hz

    def _refusal(self, band: str, series: Spectrum) -> str:
        low_hz, high_hz = self._limits(band, series)
        needed_s = (2 * CONE_PERIODS + _LEAST_PERIODS) / low_hz
        if series.reason:
            return series.reason
        if series.length_s < needed_s:
            return f"the band needs {math.ceil(needed_s)} s"
        return "above half the heart rate" if high_hz <= low_hz else ""

    def _power(self, series: Spectrum, band: str) -> WaveletBand:
        low_hz, high_hz = self._limits(band, series)
        power = peak_hz = math.nan
        if not (reason := self._refusal(band, series)):
            variances = self._morlets[series.name].variances(low_hz, high_hz)
            power = float(variances.sum())
            if math.isnan(power):
                reason = _GAPS
            else:
                peak_hz = band_frequencies(low_hz, high_hz).item(variances.argmax())
        return WaveletBand(
            time_s=self._time_s,
            series=series.name,
            band=band,
            power=power,
            relative_pct=math.nan,
            peak_hz=peak_hz,
            low_hz=low_hz,
            high_hz=high_hz,
            cycles=low_hz * series.length_s,
            start_s=self._analysis.window.start_s,
            end_s=self._analysis.window.end_s,
            ok=not reason,
            reason=reason,
        )

    def _coherences(self, own: Spectrum, others: Sequence[Spectrum], band: str) -> Iterator[PhaseCoherence]:
        """A pair's band ends where that of `own` does."""
        reasons = {other.name: self._refusal(band, own) or self._refusal(band, other) for other in others}
        found: dict[str, BandCoherence] = {}
        if names := [name for name, reason in reasons.items() if not reason]:
            morlets = [self._morlets[name] for name in names]
            random = np.random.default_rng(_SEED)
            coherences = phase_coherences(self._morlets[own.name], morlets, *self._limits(band, own), random)
            found = {name: each for name, each in zip(names, coherences, strict=True) if math.isfinite(each.value)}
        for name, reason in reasons.items():
            each = found.get(name)
            yield PhaseCoherence(
                time_s=self._time_s,
                series=own.name,
                other=name,
                band=band,
                coherence=each.value if each else math.nan,
                excess=each.value - float(each.surrogates.mean()) if each else math.nan,
                threshold=float(np.quantile(each.surrogates, 1 - LEVEL)) if each else math.nan,
                p_value=each.p_value if each else math.nan,
                significant=each is not None and each.p_value <= LEVEL,
                ok=each is not None,
                reason="" if each else reason or _GAPS,
            )


def _fields(row: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(row, name) for name in names}
