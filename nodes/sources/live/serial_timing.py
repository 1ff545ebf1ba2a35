"""How the rows of a text device get their stamps: by arrival, by its counter, or by its own clock."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from pulsegraph.engine import Floats, SettingError, match_channel, suggest

from ...formats.clocks.packets import Stamps
from ...formats.clocks.trend import Offset, median
from ...formats.serial.oximeter_frames import FAULTS, FRAMES_LOST
from .track import Track

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_TIME_NAME = re.compile(r"(.*[ _])?(t|ts|time|timestamp|millis|micros|ms|us)([ _(\[].*)?", re.IGNORECASE)
_RESONATOR_DRIFT = 0.005
_LEAP_S = 2.0
_BACKLOG_S = 0.5
_STEADY_S = 0.05


def fault_code(fault: str) -> int:
    """What a track's last column holds for a fault."""
    return FAULTS.index(fault) + 1 if fault else 0


class ByArrival:
    """Rows that carry no time of their own."""

    stamps = Stamps.ARRIVAL
    column: int | None = None

    def rate_hz(self, arrivals: Floats, rows: Floats) -> float:
        """The rate that some first rows show, or NaN."""
        last = np.flatnonzero(np.diff(arrivals, append=math.inf))  # of each read
        half = len(last) // 2
        return (
            median((last[half:] - last[:-half]) / (arrivals[last[half:]] - arrivals[last[:-half]]))
            if half
            else math.nan
        )

    def restart(self) -> None:
        """Forget the past, because the port was opened anew."""

    def add(self, track: Track, arrival_s: float, rows: Floats) -> None:
        """Give a track the rows of one read. Their last column is a fault code."""
        track.add(np.full(len(rows), arrival_s), rows)


class ByCounter(ByArrival):
    """Rows with a column that counts them, and may wrap round. It shows exactly how many are lost."""

    def __init__(self, column: int) -> None:
        self.column = column
        self._last = math.nan
        self._lowest = math.inf
        self._highest = -math.inf

    def restart(self) -> None:
        self._last = math.nan

    def add(self, track: Track, arrival_s: float, rows: Floats) -> None:
        assert self.column is not None
        counts = rows[:, self.column].tolist()
        rows = np.delete(rows, self.column, 1)
        start = 0
        for index, count in enumerate(counts):
            lost = count - self._last - 1
            wrapped = self._last == self._highest and count <= min(self._lowest, 1)
            if lost and not wrapped and not math.isnan(self._last):
                if index > start:
                    super().add(track, arrival_s, rows[start:index])
                start = index
                if 1 <= lost <= track.spec.rate_hz:
                    super().add(track, arrival_s, np.full((int(lost), rows.shape[1]), float(fault_code(FRAMES_LOST))))
                else:
                    track.interrupt(FRAMES_LOST)
            self._last = count
            self._lowest = min(self._lowest, count)
            self._highest = max(self._highest, count)
        super().add(track, arrival_s, rows[start:])


