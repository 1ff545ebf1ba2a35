"""One stream of stamped rows, turned piece by piece into samples and gaps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from pulsegraph.engine import Floats, SettingError

from .batch import Gap, Idle, Item, Samples
from .reader import MOST_LENGTH_S
from .stamps import Pace, cut, fit

SKIPPED = "time stamps skip"
WENT_BACK = "time stamps go back"
UNEVEN = "rate changes"
_WINDOW_ROWS = 16384
_MOST_STAMP_S = 1e12


class Stamped:
    """Evens out the times of one stream. What it gives does not depend on how the rows were cut into pieces."""

    def __init__(
        self,
        stream: int,
        pace: Pace,
        note: Callable[[str, str], None],
        origin_s: float | None = None,
        wraps_s: Sequence[float] = (),
        regrid: bool = True,
    ) -> None:
        """`origin_s` is the stamp of time 0, by default the first sample's. `wraps_s` are where a clock may restart.

        Samples that were taken unevenly keep their stamps, or if very unevenly and `regrid`, are interpolated.
        """
        self._regrid = regrid and pace.irregular and pace.spread_s * pace.rate_hz > 0.5
        self.origin_s = origin_s
        self.row_times = np.empty(0)
        """The time of each row that went into the last items."""
        self._stream, self._pace, self._note, self._wraps_s = stream, pace, note, wraps_s
        self._period = 1 / pace.rate_hz
        self._last_s = -math.inf
        self._last_values = np.empty(0)

    def items(self, pieces: Iterable[tuple[Floats, Floats]]) -> Iterator[list[Item]]:
        """Samples and gaps for pieces of stamps and values."""
        if self._pace.pause_s:
            self._note(
                f"the rows were stamped in bursts, so their times and their rate ({self._pace.rate_hz:.5g} Hz) are "
                f"estimates. A loss of less than {self._pace.gap_s:.2g} s cannot be seen.",
                "bursts",
            )
        reach = self._pace.reach_rows
        size = max(_WINDOW_ROWS, 2 * reach)
        stamps, restarts = np.empty(0), np.empty(0, bool)
        values: Floats | None = None
        waiting: list[tuple[Floats, Floats]] = []
        first_row = done = held = 0
        shift_s = 0.0
        source = iter(pieces)
        while True:
            while held < size + reach and (piece := next(source, None)):
                waiting.append(piece)
                held += len(piece[0])
            if not held:
                return
            if waiting:
                values = np.concatenate([*([] if values is None else [values]), *(each[1] for each in waiting)])
                stamps = np.concatenate([stamps, *(each[0] for each in waiting)])
                restarts = np.concatenate([restarts, np.zeros(len(stamps) - len(restarts), bool)])
                waiting = []
            assert values is not None
            count = min(size, held)
            window = stamps[: done + count + reach] + shift_s
            window[:done] = stamps[:done]
            jumps = self._mend(window, done, done + count)
            restarts[[row for row, _, restart in jumps if restart and row < done + count]] = True
            shift_s += sum(jump for row, jump, _ in jumps if row < done + count)
            ahead = restarts[: len(window)].copy()
            ahead[[row for row, _, restart in jumps if restart]] = True
            yield self._window(window, ahead, first_row, done, values[:count])
            stamps[done : done + count] = window[done : done + count]
            passed = max(done + count - reach, 0)
            stamps, restarts, values = stamps[passed:], restarts[passed:], values[count:]
            first_row, done, held = first_row + passed, done + count - passed, held - count

    def _mend(self, stamps: Floats, start: int, stop: int) -> list[tuple[int, float, bool]]:
        """Mend, in place, stamps that are missing, garbled or go back. Gives each jump's row, size and kind."""
        period, slack = self._period, 2 * self._pace.spread_s + 1.5 * self._period
        _fill(stamps, period)
        if _mend_strays(stamps, period, slack, first=not start):
            self._note("some time stamps are out of line with those on both sides, and are ignored.", "strays")
        steps = np.diff(stamps)
        jumps, shifts = [], np.zeros(len(stamps))
        for row in (np.flatnonzero(steps < -slack) + 1).tolist():
            step = float(steps[row - 1])
            wrap = next((each for each in self._wraps_s if abs(step + each - period) <= slack), None)
            shifts[row] = wrap or 2 * period + self._pace.spread_s - step
            if row >= start:
                jumps.append((row, float(shifts[row]), wrap is None))
        stamps += shifts.cumsum()
        if self._pace.exact and ((steps[:stop] <= 0) & (steps[:stop] >= -slack)).any():
            self._note("some rows share a stamp or are out of order. They are taken as consecutive samples.", "order")
        return jumps

    def _window(self, stamps: Floats, restarts: np.ndarray, first_row: int, start: int, values: Floats) -> list[Item]:
        stop = start + len(values)
        raw = stamps
        stamps, gaps, hurried = cut(stamps, self._pace)
        changes = np.diff(hurried, prepend=hurried[0])
        # When such rows were really taken is unknown. Cut into seconds, they are kept, but give no beat that is ok.
        changes |= hurried & ((first_row + np.arange(len(stamps))) % max(round(self._pace.rate_hz), 1) == 0)
        breaks = gaps | changes | restarts
        items: list[Item] = []
        row_times = []
        for low, high in pairwise([0, *(np.flatnonzero(breaks[1:]) + 1).tolist(), len(stamps)]):
            if high <= start or low >= stop:
                continue
            even = high - low < 2 or np.ptp(np.diff(raw[low:high])) < 1e-3 * self._period
            smooth = not (even or self._pace.irregular or hurried[low])
            times = fit(stamps[low:high], raw[low:high], first_row + low, self._pace) if smooth else raw[low:high]
            times = self._placed(times[max(start - low, 0) : stop - low])
            row_times.append(times)
            if broken := bool(breaks[low] and low >= start):
                reason = UNEVEN if changes[low] else SKIPPED
                if restarts[low]:
                    reason = WENT_BACK
                items += [Gap(self._stream, reason), Idle(self._stream, times.item(0))]
                if restarts[low]:
                    self._note(f"the time goes back at {times[0]:.3f} s. What follows is put after a gap.", reason)
            if hurried[low]:
                rate_hz = self._pace.rate_hz
                self._note(f"from {times[0]:.3f} s, rows come too fast for {rate_hz:.4g} Hz to be analysed.", UNEVEN)
            rows = values[max(low - start, 0) : high - start]
            items.append(self._gridded(times, rows, broken) if self._regrid else Samples(self._stream, times, rows))
            self._last_s, self._last_values = times.item(-1), rows[-1]
        self.row_times = np.concatenate(row_times)
        if len(row_times) > max(len(values) / 20, 10):
            self._note(f"from {self.row_times[0]:.3f} s, many rows are missing, or the rate falls.", "sparse")
        return items

    def _placed(self, stamps: Floats) -> Floats:
        """Rising times from the origin; exactly on the rate's grid where the stamps cannot tell them from it."""
        if self.origin_s is None:
            self.origin_s = stamps.item(0)
        times = stamps - self.origin_s
        if times.max() > MOST_LENGTH_S:
            raise SettingError(
                "time_column",
                f"after {max(self._last_s, 0):.1f} s the time stamps jump by years. Was the clock set while recording? "
                "A table's stamps can be ignored with time_column=none rate_hz=HZ.",
            )
        rate_hz = self._pace.rate_hz
        times = on_grid(times, rate_hz, self._pace.spread_s)
        least = 1e-3 * self._period
        if times[0] <= self._last_s or times[0] < 0 or (np.diff(times) <= 0).any():
            ramp = least * np.arange(len(times))
            times = np.maximum.accumulate(np.maximum(times - ramp, max(self._last_s + least, 0.0))) + ramp
        return times

    def _gridded(self, times: Floats, values: Floats, broken: bool) -> Samples:
        rate_hz = self._pace.rate_hz
        self._note(f"the samples were taken unevenly, so they are interpolated to {rate_hz:.5g} Hz.", "irregular")
        first = math.ceil(times[0] * rate_hz)
        if not broken and len(self._last_values):
            times, values = np.append(self._last_s, times), np.vstack([self._last_values, values])
            first = math.floor(times[0] * rate_hz) + 1
        grid = np.arange(first, math.floor(times[-1] * rate_hz) + 1) / rate_hz
        return Samples(self._stream, grid, np.column_stack([np.interp(grid, times, column) for column in values.T]))


