"""The beds as the page is told of them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph import graphs
from pulsegraph.engine import hide_passwords
from pulsegraph.nodes.views.labels import elapsed
from pulsegraph.nodes.views.standing_alarm import StandingAlarm

from ..job import JobStatus

_PLACE = re.compile(r"^.*?\.ya?ml:\d+: (node '.*?': )?")  # it would take all of a small tile's room
_INSTALLATION = re.compile(
    re.escape(str(Path(graphs.__file__).parents[1])) + r"[/\\](\S*?\.yaml:\d+: (node '.*?': )?)?"
)


def for_the_page(message: str) -> str:
    """Without passwords, and without the places in pulsegraph's own files."""
    return _INSTALLATION.sub("", hide_passwords(message))


class Tile(NamedTuple):
    """One bed at one moment."""

    key: str
    """Names its stay in an address."""
    name: str
    patient: str
    state: str
    trouble: str
    folder: Path
    status: JobStatus | None
    heard_s: float
    """How long ago the status came."""

    def as_data(self) -> dict[str, Any]:
        """`age_s` is that of its newest sample, by which the page tells what is stale."""
        status = self.status if self.state == "running" else None
        snapshot = (status and status.snapshot) or {}
        alarms = self.status.standing if self.status else []
        if self.trouble:
            alarms = [StandingAlarm(_PLACE.sub("", self.trouble), True)]
        return {
            "key": self.key,
            "name": self.name,
            "patient": self.patient,
            "state": self.state,
            "time": elapsed(status.time_s or 0.0) if status else "",
            "age_s": round(self.heard_s + snapshot.get("signal_age_s", 0.0), 2) if status else None,
            "heard_s": round(self.heard_s, 2) if status else None,
            "usable_pct": None if not status or status.usable_share is None else round(100 * status.usable_share),
            "alarms": [
                {"text": for_the_page(each.text), "technical": each.is_technical, "lasted": each.lasted}
                for each in alarms
            ],
            "note": for_the_page(self.status.note) if self.status else "",
            **{key: snapshot.get(key, empty) for key, empty in (("values", []), ("wave", []), ("channel", ""))},
            "simulated": bool(snapshot.get("simulated")),
            "no_beat": bool(snapshot.get("no_beat")),
        }
