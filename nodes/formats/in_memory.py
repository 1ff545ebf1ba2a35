"""Readers of data that a program holds in memory. Their `path` is only a name for messages."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pulsegraph.engine import Floats, Marker

from .blocks import BlockChannel, BlockReader, RecordingBlock, array_channel, part_of
from .parquet.reader import Parquet
from .reader import Hints, unique

_MNE_UNITS = {107: "V", 112: "T", 201: "T/m", 6: "mol", 114: "°C", 110: "S"}  # by their FIFF codes


class DataFrameReader(Parquet):
    """A DataFrame, a Series or arrays by name, read as a table in a file is. An index counts as a column."""

    format = "DataFrame"

    def __init__(self, path: Path, hints: Hints, data: Any) -> None:
        import pandas as pd
        import pyarrow

        self.path = path
        try:
            if isinstance(data, Mapping):
                data = {name: np.asanyarray(array) for name, array in data.items()}
            frame = pd.DataFrame(data)
            frame = self._with_index_as_column(frame)
            frame.columns = unique(map(str, frame.columns))
            self._table = pyarrow.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        except (ValueError, TypeError, pyarrow.ArrowException) as error:
            raise self.mistake(f"it is not a table with one kind of value in each column: {error}.") from None
        super().__init__(path, hints)
        if not self.timing and self._lacks_rows:
            raise self.mistake(
                "its index shows that rows were removed or moved, and it has no time column to place the others. "
                "Add one, or put NaN in place of the rows. If they do follow each other, use reset_index(drop=True)."
            )

    def _with_index_as_column(self, frame: Any) -> Any:
        """An index that merely numbers the rows is left out."""
        index = frame.index
        self._lacks_rows = False
        if index.nlevels == 1 and index.name is None:
            if index.dtype.kind in "iu":
                self._lacks_rows = bool((np.diff(index) != 1).any())
                return frame.copy(deep=False)
            frame = frame.rename_axis("time")
        return frame.reset_index(allow_duplicates=True)

    def _batches(self) -> Generator[Any]:
        done = 0
        for batch in self._table.to_batches(self._piece_rows):
            done += batch.num_rows
            if batch.num_rows:
                self.progress = done / self._table.num_rows
                yield batch


def has_own_rate(value: Any) -> bool:
    """Whether this is a pair of samples and their rate."""
    return isinstance(value, tuple) and len(value) == 2 and hasattr(value[0], "__len__")


class RatedArrays(BlockReader):
    """Channels that begin together, each as `(samples, rate_hz)`. One without a rate has that of the hints."""

    format = "arrays"

    def __init__(self, path: Path, hints: Hints, arrays: Mapping[str, Any]) -> None:
        super().__init__(path, hints)
        self.arrange([RecordingBlock([self._channel(name, value) for name, value in arrays.items()])])

    def _channel(self, name: str, value: Any) -> BlockChannel:
        pair: Any = value if has_own_rate(value) else (value, self.hints.rate_hz)
        samples, rate_hz = pair
        try:
            samples = np.ma.filled(np.ma.asarray(samples, np.float64), np.nan)
            rate_hz = float(rate_hz)
        except (TypeError, ValueError):
            raise self.mistake(f"give {name!r} as a pair of its samples and its rate, as in (samples, 500).") from None
        if samples.ndim != 1:
            raise self.mistake(f"the samples of {name!r} must have one dimension, and have the shape {samples.shape}.")
        return array_channel(name, "", self.check_rate(rate_hz), samples)


class MneReader(BlockReader):
    """An MNE `Raw`. Its annotations become markers, and recordings that were joined stay apart."""

    format = "MNE Raw"

    def __init__(self, path: Path, hints: Hints, raw: Any) -> None:
        super().__init__(path, hints)
        self._raw = raw
        rate_hz = float(raw.info["sfreq"])
        size = int(raw.n_times)
        onsets_s = (raw.annotations.onset - raw.first_time).tolist()
        markers = [Marker(at_s, str(text)) for at_s, text in zip(onsets_s, raw.annotations.description, strict=True)]
        self._skipped = [
            (round(marker.time_s * rate_hz), round((marker.time_s + length_s) * rate_hz))
            for marker, length_s in zip(markers, raw.annotations.duration, strict=True)
            if marker.text.upper() == "BAD_ACQ_SKIP"
        ]
        channels = [
            BlockChannel(each["ch_name"], _MNE_UNITS.get(each["unit"], ""), rate_hz, size, partial(self._load, index))
            for index, each in enumerate(raw.info["chs"])
        ]
        joins = {round(marker.time_s * rate_hz) for marker in markers if marker.text == "EDGE boundary"}
        blocks = []
        for start, stop in pairwise(sorted({0, *joins, size})):
            own = [each for each in markers if start <= round(each.time_s * rate_hz) < stop]
            moved = [Marker(max(each.time_s - start / rate_hz, 0.0), each.text) for each in own]
            tracks = [part_of(channel, start, stop) for channel in channels]
            blocks.append(RecordingBlock(tracks, raw.first_time + start / rate_hz, moved))
        self.arrange(blocks, raw.info["meas_date"])

    def _load(self, channel: int, start: int, stop: int) -> Floats:
        """MNE fills the stretches that were not acquired with zeros."""
        values: Floats = np.array(self._raw.get_data([channel], start, stop, verbose="error")[0])
        for first, last in self._skipped:
            values[max(first - start, 0) : max(last - start, 0)] = np.nan
        return values