def on_grid(times: Floats, rate_hz: float, spread_s: float) -> Floats:
    """Times exactly on a rate's grid, if stamps of that spread cannot tell them from it."""
    grid = (np.rint(times[0] * rate_hz) + np.arange(len(times))) / rate_hz
    near = np.abs(times - grid).max() <= min(1e-6, 1e-3 / rate_hz) + 0.02 * min(spread_s, 1 / rate_hz)
    return np.asarray(grid) if near else times


def mended(stamps: Floats) -> Floats:
    """A copy with no stamp missing or garbled, for a first look, when the pace is not yet known."""
    stamps = np.where(np.abs(stamps) < _MOST_STAMP_S, stamps, np.nan)
    known = np.flatnonzero(~np.isnan(stamps))
    steps = np.diff(stamps[known]) / np.diff(known)
    period = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    _fill(stamps, period)
    if period:
        _mend_strays(stamps, period, 1.5 * period, first=True)
    return stamps


def _fill(stamps: Floats, period: float) -> None:
    """Fill in missing stamps, in place: a row without one follows on from the row before it."""
    known = np.abs(stamps) < _MOST_STAMP_S
    if known.all():
        return
    rows = np.arange(len(stamps))
    source = np.maximum(np.maximum.accumulate(np.where(known, rows, 0)), known.argmax())
    stamps[:] = np.where(known, stamps, 0.0)[source] + (rows - source) * period


def _mend_strays(stamps: Floats, period: float, slack: float, first: bool) -> bool:
    """Replace, in place, single stamps that lie far outside their neighbours. Tells whether there were any."""
    before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
    stray = (np.abs(after - before - 2 * period) <= slack) & ((own < before - slack) | (own > after + slack))
    own[stray] = (before[stray] + after[stray]) / 2
    # A log often starts in the middle of a line, and so of a stamp.
    if (
        torn := first
        and len(stamps) > 2
        and abs(stamps[1] - stamps[0]) > 100 * slack >= 100 * abs(stamps[2] - stamps[1])
    ):
        stamps[0] = stamps[1] - period
    return bool(torn or stray.any())
