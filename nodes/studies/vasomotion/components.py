"""The peaks of the stiffness series, each judged by the published rule and by a test."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.spectra import crests
from .causes import BREATHING, PULSE_INTERVAL, Causes, coherence_with, is_systemic
from .spectrum import BROAD, LOW_HZ, NARROW, REACH, Spectrum

STIFFNESS = ("b_a", "pwv")
DIAMETER = "diameter"
LOCAL = (DIAMETER, "distal_b_a", "amplitude", "distal_amplitude", "flux")
"""The series that come from the limb itself, and so explain no peak."""
PUBLISHED = ("mean_pressure", "rr", PULSE_INTERVAL, BREATHING)
"""The systemic series of the published rule."""
LEVEL = 0.05

_NEAR_HZ = 6 / 900 + 1e-9
_SLIGHTEST = 0.002  # of the series' mean: sampling alone leaves regular ripples smaller than this


class Component(NamedTuple):
    """One peak of a stiffness series, in the window that ends at `time_s`."""

    time_s: float
    series: str
    frequency_hz: float
    power_nu: float
    """The height of the published spectrum."""
    amplitude: float
    """Of a sine with the peak's power, in the series' unit."""
    p_value: float
    """How often background alone gives such a peak anywhere in the band, in any stiffness series."""
    unique: bool
    significant: bool
    explained_by: str
    explained_how: str
    coherence: float
    """With the series that explains it."""
    diameter_coherence: float
    provisional: bool


def find_components(spectra: Sequence[Spectrum], time_s: float, provisional: bool) -> list[Component]:
    """The peaks of the stiffness series among accepted spectra, the highest of each series first."""
    stiffness = [each for each in spectra if each.name in STIFFNESS]
    systemic = [each for each in spectra if each.name not in (*STIFFNESS, *LOCAL)]
    diameter = next((each for each in spectra if each.name == DIAMETER), None)
    taken_hz = [hz for each in systemic if each.name in PUBLISHED for hz in each.peaks_hz if is_systemic(each, hz)]
    components = []
    for own in stiffness:
        causes = Causes(own, systemic)
        found = list[Component]()
        least = _SLIGHTEST * abs(np.nanmean(own.stretch.values))
        for hz, p_value in _peaks(own, len(stiffness)):
            cause = causes.of(hz)
            amplitude = own.amplitude(hz)
            peak = Component(
                time_s=time_s,
                series=own.name,
                frequency_hz=hz,
                power_nu=own.height_nu(hz),
                amplitude=amplitude,
                p_value=p_value,
                unique=all(abs(hz - other) > _NEAR_HZ for other in taken_hz),
                significant=bool(p_value < LEVEL and cause is None and amplitude >= least),
                explained_by=cause.series if cause else "",
                explained_how=cause.how if cause else "",
                coherence=cause.coherence if cause else math.nan,
                diameter_coherence=coherence_with(own, diameter).item(own.index(hz)) if diameter else math.nan,
                provisional=provisional,
            )
            if not any(_same_hump(own, peak, stronger) for stronger in found):
                found.append(peak)
        components += sorted(found, key=lambda peak: -peak.power_nu)
    return components


def _peaks(own: Spectrum, series: int) -> Iterator[tuple[float, float]]:
    """Frequencies with their p values: what the test finds, clearest first, then the published spectrum's other peaks.

    Bonferroni's bound counts every bin, both widths and each stiffness series.
    """
    band = own.bins_hz >= LOW_HZ
    p_values = {size: np.minimum(own.chance(size) * band.sum() * 2 * series, 1) for size in (NARROW, BROAD)}
    spare = np.maximum(abs(own.white) ** 2 - 1, 1e-9)
    chosen: list[int] = []
    for size, apart in ((NARROW, REACH), (BROAD, BROAD)):
        excess = own.excess(size)
        for at in sorted(crests(excess, REACH), key=lambda at: -excess[at]):
            if p_values[size][at] < LEVEL and all(abs(at - other) > apart for other in chosen):
                near = slice(max(at - size // 2, 0), at + size // 2 + 1)
                chosen.append(at)
                if (hz := float(np.average(own.bins_hz[near], weights=spare[near]))) >= LOW_HZ:
                    yield hz, min(each.item(at) for each in p_values.values())
    for hz in own.peaks_hz:
        at = own.index(hz)
        if all(abs(at - other) > REACH for other in chosen):
            yield hz, min(each.item(at) for each in p_values.values())


def _same_hump(own: Spectrum, peak: Component, stronger: Component) -> bool:
    """Whether a peak is a ripple on a stronger one's flank, with nothing of its own to say."""
    at = own.index(peak.frequency_hz)
    low, high = sorted((at, own.index(stronger.frequency_hz)))
    excess = own.excess(REACH + 1)
    valley = excess[low : high + 1].min()
    if peak.significant and not stronger.significant:
        return bool(valley > 2 and excess[at] < 3 * valley)
    return bool(valley > 2 and excess[at] < 10 * valley and (stronger.explained_by or not peak.explained_by))
