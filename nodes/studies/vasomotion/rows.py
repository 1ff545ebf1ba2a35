"""The row of a spectrum, and what else the window needs. It stands alone so that the window loads no analysis."""

from typing import Any, NamedTuple

from pulsegraph.engine import Floats

GRID_HZ = 4.0
BANDS = ("endothelial", "neurogenic", "myogenic", "respiratory")
UNSIGNED = ("b_a", "distal_b_a")
"""The series that the tables hold without their sign."""


def with_sign(series: str, values: Any) -> Any:
    """Values of a series as they are shown: b/a is negative, as it is everywhere else in the window and the report."""
    return -abs(values) if series in UNSIGNED and values is not None else values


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
