"""Finds a saw-tooth in a series of beats: a slow, even climb and a sudden drop, again and again.

A monitor whose modules run on clocks of their own gives its pulse such a delay. No reflex is both so sudden and so
regular.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_SHORTEST_S = 40
_LONGEST_S = 240
_SIDE_S = 6  # the level is taken over this long, on each side of a drop
_DROP_S = 2  # and a drop may take this long
_MOST_DROPS = 12  # that are tried as the first two of a row
_LAG_S = _SIDE_S + _DROP_S
_OVER_NOISE = 2.5  # times the usual step of the series, for one drop
_ALL_OVER_NOISE = 6.0  # the same for all the drops together, which grows with the root of their number
_JITTER = 0.06  # of the period
_MOST_MISSED = 0.2  # of the drops that were due where the series has values
_LIKE_SIZE = 2.0
# The climb makes up for the drop. A sine's steepest part is far too small for the rest of it.
_CLIMB = (0.6, 1.6)
_SUDDEN = 0.85  # of the fall over twice the time. A smooth wave goes on falling


class SawTooth(NamedTuple):
    """`size` is in the series' unit."""

    size: float
    period_s: float


def find_saw_tooth(times: Floats, values: Floats) -> SawTooth | None:
    """The saw-tooth in some good beats, whether it drops or jumps up. None if there is none."""
    if len(times) < 2 or times[-1] - times[0] < 2 * _SHORTEST_S:
        return None
    grid = np.arange(np.ceil(times[0]), times[-1])
    series = np.interp(grid, times, values)
    after = times.searchsorted(grid).clip(1)
    series[times[after] - times[after - 1] > _SIDE_S] = np.nan
    levels = np.median(sliding_window_view(series, _SIDE_S), axis=1)
    steps = levels[:-_LAG_S] - levels[_LAG_S:]
    if not np.isfinite(steps).any():
        return None
    return _dropping(levels, steps) or _dropping(-levels, -steps)


def _dropping(levels: Floats, steps: Floats) -> SawTooth | None:
    """`steps` holds how far each level lies above the one after a drop."""
    known = np.isfinite(steps)
    usual = np.median(steps[known])
    noise = 1.48 * np.median(abs(steps[known] - usual))
    filled = np.where(known, steps, -np.inf)
    highest = sliding_window_view(np.pad(filled, 2 * _SIDE_S, "edge"), 4 * _SIDE_S + 1).max(axis=1)
    drops = np.flatnonzero((filled == highest) & (filled > max(usual + _OVER_NOISE * noise, 0)))
    drops = drops[np.diff(drops, prepend=-_SHORTEST_S) > _SIDE_S]
    largest = np.sort(drops[np.argsort(-steps[drops])[:_MOST_DROPS]])
    rows = [
        _in_step(drops, steps, first, second)
        for first, second in combinations(largest.tolist(), 2)
        if _SHORTEST_S <= second - first <= _LONGEST_S
    ]
    rows.sort(key=lambda each: -len(each[0]))
    for row, period_s in rows:
        if not row or len(row) < len(rows[0][0]) - 1:  # every second drop of a faster rhythm is no saw-tooth
            break
        is_clear = np.median(steps[row]) * len(row) ** 0.5 > _ALL_OVER_NOISE * noise
        if is_clear and (found := _with_its_shape(levels, steps, row, period_s)):
            return found
    return None


def _with_its_shape(levels: Floats, steps: Floats, row: list[int], period_s: float) -> SawTooth | None:
    """The saw-tooth, if the drops in `row` are sudden and the series climbs back between them."""
    slope = _climb(levels, row, period_s)
    size = float(np.median(steps[row])) + slope * _LAG_S
    before = levels.take(np.subtract(row, _LAG_S // 2), mode="clip")
    after = levels.take(np.add(row, _LAG_S + _LAG_S // 2), mode="clip")
    wider = np.fmax(before - after, steps[row] - slope * _LAG_S)
    is_sudden = size > _SUDDEN * (np.median(wider) + slope * 2 * _LAG_S)
    climbs_back = _CLIMB[0] * size < slope * period_s < _CLIMB[1] * size
    return SawTooth(size, period_s) if is_sudden and climbs_back else None


def _in_step(drops: NDArray[np.intp], steps: Floats, first: int, second: int) -> tuple[list[int], float]:
    """The drops that go on from these two at the same pace and size, and their period. None if too many are missing."""
    size = (steps[first] + steps[second]) / 2
    alike = [at for at in drops.tolist() if size / _LIKE_SIZE < steps[at] < size * _LIKE_SIZE]
    row = [first, second]
    period_s = float(second - first)
    periods = 1
    passed = 0
    missed = 0
    while (due := round(row[-1] + (passed + 1) * period_s)) < len(steps):
        reach = _JITTER * period_s + _DROP_S
        near = [at for at in alike if abs(at - due) <= reach]
        passed += 1
        if near:
            row.append(near[0])
            periods += passed
            passed = 0
            period_s = (row[-1] - first) / periods
        elif np.isfinite(steps[due - _DROP_S : due + _DROP_S + 1]).all():
            missed += 1
    return (row if missed <= _MOST_MISSED * (len(row) + missed) else []), period_s


def _climb(levels: Floats, drops: list[int], period_s: float) -> float:
    """The median slope between the drops, per second."""
    half = int(period_s - 2 * _LAG_S) // 2
    teeth = [levels[at + _LAG_S : at + _LAG_S + 2 * half] for at in drops[:-1]]
    rises = np.concatenate([tooth[half:] - tooth[:half] for tooth in teeth])
    rises = rises[np.isfinite(rises)]
    return float(np.median(rises)) / half if len(rises) else 0.0
