"""The two signals of a video, each made from its frames in turn and handed over with its gaps."""

from __future__ import annotations

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from ..batch import Gap, Idle, Item, Samples
from .envelope import trace
from .pictures import Frame, Pixels
from .regions import SpectrumRegion
from .stitch import STILL, Stitcher
from .walls import LOST, Seen, WallTracker

FROZEN = "picture frozen"
DAMAGED = "damaged frames"
MISSING = "missing frames"

_FROZEN_S = 1.0  # a compressed picture of a live artery can stand still through a diastole

# By which the brightness around the walls, and the walls, change at most.
_STILL_LEVELS = 0.04
_STILL_PIXELS = 0.15


# A key frame changes a frozen picture for a frame or two.
_MOST_BLIPS = 3
_MOSTLY_STILL = 0.75

_LONGEST_STEP_S = 0.105
_LONGEST_STEP_FRAMES = 2.5
_BLOCK_S = 2.0
_MARGIN_S = 0.75


class _Measured(NamedTuple):
    time_s: float
    seen: Seen | None
    still: bool
    reason: str


class DiameterTrace:
    """Samples come at an even rate. Where frames do not, a sample lies on the line between the two around it."""

    def __init__(self, stream: int, tracker: WallTracker, rate_hz: float) -> None:
        self._stream = stream
        self._tracker = tracker
        self._rate_hz = rate_hz
        self._longest_s = max(_LONGEST_STEP_S, _LONGEST_STEP_FRAMES / rate_hz)
        self._held: list[_Measured] = []
        self._looks: Floats | None = None
        self._frozen = False
        self._last: tuple[float, float] | None = None
        self._next = 0

    def add(self, frame: Frame) -> list[Item]:
        """What is settled by now. Frames wait for as long as they may be the start of a freeze."""
        new = self._measure(frame)
        held = self._held
        items = []
        if held and not self._stands(new):
            items = self.finish()
        self._held.append(new)
        if not (new.seen and self._held[0].seen):
            return items + self.finish()
        if self._frozen or self._is_freeze():
            self._frozen = True
            anchor = self._held[0]
            self._held = self._held[-_MOST_BLIPS:]
            self._held.insert(0, anchor)
            items += self._gap(FROZEN, new.time_s)
        elif new.time_s - self._held[0].time_s > 3 * _FROZEN_S:
            items += self.finish()
        return items

    def finish(self) -> list[Item]:
        """What waits."""
        held = self._held
        frozen = self._frozen
        self._held = []
        self._frozen = False
        return [] if frozen else [item for each in held for item in self._emit(each)]

    def _measure(self, frame: Frame) -> _Measured:
        if frame.pixels is None:
            return _Measured(frame.time_s, None, False, DAMAGED)
        seen = self._tracker.follow(frame.pixels)
        before = self._looks
        self._looks = self._tracker.looks
        still = before is not None and float(np.abs(self._looks - before).mean()) < _STILL_LEVELS
        return _Measured(frame.time_s, seen, still, "" if seen else LOST)

    def _stands(self, new: _Measured) -> bool:
        """Whether the picture is still the one that the waiting frames began with."""
        anchor = self._held[0].seen
        recent = [*self._held[1:], new][-_MOST_BLIPS - 1 :]
        if not (anchor and new.seen) or np.abs(new.seen.places - anchor.places).max() > _STILL_PIXELS:
            return False
        return len(recent) <= _MOST_BLIPS or any(each.still for each in recent)

    def _is_freeze(self) -> bool:
        first, *others = self._held
        long = self._held[-1].time_s - first.time_s >= _FROZEN_S
        return long and sum(each.still for each in others) >= _MOSTLY_STILL * len(others)

    def _emit(self, frame: _Measured) -> list[Item]:
        if not frame.seen:
            return self._gap(frame.reason, frame.time_s)
        now = frame.time_s, frame.seen.diameter_mm
        items = self._gap(MISSING, self._last[0]) if self._last and now[0] - self._last[0] > self._longest_s else []
        last = self._last or now
        self._last = now
        first = max(self._next, math.ceil(last[0] * self._rate_hz - 0.05))
        self._next = max(first, math.floor(now[0] * self._rate_hz + 0.05) + 1)
        times = np.arange(first, self._next) / self._rate_hz
        return [*items, Samples(self._stream, times, np.interp(times, [last[0], now[0]], [last[1], now[1]])[:, None])]

    def _gap(self, reason: str, until_s: float) -> list[Item]:
        self._last = None
        self._next = max(self._next, math.floor(until_s * self._rate_hz + 0.05) + 1)
        return [Gap(self._stream, reason), Idle(self._stream, (self._next - 1) / self._rate_hz)]


class VelocityTrace:
    """Columns are traced in blocks at fixed times, each in view of some more to either side."""

    def __init__(self, stream: int, box: SpectrumRegion) -> None:
        self._stream = stream
        self._box = box
        self.stitcher = Stitcher(box.px_per_s)
        self._block = round(_BLOCK_S * box.px_per_s)
        self._margin = round(_MARGIN_S * box.px_per_s)
        self._pieces: list[Pixels] = []
        self._first = self._done = self._stop = 0
        self._reason = STILL

    def add(self, frame: Frame) -> list[Item]:
        """What is settled by now."""
        items: list[Item] = []
        if frame.pixels is None:
            self._reason = DAMAGED
        for first, pixels in (
            [] if frame.pixels is None else self.stitcher.add(frame.time_s, crop(frame.pixels, self._box))
        ):
            if first != self._stop:
                items += self._interrupt(first)
            self._pieces.append(pixels)
            self._stop = first + pixels.shape[1]
            self._reason = STILL
            while (until := (self._done // self._block + 1) * self._block) + self._margin <= self._stop:
                items += self._trace(until)
        if self.stitcher.next > self._stop:
            items += self._interrupt(self.stitcher.next)
        return items

    def finish(self) -> list[Item]:
        """What waits."""
        return self._trace(self._stop) if self._done < self._stop else []

    def _interrupt(self, until: int) -> list[Item]:
        items = [*self.finish(), Gap(self._stream, self._reason), Idle(self._stream, (until - 1) / self._box.px_per_s)]
        self._pieces = []
        self._first = until
        self._done = until
        self._stop = until
        return items

    def _trace(self, until: int) -> list[Item]:
        strip = np.concatenate(self._pieces, axis=1)
        peak, mean, reasons = trace(strip[:, : until + self._margin - self._first], self._box)
        own = slice(self._done - self._first, until - self._first)
        times = np.arange(self._done, until) / self._box.px_per_s
        dropped = max(until - self._margin - self._first, 0)
        self._pieces = [strip[:, dropped:]]
        self._first += dropped
        self._done = until
        return with_gaps(self._stream, times, np.column_stack([peak, mean])[own], reasons[own])


def crop(pixels: Pixels, box: SpectrumRegion) -> Pixels:
    """The spectrum's part of a picture."""
    return pixels[slice(*box.y), slice(*box.x)]


def with_gaps(stream: int, times: Floats, values: Floats, reasons: NDArray[np.str_]) -> list[Item]:
    """The samples that have no reason against them, and a gap for each run of the others."""
    items: list[Item] = []
    start = 0
    for reason, run in groupby(reasons.tolist()):
        rows = slice(start, start := start + len(list(run)))
        if reason:
            items += [Gap(stream, reason), Idle(stream, times.item(start - 1))]
        else:
            items.append(Samples(stream, times[rows], values[rows]))
    return items
