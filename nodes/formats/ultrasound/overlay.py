"""What was traced in one frame, in the picture's own pixels, for the window and the report to draw on it."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from .envelope import trace
from .pictures import Pictures, Pixels
from .reader import learnt_tracker
from .regions import SpectrumRegion, WallsRegion
from .traces import crop

WALL_COLOUR = "#ffd23f"
PEAK_COLOUR = "#35d0ff"
MEAN_COLOUR = "#ff5fa2"
_LEAD_IN_S = 1.0


class Overlay(NamedTuple):
    """One region of a frame."""

    outline: Floats
    """Its corners in turn, each with x and y."""
    lines: list[tuple[Floats, str]]
    """Points with x and y, which NaN breaks, and a colour."""
    words: str


def walls_at(pictures: Pictures, walls: WallsRegion, time_s: float) -> Overlay:
    """Raises SettingError if the lines show no vessel."""
    tracker = learnt_tracker(pictures, walls)
    seen = None
    with closing(pictures.frames(time_s - _LEAD_IN_S)) as frames:
        for frame_s, pixels in frames:
            if pixels is not None and frame_s >= time_s - _LEAD_IN_S:
                seen = tracker.follow(pixels)
                if frame_s >= time_s - 1e-3:
                    break
    if seen is None:
        return Overlay(tracker.band(), [], "a wall is lost")
    return Overlay(tracker.band(), [(each, WALL_COLOUR) for each in seen.points], f"diameter {seen.diameter_mm:.2f} mm")


def spectrum_in(pixels: Pixels, box: SpectrumRegion) -> Overlay:
    """The envelope and the mean of all that the box shows."""
    peak, mean, _ = trace(crop(pixels, box), box)
    left, right = box.x
    top, bottom = box.y
    outline = np.array([[left, top], [right, top], [right, bottom], [left, bottom]]) - 0.5
    lines = [
        (np.column_stack([np.arange(left, right), box.baseline_y - values * box.px_per_m_s]), colour)
        for values, colour in ((peak, PEAK_COLOUR), (mean, MEAN_COLOUR))
    ]
    highest = float(np.abs(np.nan_to_num(peak)).max())
    return Overlay(outline, lines, f"highest velocity {100 * highest:.0f} cm/s" if highest else "no spectrum")


def cut_out(pixels: Pixels, outline: Floats) -> tuple[Pixels, int, int]:
    """A region with black around it, since a name may be written anywhere else. With its left and its top."""
    left, top = np.ceil(outline.min(axis=0)).clip(0)
    right, bottom = np.floor(outline.max(axis=0)).clip(0) + 1
    part = pixels[int(top) : int(bottom), int(left) : int(right)]
    y, x = np.indices(part.shape[:2]) + np.array([top, left])[:, None, None]
    edges = zip(outline, np.roll(outline, -1, axis=0), strict=True)
    sides = np.array([(b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]) for a, b in edges])
    inside = np.asarray((sides >= 0).all(axis=0) | (sides <= 0).all(axis=0))
    return part * inside[..., None], int(left), int(top)
