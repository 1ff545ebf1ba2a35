"""The medians of per-beat values over a stretch of a protocol."""

import math
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import Any

from ...formats.tables.rows import float_or_nan

_MOST_BEATS = 5000


class Medians:
    """Gathers the good values of some measures. Of a stretch that lasts for hours, it keeps the end."""

    def __init__(self, names: Iterable[str], start_s: float) -> None:
        self.start_s = start_s
        self.values: dict[str, deque[float]] = {name: deque(maxlen=_MOST_BEATS) for name in names}

    def add(self, row: Any, columns: dict[str, str]) -> None:
        """Take a row. `columns` says which of its columns holds each measure."""
        for name, column in columns.items():
            if row.ok and math.isfinite(value := float_or_nan(getattr(row, column))):
                self.values[name].append(value)

    def result(self, least: int) -> dict[str, float]:
        """Each measure's median, or NaN if it has fewer than `least` values."""
        return {name: median(values) if len(values) >= least else math.nan for name, values in self.values.items()}
