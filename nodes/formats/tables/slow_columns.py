"""Channels that fill only some rows of a table, because they were sampled more slowly than the others."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, Signal

from ..batch import Gap, Idle, Item, Samples
from ..stamps import plainest

_ENOUGH_VALUES = 2000
_LEAST_VALUES = 3
_LAG = 64
_EVERY_ROW = 1.05
_PLAINLY_SLOWER = 3  # from every third row on, chance losses cannot be taken for a rate


class Filled(NamedTuple):
    """The first rows in which a column has a value, and their stamps in the time column's own unit."""

    rows: Floats
    stamps: Floats


def slower_columns(pieces: Iterable[Floats], columns: Sequence[int], time: int | None) -> dict[int, Filled]:
    """Those of the columns that keep a pace of their own. It reads on until each has shown enough values."""
    found = {column: np.empty((0, 2)) for column in columns}
    waiting, done = list(columns), 0
    for values in pieces:
        for column in waiting:
            rows = np.flatnonzero(np.isfinite(values[:, column]))[:_ENOUGH_VALUES]
            stamps = rows if time is None else values[rows, time]
            found[column] = np.vstack([found[column], np.column_stack([done + rows, stamps])])
        done += len(values)
        if not (waiting := [column for column in waiting if len(found[column]) < _ENOUGH_VALUES]):
            break
    return {column: Filled(*each.T) for column, each in found.items() if _is_slower(each[:, 0])}


def _is_slower(rows: Floats) -> bool:
    if len(rows) < _LEAST_VALUES:
        return False
    low, middle, high = np.quantile(np.diff(rows), [0.25, 0.5, 0.75])
    if middle >= _PLAINLY_SLOWER:
        return bool(high < 2 * low)
    if len(rows) < 2 * _LAG:
        return bool(low == high > 1)
    # A lower rate keeps to its place within a row. Values lost by chance do not.
    low, middle, high = np.quantile(rows[_LAG:] - rows[:-_LAG], [0.25, 0.5, 0.75])
    return bool(middle > _EVERY_ROW * _LAG and high - low <= 1)


class SlowPace(NamedTuple):
    """How a slower channel's values follow each other."""

    rate_hz: float
    rounding_s: float
    """By how much a value may lie off its row's time, where its rate does not divide that of the rows."""
    longest_step_s: float


def slow_pace(times: Floats) -> SlowPace | None:
    """The pace of a channel with values at these times. None if they do not rise."""
    steps = np.diff(times)
    if not (steps := steps[steps > 0]).size:
        return None
    steps = steps[steps < 2.2 * np.quantile(steps, 0.5, method="lower")]
    usual = steps[steps < 1.7 * steps.mean()]
    period_s, spread_s = float(usual.mean()), float(np.ptp(usual))
    rate_hz = plainest(1 / period_s, (1e-9 + spread_s / usual.sum()) / period_s)
    rounded = len(np.unique(np.rint(usual / period_s * 1e4))) <= 2
    if rounded:
        return SlowPace(rate_hz, spread_s / 2 if spread_s > 1e-4 * period_s else 0.0, usual.max() + 0.4 * period_s)
    return SlowPace(rate_hz, 0.0, 2.5 * period_s)


class SlowColumn:
    """Makes a stream of one such channel, from the rows and their times."""

    def __init__(self, stream: int, pace: SlowPace) -> None:
        self._stream, self._pace = stream, pace
        self._row_s = self._sample_s = -math.inf

    def items(self, row_times: Floats, column: Floats) -> list[Item]:
        """The samples and gaps in the next rows."""
        filled = np.isfinite(column)
        times, values = row_times[filled], column[filled, None]
        breaks = np.diff(times, prepend=self._row_s) > self._pace.longest_step_s
        items: list[Item] = []
        for low, high in pairwise(sorted({0, *np.flatnonzero(breaks).tolist(), len(times)})):
            even = self._evened(times[low:high], bool(breaks[low]))
            if breaks[low]:
                items += [Gap(self._stream, Signal.MISSING), Idle(self._stream, even.item(0))]
            items.append(Samples(self._stream, even, values[low:high]))
            self._row_s, self._sample_s = times.item(high - 1), even.item(-1)
        if len(row_times) and row_times[-1] - self._row_s > self._pace.longest_step_s:
            items += [Gap(self._stream, Signal.MISSING), Idle(self._stream, row_times.item(-1))]
        return items

    def _evened(self, times: Floats, fresh: bool) -> Floats:
        """Each a period after the last, as far as that stays within the rounding of its own row."""
        period_s, rounding_s = 1 / self._pace.rate_hz, self._pace.rounding_s
        if not rounding_s and (np.diff(times, prepend=self._sample_s) > 0).all():
            return times
        even, last_s = [], times.item(0) - period_s if fresh else self._sample_s
        for row_s in times.tolist():
            near_s = min(max(last_s + period_s, row_s - rounding_s), row_s + rounding_s)
            last_s = max(near_s, last_s + 1e-3 * period_s)
            even.append(last_s)
        return np.array(even)
