"""LabVIEW's .lvm files. They are read whole, and their segments joined to one table."""

from __future__ import annotations

import math
import re
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ..reader import Damaged, Format, Hints, number_in, unique
from ..tables.held_table import HeldTable
from ..tables.layout import Column
from ..tables.sheets import text_pieces
from .segments import X_VALUE, LvmSegment, SegmentScanner

_ROUNDING_S = 0.5e-6  # Delta_X has six decimals
_DATE = re.compile(r"(\d{4})[/-](\d\d)[/-](\d\d) (\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,30}))?")


class _Channel(NamedTuple):
    name: str
    column: int
    x_column: int
    unit: str
    interval_s: float
    packet: int
    """How many samples were written at a time."""
    first_x: float
    date: datetime | None


class Lvm(HeldTable):
    """The X column gives the times, or else `Delta_X` and each segment's header. Comments are markers."""

    format = "LabVIEW measurement"

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__(path, hints)
        self.find_encoding()
        scanner = SegmentScanner(self)
        with self.parsing(), closing(text_pieces(path, self.encoding)) as pieces:
            scanner.scan(pieces)
        if not (segments := [segment for segment in scanner.segments if segment.rows]):
            raise self.mistake("it holds no rows of numbers below a line that starts with X_Value.")
        scanner.account.check((), True, self)
        self.facts["lines"] = scanner.account.describe(scanner.header_lines)
        with self.parsing(), np.errstate(all="ignore"):
            self._join(segments)

    def date(self, stamp_s: float) -> datetime | None:
        return None

    def _join(self, segments: list[LvmSegment]) -> None:
        total = sum(segment.rows for segment in segments)
        done = 0
        times = np.empty(total)
        units: dict[str, str] = {}
        samples: dict[str, Floats] = {}
        markers: list[tuple[int, str]] = []
        before: tuple[_Channel, Floats, float] | None = None
        for segment in segments:
            values = np.concatenate(segment.parts)
            rows = slice(done, done + segment.rows)
            channels = self._channels(segment, values)
            lead = min(channels, key=lambda channel: channel.interval_s)
            own = values[:, lead.x_column]
            interval_s = lead.interval_s
            if not np.isfinite(own).any():
                interval_s = self._interval_s(lead.interval_s)
                own = lead.first_x + np.arange(len(values)) * interval_s
            shift_s = _shift_s(lead, own, *before) if before else 0.0
            times[rows] = own + shift_s
            before = (lead, own, shift_s)
            for channel in channels:
                if channel.name not in samples:
                    self.check_size(8 * total * (len(samples) + 1), "it")
                    units[channel.name] = channel.unit
                    samples[channel.name] = np.full(total, np.nan)
                samples[channel.name][rows] = _spread(values[:, channel.column], channel, lead)
            if not done:
                self.start = lead.date
                rate_hz = 1 / interval_s
            markers += [(done + row, text) for row, text in segment.comments]
            done += segment.rows
        self._arrays = [times, *samples.values()]
        self._markers = markers
        self._arrange_stated([Column(), *(Column(name, unit) for name, unit in units.items())], rate_hz, time=0)

    def _channels(self, segment: LvmSegment, values: Floats) -> list[_Channel]:
        x_columns = [index for index, title in enumerate(segment.titles) if title == X_VALUE]
        columns = [index for index in range(len(segment.titles)) if index not in x_columns]
        channels = []
        for name, column in zip(unique(segment.titles[index] for index in columns), columns, strict=True):
            if not np.isfinite(values[:, column]).any():
                continue
            at = next((each for each in (column, column - 1) if segment.tag("Delta_X", each) and each), column)
            if (axis := segment.tag("X_Dimension", at)) not in ("Time", ""):
                raise self.mistake(f"the horizontal axis of {name!r} is not time, but {axis!r:.40}.")
            interval_s, packet, first_x = (
                number_in(segment.tag(tag, at).replace(",", ".") or default, float)
                for tag, default in (("Delta_X", "1"), ("Samples", "0"), ("X0", "0"))
            )
            if not interval_s > 1e-9:
                raise Damaged(f"the Delta_X of {name!r} is {interval_s:g}")
            x_column = max(index for index in x_columns if index < column)
            date = _date(segment.tag("Date", at), segment.tag("Time", at))
            unit = segment.tag("Y_Unit_Label", at)
            channels.append(_Channel(name, column, x_column, unit, interval_s, int(packet), first_x, date))
        if not channels:
            raise Damaged("a segment has no samples")
        starts_s = [each.first_x + _seconds(each.date, channels[0].date) for each in channels]
        if (apart_s := max(starts_s) - min(starts_s)) > 0.5 * min(each.interval_s for each in channels):
            self.note(f"its channels start up to {1000 * apart_s:.4g} ms apart, but are timed by their rows.", "apart")
        return channels

    def _interval_s(self, delta_x: float) -> float:
        """For a segment without an X column. A given rate counts where `Delta_X` leaves room for it."""
        given_hz = self.hints.rate_hz
        if given_hz and (delta_x == 1 or abs(1 / given_hz - delta_x) <= _ROUNDING_S):
            return 1 / given_hz
        if delta_x == 1:
            problem = "it has no X column, and Delta_X is 1, as when it is not set. Give rate_hz=HZ."
            raise self.mistake(problem, "rate_hz")
        whole_rate = abs(math.remainder(1 / delta_x, 1)) < 1e-6
        if delta_x == round(delta_x, 6) and delta_x < 1e4 * _ROUNDING_S and not whole_rate:
            low = 1 / (delta_x + _ROUNDING_S)
            high = 1 / (delta_x - _ROUNDING_S)
            self.note(f"Delta_X is rounded, so the rate may be from {low:.5g} to {high:.5g} Hz. rate_hz=HZ settles it.")
        return delta_x


