"""One run to be made, and what is heard from it."""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pulsegraph.engine import Graph, RunContext, refuges

BY_SUPERVISOR = "stopped by its supervisor"
LARGE_WARD = 32
"""With so many neighbours, a bed is run for economy rather than for promptness."""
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
    neighbours: int = 0
    """How many live jobs run beside it. With many, each takes its samples in fewer and larger steps."""
    grace_s: float | None = None
    """For how long the run goes on recording after a node has failed, before it stops for a restart."""
    run_id: str | None = None
    """Of the run that an earlier start began. Its folder may since have moved, and another may have its name."""
    manifest: bytes = b""
    """A recent copy of its run.json, from which it goes on if its folder vanishes between two starts."""
    known_as: str = ""
    """The name that its folder had at first."""
    with_glance: bool = False
    """Whether its status is to have what a tile of the web page shows."""
    start_id: str = ""
    """Tells this start from all others, for an order that is meant for it alone."""

    @property
    def paced(self) -> bool:
        return self.live or self.realtime


class Status(NamedTuple):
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
    glance: dict[str, Any] | None = None


class Outcome(NamedTuple):
    """How one start of a job ended."""

    state: Literal["done", "stopped", "busy", "failed", "degraded"]
    """`busy`: another process has the folder. `degraded`: a node failed, and the rest ran out the job's grace."""
    message: str = ""


def finished(info: Mapping[str, Any]) -> bool:
    """Whether a run.json tells of a run that reached its end, or that its own graph ended."""
    reason = info.get("stop_reason") or ""
    interrupted = reason == BY_SUPERVISOR or reason.startswith("SIG")
    return info.get("status") == "done" or (info.get("status") == "stopped" and not interrupted)


def find_folder(job: Job) -> Path | None:
    """The folder that holds a job's run. None if that has begun, and is nowhere to be found."""
    if job.run_id in (None, stored(job.folder / "run.json").get("run_id")):
        return job.folder
    found = []
    for place in dict.fromkeys(refuges(job.folder)):
        with suppress(OSError):
            paths = place.glob("*/run.json" if place == job.folder.parent else "*-rescued*/run.json")
            found += [(path.stat().st_mtime, path) for path in paths if stored(path).get("run_id") == job.run_id]
    return max(found)[1].parent if found else None


def stored(path: Path) -> dict[str, Any]:
    """The content of a run's JSON file, or nothing if it is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def folder_name(text: str) -> str:
    """A user's text as a name that is safe for a folder on any system, and for one level of an MQTT topic."""
    name = re.sub(r"[^\w-]", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore")
    return name + "_" if not name or _DEVICES.fullmatch(name) else name


def planned(graph: Graph) -> RunContext:
    """A run of the graph that is never started. Making it finds the mistakes that show without opening an input."""
    return graph.prepare(Path()).context
