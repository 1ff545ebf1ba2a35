"""A table whose columns are already arrays."""

from __future__ import annotations

from collections.abc import Generator, Sequence

import numpy as np

from .grid import ParsedRows
from .table import TableReader

_PIECE_VALUES = 1 << 17


class HeldTable(TableReader):
    """A subclass sets the arrays, all of one length, and then arranges them."""

    _arrays: Sequence[np.ndarray]
    _markers: Sequence[tuple[int, str]] = ()

    def rows(self, timed: bool) -> Generator[ParsedRows]:
        size = len(self._arrays[0])
        step = _PIECE_VALUES // len(self._arrays)
        for start in range(0, size, step):
            self.progress = min((start + step) / size, 1.0)
            with np.errstate(all="ignore"):
                values = np.column_stack([array[start : start + step].astype(np.float64) for array in self._arrays])
            yield ParsedRows(
                values, [(row - start, text) for row, text in self._markers if start <= row < start + step]
            )
