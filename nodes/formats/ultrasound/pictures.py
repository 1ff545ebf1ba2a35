"""What a video, a still and a DICOM file have in common."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulsegraph.engine import Floats, SettingError

from ..reader import Damaged, library_call

Pixels: TypeAlias = NDArray[np.uint8]
"""Rows by columns by red, green and blue."""

MOST_PIXELS = 4096 * 4096
LEAST_RATE_HZ, MOST_RATE_HZ = 1.0, 2000.0
_SMOOTHED_STEPS = 25
_SUSTAINED_S = 2.0


class Frame(NamedTuple):
    """One picture, or with `pixels` None one that is damaged. The first of a file is at 0."""

    time_s: float
    pixels: Pixels | None


class Tissue(NamedTuple):
    """A part of the picture whose scale the file states."""

    x: tuple[int, int]
    y: tuple[int, int]
    px_per_cm: float
    """Downwards."""
    aspect: float


class Pictures:
    """An opened file. It takes sizes, times and scales from the header, and nothing that tells of a person."""

    format = ""

    def __init__(self, path: Path, kind: str, rate_hz: float | None) -> None:
        self.path, self.kind = path, kind
        self.width = self.height = 0
        self.aspect = 1.0
        """A pixel's width over its height."""
        self.rate_hz: float | None = None
        """None for a still."""
        self.length_s = 0.0
        self.tissues: list[Tissue] = []
        self.spectrum: dict[str, Any] = {}
        """What the file states of the keys of a regions file's `spectrum`."""
        self.scale_problem = ""
        """Why the scales that the file states are not used, as a sentence without its full stop."""
        self.uses_given_rate = False
        self.warnings: list[str] = []

    def frames(self, from_s: float = 0.0) -> Generator[Frame]:
        """In order, from about this time or earlier. In a faulty file, a time may repeat or go back."""
        raise NotImplementedError

    def at(self, time_s: float) -> tuple[float, Pixels]:
        """The first whole picture from a time on, or else the last."""
        found = None
        with closing(self.frames(time_s)) as frames:
            for frame_s, pixels in frames:
                found = found if pixels is None else (frame_s, pixels)
                if pixels is not None and frame_s >= time_s - 1e-3:
                    break
        if found is None:
            raise self.mistake(f"this {self.format} file is damaged or cut short: it has no picture to read.")
        return found

    def mistake(self, text: str, setting: str = "from") -> SettingError:
        """An error that names the file."""
        return SettingError(setting, f"{self.path}: {text}")

    def take_size(self, width: int, height: int) -> None:
        """Refuse one that cannot be right, before anything is decoded."""
        if width < 1 or height < 1:
            raise self.mistake(f"this {self.format} file is damaged or cut short: its pictures have no size.")
        if width * height > MOST_PIXELS:
            raise self.mistake(f"its pictures have {width:,} × {height:,} pixels, and the limit is {MOST_PIXELS:,}.")
        self.width, self.height = width, height

    def take_rate(self, rate_hz: float) -> None:
        """Refuse one that cannot be right."""
        if not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
            limits = f"{LEAST_RATE_HZ:g} to {MOST_RATE_HZ:g}"
            raise self.mistake(f"it has {rate_hz:.3g} frames a second, outside the limits of {limits}.")
        self.rate_hz = rate_hz

    @contextmanager
    def decoding(self, quoting: bool = True) -> Iterator[None]:
        """Around another library's calls. Without `quoting` its words are left out, since they may cite the header."""
        try:
            with library_call():
                yield
        except Damaged as error:
            cause = getattr(error.__cause__, "strerror", None) or " ".join(str(error).split())[:200]
            told = f": {cause.rstrip('.')}" if quoting else ""
            raise self.mistake(f"this {self.format} file is damaged or cut short{told}.") from None


def scanning_rate_hz(steps_s: Floats) -> float:
    """The highest rate that frames keep up for 2 s in all. A recorder may save fewer while the picture is frozen."""
    padded_s = np.pad(steps_s, _SMOOTHED_STEPS // 2, mode="reflect")
    local_s = np.median(sliding_window_view(padded_s, _SMOOTHED_STEPS), axis=1)
    order = local_s.argsort()
    enough = min(int(steps_s[order].cumsum().searchsorted(_SUSTAINED_S)), len(order) - 1)
    scanning_s = np.sort(steps_s[local_s < 1.5 * local_s[order[enough]]])
    usual_s = scanning_s[len(scanning_s) // 2]
    # Some containers round each time to the ms, which the mean of the usual steps undoes.
    return 1 / float(steps_s[abs(steps_s / usual_s - 1) < 0.25].mean())
