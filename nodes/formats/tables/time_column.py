"""Finds a table's time column and its unit, or says which parameter would settle them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats, normalize_name, suggest

from ..bursts import least_pause
from ..reader import Reader
from ..stamped import mended
from ..stamps import Pace, measure
from .clock_text import DAY_S
from .layout import Column, Kind

UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": DAY_S}
_UNIT_WORDS = {
    "s": "s|sec|secs|second|seconds|sek|sekunden",
    "ms": "ms|msec|msecs|millis|millisec|millisecond|milliseconds",
    "us": "us|μs|usec|μsec|micros|microsec|microsecond|microseconds",
    "ns": "ns|nanos|nanosecond|nanoseconds",
    "min": "min|mins|minute|minutes",
    "h": "h|hr|hour|hours",
}
_TIME_WORD = re.compile(
    r"(date|unix|elapsed)?time(r|s|stamps?)?|ts?|stamp|elapsed|epoch|clock|zeit\w*|temps|tiempo|tempo|tijd|tid"
)
_GLUED_UNIT = re.compile(r"(time|timestamp)(ms|us|sec)")
_PREFIXED_UNIT = re.compile(r"\b(milli|micro|nano|[muμ]) (sec\w*)\b|\b([muμ]) (s)$")
_TICK = re.compile(r"(\d*\.?\d+(?:e-?\d+)?) ?(?:s|sec)")
_COUNTER_WORD = re.compile(r"samples?|index|idx|count(er)?|n|i|no|nr|num(ber)?|row|frame|seq(uence)?|unnamed|#")
_LEAST_HZ = 10.0
_MOST_HZ = 10_000.0
_UNIX_EPOCH_IN_EXCEL_DAYS = 25569
_SAME_RATE = 0.05
_LEAST_DIGITS_DATE = 19700101000000


class Timing(NamedTuple):
    """A column that tells the time."""

    column: int
    unit: str
    scale: float
    """Seconds for each of its units."""
    pace: Pace

    @property
    def wraps_s(self) -> list[float]:
        """Where a clock may start again with no time lost: a counter's overflow, midnight, noon or the hour."""
        counters = [2**bits * self.scale for bits in (16, 24, 32)] if self.unit in ("ms", "us", "samples") else []
        return [*counters, DAY_S, DAY_S / 2, 3600.0]

    def restarts(self, stamps_s: Floats, last_s: float) -> NDArray[np.bool_]:
        """The rows at which the time starts again. `last_s` is the stamp before the first."""
        slack_s = 2 * self.pace.spread_s + 4 / self.pace.rate_hz
        steps = np.diff(stamps_s, prepend=last_s)
        wrapped = np.abs(steps[:, None] + self.wraps_s).min(axis=1) <= slack_s
        return np.asarray((steps < -slack_s) & ~wrapped)


def find_time(columns: Sequence[Column], head: Floats, reader: Reader) -> tuple[Timing | None, set[int]]:
    """The time column, if there is one, and all the columns that are clocks or counters rather than channels."""
    hints = reader.hints
    finder = _Finder(columns, head, reader)
    rising = {index: step for index in finder.usable if (step := finder.step(index))}
    named = [i for i in finder.usable if columns[i].kind == Kind.CLOCK or (_is_time(columns[i]) and i in rising)]
    counters = {i for i in rising if i not in named and finder.counts(i) and len(finder.usable) > 1}
    spare = {*named, *counters}
    if hints.time_column and normalize_name(hints.time_column) == "none":
        return None, spare
    if hints.time_column:
        named = [finder.chosen(hints.time_column)]
    elif not named:
        named = finder.unnamed([index for index in rising if index not in counters], counters)
    timing = finder.best(named) if named else None
    return timing, spare | set(named)


def _words(name: str) -> list[str]:
    name = re.sub(r"^(\w+\.)+(?=[^\W\d])", "", name)  # the structure that a field belongs to
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    words = re.findall(r"[^\W\d_]+|#", _GLUED_UNIT.sub(r"\1 \2", spaced))
    return _PREFIXED_UNIT.sub(lambda found: found[0].replace(" ", ""), " ".join(words)).split()


def _tick_s(column: Column) -> float | None:
    """The length of one count, where that is the column's unit, as `0.008 sec` is in PhysioNet's tables."""
    found = _TICK.fullmatch(column.unit.casefold())
    return float(found[1]) if found and 1e-9 < float(found[1]) < 1e9 else None


def stated_unit(column: Column) -> str | None:
    """The unit of time in a column's title, as a key of `UNITS_S`."""
    for word in [column.unit.casefold(), *reversed(_words(column.name))]:
        for unit, pattern in _UNIT_WORDS.items():
            if re.fullmatch(pattern, word):
                return unit
    return None


