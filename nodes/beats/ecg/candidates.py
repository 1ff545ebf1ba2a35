"""Finds everything in one segment of ECG that might be a QRS complex."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ...kernels import fast_hearts, qrs
from ...kernels.iir import butterworth

_WORKING_HZ = 240.0  # faster input is thinned to between this rate and twice it
_SMOOTHING_S = 0.04
_HIGH_PASS_HZ = 7.0
_HISTORY_S = 1.5
_MATCH = 0.9  # the likeness of two beats of one origin, through ordinary noise
_SMALLER, _LARGER = 0.55, 1.8  # how far breathing changes the size of such beats


class Candidate(NamedTuple):
    """A peak of the envelope of the QRS band."""

    time_s: float
    height: float
    contrast: float
    """The height over the envelope's level between peaks."""
    sharpness_hz: float
    """The typical frequency of the wave. It is lower in P and T waves and in ventricular beats."""
    swing: float
    """From peak to peak, in the smoothed ECG."""
    amplitude: float
    """From peak to peak, before smoothing."""
    up_s: float
    up: float
    down_s: float
    down: float
    clipped_s: float
    """For how long its peak rests on a rail."""
    resolved: bool
    """Whether it is more than a few steps of the converter, and more than the remains of a slow wave."""
    spike_s: float
    """When the ECG is steepest, if the wave there is so narrow that smoothing flattens it. Otherwise NaN."""
    shape: Floats
    """The ECG's slope around the peak."""
    wave: Floats
    """The smoothed ECG itself, up to the start of the T wave."""
    flat_s: float
    """The length of the latest stretch without any change."""
    flat_end_s: float
    too_fast: bool
    """Whether the complexes around it follow each other too closely to be told apart."""

    def likeness(self, other: Candidate) -> float:
        """How alike the two shapes are, from 0 to 1."""
        return qrs.likeness(self.shape, other.shape)

    def matches(self, other: Candidate, least: float = _MATCH) -> bool:
        """Whether the two are alike in both size and shape."""
        return _SMALLER < self.height / other.height < _LARGER and self.likeness(other) > least


class Scanner:
    """The filters' memory for one segment, which begins with `value` at `start_s`."""

    def __init__(self, rate_hz: float, start_s: float, value: float) -> None:
        self._rate_hz, self._step = rate_hz, max(int(rate_hz / _WORKING_HZ), 1)
        sections = butterworth(3, rate_hz / self._step, _HIGH_PASS_HZ, None)
        self._state = np.zeros(qrs.MEMORY + 2 * len(sections))
        self._state[[qrs.ORIGIN, qrs.PEAK, qrs.HORIZON_S, qrs.FLAT_END_S]] = value, -1, -math.inf, -math.inf
        self._state[qrs.STILL_SINCE_S] = start_s
        self._fast, self._slow = _ring(3, rate_hz), _ring(4, rate_hz / self._step)
        self._arguments = rate_hz, self._step, _smoothing(rate_hz), sections, self._state, self._fast, self._slow
        self._fast_state = np.zeros(fast_hearts.STATE_SIZE)
        self._lead_in = round(qrs.LEAD_IN_S * rate_hz)
        times = start_s - np.arange(self._lead_in, 0, -1) / rate_hz
        self.scan(times, np.full((len(times), 1), value), 0, math.inf)

    @property
    def horizon_s(self) -> float:
        """Every candidate before this time has been given."""
        return self._state.item(qrs.HORIZON_S)

    def scan(self, times: Floats, values: Floats, start: int, wake_s: float) -> tuple[int, Candidate | None]:
        """Take samples from `start` up to the next candidate, or until the horizon passes `wake_s`."""
        stop = qrs.scan(times, values, start, wake_s, *self._arguments)
        if self._state.item(qrs.FOUND) < 0:
            return stop, None
        shape, wave = np.empty(qrs.SHAPE_SIZE), np.empty(qrs.WAVE_SIZE)
        fields = qrs.describe(self._rate_hz, self._step, self._state, self._fast, self._slow, shape, wave)
        state = self._state
        too_fast = fast_hearts.is_fast_ecg(
            self._fast[qrs.RAW], self._lead_in, int(state[qrs.COUNT]), self._rate_hz, self._fast_state
        )
        return stop, Candidate(*fields, shape, wave, state.item(qrs.FLAT_S), state.item(qrs.FLAT_END_S), too_fast)


@cache
def _smoothing(rate_hz: float) -> Floats:
    """A Hann window, bent a little so that it passes nothing at 50 and 60 Hz."""
    half = math.ceil(_SMOOTHING_S * rate_hz / 2) - 1
    lags_s = np.arange(-half, half + 1) / rate_hz
    taps = np.cos(np.pi * lags_s / _SMOOTHING_S) ** 2
    if rate_hz >= 120:
        hum = np.cos(2 * np.pi * np.outer(lags_s, [50, 60]))
        taps -= hum @ np.linalg.lstsq(hum, taps)[0]
    return np.asarray(taps / taps.sum())


def _ring(rows: int, rate_hz: float) -> Floats:
    return np.zeros((rows, 1 << math.ceil(math.log2(_HISTORY_S * rate_hz))))
