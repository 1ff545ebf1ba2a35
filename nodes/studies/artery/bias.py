"""How far the loop's wave speed can be from the truth, which the error of its fit does not show."""

import math

from ...measures.constants import BLOOD_KG_M3, KPA_PER_MMHG
from .pressure import Pressures, extremes
from .rows import ArteryWave

TYPICAL_BIAS_PCT = 13.0
LARGE_BIAS_PCT = 50.0
"""The median and the 90th percentile of the error in the ADAN56 model's arteries, by the benchmark `wave_speed`."""
BIAS = (
    f"Reflections bias the loop method, and the fit's error does not show it: in a model of the arteries it is "
    f"typically {TYPICAL_BIAS_PCT:g}% off, and over {LARGE_BIAS_PCT:g}% in one vessel of ten."
)
_AGREEING_PCT = 15.0


def pressure_area_m_s(diameter: ArteryWave, pressures: Pressures) -> float:
    """c² = dP / (ρ·d ln A), from diastole to systole. It needs no stretch that is free of reflections."""
    widest, narrowest = extremes(diameter)
    pulse_pa = 1000 * KPA_PER_MMHG * (pressures.systolic - pressures.diastolic)
    if not (widest > narrowest > 0 and pulse_pa > 0):
        return math.nan
    return math.sqrt(pulse_pa / (2 * BLOOD_KG_M3 * math.log(widest / narrowest)))


def disagreement(c_m_s: float, pressure_area: float) -> str:
    """A note, if the loop's speed is far from that by pressure and area."""
    difference_pct = 100 * (c_m_s / pressure_area - 1)
    if not abs(difference_pct) > _AGREEING_PCT:
        return ""
    return (
        f"The loop's {c_m_s:.2f} m/s lies {abs(difference_pct):.0f}% {'above' if difference_pct > 0 else 'below'} the "
        f"{pressure_area:.2f} m/s by pressure and area. If the pressure is that at the site, trust the latter."
    )
