"""Follows both walls of a vessel from frame to frame.

The walls are cut into segments along their length. Each segment's profile across the wall is matched with the one that
it had at the start, so errors do not add up. Only the inner edge is matched: the tissue behind it moves by more.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsegraph.engine import Floats

from ...kernels.jit import prepare
from ...kernels.walls import best_offsets, correlate, sample_across
from .pictures import Pixels
from .regions import WallsRegion

LOST = "wall lost"

_STEP = 0.5  # pixels between the samples of a profile
_SEGMENT_PIXELS = 16
_FEWEST_SEGMENTS = 3
_MOST_SEGMENTS = 16
_BLUR_PIXELS = 1.0  # which also evens out the two fields of an interlaced picture
_SIDES = np.array([[-1.0], [1.0]])  # the way out of the lumen, at the near and the far wall
# As shares of the diameter, with a least number of pixels:
_EDGE = 0.04, 2.5  # the SD of the window that is matched
_DRAWN_OFF = 0.2, 4.0  # how far from its wall a line may have been drawn
_MOVE = 0.1, 4.0  # how far a wall is followed from one frame to the next
_UNEVEN = 0.04, 0.7  # how far a segment's widening may lie from the others'
_SOUGHT = 1.0, 30.0  # how far a lost vessel is looked for
_LEAST_CONTRAST = 10.0  # grey levels from the lumen to a wall
_DARKER = 0.7  # a lumen has at most this much of its dimmer wall's brightness

# Of a segment against its template.
_LIKE = 0.85
_LEAST_GAIN = 0.3


# A change of the scanner's gain acts on both walls alike.
_GAINS_TO_RETURN = (0.4, 2.5)
_GAINS_APART = 2.0


# Of a wall with its surroundings: to go on, and to be taken up again.
_LIKE_AROUND = 0.5
_LIKE_TO_RETURN = 0.75


# Of the first diameter: what it may come to, and change by while out of sight.
_SIZES = (0.6, 1.5)
_MOST_LEAP = 0.2

_STRAY_PIXELS = 1.5  # from the line through a wall's other segments
_LEAST_SHARE = 0.5  # of the segments


class Seen(NamedTuple):
    """The walls in one frame."""

    diameter_mm: float
    places: Floats
    """Each wall's mean distance from where it began, in pixels."""
    points: Floats
    """By wall and segment, x and y. NaN for a segment that was not found."""


