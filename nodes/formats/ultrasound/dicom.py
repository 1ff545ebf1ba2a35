"""A DICOM picture or loop, through pydicom, with the scales of its Sequence of Ultrasound Regions."""

import math
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut, get_decoder, iter_pixels

from .pictures import Frame, Pictures, Pixels, Tissue

_CM, _SECONDS, _CM_PER_S = 3, 4, 7  # the standard's codes for physical units
_MOST_FRAMES = 1_000_000


class Dicom(Pictures):
    """pydicom's warnings and errors cite the header's values, so none is passed on."""

    format = "DICOM"

    def __init__(self, path: Path, kind: str, rate_hz: float | None) -> None:
        super().__init__(path, kind, rate_hz)
        with self._quietly():
            self._header = header = pydicom.dcmread(path, stop_before_pixels=True)
            if "Rows" not in header:
                raise self.mistake("it holds no picture, or is cut short.")
            self.take_size(int(header.Columns), int(header.Rows))
            self._check_syntax(header.file_meta.TransferSyntaxUID)
            count = int(header.get("NumberOfFrames") or 1)
            if not 0 < count <= _MOST_FRAMES:
                raise self.mistake(f"it declares {count:,} frames, and the limit is {_MOST_FRAMES:,}.")
            self._times_s = np.zeros(1) if count == 1 else self._frame_times_s(count, rate_hz)
            if (shape := header.get("PixelAspectRatio")) and min(shape) > 0:
                self.aspect = float(shape[1]) / float(shape[0])
            for region in header.get("SequenceOfUltrasoundRegions") or ():
                self._take_region(region)
        if count > 1:
            step_s = float(np.median(np.diff(self._times_s)))
            self.take_rate(1 / step_s)
            self.length_s = float(self._times_s[-1]) + step_s
        self.at(0.0)

    def frames(self, from_s: float = 0.0) -> Generator[Frame]:
        numbers = range(max(int(self._times_s.searchsorted(from_s)) - 1, 0), len(self._times_s))
        with closing(cast(Generator[Any], iter_pixels(self.path, indices=numbers))) as arrays:
            for number in numbers:
                with self._quietly():
                    pixels = self._as_shown(next(arrays))
                yield Frame(float(self._times_s[number]), pixels)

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

    def _frame_times_s(self, count: int, rate_hz: float | None) -> Any:
        """The rate at which a viewer is to play the loop is not the one at which it was taken, and is never used."""
        header = self._header
        steps_ms = np.array(header.get("FrameTimeVector") or (), float, ndmin=1)
        if len(steps_ms) == count and (steps_ms[1:] > 0).all():
            return (steps_ms.cumsum() - steps_ms[0]) / 1000
        step_s = float(header.get("FrameTime") or 0) / 1000
        if not step_s > 0 and (rate_hz := float(header.get("CineRate") or 0) or rate_hz):
            step_s = 1 / rate_hz
        if not 0 < step_s < math.inf:
            raise self.mistake("it has no frame times. Give its frames a second with rate_hz.", "rate_hz")
        return np.arange(count) * step_s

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
