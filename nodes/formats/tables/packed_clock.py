"""Clock times that are written as numbers, such as 102050.123 or 102050123 for 10:20:50.123."""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing

import numpy as np

from pulsegraph.engine import Floats

from .clock_text import DAY_S
from .grid import ParsedRows

_DIVISORS = (1.0, 1e1, 1e2, 1e3, 1e6)  # for the digits of a fraction that has no decimal point before it
_LAST_CLOCK = 240_000
_MOST_MINUTE_ROWS = 1 << 20


def packed_divisor(values: Floats) -> float | None:
    """What turns a column into HHMMSS.fff, if it steps from 59 to 00 as seconds do. Plain seconds go on to 60."""
    values = values[np.abs(values) < 1e30]
    steps = np.diff(values)
    if len(values) < 3 or np.count_nonzero(steps < 0) > 0.05 * np.count_nonzero(steps > 0):
        return None
    for divisor in _DIVISORS:
        packed = values / divisor
        turns = np.diff(packed // 100) != 0
        if turns.any() and not turns.all() and _is_valid(packed):
            steps_s = np.diff(seconds_of_day(packed)) % DAY_S
            usual_s = steps_s[~turns & (steps_s < 60)].max(initial=0.0)
            starts_again = np.diff(packed % 100) < 0
            if np.mean((starts_again & (steps_s <= min(2 * usual_s, 10.0)))[turns]) >= 0.5:
                return divisor
    return None


def is_undecided(values: Floats) -> bool:
    """Whether a column may be such a clock, and stays within one minute of it. Only later rows can tell."""
    values = values[np.abs(values) < 1e30]
    if len(values) < 3 or (np.diff(values) < 0).mean() > 0.05 or values[-1] <= values[0]:
        return False
    for divisor in _DIVISORS:
        packed = values / divisor
        if 100 <= packed[0] < _LAST_CLOCK and np.ptp(packed) > 1 and not np.ptp(packed // 100) and _is_valid(packed):
            return True
    return False


def until_decided(pieces: Generator[ParsedRows], column: int) -> Floats:
    """A column from the table's start, up to where it shows whether it is such a clock."""
    values = np.empty(0)
    with closing(pieces):
        for piece in pieces:
            values = np.append(values, piece.values[:, column])
            is_long = len(values) > _MOST_MINUTE_ROWS
            if is_long or (len(values) > 1 << 16 and not is_undecided(values)):
                break
    return values


def seconds_of_day(packed: Floats) -> Floats:
    """The times of numbers of the form HHMMSS.fff. Any digits of a date before them are ignored."""
    with np.errstate(invalid="ignore"):
        return packed // 10_000 % 100 * 3600 + packed // 100 % 100 * 60 + packed % 100


def _is_valid(packed: Floats) -> bool:
    valid = (packed >= 0) & (packed % 100 < 60) & (packed // 100 % 100 < 60) & (packed // 10_000 % 100 < 24)
    return bool(valid.mean() > 0.999)
