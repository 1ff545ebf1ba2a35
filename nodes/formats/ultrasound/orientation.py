"""How a video's stored pictures are turned or mirrored when a player shows them."""

from typing import NamedTuple

import numpy as np

from .pictures import Pixels


class Orientation(NamedTuple):
    """The steps from a stored picture to the one that is shown, in this order."""

    transposed: bool = False
    mirrored: bool = False
    upside_down: bool = False

    def apply(self, pixels: Pixels) -> Pixels:
        """The picture as it is shown."""
        if self.transposed:
            pixels = pixels.swapaxes(0, 1)
        if self.mirrored:
            pixels = pixels[:, ::-1]
        if self.upside_down:
            pixels = pixels[::-1]
        return np.ascontiguousarray(pixels)


def orientation_of(display_matrix: bytes) -> Orientation | None:
    """From FFmpeg's matrix, which shows the pixel (x, y) at (ax + cy, bx + dy). None for an oblique turn."""
    a, b, _, c, d = np.frombuffer(display_matrix, np.int32, 5).tolist()
    if b == 0 and c == 0:
        return Orientation(transposed=False, mirrored=a < 0, upside_down=d < 0)
    if a == 0 and d == 0:
        return Orientation(transposed=True, mirrored=c < 0, upside_down=b < 0)
    return None
