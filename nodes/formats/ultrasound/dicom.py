"""A DICOM picture or loop, through pydicom, with the scales of its Sequence of Ultrasound Regions."""

import math
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, cast

import numpy as np
import pydicom
from pydicom.encaps import encapsulate, generate_fragments, generate_frames, parse_basic_offsets, parse_fragments
from pydicom.pixels import apply_color_lut, as_pixel_options, get_decoder, iter_pixels

from pulsegraph.engine import Floats

from .frame_times import UnusableTimes, stated_times
from .pictures import Frame, Pictures, Pixels, Tissue, scanning_rate_hz

_CM, _SECONDS, _CM_PER_S = 3, 4, 7  # the standard's codes for physical units
_MOST_FRAMES = 1_000_000
_ELEMENT_HEADER_BYTES = 12  # before the value of compressed Pixel Data


class Dicom(Pictures):
    """pydicom's warnings and errors cite the header's values, so none is passed on."""

    format = "DICOM"

    def __init__(self, path: Path, kind: str, rate_hz: float | None) -> None:
        super().__init__(path, kind, rate_hz)
        with path.open("rb") as file, self._quietly():
            self._header = header = pydicom.dcmread(file, stop_before_pixels=True)
            if "Rows" not in header:
                raise self.mistake("it holds no picture, or is cut short.")
            self.take_size(int(header.Columns), int(header.Rows))
            self._syntax = header.file_meta.TransferSyntaxUID
            self._check_syntax(self._syntax)
            self._count = count = int(header.get("NumberOfFrames") or 1)
            if not 0 < count <= _MOST_FRAMES:
                raise self.mistake(f"it declares {count:,} frames, and the limit is {_MOST_FRAMES:,}.")
            self._times_s = np.zeros(1) if count == 1 else self._frame_times_s(count, rate_hz)
            if (shape := header.get("PixelAspectRatio")) and min(shape) > 0:
                self.aspect = float(shape[1]) / float(shape[0])
            self._take_regions(header.get("SequenceOfUltrasoundRegions") or ())
            if self._syntax.is_encapsulated:
                self._pixel_data_at = file.seek(file.tell() + _ELEMENT_HEADER_BYTES)
                parse_basic_offsets(file)
                self._fragments_at = parse_fragments(file)[1]
        if len(self._times_s) > 1:
            scanned_hz = scanning_rate_hz(np.diff(self._times_s))
            self.take_rate(scanned_hz)
            self.length_s = float(self._times_s[-1]) + 1 / scanned_hz
        self.at(0.0)

    def frames(self, from_s: float = 0.0) -> Generator[Frame]:
        numbers = range(max(int(self._times_s.searchsorted(from_s)) - 1, 0), len(self._times_s))
        if self._syntax.is_encapsulated:
            arrays = self._decompressed(numbers.start)
        else:
            arrays = cast(Generator[Any], iter_pixels(self.path, indices=numbers))
        with closing(arrays):
            for number in numbers:
                with self._quietly():
                    pixels = self._as_shown(next(arrays))
                yield Frame(float(self._times_s[number]), pixels)

    def _decompressed(self, first: int) -> Generator[Any]:
        """In one pass. Asked for frames by number, pydicom searches the whole file for each if it has no offsets."""
        decoder = get_decoder(self._syntax)
        options = as_pixel_options(self._header, number_of_frames=1)
        options.pop("extended_offsets", None)
        with self.path.open("rb") as file:
            compressed: Iterator[bytes]
            if len(self._fragments_at) == self._count:
                file.seek(self._fragments_at[first])
                compressed = generate_fragments(file)
            else:
                file.seek(self._pixel_data_at)
                compressed = islice(generate_frames(file, number_of_frames=self._count), first, None)
            for data in compressed:
                yield decoder.as_array(encapsulate([data]), **options)[0]

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        with self.decoding(quoting=False), warnings.catch_warnings(action="ignore"):
            yield

    def _check_syntax(self, syntax: Any) -> None:
        try:
            readable = not syntax.is_deflated and get_decoder(syntax).is_available
        except (NotImplementedError, ValueError):
            readable = False
        if not readable:
            name = "one maker's own" if syntax.name == syntax else syntax.name
            raise self.mistake(
                f"its compression is {name}. Export it uncompressed, as RLE or baseline JPEG, or as AVI."
            )

    def _frame_times_s(self, count: int, given_hz: float | None) -> Floats:
        """The loop's own times if they are usable, or else by the user's rate, or for want of both by CineRate.

        The rate at which a viewer is to play the loop is not the one at which it was taken, and is never used.
        """
        try:
            stated = stated_times(self._header, count)
        except UnusableTimes as problem:
            if not given_hz:
                advice = "Export it again, or if its frames came at an even rate, give that with rate_hz."
                raise self.mistake(f"{problem}. {advice}", "rate_hz") from None
            stated = None
        if stated:
            if stated.warning:
                self.warnings.append(stated.warning)
            return stated.times_s
        if given_hz:
            self.uses_given_rate = True
            return np.arange(count) / given_hz
        cine_hz = float(self._header.get("CineRate") or 0)
        if not 0 < cine_hz < math.inf:
            raise self.mistake("it has no frame times. Give its frames a second with rate_hz.", "rate_hz")
        self.warnings.append(
            f"it has no frame times, so its CineRate of {cine_hz:g} frames a second is used. That is a whole number, "
            "and may be only the speed of playing. If you know the true rate, give it with rate_hz."
        )
        return np.arange(count) / cine_hz

    def _take_regions(self, regions: Any) -> None:
        """A region beyond the picture shows that it was resized or cropped afterwards, so then no region counts.

        Some scanners give the size in place of the last pixel, which is one more.
        """
        right = max((int(region.get("RegionLocationMaxX1") or 0) for region in regions), default=0)
        bottom = max((int(region.get("RegionLocationMaxY1") or 0) for region in regions), default=0)
        if right > self.width or bottom > self.height:
            self.scale_problem = (
                f"The file's own scales are not used: its regions reach to pixel ({right}, {bottom}) in a picture of "
                f"{self.width} × {self.height}, so it was resized or cropped. Measure the scales on the picture"
            )
            return
        for region in regions:
            self._take_region(region)

    def _take_region(self, region: Any) -> None:
        units = region.get("PhysicalUnitsXDirection"), region.get("PhysicalUnitsYDirection")
        across, down = (abs(float(region.get(f"PhysicalDelta{axis}") or 0)) for axis in "XY")
        if not (0 < across < math.inf and 0 < down < math.inf):
            return
        x = int(region.RegionLocationMinX0), min(int(region.RegionLocationMaxX1) + 1, self.width)
        y = int(region.RegionLocationMinY0), min(int(region.RegionLocationMaxY1) + 1, self.height)
        if units == (_CM, _CM):
            self.tissues.append(Tissue(x, y, 1 / down, across / down))
        elif units == (_SECONDS, _CM_PER_S) and not self.spectrum:
            self.spectrum = {"x": x, "y": y, "px_per_m_s": 100 / down, "px_per_s": 1 / across}
            if (row := region.get("ReferencePixelY0")) is not None:
                there_cm_s = float(region.get("ReferencePixelPhysicalValueY") or 0)
                self.spectrum["baseline_y"] = y[0] + int(row) - there_cm_s / float(region.PhysicalDeltaY)

    def _as_shown(self, array: Any) -> Pixels:
        colours, bits = self._header.PhotometricInterpretation, int(self._header.BitsStored)
        if colours == "PALETTE COLOR":
            array = apply_color_lut(array, self._header)[..., :3]
            bits = 16 if array.dtype.itemsize > 1 and array.max() > 255 else 8
        levels = (array.clip(0) >> max(bits - 8, 0)).astype(np.uint8)
        if colours == "MONOCHROME1":
            levels = 255 - levels
        return np.ascontiguousarray(np.dstack([levels] * 3) if levels.ndim == 2 else levels)
