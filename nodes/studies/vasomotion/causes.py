"""Whether a systemic series explains a peak of a stiffness series."""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from ...kernels import spectra
from .rows import GRID_HZ
from .spectrum import BROAD, REACH, Spectrum

Flags = NDArray[np.bool_]

BREATHING = "resp"
PULSE_INTERVAL = "pulse_interval"


# Levels for coherence: with any series, and with one that has a peak there itself.
_STRICT = 0.0005
_LENIENT = 0.02

_LOCAL_SHIFT_MS = 6.0  # how far a change in the artery itself may move the foot of a pulse
_LEAST_SHARE = 0.002  # of its power, which a series must hold at a frequency to have a peak there
_BREATHS_HZ = (0.06, 1.2)
_LEAD = {BREATHING: 0.2, "mean_pressure": 0.1}  # of series about equally coherent, these drive the others


class Cause(NamedTuple):
    """The systemic series that explains a peak, and how."""

    series: str
    how: str
    coherence: float


class _Suspect(NamedTuple):
    series: Spectrum
    harmonic: int
    coherence: Floats
    raised: Flags
    """Whether it has power to spare at each frequency."""


def is_systemic(series: Spectrum, frequency_hz: float) -> bool:
    """False for a rhythm in the pulse intervals so slight that the stiffness rhythm could have caused it."""
    if series.name != PULSE_INTERVAL:
        return True
    return series.amplitude(frequency_hz) > 2 * math.sin(math.pi * frequency_hz * series.beat_s) * _LOCAL_SHIFT_MS


def coherence_with(own: Spectrum, other: Spectrum) -> Floats:
    """The coherence of two series on `own.bins_hz`, with the colour of both backgrounds taken out."""
    colour = np.interp(own.bins_hz, other.bins_hz, other.background)
    return spectra.coherence(own.white, _as_beats_see(own, other.wave) / np.sqrt(colour), BROAD)


def _as_beats_see(own: Spectrum, wave: Floats) -> spectra.Complexes:
    """The transform of a wave that is sampled at the series' good beats, and so folded and torn as the series is."""
    times = np.arange(len(wave)) / GRID_HZ
    beats_s = own.stretch.beats_s
    if len(beats_s):
        wave = np.interp(times, beats_s, np.interp(beats_s, times, wave))
    return own.transform(np.where(np.isnan(own.stretch.values), 0.0, wave))


class Causes:
    """The systemic series, set against one stiffness series."""

    def __init__(self, own: Spectrum, systemic: Sequence[Spectrum]) -> None:
        self._own = own
        self._suspects = [_Suspect(each, 1, coherence_with(own, each), self._raised(each)) for each in systemic]
        self._breathing = next((each for each in systemic if each.name == BREATHING), None)
        self._breathing_hz = math.nan
        if self._breathing:
            self._suspects += self._harmonics(self._breathing)

    def of(self, frequency_hz: float) -> Cause | None:
        """The best explanation of a peak, if there is one."""
        own = self._own
        at = self._own.index(frequency_hz)
        found = list[tuple[float, Cause]]()
        number = own.independent(BROAD)[at]
        for series, harmonic, coherences, raised in self._suspects:
            coherence = coherences.item(at)
            coherent = max(1 - coherence, 0.0) ** (number - 1) < (_LENIENT if raised[at] else _STRICT)
            if harmonic > 1:
                fits = raised[at] and coherent and (harmonic == 2 or self._follows_breathing(frequency_hz))
                how = f"harmonic {harmonic}"
            else:
                # A weak, steady rhythm can pass the test of its power and yet fail that of coherence over more bins.
                fits = (coherent or (raised[at] and series.has_line(frequency_hz))) and is_systemic(
                    series, frequency_hz
                )
                how = "coherence" if coherent else "same frequency"
            if fits:
                found.append((coherence + _LEAD.get(series.name, 0) / harmonic, Cause(series.name, how, coherence)))
        for harmonic, how in enumerate(("same frequency", "harmonic 2", "harmonic 3"), 1):
            if abs(frequency_hz - harmonic * self._breathing_hz) <= REACH / own.length_s:
                found.append((0.0, Cause(BREATHING, how, math.nan)))
        return max(found, key=itemgetter(0))[1] if found else None

    def _raised(self, series: Spectrum) -> Flags:
        power = abs(series.fourier) ** 2
        raised = (series.excess(BROAD) > 2) & (spectra.local_sum(power, BROAD) > _LEAST_SHARE * power.sum())
        return np.asarray(np.interp(self._own.bins_hz, series.bins_hz, raised) > 0.5)

    def _follows_breathing(self, frequency_hz: float) -> bool:
        """Whether breathing itself moves the series more than a peak does, as it must if that is its overtone."""
        own = self._own
        return self._breathing_hz < own.limit_hz and own.amplitude(self._breathing_hz) > own.amplitude(frequency_hz)

    def _harmonics(self, breathing: Spectrum) -> Iterator[_Suspect]:
        """Waves at multiples of the breathing's phase. They follow its changes of pace, and fold at the heart rate."""
        waves = np.fft.fft(breathing.wave)
        frequency_hz = np.fft.fftfreq(len(waves), 1 / GRID_HZ)
        waves[(frequency_hz < _BREATHS_HZ[0]) | (frequency_hz > _BREATHS_HZ[1])] = 0
        power = spectra.local_sum(abs(waves) ** 2, BROAD)
        top = int(power.argmax())
        near = slice(max(top - REACH, 0), top + REACH + 1)
        if power[top] > 0.2 * np.sum(abs(waves) ** 2):
            self._breathing_hz = float(np.average(frequency_hz[near], weights=abs(waves[near]) ** 2))
        phase = np.angle(np.fft.ifft(waves))
        for harmonic in (2, 3, 4):
            seen = _as_beats_see(self._own, np.cos(harmonic * phase))
            raised = spectra.local_sum(abs(seen) ** 2 / self._own.response, BROAD) > _LEAST_SHARE
            yield _Suspect(breathing, harmonic, spectra.coherence(self._own.white, seen, BROAD), raised)
