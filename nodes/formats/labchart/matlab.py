"""LabChart's MATLAB export, in both its layouts."""

from __future__ import annotations

import math
import re
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from pulsegraph.engine import Floats, Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock
from ..containers.variables import Variables, texts_of
from ..reader import Damaged, Hints
from ..tables.clock_text import DAY_S

_DAY_2000 = 730486  # MATLAB's serial date of 1 January 2000


def is_export(path: Path, variables: Variables) -> bool:
    """Whether these are the variables of an export."""
    return {"data", "datastart", "dataend"} <= variables.keys() or bool(_block_numbers(variables))


class LabChartMatlab(BlockReader):
    """Each channel keeps its own rate, and comments are markers."""

    format = "LabChart MATLAB"

    def __init__(self, path: Path, hints: Hints, variables: Variables) -> None:
        super().__init__(path, hints)
        self._variables = variables
        with self.parsing(), np.errstate(all="ignore"):
            numbers = _block_numbers(variables)
            blocks = [self._numbered(number) for number in numbers] if numbers else self._packed()
        self.arrange(blocks, datetime(2000, 1, 1) if "blocktimes" in variables else None)

    def _numbers(self, name: str, default: np.ndarray | None = None) -> np.ndarray:
        found = self._variables.get(name, default)
        if not isinstance(found, np.ndarray):
            raise Damaged(f"it lacks the variable {name!r}" if found is None else f"{name!r} holds no numbers")
        return found

    def _table(self, name: str, shape: tuple[int, ...], default: float | None = None) -> np.ndarray:
        """A variable with one number for each channel, or for each channel and block."""
        found = self._numbers(name, None if default is None else np.full(shape, default))
        if found.size != math.prod(shape):
            raise Damaged(f"{name!r} has {found.size:,} values, and should have {math.prod(shape):,}")
        return found.reshape(shape)

    def _texts(self, name: str) -> list[str]:
        return texts_of(self._variables, name)

    def _packed(self) -> list[RecordingBlock]:
        data = self._numbers("data").ravel()
        titles = self._texts("titles")
        units = self._texts("unittext")
        shape = np.atleast_2d(self._numbers("datastart")).shape
        self.check_channels(shape[0])
        starts, ends, rates = (self._table(name, shape) for name in ("datastart", "dataend", "samplerate"))
        unit_rows = self._table("unittextmap", shape, -1)
        if len(shape) != 2 or not np.isfinite([starts, ends, unit_rows]).all():
            raise Damaged("its tables of channels and blocks are not whole")
        if data.dtype.kind != "f" and "scaleunits" not in self._variables:
            self.note("it holds whole numbers but no `scaleunits`, so they are read unscaled.")
        scales = self._table("scaleunits", shape, 1.0)
        offsets = self._table("scaleoffset", shape, 0.0)
        days = self._numbers("blocktimes", np.empty(0)).ravel()
        blocks = []
        for block in range(shape[1]):
            tracks = []
            for at in ((channel, block) for channel in range(shape[0])):
                start = int(starts[at])
                end = int(ends[at])
                row = int(unit_rows[at])
                if start > 0 and not start - 1 <= end <= len(data):
                    raise Damaged(f"channel {at[0] + 1} of block {block + 1} lies outside the data")
                own = data[start - 1 : end] if start > 0 else data[:0]
                load = partial(_scaled, own, float(scales[at]), float(offsets[at]))
                title = titles[at[0]] if at[0] < len(titles) else ""
                tracks.append(
                    BlockChannel(title, units[row - 1] if 0 < row <= len(units) else "", rates[at], len(own), load)
                )
            blocks.append(
                RecordingBlock(tracks, (float(days[block]) - _DAY_2000) * DAY_S if block < len(days) else None)
            )
        ticks_hz = self._numbers("tickrate", rates.max(axis=0)).ravel()
        texts = self._texts("comtext")
        comments = self._numbers("com", np.empty(0))
        if comments.size % 5 or (comments.size and len(ticks_hz) < len(blocks)):
            raise Damaged("its table of comments does not fit its blocks")
        for _, block, tick, _, row in comments.reshape(-1, 5):
            if 0 < block <= len(blocks):
                text = texts[int(row) - 1] if 0 < row <= len(texts) else ""
                blocks[int(block) - 1].markers.append(Marker(float(tick / ticks_hz[int(block) - 1]), text))
        if np.any(self._numbers("firstsampleoffset", np.empty(0))) and len(set(rates[rates > 0].tolist())) > 1:
            self.note("`firstsampleoffset` is not applied, so slower channels may be early by up to one sample.")
        return blocks

    def _numbered(self, number: int) -> RecordingBlock:
        of = f"_block{number}"
        data = np.atleast_2d(self._numbers(f"data{of}"))
        times = self._numbers(f"ticktimes{of}").ravel().astype(float)
        data = data if data.shape[1] == len(times) else data.T
        if len(times) < 2:
            return RecordingBlock([])
        self.check_channels(len(data))
        rate_hz = float(f"{(len(times) - 1) / (times[-1] - times[0]):.7g}")
        if data.shape[1:] != times.shape or np.ptp(times - np.arange(len(times)) / rate_hz) > 1 / rate_hz:
            raise Damaged(f"the tick times of block {number} do not fit its data")
        titles, units = ([*self._texts(name + of), *[""] * len(data)] for name in ("titles", "units"))
        scales = self._table(f"scaleunits{of}", (len(data),), 1.0)
        offsets = self._table(f"scaleoffset{of}", (len(data),), 0.0)
        tracks = [
            BlockChannel(
                titles[i], units[i], rate_hz, len(row), partial(_scaled, row, float(scales[i]), float(offsets[i]))
            )
            for i, row in enumerate(data)
        ]
        ticks = self._numbers(f"comtick{of}", np.empty(0)).ravel()
        texts = self._texts(f"comtext{of}")
        if len(ticks) and not rate_hz:
            raise Damaged(f"the tick times of block {number} give no rate")
        # Here a tick is a 1-based index into the tick times.
        markers = [Marker((float(at) - 1) / rate_hz, text) for at, text in zip(ticks, texts, strict=False)]
        return RecordingBlock(tracks, float(times[0]), markers)


def _block_numbers(variables: Variables) -> list[int]:
    return sorted(int(found[1]) for name in variables if (found := re.fullmatch(r"data_block(\d{1,9})", name)))


def _scaled(data: np.ndarray, scale: float, offset: float, start: int, stop: int) -> Floats:
    return (data[start:stop].astype(np.float64) + offset) * scale
