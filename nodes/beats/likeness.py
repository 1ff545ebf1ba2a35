"""Judges beats by their neighbours. It needs no warm-up, so a recording of a few beats keeps them all."""

from collections import deque
from typing import Any

import numpy as np

from pulsegraph.engine import Floats

from ..kernels.contour import block_means
from .reasons import Reason

_CORRELATION = 0.9
_SIZE_RATIO = 1.6
_LEAST_BLOCKS = 8


def _alike(first: Floats, second: Floats) -> bool:
    if (size := min(len(first), len(second))) < _LEAST_BLOCKS:
        return False
    first = first[:size] - first[:size].mean()
    second = second[:size] - second[:size].mean()
    small, large = sorted((float(np.linalg.norm(first)), float(np.linalg.norm(second))))
    return large < _SIZE_RATIO * small and float(first @ second) > _CORRELATION * small * large


class Likeness:
    """A beat that resembles neither one of the four before it nor the next is `motion`."""

    def __init__(self) -> None:
        self.held: Any = None
        """The row that waits for the next beat."""
        self._shapes: deque[Floats] = deque(maxlen=4)

    def add(self, row: Any, wave: Floats) -> list[Any]:
        """Take a row and its wave at each ms. Returns the rows that are now judged."""
        shape = block_means(wave, 20)
        if len(shape) < _LEAST_BLOCKS:  # the signal ends within this beat
            judged = self.flush()
        else:
            judged = self._let_go(self.held is not None and _alike(self._shapes[-1], shape))
        if not row.ok or any(_alike(shape, other) for other in self._shapes):
            judged.append(row)
        else:
            self.held = row
        self._shapes.append(shape)
        return judged

    def flush(self, ended: bool = True) -> list[Any]:
        """No beat follows. Where the signal has `ended` on its very first beat, nothing speaks against that one."""
        return self._let_go(ended and len(self._shapes) == 1)

    def _let_go(self, good: bool) -> list[Any]:
        row = self.held
        self.held = None
        if row is None:
            return []
        return [row if good else row._replace(ok=False, reason=Reason.MOTION)]
