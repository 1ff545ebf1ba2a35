"""A single picture, through Pillow."""

import warnings
from collections.abc import Generator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from .pictures import MOST_PIXELS, Frame, Pictures


class Still(Pictures):
    """It is turned as its header asks, so that it lies as in a viewer."""

    format = "picture"

    def __init__(self, path: Path, kind: str, rate_hz: float | None) -> None:
        super().__init__(path, kind, rate_hz)
        with self.decoding(), warnings.catch_warnings(action="ignore"):
            try:
                with Image.open(path, formats=[kind]) as image:
                    self.take_size(*image.size)  # before it is decoded
                    ImageOps.exif_transpose(image, in_place=True)
                    self.take_size(*image.size)
                    if image.mode.startswith(("I", "F")):  # Pillow would clip these to 8 bits
                        levels = np.asarray(image, np.float32)
                        grey = (levels.clip(0) * (255 / max(float(levels.max()), 255))).astype(np.uint8)
                        self._pixels = np.dstack([grey] * 3)
                    else:
                        self._pixels = np.array(image.convert("RGB"))
            except Image.DecompressionBombError:
                raise self.mistake(f"it has more pixels than the limit of {MOST_PIXELS:,}.") from None

    def frames(self, from_s: float = 0.0) -> Generator[Frame]:
        yield Frame(0.0, self._pixels)
