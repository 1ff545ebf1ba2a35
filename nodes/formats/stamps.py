"""Turns a file's time stamps into evenly spaced times, with its gaps kept.

Stamps are rounded, jittered or repeated, but a sample is never stamped before it was taken. So the lower edge of
(stamp - row * period) follows the device: a lasting step up in that edge is lost data, and a passing one is a delay.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulsegraph.engine import Floats

from .bursts import least_pause_s

_EDGE_S = 2.0  # a delay that is made good within this time is no gap
_FIT_EDGES = 4  # how far the fit of the times reaches to each side, in those spans
_MOST_EDGE_ROWS = 20_000
_EDGE_BURSTS = 8


class Pace(NamedTuple):
    """How a device's stamps behave."""

    rate_hz: float
    spread_s: float
    """The usual difference between the longest and the shortest step."""
    gap_s: float
    """The least loss that can be told from the stamps' noise."""
    edge_rows: int
    irregular: bool
    """Whether the steps' errors add up, so that the samples themselves must have been taken unevenly."""
    pause_s: float = 0.0
    """If the rows came in bursts: a longer step than this lies between two bursts."""

    @property
    def exact(self) -> bool:
        return self.spread_s * self.rate_hz < 1e-3

    @property
    def reach_rows(self) -> int:
        """How many rows to each side bear on one row's time."""
        return (_FIT_EDGES + 4) * self.edge_rows


