"""How far the wave of a heartbeat lies from a template."""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import OUT_1D, kernel

Floats = NDArray[np.float64]

# In the steps of a candidate's wave.
TEMPLATE_FROM, TEMPLATE_SIZE = 30, 75  # from 0.1 s before the complex to 0.2 s after it, where the T wave begins


@kernel(OUT_1D, OUT_1D)
def compare(wave: Floats, template: Floats) -> tuple[int, float, float, float]:
    """Where in `wave` the template fits best, and there the distance, the likeness, and the wave's relative size.

    The level shows a wide complex and its T wave, and the slope a narrow one, so both count. A straight line is taken
    out of the level, as the baseline wanders. The distance is a share of the template's size.
    """
    size = len(template)
    middle, ramp_squares = (size - 1) / 2, size * (size * size - 1) / 12
    model_sum = model_ramp = model_level = model_slope = 0.0
    for k in range(size):
        value = template[k] - template[0]
        model_sum += value
        model_ramp += value * (k - middle)
        model_level += value * value
        if k:
            model_slope += (template[k] - template[k - 1]) ** 2
    model_level -= model_sum**2 / size + model_ramp**2 / ramp_squares
    best = (TEMPLATE_FROM, math.inf, -1.0, 1.0)
    for start in range(len(wave) - size + 1):
        total = ramp = level = slope = level_cross = slope_cross = 0.0
        for k in range(size):
            value = wave[start + k] - wave[start]
            total += value
            ramp += value * (k - middle)
            level += value * value
            level_cross += value * (template[k] - template[0])
        for k in range(1, size):
            step = wave[start + k] - wave[start + k - 1]
            slope += step * step
            slope_cross += step * (template[k] - template[k - 1])
        level -= total**2 / size + ramp**2 / ramp_squares
        level_cross -= total * model_sum / size + ramp * model_ramp / ramp_squares
        if min(level, slope, model_level, model_slope) <= 0:
            continue
        likeness = (level_cross / math.sqrt(level * model_level) + slope_cross / math.sqrt(slope * model_slope)) / 2
        if likeness > best[2]:
            squares = (level / model_level + slope / model_slope) / 2
            distance = math.sqrt(max(squares + 1 - level_cross / model_level - slope_cross / model_slope, 0.0))
            best = (start, distance, likeness, math.sqrt(squares))
    return best
