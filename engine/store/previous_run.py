"""The run that a folder already holds: whether a new start is the same run, and how their manifests are joined."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import UserError
from .manifest import Manifest, PartEntry, input_files_of, markers_of
from .reading import read_summary

_RATE_TOLERANCE = 0.05  # a device's rate may be a measured one


class CannotResume(UserError):
    """The new start would be another run."""

    def __init__(self, folder: Path, difference: str) -> None:
        super().__init__(folder, difference)
        self.cause = f"cannot resume the run in {folder}: {difference}."

    def __str__(self) -> str:
        return f"{self.cause} Repeat its command, or choose another --out folder."


class PlannedGraph(NamedTuple):
    """The graph of the new start, in the form that run.json has."""

    name: str
    params: dict[str, Any]
    nodes: dict[str, dict[str, Any]]
    with_outputs: set[str]
    is_registered: bool
    """Whether it comes with a package, whose later release may have added to it."""
    free_settings: dict[str, list[str]]
    """For each source, the settings that may differ because they lead to the same device."""


class PreviousRun:
    """What a folder's run.json and summary.json say of the run so far."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self.summary = read_summary(folder)
        self.address_changes: list[str] = []
        """In words, how the addresses of its devices have changed. `check_graph` finds them."""

    def check_graph(self, planned: PlannedGraph) -> None:
        """Refuse a graph that would give other results. Only sinks, which have no outputs, may differ."""
        previous_name = self.manifest["graph"]["name"]
        if previous_name != planned.name:
            raise CannotResume(self.folder, f"it ran the graph {previous_name!r}, not {planned.name!r}")
        previous_nodes, previous_params = self._with_new_addresses(planned)
        param_changes = _differences(previous_params, planned.params)
        nodes = planned.nodes
        previous_writers = {stream.partition(".")[0] for stream in self.manifest["streams"]}
        compared = planned.with_outputs | (previous_writers & previous_nodes.keys())
        if planned.is_registered and not param_changes:
            nodes = _without_additions(nodes, previous_nodes)
            compared &= previous_nodes.keys()
        in_both = previous_nodes.keys() & nodes.keys()
        changes = [f"the node {name!r} is in only one of them" for name in sorted(compared - in_both)]
        for name in sorted(compared & in_both):
            changes += _differences(previous_nodes[name], nodes[name], f"{name}.")
        if changes:
            raise CannotResume(self.folder, "; ".join(param_changes or changes))

    def check_options(self, live: bool, realtime: bool, duration_s: float | None) -> None:
        """Refuse another pace, and a new duration that is already over."""
        options = self.manifest["options"]
        if not live and options["realtime"] != realtime:
            raise CannotResume(self.folder, f"it ran {'without' if realtime else 'with'} --realtime")
        reached_s = self.manifest["duration_s"]
        if duration_s is not None and duration_s != options["duration_s"] and duration_s < reached_s:
            raise CannotResume(self.folder, f"it has come to {reached_s:.1f} s, and --duration counts from its start")

    def check_signal(self, stream: str, channels: list[str], units: list[str], rate_hz: float) -> None:
        """Refuse a source's signal that is no longer what it was."""
        previous = self.manifest["streams"].get(stream)
        if not previous:
            return
        present: dict[str, Any] = {"channels": channels, "units": units}
        if not math.isclose(rate_hz, previous["rate_hz"], rel_tol=_RATE_TOLERANCE):
            present["rate_hz"] = rate_hz
        if changes := _differences(previous, present, "the input's "):
            raise CannotResume(self.folder, "; ".join(changes))

    def is_complete(self, live: bool, duration_s: float | None) -> bool:
        """Whether nothing is left to do. A device that ended by itself may have come back."""
        manifest = self.manifest
        if manifest["status"] != "done" or not self.summary or manifest["options"]["duration_s"] != duration_s:
            return False
        return not live or manifest["duration_s"] >= (duration_s or math.inf) - 1

    def resized_inputs(self) -> list[str]:
        """The paths of the input files whose size has changed since they were read."""
        return [file["path"] for file in input_files_of(self.manifest) if file["size"] != _size_of(Path(file["path"]))]

    def present_s(self) -> float | None:
        """The present time on its timeline, if it kept pace with the world. Only the wall clock can tell that."""
        clock = self.manifest["clock"]
        if clock["time_s"] is None:
            return None
        return clock["time_s"] + seconds_since(datetime.fromisoformat(clock["utc"]))

    def merge_into(self, manifest: Manifest, interrupted_s: float, resumed_s: float, restarted: list[str]) -> None:
        """Make the manifest of the new part one of the whole run. The `restarted` nodes began their summaries anew."""
        previous = self.manifest
        part = PartEntry(
            from_s=previous.get("resumed_s", 0.0),
            until_s=interrupted_s,
            status="interrupted" if previous["status"] == "running" else previous["status"],
            stop_reason=previous["stop_reason"],
            software_version=previous["software_version"],
            errors=previous["errors"],
            summary={name: self.summary[name] for name in restarted if name in self.summary},
        )
        if self.address_changes:
            part["changed_after"] = self.address_changes
        manifest["resumed_s"] = resumed_s
        manifest["parts"] = [*previous.get("parts", ()), part]
        gaps = [gap.copy() for gap in previous["gaps"] if gap["start_s"] < interrupted_s]
        for gap in gaps:
            if gap["end_s"] is None:
                gap["end_s"] = interrupted_s
        manifest["gaps"][:0] = gaps
        for name, lost in previous["losses"].items():
            manifest["losses"][name] = manifest["losses"].get(name, 0) + lost
        for name, source in manifest["sources"].items():
            if markers := markers_of(previous, name):
                source["markers"] = markers + source.get("markers", [])

    def _with_new_addresses(self, planned: PlannedGraph) -> tuple[dict[str, Any], dict[str, Any]]:
        """The previous nodes and parameters, as if each device had always been reached as it is now."""
        nodes = dict(self.manifest["graph"]["nodes"])
        params = self.manifest["graph"]["params"]
        for source, keys in planned.free_settings.items():
            previous = nodes[source]
            new_values = {key: planned.nodes[source][key] for key in keys}
            old_values = [previous[key] for key in keys]
            self.address_changes += _differences(previous, new_values, f"{source}.")
            params = {name: value for name, value in params.items() if value not in old_values}
            nodes[source] = previous | new_values
        return nodes, params


def seconds_since(moment: datetime) -> float:
    """By the wall clock."""
    return (datetime.now(UTC) - moment).total_seconds()


def _differences(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> list[str]:
    """A key that only one side has is a setting that a newer release added, and no difference."""
    changed = [key for key in now if key in before and before[key] != now[key]]
    return [f"{prefix}{key} was {json.dumps(before[key])} and is now {json.dumps(now[key])}" for key in changed]


def _without_additions(now: Mapping[str, Any], before: Mapping[str, Any]) -> dict[str, Any]:
    """A registered graph's nodes, less the nodes and the inputs that a newer release has added to it."""
    nodes = {name: dict(node) for name, node in now.items() if name in before}
    for name, node in nodes.items():
        if "in" in node:
            node["in"] = {port: links for port, links in node["in"].items() if port in before[name].get("in", ())}
    return nodes


def _size_of(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None