def measure(stamps: Floats) -> Pace | None:
    """The pace of some stamps, in seconds. None if they do not rise."""
    steps = np.diff(stamps)
    rising = np.flatnonzero(steps > 0)
    if not len(rising) or len(rising) < np.count_nonzero(steps < 0):
        return None
    pause_s = least_pause_s(steps)
    rising = np.flatnonzero(steps > pause_s)
    ticks = stamps[rising if pause_s else rising + 1]
    lag = max(min(len(ticks) // 8, 64), 1)
    if len(ticks) > 1:
        period = _middle((ticks[lag:] - ticks[:-lag]) / (rising[lag:] - rising[:-lag]))
    else:
        period = float(steps.sum() / len(steps))
    if not 1e-12 < period < 1e18:
        return None
    tick_rows = _middle(np.diff(rising).astype(np.float64)) if len(rising) > 1 else 1
    rows = int(min(max(_EDGE_S / period, 3 * tick_rows, 32), _MOST_EDGE_ROWS))
    size = max(min(rows, len(steps) // 8), min(int(tick_rows) + 1, len(steps)))
    spread = float(np.quantile(np.ptp(_groups(steps, size), axis=1), 0.3, method="lower"))
    if spread < 1e-3 * period:
        period = _middle(steps) if _middle(steps) > 0 else period
    spread = max(spread, _recurring_long_step(steps, period))
    lows = np.diff(_groups(stamps - period * np.arange(len(stamps)), size).min(axis=1))
    wander = _middle(np.abs(lows - _middle(lows))) if len(lows) else 0.0
    irregular = spread > 0.05 * period and tick_rows == 1 and _adds_up(stamps, spread)
    gap_s = 0.6 * period if spread < 0.5 * period else 1.5 * period + min(10 * wander, spread)
    pace = Pace(1 / period, spread, 2 * period + 2 * spread if irregular else gap_s, rows, irregular)
    if pause_s:
        pace = _in_bursts(pace, steps[rising], pause_s)
    return pace._replace(rate_hz=_rate(stamps, pace))


def _in_bursts(pace: Pace, pauses: Floats, least_pause_s: float) -> Pace:
    """A burst may hold a packet more or less than the last, so only a loss of about a whole burst can be seen."""
    usual_s = _middle(pauses)
    spread_s = max(pace.spread_s, float(pauses[pauses < 3 * usual_s].max()))
    edge_rows = min(max(pace.edge_rows, int(_EDGE_BURSTS * usual_s * pace.rate_hz)), _MOST_EDGE_ROWS)
    return Pace(pace.rate_hz, spread_s, max(pace.gap_s, 0.75 * usual_s), edge_rows, False, least_pause_s)


def cut(stamps: Floats, pace: Pace) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """The stamps without passing delays, the rows that come after a gap, and the rows that came too fast."""
    period = 1 / pace.rate_hz
    grid = period * np.arange(len(stamps))
    late = stamps - grid
    hurried = np.zeros(len(stamps), bool)
    if pace.irregular:
        return stamps, np.diff(late, prepend=late[0]) > pace.gap_s, hurried
    ahead, behind = _least_ahead(late, pace.edge_rows), _least_ahead(late[::-1], pace.edge_rows)[::-1]
    least = np.full(len(stamps), pace.gap_s)
    least[-pace.edge_rows // 2 :] += pace.spread_s  # too near the end to see a delay made good
    gaps = np.diff(ahead, prepend=ahead[0]) > least
    # A gap leaves too few rows with the stamp before it, which is no loss of its own.
    one, next_ = np.flatnonzero(gaps)[:-1], np.flatnonzero(gaps)[1:]
    gaps[
        one[
            (stamps[one] == stamps[next_ - 1])
            & (stamps[one] - stamps[one - 1] <= 1.01 * pace.spread_s)
            & (next_ > one + 1)
        ]
    ] = False
    edge = np.maximum(ahead, behind)
    far = edge - ahead > 2 * pace.spread_s + 0.25 * period * pace.edge_rows
    if far.any():
        above = edge - ahead > 0.5 * pace.spread_s + period
        run = np.cumsum(np.diff(above, prepend=False))
        hurried = np.isin(run, run[far])
    return np.minimum(late, edge + pace.spread_s) + grid, gaps, hurried


def fit(stamps: Floats, raw: Floats, first_row: int, pace: Pace) -> Floats:
    """Smooth times for stamps with no gap: lines fitted around every few rows, and joined."""
    size, reach = len(stamps), _FIT_EDGES * pace.edge_rows
    rows = np.arange(size)
    grid = stamps[0] + rows / pace.rate_hz
    late = stamps - grid
    used = _anchors(raw, pace)
    if size <= pace.edge_rows or used.sum() < 2:
        return np.asarray(grid + (late[used].mean() if used.any() else late[-1]))
    knots = sorted({0, size - 1, *range(-first_row % pace.edge_rows, size, pace.edge_rows)})
    levels = []
    for knot in knots:
        near = slice(max(knot - reach, 0), knot + reach + 1)
        x = rows[near] - knot
        weights = (1.0 - np.abs(x) / (reach + 1)) * (used[near] + 1e-12)
        weights /= weights.sum()
        centre = weights @ x
        tilt = weights * (x - centre)
        levels.append(weights @ late[near] - centre * (tilt @ late[near]) / (tilt @ x))
    return np.asarray(grid + np.interp(rows, knots, levels))


def _rate(stamps: Floats, pace: Pace) -> float:
    """The rate within the gap-free stretches, with no more digits than the stamps can vouch for."""
    used = _anchors(stamps, pace)
    stamps, gaps, hurried = cut(stamps, pace)
    back = np.diff(stamps, prepend=stamps[0]) < -2 * pace.spread_s
    edges = [0, *np.flatnonzero(gaps | back | np.diff(hurried, prepend=hurried[0])).tolist(), len(stamps)]
    top = bottom = 0.0
    longest = 1
    for low, high in pairwise(edges):
        if len(rows := low + np.flatnonzero(used[low:high])) > 1 and not hurried[low]:
            x = rows - rows.mean()
            top, bottom, longest = top + x @ (stamps[rows] - stamps[low]), bottom + x @ x, max(longest, high - low)
    if top <= 0:
        return pace.rate_hz
    rate_hz = float(bottom / top)
    noise = pace.spread_s * rate_hz
    doubt = rate_hz * min(1e-9 + min(noise, 1 + math.sqrt(noise)) / longest / 2, 2e-3)
    return plainest(rate_hz, doubt)


def plainest(rate_hz: float, doubt: float) -> float:
    """The rate with the fewest digits that is within `doubt` of this one."""
    return next(near for digits in range(1, 18) if abs((near := float(f"{rate_hz:.{digits}g}")) - rate_hz) <= doubt)


def _anchors(stamps: Floats, pace: Pace) -> NDArray[np.bool_]:
    """The rows to fit by. Where many share a stamp or a burst, only the last is at a steady distance from its stamp."""
    last: NDArray[np.bool_] = np.abs(np.diff(stamps, append=stamps[-1])) > pace.pause_s
    return last if last.mean() < 0.4 else np.ones(len(stamps), bool)


def _recurring_long_step(steps: Floats, period: float) -> float:
    """The size of a long step that recurs like clockwork: rounding, at a rate just short of one row a tick."""
    long = np.flatnonzero(steps > 1.5 * period)
    long = long[steps[long] < 2.5 * period]
    if len(long) < 3 or np.ptp(np.diff(long)) > 0.25 * np.diff(long).mean() + 1:
        return 0.0
    return period


def _adds_up(stamps: Floats, spread: float) -> bool:
    if len(stamps) < 512:
        return False
    near, far = (np.subtract(*np.quantile(stamps[lag:] - stamps[:-lag], [0.8, 0.2])) for lag in (1, 64))
    return bool(far > 3 * near and far > 1.2 * spread)


def _middle(values: Floats) -> float:
    return float(np.partition(values, (len(values) - 1) // 2)[(len(values) - 1) // 2])


def _groups(values: Floats, size: int) -> Floats:
    return sliding_window_view(values, size)[::size]


def _least_ahead(values: Floats, size: int) -> Floats:
    """The least of each value and the `size - 1` after it (van Herk's method)."""
    padded = np.full((math.ceil(len(values) / size) + 1, size), np.inf)
    padded.ravel()[: len(values)] = values
    to_end = np.minimum.accumulate(padded[:, ::-1], axis=1)[:, ::-1].ravel()
    from_start = np.minimum.accumulate(padded, axis=1).ravel()
    return np.minimum(to_end[: len(values)], from_start[size - 1 : size - 1 + len(values)])
