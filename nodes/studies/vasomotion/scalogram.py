"""A series' scalogram, as the window and the report draw it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ...kernels.wavelets import CONE_PERIODS, Morlet
from .rows import GRID_HZ

_LEAST_S = 60.0
_FREQUENCIES = 64
_BRIGHTEST_PCT = 99.5


class Scalogram(NamedTuple):
    """Its rows are equal steps of ln(f) from the lowest limit to the highest, and its columns equal steps of time."""

    brightness: Floats
    """The wavelet amplitude from 0 to 1, which is nearly its highest. NaN in the gaps."""
    frequency_hz: Floats
    cone_s: Floats
    """How far the cone of influence reaches in from each end, at each frequency."""


def scalogram(values: Floats, limits_hz: Sequence[float], columns: int) -> Scalogram | None:
    """None if the series has under a minute of values, or is constant."""
    if np.isfinite(values).sum() < _LEAST_S * GRID_HZ or np.nanstd(values) <= 1e-9 * abs(np.nanmean(values)):
        return None
    frequency_hz = np.geomspace(limits_hz[0], limits_hz[-1], 2 * _FREQUENCIES + 1)[1::2]
    amplitude = Morlet(values, GRID_HZ, limits_hz[0]).scalogram(frequency_hz, columns)
    if np.isnan(amplitude).all():
        return None
    brightness = np.minimum(amplitude / np.nanpercentile(amplitude, _BRIGHTEST_PCT), 1)
    return Scalogram(brightness, frequency_hz, np.minimum(CONE_PERIODS / frequency_hz, len(values) / GRID_HZ / 2))
