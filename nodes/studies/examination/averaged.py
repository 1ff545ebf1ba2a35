"""The transit time between the ECG-averaged pulses of two sites, for recordings whose single beats are too rough."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats, SignalReader

from ...beats.rows import RPeak
from ...kernels.fir import windowed_sinc
from ...kernels.pulse_points import tangent_foot
from .rules import LEAST_BEATS, plausible

BEFORE_MS = 100
AFTER_MS = 600
"""How much of the wave around each R peak is averaged, with a value for each ms."""
MARGIN_MS = 60
_TAPS = windowed_sinc(2 * MARGIN_MS + 1, 1000.0, None, 25.0)
_MOST_BEATS = 300
_OUTLIER = 2.5  # times the median distance from the median wave
_REPEATABLE = 0.95  # the correlation of the mean of every second beat with that of the rest
_EARLIEST_MS = 45  # the aortic valve has not opened before this. A wave that rises sooner is venous

# Of the upstroke, and of the interval.
_LATEST_MS = 520
_LATEST_SHARE = 0.75

_DRAWS = 400
_BLOCKS = 8  # a beat is like its neighbours while the probe lies alike, so they are drawn in so many runs
_WIDEST = 0.25  # of the transit time, to either side: a wider interval says nothing
_APART_MS = 15.0


class Average(NamedTuple):
    """One site's mean pulse."""

    beats: int
    arrival_ms: float = math.nan
    draws_ms: Floats = np.empty(0)
    """The arrival times of means of runs of beats that were drawn at random, with replacement."""
    drift_ms: float = math.nan
    """From the first half of the beats to the second."""
    wave: Floats = np.empty(0)
    fault: str = ""


class Beats:
    """The waves after the normal R peaks at one site, whether or not a pulse can be seen in each."""

    def __init__(self) -> None:
        self._waves: list[Floats] = []
        self._intervals_ms: list[float] = []

    def add(self, peak: RPeak, sensor: SignalReader, sign: float) -> None:
        """Take the wave that follows an R peak, unless a gap breaks it."""
        times = peak.time_s + np.arange(-BEFORE_MS - MARGIN_MS, AFTER_MS + MARGIN_MS) / 1000
        if len(self._waves) < _MOST_BEATS and (span := sensor.span(times[0], times[-1])):
            wave = np.convolve(np.interp(times, span[0], sign * span[1][:, 0]), _TAPS, "valid")
            self._waves.append(wave - wave.mean())
            if math.isfinite(peak.rr_ms):
                self._intervals_ms.append(peak.rr_ms)

    @property
    def rate_bpm(self) -> float:
        """The mean heart rate."""
        return 60_000 / fmean(self._intervals_ms) if self._intervals_ms else math.nan

    def average(self) -> Average:
        """The mean of the waves but for outliers, and how far its foot can be trusted."""
        waves = np.array(self._waves)
        if len(waves) >= LEAST_BEATS:
            distances = (waves - np.median(waves, axis=0)).std(axis=1)
            waves = waves[distances <= _OUTLIER * np.median(distances)]
        if len(waves) < LEAST_BEATS or not self._intervals_ms:
            return Average(len(waves), fault=f"has {len(waves)} beats, and needs {LEAST_BEATS}")
        even = waves[::2].mean(axis=0)
        odd = waves[1::2].mean(axis=0)
        if not even @ odd > _REPEATABLE * np.linalg.norm(even) * np.linalg.norm(odd):
            return Average(len(waves), wave=waves.mean(axis=0), fault="shows no pulse that keeps time with the ECG")
        arrival_ms = self._arrival_ms(waves)
        half = len(waves) // 2
        starts = np.random.default_rng(0).integers(len(waves), size=(_DRAWS, _BLOCKS, 1))
        choices = (starts + np.arange(round(len(waves) / _BLOCKS))).reshape(_DRAWS, -1) % len(waves)
        too_soon = f"rises {arrival_ms:.0f} ms after the R peak, which is too soon for an artery"
        return Average(
            beats=len(waves),
            arrival_ms=arrival_ms,
            draws_ms=np.array([self._arrival_ms(waves[choice]) for choice in choices]),
            drift_ms=self._arrival_ms(waves[half:]) - self._arrival_ms(waves[:half]),
            wave=waves.mean(axis=0),
            fault=too_soon if arrival_ms < _EARLIEST_MS else "",
        )

    def _arrival_ms(self, waves: Floats) -> float:
        latest_ms = int(min(_LATEST_MS, _LATEST_SHARE * 60_000 / self.rate_bpm))
        return tangent_foot(waves.mean(axis=0), BEFORE_MS, BEFORE_MS + latest_ms) - BEFORE_MS


def averaged_value(sites: Mapping[str, Average], path_m: float, unstable: str) -> dict[str, Any]:
    """The velocity with its 95% confidence interval, or the `reason` why there is none."""
    carotid = sites["carotid"]
    femoral = sites["femoral"]
    ptt_ms = femoral.arrival_ms - carotid.arrival_ms
    shortest_ms = math.nan
    longest_ms = math.nan
    reason = next((f"The average at the {name} {site.fault}." for name, site in sites.items() if site.fault), "")
    if not reason:
        draws_ms = femoral.draws_ms - np.roll(carotid.draws_ms, 1)  # the sites' draws must not be the same ones
        shortest_ms, longest_ms = np.percentile(draws_ms, [2.5, 97.5]).tolist()
        reason = _doubt(sites, path_m, ptt_ms, (longest_ms - shortest_ms) / 2) or unstable
    if reason:
        ptt_ms = shortest_ms = longest_ms = math.nan
    return {
        "pwv_m_s": 1000 * path_m / ptt_ms,
        "lower_m_s": 1000 * path_m / longest_ms,
        "upper_m_s": 1000 * path_m / shortest_ms,
        "ptt_ms": ptt_ms,
        "reason": reason,
        "sites": [{"site": name, "beats": site.beats, "arrival_ms": site.arrival_ms} for name, site in sites.items()],
    }


def _doubt(sites: Mapping[str, Average], path_m: float, ptt_ms: float, margin_ms: float) -> str:
    if not plausible(path_m, ptt_ms):
        return f"The averages differ by {ptt_ms:.1f} ms, which is no plausible transit time."
    for name, site in sites.items():
        if abs(site.drift_ms) > max(ptt_ms / 2, _APART_MS):
            return (
                f"The foot at the {name} moves by {abs(site.drift_ms):.0f} ms, as if the sensor had not stayed there."
            )
    if margin_ms > _WIDEST * ptt_ms:
        return f"The averages differ by {ptt_ms:.0f} ± {margin_ms:.0f} ms, which is too uncertain."
    return ""