def _is_time(column: Column) -> bool:
    words = _words(column.name)
    if _tick_s(column) or any(map(_TIME_WORD.fullmatch, words)):
        return True
    return stated_unit(column) is not None and len(words) <= 2


class _Finder:
    def __init__(self, columns: Sequence[Column], head: Floats, reader: Reader) -> None:
        self._columns = columns
        self._head = head
        self._reader = reader
        self._hints = reader.hints
        self.usable = [index for index, column in enumerate(columns) if column.kind in (Kind.NUMBER, Kind.CLOCK)]

    def step(self, index: int) -> float | None:
        """The mean step of a column that rises as a clock does."""
        values = self._known(index)
        steps = np.diff(values)
        up = int((steps > 0).sum())
        down = int((steps < 0).sum())
        if not up or down > up * (0.9 if _is_time(self._columns[index]) and len(steps) > 400 else 0.05):
            return None
        if down > 0.05 * up and np.mean(values[200:] > values[:-200]) < 0.95:
            return None
        moves = steps > least_pause(steps)
        rows = np.flatnonzero(np.abs(self._head[:, index]) < 1e30)[1:][moves]
        ticks = values[1:][moves]
        lag = max(min(len(ticks) // 8, 64), 1)
        step = np.median((ticks[lag:] - ticks[:-lag]) / (rows[lag:] - rows[:-lag])) if up > 1 else steps.mean()
        return float(step) if step > 0 else None

    def counts(self, index: int) -> bool:
        """Whether a column only numbers the rows."""
        words = _words(self._columns[index].name)
        return self._by_ones(index) and (not words or any(map(_COUNTER_WORD.fullmatch, words)))

    def chosen(self, name: str) -> int:
        """The column that the user named, or gave the number of."""
        names = {index: self._name(index) for index in self.usable}
        for matches in (
            [index for index, own in names.items() if own == name],
            [
                index
                for index, own in names.items()
                if normalize_name(name) in (normalize_name(own), normalize_name(re.split(r"[(\[]", own)[0]))
            ],
            [index for index in names if name == str(index + 1)],
        ):
            if matches:
                return matches[0]
        raise self._reader.mistake(f"there is no column {name!r}. {suggest(name, names.values())}", "time_column")

    def unnamed(self, rising: list[int], counters: set[int]) -> list[int]:
        """The columns that behave as time does, in a table where none is called so."""
        hints = self._hints
        steady = [index for index in rising if self._steady(index) and len(self.usable) > 1]
        if hints.time_unit:
            steady = steady or sorted(counters)
        elif hints.rate_hz:
            steady = [
                index for index in steady if not self._columns[index].name and self._unit_for(index, hints.rate_hz)
            ]
        if not steady and not hints.rate_hz:
            for index in self.usable:
                if re.fullmatch(r"time(stamp|r)?s?", "".join(_words(self._columns[index].name)[:1])):
                    raise self._not_rising(index)
        for index in steady:
            if self._columns[index].name and not hints.time_unit:
                self._reader.note(f"{self._name(index)!r} is taken to be the time. time_column=NAME changes that.")
        return steady

    def best(self, indices: list[int]) -> Timing | None:
        """The steadiest of some time columns, provided that they tell the same time."""
        stated = [index for index in indices if self._sure_unit(index)]
        if len(indices) == 1 or stated:
            timings = [self._timing(index) for index in stated or indices if len(indices) == 1 or self.step(index)]
        else:
            timings = [self._timing(index) for index in indices if not self._by_ones(index)]
        if not timings:
            timings = [self._timing(indices[0])]
        best = min(timings, key=lambda timing: round(timing.pace.spread_s, 6))
        rate_hz = best.pace.rate_hz
        others = [index for index in indices if index not in [each.column for each in timings] and self.step(index)]
        if any(abs(each.pace.rate_hz / rate_hz - 1) > _SAME_RATE for each in timings) or not all(
            self._unit_for(index, rate_hz) or self._by_ones(index) for index in others
        ):
            names = " and ".join(repr(self._name(index)) for index in indices)
            raise self._reader.mistake(
                f"{names} could each be the time, and they disagree. Choose with time_column=NAME.", "time_column"
            )
        for index in others:  # a device's own timer, in a unit that the stated column settles
            unit = self._unit_for(index, rate_hz)
            pace = unit and measure(mended(self._head[:, index] * UNITS_S[unit]))
            if unit and pace and round(pace.spread_s, 6) < round(best.pace.spread_s, 6):
                best = Timing(index, unit, UNITS_S[unit], pace)
        if self._hints.rate_hz and abs(rate_hz / self._hints.rate_hz - 1) > _SAME_RATE:
            raise self._reader.mistake(
                f"rate_hz is {self._hints.rate_hz:g}, but {self._name(best.column)!r}, in {best.unit}, gives "
                f"{rate_hz:.5g} Hz. Leave rate_hz out, or ignore the column with time_column=none.",
                "rate_hz",
            )
        return best

    def _timing(self, index: int) -> Timing:
        if not (step := self.step(index)):
            raise self._not_rising(index)
        unit = self._sure_unit(index) or (self._hints.rate_hz and self._unit_for(index, self._hints.rate_hz))
        if tick_s := _tick_s(self._columns[index]):
            unit = "samples"
            scale = tick_s
        elif not unit and self._hints.rate_hz and self._by_ones(index):
            unit = "samples"
            scale = 1 / self._hints.rate_hz
        else:
            scale = UNITS_S[unit := unit or self._likely_unit(index, step)]
        if not (pace := measure(mended(self._head[:, index] * scale))):
            raise self._not_rising(index)
        if (
            self._columns[index].kind == Kind.CLOCK
            and pace.spread_s >= 1
            and 1200 < pace.rate_hz < 1e9
            and not self._hints.rate_hz
        ):
            raise self._reader.mistake(
                f"{self._name(index)!r} may hold hours and minutes, or minutes and seconds. "
                "Give the rate with time_column=none rate_hz=HZ.",
                "time_column",
            )
        return Timing(index, unit, scale, pace)

    def _sure_unit(self, index: int) -> str | None:
        column = self._columns[index]
        if column.kind == Kind.CLOCK:
            return "s"
        return self._hints.time_unit or stated_unit(column)

    def _unit_for(self, index: int, rate_hz: float) -> str | None:
        step = self.step(index) or 0.0
        return next((unit for unit, scale in UNITS_S.items() if abs(step * scale * rate_hz - 1) <= _SAME_RATE), None)

    def _likely_unit(self, index: int, step: float) -> str:
        """The one unit that gives a rate at which pulses are recorded."""
        name = self._name(index)
        first = float(np.median(self._known(index)[:5]))
        fits = [unit for unit in UNITS_S if _LEAST_HZ * 0.99 <= 1 / (step * UNITS_S[unit]) <= _MOST_HZ * 1.01]
        dated = [unit for unit in fits if _is_plausible_unix_time(_as_unix_time(first, unit))]
        usual = [unit for unit in fits if unit in ("s", "ms", "us")]
        if dated or (len(usual) == 1 and not self._by_ones(index)) or usual[:1] == ["s"]:
            unit = (dated or usual)[0]
            if not dated and (unit != "s" or step < 5e-4):
                rate = f"{1 / (step * UNITS_S[unit]):.4g} Hz"
                self._reader.note(
                    f"{name!r} names no unit, and is read as {unit} ({rate}). time_unit=UNIT changes that."
                )
            return unit
        raise self._reader.mistake(
            f"the time column {name!r} names no unit, and rises by {step:.4g} a row. Say whether that is s, ms, us or "
            "min with time_unit=UNIT, or give the rate with rate_hz=HZ.",
            "time_unit",
        )

    def _not_rising(self, index: int) -> Exception:
        known = self._known(index)
        if len(known) and f"{known[0]:.0f}".startswith(("19", "20")) and known[0] > _LEAST_DIGITS_DATE:
            return self._reader.mistake(
                f"{self._name(index)!r} seems to hold dates as digits, which a spreadsheet has rounded or grouped. Use "
                "the file as it was first saved, or ignore the column with time_column=none rate_hz=HZ.",
                "time_column",
            )
        return self._reader.mistake(
            f"the times in {self._name(index)!r} do not rise from row to row. Sort the rows, name another column with "
            "time_column=NAME, or ignore it with time_column=none rate_hz=HZ.",
            "time_column",
        )

    def _steady(self, index: int) -> bool:
        """Whether a column keeps one pace throughout, as no physiological signal does."""
        values = self._known(index)
        lag = max(min(len(values) // 8, 1000), 1)
        low, high = np.quantile(values[lag:] - values[:-lag], [0.3, 0.7])
        return bool(low > 0 and high < 1.25 * low)

    def _by_ones(self, index: int) -> bool:
        values = self._known(index)
        return len(values) > 1 and bool(np.mean(np.diff(values) == 1) > 0.99 and values[0] % 1 == 0)

    def _known(self, index: int) -> Floats:
        values = self._head[:, index]
        return values[np.abs(values) < 1e30]

    def _name(self, index: int) -> str:
        return self._columns[index].name or f"Column {index + 1}"


def _as_unix_time(value: float, unit: str) -> float:
    """A time column's value, if it is a date. A spreadsheet counts its days from the end of 1899."""
    if unit == "days":
        value -= _UNIX_EPOCH_IN_EXCEL_DAYS
    return value * UNITS_S[unit]


def _is_plausible_unix_time(seconds: float) -> bool:
    """Whether it lies between the years 2001 and 2096."""
    return 1e9 < seconds < 4e9
