"""One run to be made, and what is heard from it."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pulsegraph.engine import Graph, RunContext
from pulsegraph.engine.store import Manifest
from pulsegraph.nodes.formats.monitors.relay import RelayTicket
from pulsegraph.nodes.views.standing_alarm import StandingAlarm

BY_SUPERVISOR = "stopped by its supervisor"
_MOST_NAME_BYTES = 100
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


class Job(NamedTuple):
    """A run that can be started any number of times: each start goes on with what its folder holds."""

    name: str
    graph: Graph
    folder: Path
    home: Path
    """The folder from which the graph's relative paths count."""
    live: bool = False
    realtime: bool = False
    duration_s: float | None = None
    concurrent_runs: int = 0
    """How many live jobs run beside it. With many, each takes its samples in fewer and larger steps."""
    grace_s: float | None = None
    """For how long the run goes on recording after a node has failed, before it stops for a restart."""
    run_id: str | None = None
    """Of the run that an earlier start began. Its folder may since have moved, and another may have its name."""
    manifest: Manifest | None = None
    """A recent copy of its run.json, from which it goes on if its folder vanishes between two starts."""
    run_name: str = ""
    """The name that its folder had at first."""
    with_snapshot: bool = False
    """Whether its status is to have what a tile of the web page shows."""
    start_id: str = ""
    """Tells this start from all others, for an order that is meant for it alone."""
    relays: tuple[RelayTicket, ...] = ()
    """How it reaches the ward's HL7 listeners."""

    @property
    def paced(self) -> bool:
        return self.live or self.realtime


class JobStatus(NamedTuple):
    """A running job at one moment. It holds plain data alone, so that it can cross a cluster."""

    host: str
    pid: int
    time_s: float | None
    """None before the first sample."""
    length_s: float | None
    lag_s: float | None
    lost: int
    usable_share: float | None
    values: dict[str, float | None]
    """The headline numbers. One that is stale or not ok is None."""
    alarms: list[str]
    note: str
    notices: list[str]
    """Those since the status before."""
    folder: str = ""
    run_id: str | None = None
    snapshot: dict[str, Any] | None = None
    standing: Sequence[StandingAlarm] = ()
    """The `alarms` as they are shown, which may join several."""
    measures: Sequence[tuple[str, str, float]] = ()
    """The stream, the column and the value of each headline number that is current."""


class Outcome(NamedTuple):
    """How one start of a job ended."""

    state: Literal["done", "stopped", "busy", "failed", "degraded"]
    """`busy`: another process has the folder. `degraded`: a node failed, and the rest ran out the job's grace."""
    message: str = ""


def is_finished(manifest: Manifest | None) -> bool:
    """Whether a run reached its end, or was ended by its own graph."""
    if manifest is None:
        return False
    reason = manifest["stop_reason"] or ""
    interrupted = reason == BY_SUPERVISOR or reason.startswith("SIG")
    return manifest["status"] == "done" or (manifest["status"] == "stopped" and not interrupted)


def folder_name(text: str) -> str:
    """A user's text as a name that is safe for a folder on any system, and for one level of an MQTT topic."""
    name = re.sub(r"[^\w-]", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore")
    return name + "_" if not name or _DEVICES.fullmatch(name) else name


def planned(graph: Graph) -> RunContext:
    """A run of the graph that is never started. Making it finds the mistakes that show without opening an input."""
    return graph.prepare(Path()).context
