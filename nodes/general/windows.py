"""The base of the nodes that give a row for each window of a signal."""

import math
from collections import deque
from typing import Any

import numpy as np

from pulsegraph.engine import EventOut, Floats, SettingError, SignalNode

from .columns import GAP

STEP_HELP = "For a signal, the time between two rows. By default 1 s, or the window if that is shorter."
_MOST_SAMPLES = 10_000_000


class WindowNode(SignalNode):
    """A row is timed at the end of its window, which is a multiple of the step. The sample at that time is not in it.

    The first row has a whole window. After a gap, the rows have the reason `gap` until their window is whole again.
    """

    out: EventOut[Any]

    def _row_of(self, end_s: float, values: Floats) -> Any:
        """The row for a whole window, of samples by channels."""
        raise NotImplementedError

    def _empty_row(self, end_s: float, reason: str) -> Any:
        raise NotImplementedError

    def _declare_window(self, window_s: float, step_s: float | None) -> float:
        """In `setup`. Returns for how long a row is current."""
        rate_hz = self.signal.spec.rate_hz
        self._size = round(window_s * rate_hz)
        self._step_s = step_s or min(window_s, 1.0)
        if not 2 <= self._size <= _MOST_SAMPLES:
            raise SettingError("window_s", f"the window has {self._size:,} samples. It needs 2 to {_MOST_SAMPLES:,}.")
        if self._step_s * rate_hz < 1 - 1e-9:
            raise SettingError("step_s", f"step_s must be at least one sampling period, which is {1 / rate_hz:g} s.")
        self._has_begun = False
        return max(2 * self._step_s, 5.0)

    def restart(self, first: Floats) -> None:
        self._pieces: deque[Floats] = deque()
        self._held = 0
        self._step: int | None = None

    def process(self, times: Floats, values: Floats) -> None:
        slack_s = 1e-6 / self.signal.spec.rate_hz  # a sample on the window's end stays there despite rounding
        if self._step is None:
            self._step = math.floor((times.item(0) + 2 * slack_s) / self._step_s) + 1
        start = 0
        while (end_s := round(self._step * self._step_s, 9)) - slack_s <= times.item(-1):
            stop = int(times.searchsorted(end_s - slack_s))
            self._hold(values[start:stop])
            self._emit(end_s)
            self._step += 1
            start = stop
        self._hold(values[start:])
        self.out.advance(times.item(-1))

    def _hold(self, values: Floats) -> None:
        self._pieces.append(values.copy())
        self._held += len(values)
        while self._held - len(self._pieces[0]) >= self._size:
            self._held -= len(self._pieces.popleft())

    def _emit(self, end_s: float) -> None:
        if self._held >= self._size:
            self._has_begun = True
            window = np.concatenate(self._pieces)[-self._size :]
            self._pieces = deque([window])
            self._held = self._size
            self.out.emit(self._row_of(end_s, window))
        elif self._has_begun:
            self.out.emit(self._empty_row(end_s, GAP))
