"""The spectra of one series in one window, and how far they stand above the series' own background."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from ...kernels import spectra
from ...kernels.background import fit_background, shapes
from .history import SeriesWindow
from .rows import GRID_HZ

LOW_HZ = 0.008
HIGH_HZ = 0.45
LF_HF_HZ = (LOW_HZ, 0.15, HIGH_HZ)
SHORTEST_S = 120.0
REACH = 6
"""Bins to each side of a peak that count as the peak: 6.6 mHz in 15 minutes."""
NARROW = 3
BROAD = 2 * REACH + 1
"""The numbers of bins that the test averages, for a steady rhythm and for one that wanders."""

_HENDERSON = spectra.henderson(23)
_FIRST_BIN = 3  # slower waves are taken for trend in the test
_VISIBLE = 0.1  # of a flat spectrum's height
_RINGING = 0.06  # of a sharp peak: how high leakage rises again beyond the dip that the smoothing makes beside it
_AR_ORDER = 30


def band_bins(window_s: float) -> NDArray[np.intp]:
    """The bins of a full window that lie in the band."""
    return np.arange(math.ceil(LOW_HZ * window_s - 1e-9), math.floor(HIGH_HZ * window_s + 1e-9) + 1)


class Spectrum:
    """One series in one window. If `reason` says why it is refused, nothing but the shares may be asked for.

    The published spectrum lies on `frequency_hz`, the bins of a full window, however little of it is filled. The test
    works on `bins_hz`, those of the data at hand.
    """

    def __init__(self, stretch: SeriesWindow, window_s: float, most_bridged: float) -> None:
        self.stretch = stretch
        self.name = stretch.name
        self._window_s = window_s
        values = stretch.values
        self.length_s = len(values) / GRID_HZ
        self.missing = float(np.isnan(values).mean()) if len(values) else 1.0
        self.bridged = float(stretch.bridged.mean()) if len(values) else 0.0
        self.beat_s = float(np.median(np.diff(stretch.beats_s))) if len(stretch.beats_s) > 1 else 0.0
        self.limit_hz = min(HIGH_HZ, 0.5 / self.beat_s) if self.beat_s else HIGH_HZ
        self.frequency_hz = band_bins(window_s) / window_s
        self.reason = ""
        if self.missing == 1:
            self.reason = "no good values"
        elif self.length_s < SHORTEST_S:
            self.reason = f"under {SHORTEST_S / 60:g} min of data"
        elif (share := self.bridged + self.missing) > most_bridged:
            self.reason = f"{share:.0%} bridged or missing"
        elif np.nanstd(values) <= 1e-9 * abs(np.nanmean(values)):
            self.reason = "constant"

    @cached_property
    def wave(self) -> Floats:
        """The series without its trend, for the test."""
        return spectra.without_trend(self.stretch.values, GRID_HZ, (_FIRST_BIN - 1) / self.length_s)

    @cached_property
    def power(self) -> Floats:
        """The variance in each bin, in the series' unit squared. 0 above half the heart rate."""
        power = spectra.periodogram(self.stretch.values, GRID_HZ, LOW_HZ, round(self._window_s * GRID_HZ))
        return np.where(self._spoken, power[band_bins(self._window_s)] / (1 - self.missing), 0.0)

    @cached_property
    def smooth_nu(self) -> Floats:
        """The published spectrum: 100 in all, then smoothed. Beside a sharp peak Henderson's average dips below 0."""
        return self._padded(spectra.smoothed(self.power[self._spoken] * 100 / self.power.sum(), _HENDERSON))

    @cached_property
    def background_nu(self) -> Floats:
        """The background, on the scale of `smooth_nu`."""
        variance = np.interp(self.frequency_hz[self._spoken], self.bins_hz, self.background)
        return self._padded(variance * self.length_s / self._window_s * 100 / self.power.sum())

    @cached_property
    def autoregressive_nu(self) -> Floats:
        """The autoregressive spectrum of the series at 1 Hz, as the mean over each bin, 100 in all."""
        size = 2 * math.ceil(self.length_s)
        power = np.abs(np.fft.rfft(self.wave, round(size * GRID_HZ))[: size // 2 + 1]) ** 2
        fine_hz = self.frequency_hz[self._spoken, None] + np.linspace(-0.45, 0.45, 10) / self._window_s
        spectrum = spectra.autoregressive(power, _AR_ORDER, fine_hz).mean(axis=1)
        return self._padded(100 * spectrum / spectrum.sum())

    @cached_property
    def peaks_hz(self) -> list[float]:
        """The peaks that one would see in the published spectrum: twice the background, and highest within reach."""
        power = self.smooth_nu[self._spoken]
        least = np.maximum(2 * self.background_nu[self._spoken], _VISIBLE * 100 / len(power))
        return [
            self.frequency_hz.item(i)
            for i in spectra.crests(power, REACH)
            if power[i] > max(least[i], _RINGING * power[max(i - len(_HENDERSON), 0) : i + len(_HENDERSON)].max())
        ]

    def height_nu(self, frequency_hz: float) -> float:
        """The published spectrum at a frequency."""
        return float(np.interp(frequency_hz, self.frequency_hz[self._spoken], self.smooth_nu[self._spoken]))

    def band_power(self, limits_hz: Sequence[float] = LF_HF_HZ) -> tuple[float, float]:
        """The LF and the HF variance."""
        return spectra.lf_and_hf(self.frequency_hz, self.power, limits_hz)

    @cached_property
    def bins_hz(self) -> Floats:
        """The frequencies of the test. They begin below the band, to pin the background there."""
        return np.arange(_FIRST_BIN, math.floor(self.limit_hz * self.length_s + 1e-9) + 1) / self.length_s

    def transform(self, wave: Floats) -> spectra.Complexes:
        """Any wave's tapered Fourier transform on `bins_hz`, scaled so that its square is the variance in a bin."""
        scale = math.sqrt(2 / len(wave) / np.sum(self._taper**2) / (1 - self.missing))
        return scale * np.fft.rfft(wave * self._taper)[_FIRST_BIN : _FIRST_BIN + len(self.bins_hz)]

    @cached_property
    def fourier(self) -> spectra.Complexes:
        """The series' own `transform`."""
        return self.transform(self.wave)

    @cached_property
    def response(self) -> Floats:
        """The share of a rhythm's power that is left after linear interpolation between beats."""
        return np.sinc(self.bins_hz * self.beat_s) ** 4

    @cached_property
    def background(self) -> Floats:
        """The variance that each bin would hold without any rhythm. Clear peaks are left out of a second fit."""
        power = np.abs(self.fourier) ** 2
        basis = shapes(self.bins_hz * (self.beat_s or 1.0)) * self.response
        level = fit_background(power, basis, np.ones(len(power), bool))
        clear = spectra.local_sum(power / level, NARROW) > 7 * NARROW
        clear |= spectra.local_sum(np.minimum(power / level, 7), BROAD) > 2.6 * BROAD
        used = spectra.local_sum(clear.astype(float), 5) == 0
        return fit_background(power, basis, used) if 0.3 < used.mean() < 1 else level

    @cached_property
    def white(self) -> spectra.Complexes:
        """The transform over the background, so that without a rhythm its square is 1 on average."""
        white: spectra.Complexes = self.fourier / np.sqrt(self.background)
        return white

    def excess(self, size: int) -> Floats:
        """The power over the background, averaged over `size` bins."""
        return np.asarray(spectra.local_sum(abs(self.white) ** 2, size) / self._counts(size), float)

    def independent(self, size: int) -> Floats:
        """How many of the `size` bins around each are independent. The taper, gaps and bursts of noise tie them."""
        counts = self._counts(size)[:, None]
        lags = np.arange(1, size)
        tied = (np.maximum(counts - lags, 0) * self._ties[lags]).sum(axis=1)
        number: Floats = counts[:, 0] ** 2 / (counts[:, 0] + 2 * tied)
        return number

    def chance(self, size: int) -> Floats:
        """How often background alone gives at least this `excess`, in one given place."""
        from scipy.special import gammaincc

        number = self.independent(size)
        return np.asarray(gammaincc(number, number * self.excess(size)))

    def has_line(self, frequency_hz: float) -> bool:
        """Whether a steady rhythm stands at this very frequency, far above the background and its own surroundings."""
        at = self.index(frequency_hz)
        power = abs(self.white) ** 2
        line, around = (power[max(at - reach, 0) : at + reach + 1].sum() for reach in (1, REACH))
        return bool(frequency_hz <= self.limit_hz and line > 30 and line > 0.7 * around)

    def index(self, frequency_hz: float) -> int:
        """The nearest of `bins_hz`."""
        return int(abs(self.bins_hz - frequency_hz).argmin())

    def amplitude(self, frequency_hz: float) -> float:
        """The amplitude of a sine with the power above the background around a frequency, in the series' unit."""
        near = slice(max(self.index(frequency_hz) - REACH, 0), self.index(frequency_hz) + REACH + 1)
        return math.sqrt(2 * max(np.sum(((abs(self.fourier) ** 2 - self.background) / self.response)[near]), 0.0))

    @cached_property
    def _ties(self) -> Floats:
        """The correlation between the powers of two bins, by their distance: the spectrum of the noise's envelope."""
        level = self.white / np.maximum(abs(self.white) / 3, 1)  # a rhythm's own waxing and waning is not the noise's
        envelope = abs(np.fft.ifft(level, 2 * len(level))) ** 2
        ties: Floats = abs(np.fft.rfft(envelope) / envelope.sum()) ** 2
        return ties

    @cached_property
    def _taper(self) -> Floats:
        return spectra.taper(len(self.stretch.values))

    @cached_property
    def _spoken(self) -> NDArray[np.bool_]:
        return self.frequency_hz <= self.limit_hz + 1e-9

    def _counts(self, size: int) -> Floats:
        return spectra.local_sum(np.ones(len(self.bins_hz)), size)

    def _padded(self, values: Floats) -> Floats:
        return np.append(values, np.full(len(self.frequency_hz) - len(values), np.nan))
