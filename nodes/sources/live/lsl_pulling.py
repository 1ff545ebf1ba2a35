"""Takes the samples that have come to an LSL inlet.

Numbers come through liblsl's own function, which pylsl has loaded. `StreamInlet.pull_chunk` makes new buffers for each
call, which was a quarter of pulsegraph's delay from one stream to another. It also refuses int64 on Windows.
"""

import ctypes
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from .lsl_library import library


class NumberPuller:
    """For a stream of numbers of any type, which liblsl turns into doubles."""

    most_samples = 2048

    def __init__(self, inlet: Any, channels: int) -> None:
        pylsl = library()
        self._inlet = inlet  # it owns the handle
        self._pull_doubles = pylsl.lib.fmt2pull_chunk[pylsl.cf_double64]
        self._channels = channels
        self._stamps = np.empty(self.most_samples)
        self._values = np.empty((self.most_samples, channels))
        self._error = ctypes.c_int()
        self._error_pointer = ctypes.byref(self._error)
        self._first_row = self._room(0, 1)
        self._other_rows = self._room(1, self.most_samples)

    def pull(self, timeout_s: float) -> tuple[Floats, Floats] | None:
        """Wait so long for one sample, and take all that have come with it. Raises pylsl's LostError."""
        if not self._fill(self._first_row, timeout_s):
            return None
        count = 1 + self._fill(self._other_rows, 0.0)
        return self._stamps[:count].copy(), self._values[:count].copy()

    def _room(self, start: int, stop: int) -> tuple[Any, ...]:
        """Some rows of the two buffers, as the addresses and the sizes that liblsl asks for."""
        buffers = self._values[start:stop], self._stamps[start:stop]
        addresses = [ctypes.c_void_p(each.ctypes.data) for each in buffers]
        return *addresses, *(ctypes.c_ulong(each.size) for each in buffers)

    def _fill(self, room: tuple[Any, ...], timeout_s: float) -> int:
        count: int = self._pull_doubles(self._inlet.obj, *room, ctypes.c_double(timeout_s), self._error_pointer)
        if self._error.value:
            library().util.handle_error(self._error)
        return count // self._channels


class TextPuller:
    """For a stream of text, which comes as bytes."""

    most_samples = 32  # pylsl walks through all the room, however little has come

    def __init__(self, inlet: Any) -> None:
        self._inlet = inlet

    def pull(self, timeout_s: float) -> tuple[Floats, Any] | None:
        """As that of `NumberPuller`."""
        values, stamps = self._inlet.pull_chunk(timeout_s, self.most_samples, min_samples=1 if timeout_s else None)
        return (stamps, values) if len(stamps) else None
