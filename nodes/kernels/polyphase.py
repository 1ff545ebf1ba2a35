"""Convolutions whose sums do not depend on chunking, with or without a change of rate."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .jit import INT, OUT_1D, OUT_2D, inner, kernel

Floats = NDArray[np.float64]

_BLOCK = 1024


def phases(taps: Floats, up: int, total: float) -> Floats:
    """Odd-length taps for `up` times the input's rate, as one row for each output between two inputs.

    Each row sums to `total`, 1 or 0, so that a steady input gives a steady output.
    """
    middle = len(taps) // 2
    half = -(-middle // up)
    lags = np.arange(up)[:, None] - up * np.arange(-half, half + 1)
    rows: Floats = np.where(abs(lags) <= middle, taps[np.clip(middle + lags, 0, len(taps) - 1)], 0.0)
    sums = rows.sum(axis=1, keepdims=True)
    return np.asarray(rows / sums if total else rows - sums * abs(rows) / abs(rows).sum(axis=1, keepdims=True))


# The sum may be regrouped for speed: its order then depends on the number of taps alone, never on chunking.
@partial(inner, fastmath={"reassoc"})
def _dot(taps: Floats, values: Floats) -> float:
    total = 0.0
    for k in range(len(taps)):
        total += taps[k] * values[k]
    return total


@kernel(OUT_2D, INT, OUT_1D, INT, INT, OUT_1D)
def filter_at(rows: Floats, down: int, values: Floats, count: int, start: int, out: Floats) -> int:
    """Fill `out` from `start` on, as far as the first `count` values allow, and return where that ends.

    With `up` rows, out[k] is centred on values[k * down / up].
    """
    up, half = rows.shape[0], rows.shape[1] // 2
    centre, phase = divmod(start * down, up)
    while centre + half < count:
        out[start] = _dot(rows[phase], values[centre - half : centre + half + 1])
        start += 1
        phase += 1
        if phase == up:
            centre, phase = centre + down, 0
    return start


@kernel(OUT_2D, INT, OUT_1D, INT, INT, OUT_1D)
def filter_each(rows: Floats, down: int, values: Floats, count: int, start: int, out: Floats) -> int:
    """`filter_at` for an unchanged rate, where neighbouring outputs can be summed together in half the time."""
    half = rows.shape[1] // 2
    stop = max(count - half, start)
    _correlate(rows[0], values[start - half :], out[start:stop])
    return stop


@kernel(OUT_1D, OUT_1D, OUT_1D)
def correlate(taps: Floats, values: Floats, out: Floats) -> None:
    """out[i] = sum of taps[k] * values[i + k], always added in the order of k."""
    _correlate(taps, values, out)


@inner
def _correlate(taps: Floats, values: Floats, out: Floats) -> None:
    for start in range(0, len(out), _BLOCK):
        block = out[start : start + _BLOCK]
        block[:] = 0.0
        odd = len(taps) % 4
        for k in range(odd):
            tap, shifted = taps[k], values[start + k :]
            for i in range(len(block)):
                block[i] += tap * shifted[i]
        for k in range(odd, len(taps), 4):  # four in a pass, since storing a sum costs more than adding to it
            a, b, c, d, shifted = taps[k], taps[k + 1], taps[k + 2], taps[k + 3], values[start + k :]
            for i in range(len(block)):
                block[i] = block[i] + a * shifted[i] + b * shifted[i + 1] + c * shifted[i + 2] + d * shifted[i + 3]
