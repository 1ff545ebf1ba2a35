"""A run's times as the clock on the wall showed them."""

from __future__ import annotations

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from pulsegraph.engine import RunContext
from pulsegraph.engine.store import Manifest

from ..formats.clocks.zones import own_zone, zone_named

_DAY_S = 86400
_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_QUARTER_S = 900  # every zone's offset is a multiple of it


class WallClock(NamedTuple):
    """Times are added in UTC, so a change to summer time moves only their names."""

    start_utc: datetime
    zone: str

    @classmethod
    def of_run(cls, run: RunContext) -> WallClock | None:
        """None while it is not known when time 0 was."""
        start_utc = run.timeline.start_utc
        return cls(start_utc, run.timeline.zone or "UTC") if start_utc else None

    @classmethod
    def of_info(cls, info: Manifest) -> WallClock | None:
        """From run.json. A run that names no zone is shown in this computer's."""
        if not info["start_utc"]:
            return None
        zone = info.get("time_zone") or own_zone()
        return cls(datetime.fromisoformat(info["start_utc"]), zone if zone_named(zone) else "UTC")

    def at(self, time_s: float) -> datetime:
        """The date and time, in the zone."""
        return (self.start_utc.astimezone(UTC) + timedelta(seconds=float(time_s))).astimezone(zone_named(self.zone))

    def text(self, time_s: float) -> str:
        """For people, as in `2026-03-29 04:00:00 EEST`."""
        return f"{self.at(time_s):%Y-%m-%d %H:%M:%S %Z}"

    def ticks(self, start_s: float, end_s: float, most: float) -> list[tuple[float, str]]:
        """Round clock times in a range, with their labels. The first has its zone, as has any whose zone is new."""
        least_s = (end_s - start_s) / max(most, 1)
        step_s = next((step for step in _STEPS_S if step >= least_s), math.ceil(least_s / _DAY_S) * _DAY_S)
        stride_s = min(step_s, _QUARTER_S)
        origin_s = self.start_utc.timestamp()
        ticks: list[tuple[float, str]] = []
        last = None
        for count in range(math.ceil((origin_s + start_s) / stride_s), math.floor((origin_s + end_s) / stride_s) + 1):
            time = datetime.fromtimestamp(count * stride_s, zone_named(self.zone))
            if (time.toordinal() * _DAY_S + time.hour * 3600 + time.minute * 60 + time.second) % step_s:
                continue
            label = f"{time:%H:%M:%S}" if step_s < 60 else f"{time:%H:%M}"
            if step_s >= 60 and not (time.hour or time.minute):
                label = f"{time.day} {time:%b}"
            if last is None or time.utcoffset() != last.utcoffset():
                label += f" {time:%Z}"
            ticks.append((count * stride_s - origin_s, label))
            last = time
        return ticks


def clock_cell(run: RunContext, time_s: float) -> str:
    """A time for a table, with its offset from UTC, as in `2026-03-29T04:00:00+03:00`. Empty if there is no clock."""
    wall = WallClock.of_run(run)
    return wall.at(time_s).isoformat(timespec="seconds") if wall else ""
