"""Puts the frames of a sweeping or scrolling spectrum together into one strip of columns, on the video's clock.

Either way the scanner writes at a steady pace. A line is fitted to where it is seen to write, and a column is taken
only once it is seen to write beyond it: after the column is whole, and before marks are drawn on it.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .pictures import Pixels

STILL = "spectrum stands still"

_SETTLE_S = 0.2  # from the writing of a column to its taking
_LOCK_S, _LOCK_SIGHTINGS = 0.4, 5  # a line is believed once it has been seen so long and so often
_UNSEEN_S = 1.5  # a sweep leaves no trace through a dark diastole, but not for longer
_UNSCROLLED_S = 0.35
_FITTED_S = 4.0
_TOLERANCE_PIXELS, _TOLERANCE_S = 3.0, 0.04
_PACE_ERROR = 0.03  # the SD of the stated pace
_WRAP_S = 0.05  # a sweep may take this long to get back to its left edge, without a gap
_NOISE = 6  # grey levels by which compression changes a pixel that stays the same
_LEAST_DRAWN = 60.0  # grey levels, summed over the pixels of one frame's new columns
_BANDS = 16


class Strip(NamedTuple):
    """Consecutive columns. The one with the number n is at n / px_per_s seconds."""

    first: int
    pixels: Pixels


class _Line:
    """Where the scanner writes, against time. In a scrolling display, that counts all columns so far."""

    def __init__(self, sightings: list[tuple[float, float]], pace: float) -> None:
        self._sightings, self._prior = deque(sightings[:-1]), pace
        self.first_s = sightings[0][0]
        self.add(*sightings[-1])

    def add(self, time_s: float, place: float) -> None:
        self._sightings.append((time_s, place))
        while time_s - self._sightings[0][0] > _FITTED_S:
            self._sightings.popleft()
        times, places = np.array(self._sightings).T
        self.last_s, self._middle_s, self._middle = time_s, float(times.mean()), float(places.mean())
        times, weight = times - self._middle_s, (_TOLERANCE_S / 2 / _PACE_ERROR) ** 2
        self.pace = float((times @ places + weight * self._prior) / (times @ times + weight))

    def place(self, time_s: float | Floats) -> Floats:
        return np.asarray(self._middle + self.pace * (time_s - self._middle_s))

    def time_s(self, place: float) -> float:
        return self._middle_s + (place - self._middle) / self.pace


class Stitcher:
    """Give it the spectrum's box of each frame in turn."""

    def __init__(self, px_per_s: float) -> None:
        self.pace = self._rate_hz = px_per_s
        """Columns a second, as last measured."""
        self.scrolls = self.has_moved = False
        self._before: tuple[float, Floats, Floats] | None = None
        self._line: _Line | None = None
        self._loose: list[tuple[float, float]] = []
        self._scrolled, self._scrolled_s = 0.0, -math.inf
        self.next = 0
        """The number of the first column that may still come."""

    def add(self, time_s: float, box: Pixels) -> list[Strip]:
        """The columns that this frame confirms."""
        width = box.shape[1]
        if self._line and time_s - self._line.last_s > (_UNSCROLLED_S if self.scrolls else _UNSEEN_S + 2 * _LOCK_S):
            self._line = None
        if not self._line:
            self.next = max(self.next, math.ceil((time_s - 2 * _UNSEEN_S) * self._rate_hz))
        if (sighting := self._sight(time_s, box)) is None:
            return []
        strips, line = [], self._line
        tolerance = _TOLERANCE_PIXELS + _TOLERANCE_S * self.pace
        if line and abs(line.place(sighting[0]) - sighting[1]) < tolerance and sighting[0] - line.last_s < _UNSEEN_S:
            line.add(*sighting)
        elif (new := self._lock(sighting, tolerance)) and (not line or self._wraps(line, new, width)):
            strips = self._wrap(line, new, box) if line else []
            self.next = max(self.next, math.ceil((new.time_s(-0.5) if line else new.first_s) * self._rate_hz))
            self._loose = []
            line = self._line = new
            self.has_moved = True
        else:
            return []
        if line.last_s - line.first_s > _FITTED_S / 2:
            self.pace = line.pace
        left = self._scrolled - (width - 1) if self.scrolls else 0.0
        return [*strips, *self._take(line, min(line.last_s - _SETTLE_S, line.time_s(left + width)), box, left)]

    def _sight(self, time_s: float, box: Pixels) -> tuple[float, float] | None:
        """When and where the scanner wrote since the frame before, if that shows."""
        grey = box[..., 1].astype(float)
        bands = grey[: len(grey) // _BANDS * _BANDS].reshape(_BANDS, -1, grey.shape[1]).mean(axis=1)
        before, self._before = self._before, (time_s, grey, bands)
        if before is None:
            return None
        step = self.pace * (time_s - before[0])
        if shift := _shift(before[2], bands, min(round(3 * step) + 4, grey.shape[1] // 4)):
            self._scrolled, self._scrolled_s = self._scrolled + shift, time_s
            self._set_kind(scrolls=True)
            return time_s, self._scrolled
        if time_s - self._scrolled_s < _UNSCROLLED_S or (place := _drawn_at(before[1], grey, step)) is None:
            return None
        self._set_kind(scrolls=False)
        return (time_s + before[0]) / 2, place

    def _set_kind(self, scrolls: bool) -> None:
        if scrolls != self.scrolls and not self._line:
            self.scrolls, self._loose = scrolls, []

    def _lock(self, sighting: tuple[float, float], tolerance: float) -> _Line | None:
        """A new line, if this sighting lies on one with enough of the others that fit none."""
        time_s, place = sighting
        memory_s = 2 * _LOCK_S if self.scrolls else 2 * _UNSEEN_S
        self._loose = [*(each for each in self._loose if time_s - each[0] < memory_s), sighting]
        agreeing = [(t, x) for t, x in self._loose if abs(place - x - self.pace * (time_s - t)) < tolerance]
        pauses = [index for index, pair in enumerate(pairwise(agreeing), 1) if pair[1][0] - pair[0][0] > _UNSEEN_S]
        agreeing = agreeing[max(pauses, default=0) :]
        if len(agreeing) < _LOCK_SIGHTINGS or time_s - agreeing[0][0] < _LOCK_S or place - agreeing[0][1] < tolerance:
            return None
        return _Line(agreeing, self.pace)

    def _wraps(self, old: _Line, new: _Line, width: int) -> bool:
        """Whether a sweep has only gone back to its left edge. Any other line must wait until the old one has ended."""
        in_time = abs(new.time_s(-0.5) - old.time_s(width - 0.5)) < _LOCK_S and new.first_s - old.last_s < _UNSEEN_S
        return in_time and not self.scrolls

    def _wrap(self, old: _Line, new: _Line, box: Pixels) -> list[Strip]:
        """The rest of the old sweep. If the box is narrower than the sweep, a gap follows."""
        left_s, right_s = new.time_s(-0.5), old.time_s(box.shape[1] - 0.5)
        return self._take(old, left_s if left_s < right_s + _WRAP_S else right_s, box, 0.0)

    def _take(self, line: _Line, until_s: float, box: Pixels, left: float) -> list[Strip]:
        first, self.next = self.next, max(self.next, math.ceil(until_s * self._rate_hz))
        places = line.place(np.arange(first, self.next) / self._rate_hz) - left
        columns = np.rint(places).astype(int).clip(0, box.shape[1] - 1)
        return [Strip(first, box[:, columns])] if len(columns) else []


def _shift(before: Floats, now: Floats, most: int) -> float:
    """By how many columns the picture has moved left, or 0."""
    span = now.shape[1] - most - 1
    misfits = np.array([np.square(now[:, :span] - before[:, k : k + span]).mean() for k in range(most + 2)])
    best = int(misfits[:-1].argmin())
    if not best or misfits[best] > 0.5 * misfits[0] or misfits[best] > 0.2 * now.var(axis=1).mean():
        return 0.0
    less, least, more = misfits[best - 1 : best + 2]
    return float(best + (less - more) / (2 * max(less - 2 * least + more, 1e-9)))


def _drawn_at(before: Floats, now: Floats, step: float) -> float | None:
    """The middle of the few columns that have grown brighter, if no others have as much."""
    brighter = np.maximum(now - before - _NOISE, 0).sum(axis=0)
    brighter = np.maximum(brighter - np.median(brighter), 0)
    size = min(math.ceil(2 * step) + 2, len(brighter) // 4)
    sums = np.convolve(brighter, np.ones(size), "valid")
    first = int(sums.argmax())
    erased = np.maximum(before[:, first : first + size] - now[:, first : first + size] - _NOISE, 0).sum()
    if sums[first] < max(_LEAST_DRAWN, 0.4 * brighter.sum(), 0.3 * erased):  # erasing leaves ripples
        return None
    return first + float(brighter[first : first + size] @ np.arange(size) / sums[first])
