"""The row of a spectrum. It stands alone so that the window can import it without the analysis."""

from typing import NamedTuple

from pulsegraph.engine import Floats


class SeriesSpectrum(NamedTuple):
    """One series in the window that ends at `time_s`. The fields after `reason` are for the live window alone."""

    time_s: float
    series: str
    length_s: float
    provisional: bool
    mean: float
    lf_nu: float
    hf_nu: float
    lf_power: float
    """The variance in the band, in the series' unit squared."""
    hf_power: float
    limit_hz: float
    """Where the spectrum ends: at 0.45 Hz, or at half the heart rate."""
    bridged_pct: float
    missing_pct: float
    ok: bool
    reason: str
    values: Floats
    frequency_hz: Floats
    power: Floats
    threshold: Floats
    """The background."""
    peaks_hz: Floats
    significant_hz: Floats
