"""The types of run.json, the manifest of a run. docs/formats.md describes each key.

A key that the first release did not write is `NotRequired`. Unknown keys are kept, since a node may add its own.
"""

import math
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, NotRequired

from pydantic import AfterValidator, BeforeValidator
from typing_extensions import TypedDict  # pydantic refuses the standard one before Python 3.12

from pulsegraph._aliases import with_released_names

FORMAT_VERSION = 1

MOVED = "moved"
DELETED = "deleted"
TAKEN = "taken"
VANISHED = "vanished"
UNREADABLE = "unreadable"
_WHAT_HAPPENED = {
    MOVED: "was moved",
    DELETED: "was deleted, or its drive has gone",
    TAKEN: "was taken by another run",
    VANISHED: "vanished between two starts, with all that it held",
    UNREADABLE: "has a damaged run.json, and is left as it is",
}
_STREAM_KEYS = {"signal": ("channels", "rate_hz", "units"), "events": ("types", "units", "headline")}


@with_released_names
class Move(NamedTuple):
    """The run's folder changed under it.

    Attributes:
        time_s: When the run noticed.
        how: `moved`, `deleted` or `taken` by another run. Between two starts of a ward's bed, the folder may also have
            `vanished`, or its run.json may have become `unreadable`.
        before: The path of the folder until then.
        after: The path in which the run goes on.
    """

    time_s: float
    how: str
    before: str
    after: str

    def describe(self) -> str:
        """Say what happened, in a sentence for the user."""
        what = _WHAT_HAPPENED.get(self.how, "changed")
        return f"the folder {self.before} {what}. The run goes on in {self.after}"


def _check_timestamp(text: str) -> str:
    datetime.fromisoformat(text)
    return text


def _requiring(*keys: str) -> Callable[[dict[str, Any]], dict[str, Any]]:
    def check(entry: dict[str, Any]) -> dict[str, Any]:
        for key in keys:
            if key not in entry:
                raise ValueError(f"it lacks {key!r}")
        return entry

    return check


def _check_stream(entry: dict[str, Any]) -> dict[str, Any]:
    if entry.get("kind") not in tuple(_STREAM_KEYS):
        raise ValueError("its kind is neither 'signal' nor 'events'")
    return _requiring(*_STREAM_KEYS[entry["kind"]])(entry)


Timestamp = Annotated[str, AfterValidator(_check_timestamp)]
Seconds = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
"""A time that a node gave. JSON has null for one that was not finite."""
Status = Literal["running", "done", "stopped", "failed"]


class ClockEntry(TypedDict):
    utc: Timestamp
    time_s: float | None


class RunOptions(TypedDict):
    duration_s: float | None
    realtime: bool
    chunk: int | None


class GraphEntry(TypedDict):
    name: str
    params: dict[str, Any]
    nodes: dict[str, Annotated[dict[str, Any], AfterValidator(_requiring("type"))]]
    file: NotRequired[str | None]
    directory: NotRequired[str]
    span_params: NotRequired[list[str]]
    docs: NotRequired[dict[str, str]]


class GapEntry(TypedDict):
    source: str
    start_s: Seconds
    end_s: float | None
    reason: str
    channels: list[str]


class MarkerEntry(TypedDict):
    time_s: Seconds
    text: str
    stream: NotRequired[str]


class FileEntry(TypedDict):
    path: str
    size: int | None
    changed_ns: int | None


class NoticeEntry(TypedDict):
    time_s: Seconds
    node: str
    level: str
    text: str


class ErrorEntry(TypedDict):
    node: str
    message: str
    trace: str


class MoveEntry(TypedDict):
    time_s: float
    how: str
    before: str
    after: str


class ChangeEntry(TypedDict):
    time_s: float
    node: str
    settings: dict[str, Any]


class PartEntry(TypedDict):
    """One stretch of a run, up to an outage."""

    from_s: float
    until_s: float
    status: str
    stop_reason: str | None
    software_version: str
    errors: list[ErrorEntry]
    summary: dict[str, Any]
    changed_after: NotRequired[list[str]]


class Manifest(TypedDict):
    """The content of run.json."""

    format_version: int
    software_version: str
    name: str
    status: Status
    stop_reason: str | None
    live: bool
    start_utc: Timestamp | None
    duration_s: float
    clock: ClockEntry
    options: RunOptions
    graph: GraphEntry
    gaps: list[GapEntry]
    sources: dict[str, dict[str, Any]]
    streams: dict[str, Annotated[dict[str, Any], AfterValidator(_check_stream)]]
    details: dict[str, dict[str, Any]]
    counters: dict[str, dict[str, Any]]
    losses: dict[str, int]
    notices: list[NoticeEntry]
    errors: list[ErrorEntry]
    run_id: NotRequired[str]
    moves: NotRequired[list[MoveEntry]]
    time_zone: NotRequired[str | None]
    resumed_s: NotRequired[float]
    parts: NotRequired[list[PartEntry]]
    changes: NotRequired[list[ChangeEntry]]
    participant: NotRequired[str]


class InputDetails(TypedDict):
    """What the engine reads of the entry that an `input` node has in `sources`."""

    markers: NotRequired[list[MarkerEntry]]
    files: NotRequired[list[FileEntry]]


def moves_of(manifest: Manifest) -> list[Move]:
    """Each time that the run's folder changed."""
    return [Move(each["time_s"], each["how"], each["before"], each["after"]) for each in manifest.get("moves", ())]


def details_of(manifest: Manifest | None, node: str) -> dict[str, Any]:
    """What a node's `details` gave. Empty if it gave none, or if there is no manifest."""
    return manifest["details"].get(node, {}) if manifest else {}


def markers_of(manifest: Manifest | None, source: str | None = None) -> list[MarkerEntry]:
    """The markers of one source, or else of all."""
    sources = manifest["sources"] if manifest else {}
    chosen = [details for name, details in sources.items() if source in (None, name)]
    return [marker for details in chosen for marker in details.get("markers", ())]


def input_files_of(manifest: Manifest | None) -> list[FileEntry]:
    """The files that the sources read, as they were when they were opened."""
    sources = manifest["sources"] if manifest else {}
    return [file for details in sources.values() for file in details.get("files", ())]


def tables_of(manifest: Manifest) -> dict[str, str]:
    """The name of the table's file, for each stream that has one."""
    return {each["stream"]: each["table"] for each in manifest["details"].values() if {"stream", "table"} <= set(each)}
