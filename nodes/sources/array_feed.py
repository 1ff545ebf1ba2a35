"""Arrays passed from Python as an input."""

from collections.abc import AsyncGenerator, Mapping
from typing import Any

import numpy as np

from pulsegraph.engine import SettingError, SignalSpec

from ..formats.batch import Batch, Samples, Wanted
from .feed import Feed, FeedContext

_BATCH_SAMPLES = 32_000


class ArrayFeed(Feed):
    """A mapping from channel names to equally long arrays, sampled at `rate_hz`."""

    def __init__(self, context: FeedContext, arrays: Mapping[str, Any]) -> None:
        super().__init__(context)
        self._arrays = arrays

    async def open(self) -> None:
        arrays = self._arrays
        rate_hz = self.context.settings.rate_hz
        if rate_hz is None:
            raise SettingError("rate_hz", "arrays carry no sampling rate. Give `rate_hz`.")
        try:
            self._columns = [np.asarray(array, np.float64) for array in arrays.values()]
        except (TypeError, ValueError) as error:
            raise SettingError("from", f"the arrays must hold numbers: {error}.") from None
        if len({column.shape for column in self._columns}) != 1 or self._columns[0].ndim != 1:
            raise SettingError("from", "give a one-dimensional array for each channel, all of the same length.")
        self.streams = [SignalSpec(tuple(arrays), rate_hz)]
        self.length_s = len(self._columns[0]) / rate_hz

    async def batches(self, wanted: Wanted) -> AsyncGenerator[Batch]:
        for start in range(0, len(self._columns[0]), _BATCH_SAMPLES):
            values = np.column_stack([column[start : start + _BATCH_SAMPLES] for column in self._columns])
            yield [Samples(0, (start + np.arange(len(values))) / self.streams[0].rate_hz, values)]
