"""PhysioNet's MATLAB export, `val`, with the .info file that describes it."""

from __future__ import annotations

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats

from ..blocks import BlockChannel, BlockReader, RecordingBlock
from ..containers.variables import Variables
from ..reader import MOST_LINE, Damaged, Hints, bytes_at, number_in, unique

_RATE = re.compile(r"Sampling frequency:\s*([\d.eE+-]+)")
_START = re.compile(r"Start:\s*\[(\d\d?:\d\d:\d\d)(\.\d+)? (\d\d/\d\d/\d{4})\]")
_SIGNAL = re.compile(
    r"^\d+[\t ]+(.{0,200}?)[\t ]+(-?[\d.][\d.eE+-]*)[\t ]+(-?\d+)(?:[\t ]+(\S{0,40}))?\s*$", re.MULTILINE
)
_UNCALIBRATED_GAIN = 200.0


def is_export(path: Path, variables: Variables) -> bool:
    """Whether a file has `val`, and a description beside it."""
    return "val" in variables and path.with_suffix(".info").is_file()


def matlab_file(path: Path) -> Path | None:
    """The file that a .info file describes."""
    return path.with_suffix(".mat") if path.suffix == ".info" and path.with_suffix(".mat").is_file() else None


class PhysioNetMatlab(BlockReader):
    """A row for each signal, in the converter's steps."""

    format = "PhysioNet MATLAB"

    def __init__(self, path: Path, hints: Hints, variables: Variables) -> None:
        super().__init__(path, hints)
        info = path.with_suffix(".info")
        steps = variables["val"]
        self.files.append(info)
        self.find_encoding([data := bytes_at(info, 0, MOST_LINE)])
        text = self.encoding.decode(data)
        rate = _RATE.search(text)
        signals = _SIGNAL.findall(text)
        with self.parsing():
            if not rate or not isinstance(steps, np.ndarray) or steps.ndim != 2 or len(signals) != len(steps):
                raise Damaged(f"{info.name} does not give the rate, and a line for each row of `val`")
            self.check_channels(len(signals))
            rate_hz = number_in(rate[1], float)
            tracks = [_track(signal, rate_hz, row) for signal, row in zip(signals, steps, strict=True)]
        names = unique(track.name for track in tracks)
        self.aliases = {f"val {number}" if len(names) > 1 else "val": name for number, name in enumerate(names, 1)}
        self.arrange([RecordingBlock(tracks, 0.0)], _start(text))


def _track(signal: tuple[str, ...], rate_hz: float, steps: np.ndarray) -> BlockChannel:
    name, gain, base, unit = signal
    per_unit = number_in(gain, float) or _UNCALIBRATED_GAIN
    zero = number_in(base, float)
    missing = -(2**31) if steps.dtype.kind == "i" and steps.dtype.itemsize > 2 else -(2**15)

    def load(start: int, stop: int) -> Floats:
        part = steps[start:stop].astype(np.float64)
        return np.where(part == missing, np.nan, (part - zero) / per_unit)

    return BlockChannel(name, unit, rate_hz, len(steps), load)


def _start(text: str) -> datetime | None:
    if not (found := _START.search(text)):
        return None
    try:
        return datetime.strptime(f"{found[3]} {found[1]}{found[2] or '.0'}", "%d/%m/%Y %H:%M:%S.%f")
    except ValueError:
        return None
