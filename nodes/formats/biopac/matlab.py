"""AcqKnowledge's MATLAB export."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..blocks import BlockReader, RecordingBlock, array_channel
from ..containers.variables import Variables, number_of, texts_of
from ..reader import Damaged, Hints, unique
from ..tables.layout import Column
from ..tables.time_column import UNITS_S, stated_unit


def is_export(path: Path, variables: Variables) -> bool:
    """Whether these are the variables of an export."""
    return {"data", "isi", "isi_units"} <= variables.keys()


class BiopacMatlab(BlockReader):
    """`data` has a column for each channel, and `isi` is the interval between its rows."""

    format = "Biopac MATLAB"

    def __init__(self, path: Path, hints: Hints, variables: Variables) -> None:
        super().__init__(path, hints)
        data = variables["data"]
        interval = number_of(variables, "isi")
        labels = texts_of(variables, "labels")
        units = texts_of(variables, "units")
        axis = "".join(texts_of(variables, "isi_units"))
        if not (unit := stated_unit(Column(axis))):
            raise self.mistake(f"its horizontal axis is not time, but {axis!r:.40}. It may be a spectrum.")
        with self.parsing():
            if not isinstance(data, np.ndarray) or data.ndim != 2 or not interval or not interval > 1e-12:
                raise Damaged("`data` is no matrix, or `isi` no interval")
            if len(labels) == data.shape[0] != data.shape[1]:
                data = data.T
            self.check_channels(count := data.shape[1])
            if labels and len(labels) != count:
                raise Damaged(f"it has {len(labels)} labels for {count} channels")
        names = unique(labels or [""] * count)
        units = units if len(units) == count else [""] * count
        self.aliases = {f"data {number}" if count > 1 else "data": name for number, name in enumerate(names, 1)}
        rate_hz = 1 / interval / UNITS_S[unit]
        self.arrange(
            [RecordingBlock([array_channel(names[at], units[at], rate_hz, data[:, at]) for at in range(count)])]
        )
