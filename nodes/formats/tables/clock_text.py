"""Clock times and dates in a table's cells."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from pulsegraph.engine import Floats

DAY_S = 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d{1,2},? \d{4}"
_IS_DATE = re.compile(_DATE, re.IGNORECASE)
_CLOCK = re.compile(
    rf"[\['\s]*(?:({_DATE})(?:T|_|,? +))?(\d{{1,5}}):(\d\d?)(?::(\d\d?))?(?:([.,:])(\d{{1,12}}))?"
    rf"\s?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?(?: ({_DATE}))?[\]'\s]*",
    re.IGNORECASE,
)
_COMPACT = re.compile(
    r"\s*((?:19[7-9]|20\d)\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])[T_ -]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)"
    r"(?:[.,_]?(\d{1,9})(?:\.0)?)?(Z|[+-]\d\d:?\d\d)?\s*"
)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time such as 12:30:05.25 or 30:05.25, with or without a date, or 20240314123005250."""
    return len(cell) < 80 and bool((":" in cell and _CLOCK.fullmatch(cell)) or _COMPACT.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether a cell is a date alone."""
    return bool(_IS_DATE.fullmatch(cell.strip())) and bool(_days(cell.strip()))


class Clock:
    """Reads the cells of one column, in order, as seconds from the midnight before the first."""

    def __init__(self, order: str = "") -> None:
        """`order` is that of a date's fields, such as `dmy`, if it is known."""
        self._order = order
        self.midnight: datetime | None = None
        """The first cell's midnight, if its date is beyond doubt."""
        self.unsure = False
        """Whether days were skipped between dates that could be either day/month or month/day."""
        self.unclear_date = ""
        """The first cell's date, if it could be either day/month or month/day."""
        self._date = ""
        self._day = 0
        self._days: dict[str, int] = {}
        self._last_s = math.nan

    def seconds(self, cells: Sequence[str]) -> Floats:
        """NaN for a cell that is no time."""
        return np.fromiter(map(self._seconds, cells), np.float64, len(cells))

    def _seconds(self, cell: str) -> float:
        if len(cell) >= 80 or not (found := _CLOCK.fullmatch(cell) or _CLOCK.fullmatch(_with_separators(cell))):
            return math.nan
        day, first, second, third, sign, digits, half, zone, day_after = found.groups()
        day = day or day_after
        if third is None and not half and (digits or not day):
            whole = int(first) * 60 + int(second)
        else:
            hour = int(first)
            if half:
                hour = hour % 12 + 12 if half in "pP" else hour % 12
            whole = hour * 3600 + int(second) * 60 + int(third or 0)
        if zone and zone[0] in "+-":
            whole -= int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60)
        if day and day != self._date and not self._turn(day, bool(zone)):
            return math.nan
        fraction = int(digits) / 10 ** (max(len(digits), 3) if sign == ":" else len(digits)) if digits else 0.0
        time_s = self._day * DAY_S + whole + fraction
        if not day and abs(time_s - self._last_s) > 0.75 * DAY_S and whole < DAY_S:
            turn = 0
            if time_s < self._last_s:
                turn = 1
            elif time_s - self._last_s > DAY_S - 60:  # a stamp from just before the midnight that has passed
                turn = -1
            self._day, time_s = self._day + turn, time_s + turn * DAY_S
        self._last_s = time_s
        return time_s

    def _turn(self, text: str, zoned: bool) -> bool:
        """Move on to another date. Of day/month and month/day, take the one that makes the smaller step."""
        if not (days := _days(text)):
            return False
        if self._order in days:
            days = {self._order: days[self._order]}
        if not self._date and len(set(days.values())) == 1:
            self.midnight = datetime.fromordinal(max(days.values())).replace(tzinfo=UTC if zoned else None)
        elif not self._date:
            self.unclear_date = text
        if steps := [day - self._days[order] for order, day in days.items() if order in self._days]:
            step = min(steps, key=abs)
            self.unsure |= abs(step) > 1 and len(set(steps)) > 1
            self._day += step
        elif self._date:
            return False
        self._date, self._days = text, days
        return True


def read_moments(cells: Sequence[str]) -> list[datetime | None]:
    """Dates with their times, in any order. None for a cell that lacks either, or whose day could be its month."""
    dates = [found[1] or found[9] for cell in cells if len(cell) < 80 and (found := _CLOCK.fullmatch(cell))]
    orders = {order for text in filter(None, dates) if "/" in text or "-" in text for order in _only_order(text)}
    orders.discard("ymd")
    moments: list[datetime | None] = []
    for cell in cells:
        clock = Clock(next(iter(orders)) if len(orders) == 1 else "")
        (time_s,) = clock.seconds([cell])
        moments.append(clock.midnight + timedelta(seconds=time_s) if clock.midnight else None)
    return moments


def _only_order(text: str) -> list[str]:
    """The order of the fields of a date of digits, if it can have only one."""
    days = {} if re.search("[a-z]", text, re.IGNORECASE) else _days(text)
    return list(days) if len(days) == 1 else []


def _with_separators(cell: str) -> str:
    """A date and time of digits alone in the usual form. It has too many digits to be read as a number."""
    if not (found := _COMPACT.fullmatch(cell)):
        return ""
    year, month, day, hour, minute, second, fraction, zone = found.groups("")
    return f"{year}-{month}-{day}T{hour}:{minute}:{second}.{fraction or 0}{zone}"


def serial_date(days: float, epoch: datetime = datetime(1899, 12, 30)) -> datetime | None:
    """The date of a count of days, by default Excel's."""
    try:
        return epoch + timedelta(days=days)
    except (OverflowError, ValueError):
        return None


def _days(text: str) -> dict[str, int]:
    """A date's ordinal in each order of its fields that it can have."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    named = next((index for index, part in enumerate(parts) if part.isalpha()), None)
    if named is not None and parts[named][:3] not in _MONTHS:
        return {}
    fields = [_MONTHS.index(part[:3]) + 1 if part.isalpha() else int(part) for part in parts]
    if len(parts[0]) == 4 and named != 0:
        orders = ["ymd"]
    elif named is not None or "." in text:
        orders = ["mdy" if named == 0 else "dmy"]
    else:
        orders = ["dmy", "mdy"]
    days = {}
    for order in orders:
        year, month, day = (fields[order.index(field)] for field in "ymd")
        with suppress(ValueError):
            days[order] = date(year + 2000 if year < 100 else year, month, day).toordinal()
    return days
