"""One file of a run's recording, taken on its own."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from pulsegraph.engine import Marker

from ..batch import Batch, Idle, Item, Samples, Wanted
from ..reader import Format, Hints, Reader
from .layout import read_headers
from .packed import SIGNATURE
from .replay import Replay


class OwnXdf(Reader):
    """The times, gaps and markers are those recorded, counted from the file's first sample."""

    format = "XDF (pulsegraph recording)"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self._replay = replay = Replay(path)
        self.streams, self.simulated = replay.streams, replay.simulated
        samples = (item for batch in replay.batches(self.note) for item in batch if isinstance(item, Samples))
        self._origin_s = min((item.times.item(0) for item in samples), default=1e10)
        if abs(self._origin_s) >= 1e10:
            raise self.mistake("it holds no samples.")
        period_s = 1 / self.check_rate(min(spec.rate_hz for spec in self.streams))
        self.length_s = replay.tail().until_s - self._origin_s + period_s
        self.lsl_zero_s = None if replay.lsl_zero_s is None else replay.lsl_zero_s + self._origin_s
        self.start = replay.start_utc and replay.start_utc + timedelta(seconds=self._origin_s)

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        for batch in self._replay.batches(self.note):
            yield [self._shifted(item) for item in batch if isinstance(item, Marker) or item.stream in wanted]

    def _shifted(self, item: Item) -> Item:
        if isinstance(item, Samples):
            return item._replace(times=item.times - self._origin_s)
        if isinstance(item, Marker | Idle):
            return item._replace(time_s=max(item.time_s - self._origin_s, 0.0))
        return item


_BEGINNINGS = (b"XDF:", SIGNATURE)
FORMAT = Format("XDF", lambda head: head.data.startswith(_BEGINNINGS) and bool(read_headers(head.path)), OwnXdf)
