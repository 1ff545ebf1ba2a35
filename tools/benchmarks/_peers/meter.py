"""The samples that every engine filters, and the clocks around them. It needs numpy alone."""

import sys
import time

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 1000.0
CHUNK = 10
BAND_HZ = (0.5, 20.0)
LOW_HZ = 8.0
ORDER = 4
_WARM_CHUNKS = 100


class Meter:
    """Its arguments are `paced` or `unpaced`, the numbers of chunks and of channels, and the file for the results."""

    def __init__(self) -> None:
        self.paced = sys.argv[1] == "paced"
        self.chunks = int(sys.argv[2])
        self._path = sys.argv[4]
        self.values = np.random.default_rng(0).standard_normal((self.chunks * CHUNK, int(sys.argv[3])))
        self.values[0] = 0  # the engines start their filters in different ways, which agree on a signal at rest
        self._sent: list[float] = []
        self._delays: list[float] = []
        self._count = 0
        self._origin = self._first = self._cpu_s = 0.0

    def wait_s(self, index: int) -> float:
        """How long it is until a chunk is due."""
        self._origin = self._origin or time.monotonic()
        return max(self._origin + index * CHUNK / RATE_HZ - time.monotonic(), 0.0)

    def send(self) -> None:
        """Note that a chunk leaves the source, in a paced run."""
        self._sent.append(time.perf_counter())

    def receive(self, values: NDArray[np.float64]) -> bool:
        """Take a chunk at the sink. After the last one, save the results and return True."""
        if self.paced:
            self._delays.append(time.perf_counter() - self._sent[self._count])
        self._count += 1
        if self._count == 1:
            self._first = time.time()
        elif self._count == _WARM_CHUNKS:
            self._cpu_s = time.process_time()
        elif self._count == self.chunks:
            cpu_s = (time.process_time() - self._cpu_s) / (self.chunks - _WARM_CHUNKS)
            np.savez(self._path, cpu_s=cpu_s, delays_s=self._delays[_WARM_CHUNKS:], first=self._first, last=values)
            return True
        return False