def _shift_s(lead: _Channel, own: Floats, earlier: _Channel, earlier_own: Floats, earlier_shift_s: float) -> float:
    """What puts a segment on the timeline. Either X goes on from the last segment, or it starts again at a new Time."""
    step_s = float(own[0] - earlier_own[0])
    if not step_s > 0:
        step_s = _seconds(lead.date, earlier.date)
    period_s = (earlier_own[-1] - earlier_own[0]) / (len(earlier_own) - 1) if len(earlier_own) > 1 else lead.interval_s
    unbroken_s = len(earlier_own) * period_s
    if len(earlier_own) > 1 and abs(step_s - unbroken_s) <= 0.5 * period_s + _ROUNDING_S * len(earlier_own):
        step_s = unbroken_s
    return float(np.nan_to_num(earlier_own[0] + earlier_shift_s + step_s - own[0]))


def _spread(column: Floats, channel: _Channel, lead: _Channel) -> Floats:
    """A slower channel fills the top rows of each packet. Move its values to the rows of their times."""
    if channel.interval_s < 1.001 * lead.interval_s or np.isfinite(column).all():
        return column
    packet = lead.packet if 0 < lead.packet < len(column) else len(column)
    rows = np.flatnonzero(np.isfinite(column))
    places = rows - rows % packet + np.rint(rows % packet * channel.interval_s / lead.interval_s)
    inside = places < len(column)
    spread = np.full(len(column), np.nan)
    spread[places[inside].astype(np.int64)] = column[rows[inside]]
    return spread


def _seconds(date: datetime | None, since: datetime | None) -> float:
    return (date - since).total_seconds() if date and since else 0.0


def _date(day: str, time: str) -> datetime | None:
    if not (found := _DATE.fullmatch(f"{day} {time}")):
        return None
    year, month, date, hour, minute, second = map(int, found.groups()[:6])
    try:
        return datetime(year, month, date, hour, minute, second) + timedelta(seconds=float(f"0.{found[7] or 0}"))
    except (ValueError, OverflowError):
        return None


FORMAT = Format("LabVIEW .lvm", lambda head: (head.text or "").lstrip('"').startswith("LabVIEW Measurement"), Lvm)
