"""What a run left in its folder."""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import Any

from pulsegraph.engine import FORMAT_VERSION, UserError, plain, unit_of

from ...display.labels import clock
from ...display.wall_clock import WallClock
from .long_tables import read_columns
from .tables import Columns, read_table
from .waveforms import Wave, read_waveforms

_NEEDED = {"graph": dict, "sources": dict, "streams": dict, "details": dict, "gaps": list, "status": str}


class RunFolder:
    """The results of a run that ended, failed, was killed or is still going."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not (self.path / "run.json").is_file():
            problem = "has no run.json" if self.path.is_dir() else "is not a folder"
            raise UserError(f"{self.path} {problem}. Name the folder that a run wrote its results to.")
        self.info = plain(_read_json(self.path / "run.json"))  # version 0.1 could leave a password in it
        if not all(isinstance(self.info.get(key), kind) for key, kind in _NEEDED.items()):
            raise UserError(f"{self.path / 'run.json'} does not describe a pulsegraph run.")
        summary = self.path / "summary.json"
        self.summary = _read_json(summary) if summary.exists() else {}
        self.graph: str = self.info["graph"]["name"]
        self.params: dict[str, Any] = self.info["graph"]["params"]
        self.gaps: list[dict[str, Any]] = self.info["gaps"]
        self.simulated = any(source.get("simulated") for source in self.info["sources"].values())
        self.files: dict[str, str] = {
            each["stream"]: each["table"] for each in self.info["details"].values() if {"stream", "table"} <= set(each)
        }
        """The table of each stream that has one."""
        self.covered: set[str] = set()
        """The nodes that a section of their own presents."""
        self.waveform_problem = ""
        """Why `waveforms` last found nothing."""
        self._tables: dict[str, Columns | None] = {}

    @cached_property
    def start_s(self) -> float:
        """Where on the input's timeline the run began."""
        return min((self.settings(node).get("start_s") or 0.0 for node in self.info["sources"]), default=0.0)

    @cached_property
    def duration_s(self) -> float:
        """The time of the last sample. For a killed run, that of the last thing known to have happened."""
        ends = [self.info["duration_s"]]
        if self.info["status"] == "running":
            ends += [table["time_s"][-1] for table in self.outlines.values() if len(table["time_s"])]
        return float(max(ends))

    @cached_property
    def wall(self) -> WallClock | None:
        """Its clock, for `time_axis`. None if it is not known when the run began."""
        return WallClock.of_info(self.info)

    def when(self, time_s: float) -> str:
        """A time as h:mm:ss from the start, and by the clock if there is one."""
        return clock(time_s) + (f" ({self.wall.at(time_s):%d %b %H:%M:%S %Z})" if self.wall else "")

    def nodes(self, *types: str) -> list[str]:
        """The names of the nodes of these types."""
        return [name for name, node in self.info["graph"]["nodes"].items() if node["type"] in types]

    def settings(self, node: str) -> dict[str, Any]:
        """A node's settings, with the defaults filled in."""
        return {key: value for key, value in self.info["graph"]["nodes"][node].items() if key not in ("type", "in")}

    def inputs(self, node: str, port: str | None = None) -> list[str]:
        """The names of the nodes that feed a node, at one port or at any."""
        ports: dict[str, list[str]] = self.info["graph"]["nodes"][node].get("in", {})
        return [link.partition(".")[0] for name, links in ports.items() if port in (None, name) for link in links]

    def upstream(self, node: str, port: str | None, *types: str) -> str | None:
        """The nearest node of these types from which data comes to a port, or None. Ask it for its `settings`."""
        wanted, waiting = self.nodes(*types), self.inputs(node, port)
        while waiting and waiting[0] not in wanted:
            waiting += [each for each in self.inputs(waiting.pop(0)) if each not in waiting]
        return waiting[0] if waiting else None

    def unit(self, stream: str, column: str) -> str:
        """A column's unit, or an empty string."""
        return str(self.info["streams"].get(stream, {}).get("units", {}).get(column) or unit_of(column))

    def table(self, name: str) -> Columns | None:
        """The table of a stream, or that in a file, as columns. None if there is none."""
        file = Path(self.files.get(name, name)).name
        if file not in self._tables:
            stream = next((stream for stream, each in self.files.items() if each == file), "")
            types = self.info["streams"].get(stream, {}).get("types", {})
            self._tables[file] = read_table(self.path / file, types) if (self.path / file).is_file() else None
        return self._tables[file]

    def event_tables(self) -> dict[str, Columns]:
        """Every table of timed rows, by its stream, in the order of the graph."""
        streams = [name for name, each in self.info["streams"].items() if each["kind"] == "events"]
        tables = {name: self.table(name) for name in streams if name in self.files}
        return {name: table for name, table in tables.items() if table and "time_s" in table}

    @cached_property
    def outlines(self) -> dict[str, Columns]:
        """Like `event_tables`, with only the verdicts and the `measures`. Whole, a table of days is slow and large."""
        outlines = {}
        for stream, each in self.info["streams"].items():
            path = self.path / Path(self.files.get(stream, "")).name
            if each["kind"] == "events" and path.is_file():
                table = read_columns(path, each.get("types", {}), {"time_s", "ok", "reason", *self.measures(stream)})
                if table and "time_s" in table:
                    outlines[stream] = table
        return outlines

    def measures(self, stream: str) -> list[str]:
        """A stream's headline columns, and those that its node's summary gives statistics of."""
        summary = self.summary.get(stream, {})
        summarised = [key for key, value in summary.items() if isinstance(value, dict) and "median" in value]
        return list(dict.fromkeys([*self.info["streams"][stream]["headline"], *summarised]))

    def waveforms(self, start_s: float, end_s: float) -> dict[str, Wave]:
        """The raw channels in a range of time, under the graph's names. Empty if the samples are not to be had."""
        try:
            return read_waveforms(self, start_s, end_s)
        except UserError as error:
            self.waveform_problem = str(error)
            return {}


def _read_json(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is damaged: {error}.") from None
    if not isinstance(found, dict) or not isinstance(found.get("format_version"), int):
        raise UserError(f"{path} was not written by pulsegraph.")
    if found["format_version"] > FORMAT_VERSION:
        raise UserError(f"{path} has format version {found['format_version']}, which needs a newer pulsegraph.")
    return found
