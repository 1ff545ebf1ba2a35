"""Checks the batches of a reader or a feed where they enter, so that its bug is not met later as an odd result."""

import math
from collections.abc import Sequence

import numpy as np

from pulsegraph.engine import Marker, SignalSpec

from .batch import Batch, Gap, Idle, Samples


class BatchChecker:
    """Give it every batch in order. It raises ValueError, which names the class at fault and the rule."""

    def __init__(self, maker: object, streams: Sequence[SignalSpec]) -> None:
        self._maker = type(maker).__name__
        self._streams = streams
        self._last_s = [-math.inf] * len(streams)

    def check(self, batch: Batch) -> None:
        """Check the next batch."""
        if isinstance(batch, Samples | Gap | Idle | Marker):
            raise self._error(f"a bare {type(batch).__name__}. A batch is a list: put it in brackets")
        if not isinstance(batch, Sequence):
            raise self._error(f"a batch of the type {type(batch).__name__}. A batch is a list")
        for item in batch:
            if not isinstance(item, Samples | Gap | Idle | Marker):
                raise self._error(f"an item of the type {type(item).__name__}. Use Samples, Gap, Idle or Marker")
            if not isinstance(item, Marker) and item.stream not in range(len(self._streams)):
                count = len(self._streams)
                raise self._error(f"stream={item.stream!r}. That must be an index into `streams`, which has {count}")
            if isinstance(item, Samples):
                self._check_samples(item)

    def _check_samples(self, samples: Samples) -> None:
        stream, times, values, _ = samples
        if not isinstance(times, np.ndarray) or times.ndim != 1:
            raise self._error("times that are not a one-dimensional numpy array")
        if not isinstance(values, np.ndarray):
            raise self._error(f"values of the type {type(values).__name__}. They must be a numpy array")
        if not len(times):
            return
        shape = (len(times), len(self._streams[stream].channels))
        if values.shape != shape:
            raise self._error(f"values of the shape {values.shape}. They must be samples by channels, here {shape}")
        rising = times.item(0) >= self._last_s[stream] and (times[1:] >= times[:-1]).all()
        if not (rising and math.isfinite(times.item(0)) and math.isfinite(times.item(-1))):
            raise self._error(f"times that do not rise or are not finite, in the samples from {times.item(0)} s")
        self._last_s[stream] = times.item(-1)

    def _error(self, what: str) -> ValueError:
        return ValueError(f"{self._maker} gave {what}.")
