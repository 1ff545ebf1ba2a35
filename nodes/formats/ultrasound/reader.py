"""A scanner's pictures as the signals `diameter`, `peak_velocity` and `velocity`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, groupby, takewhile
from pathlib import Path

import numpy as np

from pulsegraph.engine import SignalSpec

from ..batch import Batch, Item, Samples, Wanted
from ..reader import Hints, Reader
from .envelope import trace
from .kinds import open_pictures
from .pictures import Frame, Pictures, Pixels
from .regions import WallsRegion, beside, read_regions
from .traces import DiameterTrace, VelocityTrace, crop, with_gaps
from .walls import WallTracker

_LEARNT_S = 1.0
_LEAD_IN_S = 6.0  # for both traces to be what they are in a reading from the start
_BATCH_S = 1.0
_PACE_TOLERANCE = 0.03


class UltrasoundReader(Reader):
    """It gives no start time: a date from a header can tell who the patient is."""

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.pictures = pictures = open_pictures(path, hints.rate_hz)
        self.format = f"ultrasound {pictures.format}"
        for warning in pictures.warnings:
            self.note(warning)
        if pictures.uses_given_rate:
            self.hints = hints._replace(rate_hz=None)  # it is the frames' rate, which a spectrum does not have
        file = Path(hints.regions) if hints.regions else beside(path)
        self.files.append(file)
        given = bool(hints.regions) or file.is_file()
        self.regions = walls, box = read_regions(file if given else None, pictures)
        if given:
            self.facts["regions"] = str(file.absolute())
        self.length_s = pictures.length_s or None
        if walls:
            self._tracker()
            self.streams.append(SignalSpec(("diameter",), pictures.rate_hz or 1.0, ("mm",), name="walls"))
        if box:
            half_frame_s = 0.5 / pictures.rate_hz if pictures.rate_hz and walls else 0.0
            error_s = half_frame_s if box.timing_error_ms is None else box.timing_error_ms / 1000
            channels = ("peak_velocity", "velocity")
            units = ("m/s", "m/s")
            self.streams.append(SignalSpec(channels, box.px_per_s, units, "spectrum", error_s, name="spectrum"))
        if not pictures.rate_hz:
            self.length_s = (box.x[1] - box.x[0]) / box.px_per_s if box else 1.0

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        return self._read_loop(wanted, self.pictures.rate_hz) if self.pictures.rate_hz else iter([self._read_still()])

    def _tracker(self) -> WallTracker:
        assert self.regions.walls
        return learnt_tracker(self.pictures, self.regions.walls)

    def _read_still(self) -> Batch:
        walls, box = self.regions
        pixels = self.pictures.at(0.0)[1]
        items: list[Item] = []
        if walls and (seen := self._tracker().follow(pixels)):
            self.facts["diameter"] = f"{seen.diameter_mm:.3f} mm"
            items.append(Samples(0, np.zeros(1), np.array([[seen.diameter_mm]])))
        if box:
            peak, mean, reasons = trace(crop(pixels, box), box)
            times = np.arange(len(peak)) / box.px_per_s
            items += with_gaps(len(self.streams) - 1, times, np.column_stack([peak, mean]), reasons)
        return items

    def _read_loop(self, wanted: Wanted, rate_hz: float) -> Iterator[Batch]:
        walls, box = self.regions
        last = len(self.streams) - 1
        velocity = VelocityTrace(last, box) if box and last in wanted else None
        diameter = DiameterTrace(0, self._tracker(), rate_hz) if walls and 0 in wanted else None
        traces = [each for each in (diameter, velocity) if each]
        reached_s = 0.0
        with closing(self.pictures.frames((self.hints.start_s or 0.0) - _LEAD_IN_S)) as frames:
            for _, group in groupby(self._rising(frames), lambda frame: frame.time_s // _BATCH_S):
                items: list[Item] = []
                for frame in group:
                    reached_s = frame.time_s
                    if frame.pixels is None:
                        self.note(f"it is damaged at {reached_s:.1f} s. Frames that do not decode are gaps.", "damage")
                    items += chain.from_iterable(each.add(frame) for each in traces)
                yield items
        yield [item for each in traces for item in each.finish()]
        if reached_s < self.pictures.length_s - max(1.0, 3 / rate_hz):
            self.note(f"it is cut short or damaged: it ends at {reached_s:.1f} s of {self.pictures.length_s:.1f} s.")
        if velocity and box:
            self._tell_of_spectrum(velocity, box.px_per_s)

    def _rising(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        last_s = -math.inf
        for frame in frames:
            if frame.time_s > last_s:
                last_s = frame.time_s
                yield frame
            else:
                self.note(f"its frames' times repeat or go back at {last_s:.1f} s. Such frames are left out.", "order")

    def _tell_of_spectrum(self, velocity: VelocityTrace, px_per_s: float) -> None:
        stitcher = velocity.stitcher
        if not stitcher.has_moved:
            advice = "Check its box and px_per_s, or save a frozen spectrum as a picture."
            self.note(f"its spectrum was never seen to sweep or scroll at {px_per_s:g} pixels a second. {advice}")
            return
        self.facts["spectrum"] = "scrolling" if stitcher.scrolls else "sweeping"
        if abs(stitcher.pace / px_per_s - 1) > _PACE_TOLERANCE:
            self.note(
                f"its spectrum moves by {stitcher.pace:.1f} pixels a second, and px_per_s is {px_per_s:g}. "
                "The times are the video's. If that was not saved at its true speed, they are wrong."
            )


def learnt_tracker(pictures: Pictures, walls: WallsRegion) -> WallTracker:
    """A tracker that knows the walls' looks, from the same frames wherever it is then to begin."""
    tracker = WallTracker(walls)
    from_s = walls.at_s or 0.0
    until_s = math.inf if walls.at_s is None else from_s + _LEARNT_S
    with closing(pictures.frames(from_s)) as frames:
        whole = ((time_s, pixels) for time_s, pixels in frames if pixels is not None and time_s > from_s - 1e-3)
        for time_s, pixels in takewhile(lambda frame: frame[0] < until_s, whole):
            if tracker.learn(chain([pixels], _until(time_s + _LEARNT_S, whole))):
                return tracker
    advice = "Each line must lie on the inner edge of a bright wall, with the dark lumen between them."
    raise pictures.mistake(f"no vessel is to be seen along the lines of `walls`. {advice}", "regions")


def _until(time_s: float, frames: Iterator[tuple[float, Pixels]]) -> Iterator[Pixels]:
    return (pixels for _, pixels in takewhile(lambda frame: frame[0] < time_s, frames))
