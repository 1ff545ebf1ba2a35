"""Recursive filters.

They are designed here, and not by scipy.signal, because importing that takes 0.8 s and 75 MB: half as much again as a
short run takes in all. Every run with an ECG would pay that, as the QRS detector has such a filter. The tests compare
the two designs.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .jit import IN_2D, OUT_2D, OUT_3D, kernel

Floats = NDArray[np.float64]

# The bilinear transform: what s², s and 1 become, as polynomials in 1/z, in a section of first and of second order.
_FIRST = np.array([[0.0, 0, 0], [1, -1, 0], [1, 1, 0]])
_SECOND = np.array([[1.0, -2, 1], [1, 0, -1], [1, 2, 1]])


def butterworth(order: int, rate_hz: float, low_hz: float | None, high_hz: float | None) -> Floats:
    """Second-order sections that pass from `low_hz` to `high_hz`. None leaves that side open."""
    low, high = (math.tan(math.pi * (edge_hz or 0.0) / rate_hz) for edge_hz in (low_hz, high_hz))
    edge, width = low or high, high - low
    sections = []
    if order % 2 and low and high:
        sections.append(_digital([0, width, 0], [1, width, low * high]))
    elif order % 2:
        sections.append(_digital([0, 1, 0] if low else [0, 0, edge], [0, 1, edge]))
    for pole in -np.exp(1j * np.pi * np.arange(1 + order % 2, order, 2) / (2 * order)):
        if low and high:
            pair = np.roots([1, -pole * width, low * high])
            sections += [_digital([0, width, 0], [1, -2 * each.real, abs(each) ** 2]) for each in pair]
        else:
            sections.append(_digital([1, 0, 0] if low else [0, 0, edge**2], [1, -2 * pole.real * edge, edge**2]))
    return np.array(sections)


def notch(frequency_hz: float, quality: float, rate_hz: float) -> Floats:
    """One section that removes a frequency, with a -3 dB width of `frequency_hz` / `quality`."""
    centre = math.tan(math.pi * frequency_hz / rate_hz) ** 2
    width = math.tan(math.pi * frequency_hz / quality / rate_hz) * (1 + centre)
    return _digital([1, 0, centre], [1, width, centre])


def _digital(numerator: list[float], denominator: list[float]) -> Floats:
    """An analogue section, with its frequencies already warped, as b0, b1, b2, 1, a1, a2."""
    section = (np.array([numerator, denominator]) @ (_SECOND if denominator[0] else _FIRST)).ravel()
    return np.asarray(section / section[3])


@kernel(OUT_2D, OUT_3D, IN_2D, OUT_2D)
def sos_filter(sections: Floats, state: Floats, values: Floats, out: Floats) -> None:
    """Second-order sections in transposed direct form II. `state` is sections by 2 by channels."""
    for row in range(values.shape[0]):
        for channel in range(values.shape[1]):
            x = values[row, channel]
            for k in range(sections.shape[0]):
                y = sections[k, 0] * x + state[k, 0, channel]
                state[k, 0, channel] = sections[k, 1] * x - sections[k, 4] * y + state[k, 1, channel]
                state[k, 1, channel] = sections[k, 2] * x - sections[k, 5] * y
                x = y
            out[row, channel] = x


def settled_state(sections: Floats, level: Floats) -> Floats:
    """The state of a filter whose input has always stood at `level`, one value for each channel."""
    state = np.empty((len(sections), 2, len(level)))
    for k, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        output = level * ((b0 + b1 + b2) / (1 + a1 + a2))
        state[k] = output - b0 * level, b2 * level - a2 * output
        level = output
    return state
