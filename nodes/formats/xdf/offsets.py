"""Brings the stamps of an XDF stream from its sender's clock to the recorder's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

_NOISE_S = 1e-4
_RESET_S = 1.0
_SILENCE_S = 5.0
_ROUNDS = 30


class OffsetSpan(NamedTuple):
    """The offsets between two resets of a clock, as a line through time."""

    first_s: float
    last_s: float
    offset_s: float
    """At `first_s`."""
    drift: float


def fit_spans(measured: Sequence[tuple[float, float]]) -> list[OffsetSpan]:
    """The spans for pairs of a time and an offset."""
    pairs = np.array([pair for pair in measured if abs(pair[0]) < 1e12 and abs(pair[1]) < 1e12])
    if len(pairs) < 2:
        return [OffsetSpan(time_s, time_s, offset_s, 0.0) for time_s, offset_s in pairs]
    steps, jumps = np.diff(pairs, axis=0).T
    resets = (steps < 0) | ((np.abs(steps - np.median(steps)) > _SILENCE_S) & (np.abs(jumps) > _RESET_S))
    return [_line(*part.T) for part in np.split(pairs, np.flatnonzero(resets) + 1)]


class Offsets:
    """Corrects one stream's stamps, which must come in order."""

    def __init__(self, spans: Sequence[OffsetSpan]) -> None:
        self._spans = spans
        self._index = 0
        self._last_s = -np.inf

    def apply(self, stamps: Floats) -> Floats:
        """The stamps on the recorder's clock."""
        stamps = np.where(np.abs(stamps) < 1e12, stamps, np.nan)
        result = stamps.copy()
        done = 0
        while self._spans and done < len(stamps):
            span = self._spans[self._index]
            rest = stamps[done:]
            count = self._before_reset(rest)
            result[done : done + count] += span.offset_s + span.drift * (rest[:count] - span.first_s)
            self._last_s = rest.item(count - 1) if count == len(rest) else -np.inf
            if count < len(rest):
                self._index += 1
            done += count
        return result

    def _before_reset(self, stamps: Floats) -> int:
        if self._index + 1 == len(self._spans):
            return len(stamps)
        own, following = self._spans[self._index : self._index + 2]
        margin_s = _SILENCE_S if following.first_s < own.last_s else 0.0
        later = _distance(stamps, following) < _distance(stamps, own) - margin_s
        if following.first_s < own.last_s:  # the spans may overlap, and then only the step back tells them apart
            later &= _distance(stamps, own) > 4 * _SILENCE_S
            later |= np.diff(stamps, prepend=self._last_s) < -_RESET_S
        return int(later.argmax()) if later.any() else len(stamps)


def _distance(stamps: Floats, span: OffsetSpan) -> Floats:
    return np.maximum(np.maximum(span.first_s - stamps, stamps - span.last_s), 0.0)


def _line(times: Floats, offsets: Floats) -> OffsetSpan:
    """Huber's fit, by reweighting: a slow network makes some offsets far too large."""
    x = times - times[0]
    level = float(np.median(offsets))
    y = offsets - level
    errors = offsets - level
    offset_s = 0.0
    drift = 0.0
    for _ in range(_ROUNDS if x[-1] > 1e-3 else 0):
        weights = 1 / np.maximum(np.abs(errors), _NOISE_S)
        weights /= weights.sum()
        centred = x - weights @ x
        drift = float((weights * centred) @ y / ((weights * centred) @ centred))
        offset_s = float(weights @ (y - drift * x))
        errors = y - offset_s - drift * x
    return OffsetSpan(times.item(0), times.item(-1), level + offset_s, drift)
