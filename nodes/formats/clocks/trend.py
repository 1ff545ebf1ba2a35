"""Robust running lines, which relate one clock to another."""

import math
from collections import deque

import numpy as np

from pulsegraph.engine import Floats

CRYSTAL_DRIFT = 500e-6
"""By more than this share, no two crystals differ."""

_WINDOWS = (8, 32, 240)


def median(values: Floats) -> float:
    """numpy's median, at a tenth of its cost for a few values."""
    ordered = np.sort(values)
    return (ordered.item(len(ordered) // 2) + ordered.item((len(ordered) - 1) // 2)) / 2


class RunningLine:
    """A line through the latest points, fitted with medians (Theil's incomplete method).

    It rests on the longest window whose result agrees with those of all shorter ones: a steady clock is averaged for
    long, and one that wanders is followed. The slope stays the `expected` one until the points speak against it.
    `slack` is the disagreement that never counts.
    """

    def __init__(self, expected: float, slack: float) -> None:
        self.slope = self._expected = expected
        self.window = 0
        """How many points the line rests on."""
        self._slack = slack
        self._x: deque[float] = deque(maxlen=_WINDOWS[-1])
        self._y: deque[float] = deque(maxlen=_WINDOWS[-1])
        self._end = 0.0

    def at(self, x: float) -> float:
        """The line's value. It needs one point at least."""
        return self._end + self.slope * (x - self._x[-1])

    def add(self, x: float, y: float) -> None:
        """Take a point, further along than all before."""
        self._x.append(x)
        self._y.append(y)
        xs = np.array(self._x) - x
        ys = np.array(self._y) - y
        if len(xs) < _WINDOWS[0]:
            self._end = y + median(ys - self.slope * xs)
            self.window = len(xs)
            return
        # Neighbours can share an error, as those of one long chunk do, so the noise is judged further apart.
        lag = min(len(xs) // 4, 4)
        before = slice(-2 * lag)
        middle = slice(lag, -lag)
        after = slice(2 * lag, None)
        chords = ys[before] + (ys[after] - ys[before]) * (xs[middle] - xs[before]) / (xs[after] - xs[before])
        noise = 1.2 * median(np.abs(ys[middle] - chords))
        low = -math.inf
        high = math.inf
        for size in sorted({min(size, len(xs)) for size in _WINDOWS}):
            error = 2.5 * noise / math.sqrt(size)  # the standard error of the line's end
            slope, end = self._fit(xs[-size:], ys[-size:], error)
            low = max(low, end - 3 * error - self._slack)
            high = min(high, end + 3 * error + self._slack)
            if low > high:
                break
            self.slope = slope
            self._end = y + end
            self.window = size

    def _fit(self, xs: Floats, ys: Floats, error: float) -> tuple[float, float]:
        half = len(xs) // 2
        slope = median((ys[half:] - ys[:-half]) / (xs[half:] - xs[:-half]))
        if abs((slope - self._expected) * xs.item(0)) < 4 * error:
            slope = self._expected
        return slope, median(ys - slope * xs)


class Offset:
    """What to add to a device's clock to get this computer's, from readings that can be late but never early.

    The value moves by at most `most_drift` seconds a second, so the device's own intervals are kept to that share.
    """

    def __init__(self, device_s: float, host_s: float, most_drift: float, block_s: float = 0.5) -> None:
        self.value = self.aim = host_s - device_s
        """`aim` is where the readings would have the value."""
        self._most_drift = most_drift
        self._block_s = block_s
        self._trend = RunningLine(0.0, 0.001)
        self._latest_s = self._began_s = device_s
        self._least = (self.value, device_s)

    def update(self, device_s: float, host_s: float) -> float:
        """Take a pair of readings, and return the new value."""
        if device_s <= self._latest_s:
            return self.value
        if device_s - self._began_s >= self._block_s:
            self._trend.add(self._least[1], self._least[0])
            self._began_s = device_s
            self._least = (math.inf, device_s)
        self._least = min(self._least, (host_s - device_s, device_s))
        self.aim = self._trend.at(device_s) if self._trend.window else self._least[0]
        reach = self._most_drift * (device_s - self._latest_s)
        self.value += min(max(self.aim - self.value, -reach), reach)
        self._latest_s = device_s
        return self.value