class ByDeviceTime(ByArrival):
    """Rows with the device's own time, such as Arduino's `millis()`. It is mapped to the host's clock."""

    stamps = Stamps.SENDER

    def __init__(self, column: int, unit_s: float, first: tuple[float, float]) -> None:
        self.column = column
        self._unit_s = unit_s
        self._offset: Offset | None = Offset(*first, _RESONATOR_DRIFT)
        self._last = math.nan
        self._wraps = 0.0
        self._arrival_s = math.inf
        self._late_s = 0.0

    def rate_hz(self, arrivals: Floats, rows: Floats) -> float:
        ticks = rows[np.isfinite(rows[:, self.column]), self.column]
        half = len(ticks) // 4
        return half / (median(ticks[half:] - ticks[:-half]) * self._unit_s)

    def restart(self) -> None:
        self._offset = None
        self._last = math.nan

    def add(self, track: Track, arrival_s: float, rows: Floats) -> None:
        assert self.column is not None
        ticks = rows[:, self.column].copy()
        rows = np.delete(rows, self.column, 1)
        longest = (max(arrival_s - self._arrival_s, 0.0) + _LEAP_S) / self._unit_s
        start = 0
        for index, tick in enumerate(ticks.tolist()):
            step = tick - self._last
            self._last = tick
            if step < 0 or step > longest:
                wrap = next((size for size in (2.0**16, 2.0**32) if 0 <= step + size <= min(longest, size / 8)), None)
                if wrap is None:
                    self._hand_over(track, arrival_s, ticks[start:index], rows[start:index])
                    track.interrupt("clock reset", anew=True)
                    start = index
                    self._offset = None
                self._wraps += wrap or 0.0
            ticks[index] += self._wraps
        self._hand_over(track, arrival_s, ticks[start:], rows[start:])
        self._arrival_s = arrival_s

    def _hand_over(self, track: Track, arrival_s: float, ticks: Floats, rows: Floats) -> None:
        if len(ticks):
            times = ticks * self._unit_s
            self._offset = self._offset or Offset(times.item(-1), arrival_s, _RESONATOR_DRIFT)
            # A backlog comes in reads that are late, and each less so. They say nothing about the device's clock.
            late_s = arrival_s - times.item(-1) - self._offset.value
            is_backlog = late_s > _BACKLOG_S and abs(late_s - self._late_s) > _STEADY_S
            self._late_s = late_s
            if not is_backlog:
                self._offset.update(times.item(-1), arrival_s)
            track.add(times + self._offset.value, rows)


def choose_timing(
    names: Sequence[str], arrivals: Floats, rows: Floats, asked: str | None, unit: str | None, rate_hz: float | None
) -> ByArrival:
    """The timing that a device's first rows allow. `asked` and `unit` are the settings for a time column."""
    column = _rising_column(names, rows, asked)
    if column is None:
        return ByArrival()
    known = np.isfinite(rows[:, column])
    ticks = rows[known, column]
    rows = rows[known]
    arrivals = arrivals[known]
    steps = np.diff(ticks)
    if not (unit or _TIME_NAME.fullmatch(names[column])) and np.mean(steps == 1) > 0.8 and steps.all():
        return ByCounter(column)
    if unit:
        unit_s = _SECONDS[unit]
    else:
        guess_s = 1 / ((rate_hz or ByArrival().rate_hz(arrivals, rows)) * median(steps[steps > 0]))
        unit_s = min((1.0, 1e-3, 1e-6), key=lambda each: abs(math.log(each / guess_s)))
        if not 0.08 < unit_s / guess_s < 12:
            raise SettingError(
                "time_unit",
                f"the unit of the time column {names[column]!r} is unclear. Give time_unit, or time_column=none.",
            )
    unbroken = slice(int(np.argmax(np.append(steps, -1) < 0)) + 1)
    best = int(np.argmin((arrivals - ticks * unit_s)[unbroken]))
    return ByDeviceTime(column, unit_s, (ticks.item(0) * unit_s, arrivals[best] - (ticks[best] - ticks[0]) * unit_s))


def _rising_column(names: Sequence[str], rows: Floats, asked: str | None) -> int | None:
    if asked and asked.lower() == "none":
        return None
    steps = np.diff(rows, axis=0)
    rising = np.flatnonzero(((steps >= 0).mean(axis=0) > 0.95) & ((steps > 0).mean(axis=0) > 0.4)).tolist()
    if asked:
        column = match_channel(asked, names)
        if column is None:
            raise SettingError("time_column", f"the device sends no column {asked!r}. {suggest(asked, names)}")
        if len(names) == 1 or np.mean(steps[:, column] > 0) < 0.4 or np.mean(steps[:, column] >= 0) < 0.85:
            raise SettingError("time_column", f"the column {asked!r} is the only one, or does not rise as a time does.")
        return column
    named = [column for column in rising if _TIME_NAME.fullmatch(names[column])]
    # A slow signal can rise for seconds too, so an unnamed column must rise evenly, and be the only such one.
    even = [column for column in rising if _is_even(rows[:, column])]
    if len(names) == 1:
        return None
    if named:
        return named[0]
    return even[0] if len(even) == 1 else None


def _is_even(ticks: Floats) -> bool:
    lag = len(ticks) // 8 + 1
    spans = ticks[lag:] - ticks[:-lag]
    usual = median(spans)
    return bool(np.mean(np.abs(spans - usual) <= 0.03 * usual) > 0.7)
