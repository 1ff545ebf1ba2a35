"""A made-up logger's files: `PLOG`, the rate in Hz as a float32, then int16 samples, all little-endian."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pulsegraph.engine import SignalSpec
from pulsegraph.nodes.formats import Batch, Damaged, Format, Hints, Reader, Samples, Wanted

_HEADER = struct.Struct("<4sf")
_BATCH_SAMPLES = 32_000


class Plog(Reader):
    """One pulse channel, read a batch at a time."""

    format = "PLOG"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        with self.parsing(), path.open("rb") as file:
            header = file.read(_HEADER.size)
            if len(header) < _HEADER.size:
                raise Damaged("it ends within its header")
        self._rate_hz = self.check_rate(_HEADER.unpack(header)[1])
        self._count, torn = divmod(path.stat().st_size - _HEADER.size, 2)
        if torn:
            self.note("it ends in half a sample, which is left out.")
        self.streams = [SignalSpec(("ppg",), self._rate_hz)]
        self.length_s = self._count / self._rate_hz

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        for start in range(0, self._count, _BATCH_SAMPLES):
            size = min(_BATCH_SAMPLES, self._count - start)
            values = np.fromfile(self.path, "<i2", size, offset=_HEADER.size + 2 * start).astype(np.float64)
            yield [Samples(0, (start + np.arange(len(values))) / self._rate_hz, values[:, None])]


FORMAT = Format("a PLOG file", lambda head: head.data.startswith(b"PLOG"), Plog)
