"""The outer edge of a Doppler spectrum."""

import numpy as np
from numpy.typing import NDArray

from .jit import FLOAT, IN_2D, OUT_1D, inner, kernel

Floats = NDArray[np.float64]

_SURE = 10.0  # grey levels from the threshold, at which a pixel counts in full
_LEAST_PIXELS = 3.0
_OUTER_SHARE = 0.35  # of the strongest band, for one beyond it to belong to the spectrum


@inner
def _strongest_band(column: Floats, first: int) -> tuple[int, float]:
    """The last row and the score of the stretch in which bright pixels most outnumber dark ones."""
    last, best, running = -1, 0.0, 0.0
    for row in range(first, len(column)):
        running = max(running + min(max(column[row] / _SURE, -1.0), 1.0), 0.0)
        if running > best:
            last, best = row, running
    return last, best


@kernel(IN_2D, OUT_1D)
def outer_edges(over: Floats, out: Floats) -> None:
    """For each column of brightness over a threshold, the row where the spectrum ends, between rows, or else -1.

    Dark speckle within it is passed over, and so is a dot or a thin line beyond it.
    """
    for index in range(over.shape[1]):
        column = over[:, index]
        last, strongest = _strongest_band(column, 0)
        out[index] = -1.0
        if strongest < _LEAST_PIXELS:
            continue
        further, score = _strongest_band(column, last + 1)
        while score >= max(_OUTER_SHARE * strongest, 2 * _LEAST_PIXELS):
            last = further
            further, score = _strongest_band(column, last + 1)
        out[index] = last
        if last + 1 < len(column):
            out[index] += column[last] / (column[last] - column[last + 1])


@kernel(IN_2D, FLOAT, OUT_1D)
def best_path(scores: Floats, cost: float, out: Floats) -> None:
    """A row for each column, with the highest sum of scores less `cost` for each row that it climbs or falls."""
    height, width = scores.shape
    came_from = np.empty((width, height), np.int64)
    totals = np.zeros(height)
    for column in range(width):
        origins = came_from[column]
        for row in range(height):
            origins[row] = row
            if row and totals[row - 1] - cost > totals[row]:
                totals[row], origins[row] = totals[row - 1] - cost, origins[row - 1]
        for row in range(height - 2, -1, -1):
            if totals[row + 1] - cost > totals[row]:
                totals[row], origins[row] = totals[row + 1] - cost, origins[row + 1]
        for row in range(height):
            totals[row] += scores[row, column]
    at = 0
    for row in range(height):
        if totals[row] > totals[at]:
            at = row
    for column in range(width - 1, -1, -1):
        out[column] = at
        at = came_from[column, at]