class WallTracker:
    """Positions are in square pixels, along the vessel as it was drawn and across it, from near to far."""

    def __init__(self, walls: WallsRegion) -> None:
        prepare(sample_across, correlate, best_offsets)
        self._walls = walls
        self._stored = np.array([1 / walls.aspect, 1.0])
        lines = np.array([walls.near, walls.far]) / self._stored
        ways = lines[:, 1] - lines[:, 0]
        along = ways[0] + ways[1] * np.sign(ways[0] @ ways[1])
        self._along = along / np.hypot(*along)
        across = np.array([-self._along[1], self._along[0]])
        self._across = across * np.sign((lines[1] - lines[0]).mean(axis=0) @ across)
        ends = lines @ self._along
        depths = lines @ self._across
        first = ends.min(axis=1).max()
        last = ends.max(axis=1).min()
        if last - first < _SEGMENT_PIXELS / 2:  # the lines do not face each other
            first, last = np.sort(ends, axis=1).mean(axis=0)
        count = int(np.clip((last - first) // _SEGMENT_PIXELS, _FEWEST_SEGMENTS, _MOST_SEGMENTS))
        self._lines = max(int((last - first) / count), 1)
        self._places = first + (np.arange(count) + 0.5) * (last - first) / count
        self._drawn = np.array(
            [np.polyval(np.polyfit(*each, 1), self._places) for each in zip(ends, depths, strict=True)]
        )
        self._size = float(np.diff(self._drawn, axis=0).mean())
        offsets = np.arange(-(half := 2 * self._steps(_EDGE)), half + 1)
        self._weights = np.exp(-0.5 * (2 * offsets / half) ** 2)
        self._weights /= self._weights.sum()
        self._inside = round(self._size / 2 / _STEP)
        self._home = self._now = self._drawn
        self._templates = self.looks = np.empty(0)
        """The profiles where the walls were last sought."""
        self.lost = False

    def learn(self, frames: Iterable[Pixels]) -> bool:
        """Take the walls' looks from the first frame, and then from the mean of all. False if it shows no vessel."""
        frames = iter(frames)
        if (first := next(frames, None)) is None or not self._find_edges(first):
            return False
        seen = [self._templates]
        for pixels in frames:
            if self.follow(pixels):
                seen.append(self._profiles(pixels, self._now, 2 * self._inside))
        self._templates = np.mean(seen, axis=0)
        self._now = self._home
        self.lost = False
        return True

    def follow(self, pixels: Pixels) -> Seen | None:
        """None if a wall is not to be seen."""
        shifts = None if self.lost else self._match(pixels, self._now)
        if shifts is None and (found := self._seek(pixels)) is not None:
            shifts = self._match(pixels, found)
        self.lost = shifts is None
        if shifts is None:
            return None
        edges = self._home + shifts
        slope = np.polyfit(self._places, self._now.mean(axis=0), 1)[0]
        apart = np.diff(self._centred(), axis=0).mean() + np.nanmean(shifts[1] - shifts[0])
        diameter_mm = 10 * apart / math.hypot(1, slope) / self._walls.px_per_cm
        return Seen(float(diameter_mm), np.nanmean(shifts, axis=1), self._pixels_of(edges))

    def band(self) -> Floats:
        """The corners of the part of the picture that the walls and the lumen take up at present."""
        half = self._lines / 2
        ends = self._places[[0, -1, -1, 0]] + [-half, half, half, -half]
        depths = self._now[[0, 0, 1, 1], [0, -1, -1, 0]] + self._size / 4 * np.array([-1, -1, 1, 1])
        corners: Floats = (ends[:, None] * self._along + depths[:, None] * self._across) * self._stored
        return corners

    def _steps(self, reach: tuple[float, float]) -> int:
        return round(max(reach[0] * self._size, reach[1]) / _STEP)

    def _pixels_of(self, depths: Floats) -> Floats:
        points: Floats = (self._places[:, None] * self._along + depths[..., None] * self._across) * self._stored
        return points

    def _profiles(self, pixels: Pixels, depths: Floats, half: int) -> Floats:
        """By wall and segment, from `half` steps inside the lumen to as many outside."""
        blur = np.exp(-0.5 * (np.arange(-5, 6) * _STEP / _BLUR_PIXELS) ** 2)
        half += len(blur) // 2
        found = np.empty((*depths.shape, 2 * half + 1))
        starts = self._pixels_of(depths - _SIDES * half * _STEP)
        slopes = np.polyfit(self._places, depths.T, 1)[0]
        for wall, side in enumerate(_SIDES):
            along = (self._along + slopes[wall] * self._across) * self._stored
            sample_across(
                pixels, starts[wall], along, side * _STEP * self._across * self._stored, self._lines, found[wall]
            )
        blurred: Floats = sliding_window_view(found, len(blur), axis=-1) @ (blur / blur.sum())
        return blurred

    def _find_edges(self, pixels: Pixels) -> bool:
        """Each is where the brightness rises most steeply near the drawn line, in agreement with its neighbours."""
        reach = self._steps(_DRAWN_OFF)
        offsets = np.arange(-reach, reach + 1)
        rises = np.gradient(self._profiles(pixels, self._drawn, reach), axis=-1)
        rises *= np.exp(-0.5 * (1.5 * offsets / reach) ** 2)
        neighbours = np.exp(-0.5 * (np.subtract.outer(*[np.arange(len(self._places))] * 2) / 1.5) ** 2)
        edges = self._drawn + _SIDES * _STEP * offsets[(neighbours @ rises).argmax(axis=-1)]
        for _ in range(4):
            edges = edges + _SIDES * self._off_centre(self._profiles(pixels, edges, len(self._weights) // 2))
        templates = self._profiles(pixels, edges, 2 * self._inside)
        walls = templates.mean(axis=1)
        lumen = np.median(walls[:, self._inside : 2 * self._inside])
        dimmer = walls[:, 2 * self._inside : 2 * self._inside + len(self._weights) // 2].max(axis=1).min()
        self._home = edges
        self._now = edges
        self._templates = templates
        self.lost = False
        return bool(lumen < min(_DARKER * dimmer, dimmer - _LEAST_CONTRAST) and self._match(pixels, edges) is not None)

    def _off_centre(self, windows: Floats) -> Floats:
        """From a window's middle to that of the rise within it, in pixels."""
        rises = np.gradient(windows, axis=-1).clip(1e-6) ** 2 * self._weights
        off: Floats = rises @ (np.arange(len(self._weights)) - len(self._weights) // 2) / rises.sum(axis=-1) * _STEP
        return off

    def _windows(self) -> Floats:
        half = len(self._weights) // 2
        return self._templates[..., 2 * self._inside - half : 2 * self._inside + half + 1]

    def _centred(self) -> Floats:
        edges: Floats = self._home + _SIDES * self._off_centre(self._windows())
        return edges

    def _match(self, pixels: Pixels, expected: Floats) -> Floats | None:
        """How far each segment is from where it began, or NaN at both walls of one that is in doubt."""
        move = self._steps(_MOVE)
        half = len(self._weights) // 2
        profiles = self._profiles(pixels, expected, max(2 * self._inside, move + half))
        middle = profiles.shape[-1] // 2
        self.looks = profiles
        near = profiles[..., middle - move - half : middle + move + half + 1].reshape(self._now.size, -1)
        likeness, gain = np.empty((2, len(near), 2 * move + 1))
        correlate(near, self._windows().reshape(len(near), -1), self._weights, likeness, gain)
        best_offsets(likeness, 0.1 / move**2, offsets := np.empty(len(near)))
        at = np.arange(len(near)), np.nan_to_num(offsets).round().astype(int)
        offsets[(likeness[at] < _LIKE) | (gain[at] < _LEAST_GAIN)] = np.nan
        shifts = expected - self._home + _SIDES * _STEP * (offsets.reshape(2, -1) - move)
        lines = np.array([_line_through(self._places, each) for each in shifts])
        good = (np.abs(shifts - lines) < _STRAY_PIXELS).all(axis=0)
        if good.any():  # a vessel widens alike all along
            widening = shifts[1] - shifts[0]
            good &= np.abs(widening - np.median(widening[good])) < max(_UNEVEN[0] * self._size, _UNEVEN[1])
        if good.mean() < _LEAST_SHARE or not self._plausible(float((lines[1] - lines[0]).mean())):
            return None
        moved = np.rint(_SIDES[:, 0] * (self._home + lines - expected).mean(axis=1) / _STEP).astype(int)
        around, _ = self._compare_walls(profiles, self._inside)
        if around[[0, 1], (moved + middle - self._inside).clip(0, around.shape[1] - 1)].min() < _LIKE_AROUND:
            return None
        self._now = self._home + lines
        return np.where(good, shifts, np.nan)

    def _plausible(self, widening: float | Floats) -> Any:
        share = 1 + widening / self._size
        last = 1 + np.diff(self._now - self._home, axis=0).mean() / self._size
        return (share > _SIZES[0]) & (share < _SIZES[1]) & (abs(share - last) < _MOST_LEAP)

    def _compare_walls(self, profiles: Floats, outside: int) -> tuple[Floats, Floats]:
        """The likeness and the gain of each whole wall, with half the lumen and some tissue, at every offset."""
        templates = self._templates[..., self._inside : 2 * self._inside + outside + 1].mean(axis=1)
        size = templates.shape[-1]
        likeness, gain = np.empty((2, 2, profiles.shape[-1] - size + 1))
        correlate(profiles.mean(axis=1), templates, np.full(size, 1 / size), likeness, gain)
        return likeness, gain

    def _seek(self, pixels: Pixels) -> Floats | None:
        """Look widely for the pair of walls that is most like the first. A vein nearby must not pass for it."""
        reach = self._steps(_SOUGHT)
        profiles = self._profiles(pixels, self._now, reach + 2 * self._inside)[..., self._inside :]
        likeness, gain = self._compare_walls(profiles, 2 * self._inside)
        gain = gain.clip(1e-3)
        like = (likeness > _LIKE_TO_RETURN) & (gain > _GAINS_TO_RETURN[0]) & (gain < _GAINS_TO_RETURN[1])
        outwards = _STEP * np.arange(-reach, reach + 1)
        widening = np.add.outer(outwards, outwards) + np.diff(self._now - self._home, axis=0).mean()
        alike = np.abs(np.subtract.outer(*np.log(gain))) < math.log(_GAINS_APART)
        scores = np.add.outer(*likeness) * (np.logical_and.outer(*like) & alike & self._plausible(widening))
        best = np.array(np.unravel_index(scores.argmax(), scores.shape))
        return self._now + _SIDES * outwards[best, None] if scores.max() > 0 else None


def _line_through(places: Floats, values: Floats) -> Floats:
    """Theil and Sen's line, which a few strays do not move, at each place. NaN if there are too few values."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 2:
        return np.full(len(places), np.nan)
    first, second = known[np.array(np.triu_indices(len(known), 1))]
    slope = np.median((values[second] - values[first]) / (places[second] - places[first]))
    line: Floats = np.median(values[known] - slope * places[known]) + slope * places
    return line
