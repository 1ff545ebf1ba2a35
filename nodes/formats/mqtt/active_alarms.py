"""The alarms that stand, as one retained message, so that a subscriber who comes late sees them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from pulsegraph.engine import EventSpec

from .messages import RowWriter, encode, utc_text

LEVEL = "/standing"


def has_alarms(spec: EventSpec) -> bool:
    """Whether a stream's rows raise and clear something."""
    return spec.lasting and hasattr(spec.row, "key") and "state" in spec.columns


def is_retained(topic: str) -> bool:
    """A stream's own topic has three levels, whatever it is called."""
    return topic.endswith(LEVEL) and topic.count("/") == 3


class ActiveAlarms:
    """Follows one stream of alarms."""

    def __init__(self, writer: RowWriter) -> None:
        self.topic = writer.topic + LEVEL
        self.changed = True
        self._writer = writer
        self._rows: dict[Any, Any] = {}
        self._time_s = 0.0

    def add(self, rows: Iterable[Any]) -> None:
        """Take its next rows."""
        for row in rows:
            self.changed = True
            self._time_s = row.time_s
            self._rows.pop(row.key, None)
            if row.state == "raised":
                self._rows[row.key] = row

    def payload(self, start_utc: datetime | None) -> bytes:
        """The time of the last change, as every message has a time, and the rows that raised them, the oldest first."""
        self.changed = False
        alarms = [self._writer.cells(row, start_utc) for row in self._rows.values()]
        return encode({"utc": utc_text(start_utc, self._time_s), "time_s": round(self._time_s, 6), "alarms": alarms})
