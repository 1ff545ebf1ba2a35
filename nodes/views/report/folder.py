"""What a run left in its folder."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

from pulsegraph._aliases import with_released_names
from pulsegraph.engine import UserError, unit_of
from pulsegraph.engine.store import read_manifest, read_summary, tables_of

from ..labels import clock
from ..wall_clock import WallClock
from .long_tables import read_columns
from .tables import Columns, read_table
from .waveforms import Wave, read_waveforms


@with_released_names
class RunFolder:
    """The results of a run that ended, failed, was killed or is still going.

    Its `info` is the content of run.json, and its `summary` that of summary.json, or empty.

    Args:
        path: The run's folder.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.info = read_manifest(self.path)
        self.summary = read_summary(self.path)
        self.graph: str = self.info["graph"]["name"]
        self.params: dict[str, Any] = self.info["graph"]["params"]
        self.gaps = self.info["gaps"]
        self.simulated = any(source.get("simulated") for source in self.info["sources"].values())
        self.files = tables_of(self.info)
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
            ends += [table["time_s"][-1] for table in self.measure_tables.values() if len(table["time_s"])]
        return float(max(ends))

    @cached_property
    def wall(self) -> WallClock | None:
        """Its clock, for `time_axis`. None if it is not known when the run began."""
        return WallClock.of_info(self.info)

    def when(self, time_s: float) -> str:
        """A time as h:mm:ss from the start, and by the clock if there is one.

        Args:
            time_s: A time on the run's timeline.
        """
        return clock(time_s) + (f" ({self.wall.at(time_s):%d %b %H:%M:%S %Z})" if self.wall else "")

    def nodes(self, *types: str) -> list[str]:
        """The names of the nodes of these types.

        Args:
            types: Names of node types, such as `pulse_beats`.
        """
        return [name for name, node in self.info["graph"]["nodes"].items() if node["type"] in types]

    def settings(self, node: str) -> dict[str, Any]:
        """A node's settings, with the defaults filled in.

        Args:
            node: The name of the node.
        """
        return {key: value for key, value in self.info["graph"]["nodes"][node].items() if key not in ("type", "in")}

    def inputs(self, node: str, port: str | None = None) -> list[str]:
        """The names of the nodes that feed a node.

        Args:
            node: The name of the node.
            port: One of its inputs. By default all.
        """
        ports: dict[str, list[str]] = self.info["graph"]["nodes"][node].get("in", {})
        return [link.partition(".")[0] for name, links in ports.items() if port in (None, name) for link in links]

    def upstream(self, node: str, port: str | None, *types: str) -> str | None:
        """The nearest node of some types from which data comes to a node, or None. Ask it for its `settings`.

        Args:
            node: The name of the node that gets the data.
            port: One of its inputs, or None for any.
            types: The names of the types to look for.
        """
        wanted = self.nodes(*types)
        waiting = self.inputs(node, port)
        while waiting and waiting[0] not in wanted:
            waiting += [each for each in self.inputs(waiting.pop(0)) if each not in waiting]
        return waiting[0] if waiting else None

    def unit(self, stream: str, column: str) -> str:
        """A column's unit, or an empty string.

        Args:
            stream: The name of the stream.
            column: The name of the column.
        """
        return str(self.info["streams"].get(stream, {}).get("units", {}).get(column) or unit_of(column))

    def table(self, name: str) -> Columns | None:
        """A table as numpy columns, or None if there is none.

        Args:
            name: The name of a stream, or of a file in the folder.
        """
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
    def measure_tables(self) -> dict[str, Columns]:
        """Like `event_tables`, with only the verdicts and the `measures`. Whole, a table of days is slow and large."""
        tables = {}
        for stream, each in self.info["streams"].items():
            path = self.path / Path(self.files.get(stream, "")).name
            if each["kind"] == "events" and path.is_file():
                table = read_columns(path, each.get("types", {}), {"time_s", "ok", "reason", *self.measures(stream)})
                if table and "time_s" in table:
                    tables[stream] = table
        return tables

    def measures(self, stream: str) -> list[str]:
        """A stream's headline columns, and those that its node's summary gives statistics of.

        Args:
            stream: The name of the stream.
        """
        summary = self.summary.get(stream, {})
        summarised = [key for key, value in summary.items() if isinstance(value, dict) and "median" in value]
        return list(dict.fromkeys([*self.info["streams"][stream]["headline"], *summarised]))

    def waveforms(self, start_s: float, end_s: float) -> dict[str, Wave]:
        """The raw channels in a range of time, under the graph's names. Empty if the samples are not to be had.

        Args:
            start_s: The beginning of the range.
            end_s: Its end.
        """
        try:
            return read_waveforms(self, start_s, end_s)
        except UserError as error:
            self.waveform_problem = str(error)
            return {}
