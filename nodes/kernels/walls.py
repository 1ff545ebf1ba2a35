"""Profiles across a vessel's wall, and how far one has moved against its template."""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from .jit import FLOAT, IN_1D, IN_2D, INT, OUT_1D, OUT_2D, inner, kernel

Floats = NDArray[np.float64]
PIXELS = types.Array(types.uint8, 3, "C", readonly=True)


@inner
def _grey(pixels: NDArray[np.uint8], row: int, column: int) -> float:
    """The weakest of the three colours. Colour flow is saturated, so this leaves the lumen dark."""
    return float(min(pixels[row, column, 0], pixels[row, column, 1], pixels[row, column, 2]))


@kernel(PIXELS, IN_2D, IN_1D, IN_1D, INT, OUT_2D)
def sample_across(
    pixels: NDArray[np.uint8], starts: Floats, along: Floats, across: Floats, lines: int, out: Floats
) -> None:
    """For each point in `starts`, a profile in steps of `across`: the mean of so many lines, `along` apart.

    Beyond the picture its edge is repeated.
    """
    height, width = pixels.shape[:2]
    for profile in range(len(starts)):
        for step in range(out.shape[1]):
            total = 0.0
            for line in range(lines):
                aside = line - (lines - 1) / 2
                x = min(max(starts[profile, 0] + step * across[0] + aside * along[0], 0.0), width - 1.001)
                y = min(max(starts[profile, 1] + step * across[1] + aside * along[1], 0.0), height - 1.001)
                column, row = int(x), int(y)
                right, down = x - column, y - row
                upper = (1 - right) * _grey(pixels, row, column) + right * _grey(pixels, row, column + 1)
                lower = (1 - right) * _grey(pixels, row + 1, column) + right * _grey(pixels, row + 1, column + 1)
                total += (1 - down) * upper + down * lower
            out[profile, step] = total / lines


@kernel(IN_2D, IN_2D, IN_1D, OUT_2D, OUT_2D)
def correlate(profiles: Floats, templates: Floats, weights: Floats, likeness: Floats, gain: Floats) -> None:
    """Each profile's weighted correlation with its template at every offset, and its contrast over the template's.

    The weights sum to 1.
    """
    size = len(weights)
    for index in range(len(profiles)):
        template = templates[index]
        mean = spread = 0.0
        for k in range(size):
            mean += weights[k] * template[k]
        for k in range(size):
            spread += weights[k] * (template[k] - mean) ** 2
        for offset in range(likeness.shape[1]):
            total = squares = products = 0.0
            for k in range(size):
                value = profiles[index, offset + k]
                total += weights[k] * value
                squares += weights[k] * value * value
                products += weights[k] * value * (template[k] - mean)
            likeness[index, offset] = products / math.sqrt(max(squares - total * total, 1e-6) * max(spread, 1e-6))
            gain[index, offset] = products / max(spread, 1e-6)


@kernel(IN_2D, FLOAT, OUT_1D)
def best_offsets(likeness: Floats, preference: float, out: Floats) -> None:
    """Where each row is highest, between its samples, less `preference` for each squared sample off the middle.

    NaN where that is at the row's end.
    """
    size = likeness.shape[1]
    for index in range(len(likeness)):
        row, best, best_score = likeness[index], -1, -2.0
        for k in range(1, size - 1):
            score = row[k] - preference * (k - (size - 1) / 2) ** 2
            if row[k - 1] < row[k] >= row[k + 1] and score > best_score:
                best, best_score = k, score
        out[index] = math.nan
        if best > 0:
            before, top, after = row[best - 1], row[best], row[best + 1]
            out[index] = best + (before - after) / (2 * (before - 2 * top + after))
