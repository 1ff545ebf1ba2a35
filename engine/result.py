"""What a run gives back to Python."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import suggest
from .node import JoinNode
from .ports import ManyIn
from .signals import Floats

Table = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Result:
    """The outcome of a run. `result["pwv"]["ptt_ms"]` is a column of a collected stream.

    A signal's columns are `time_s`, `segment` (counting from 0) and its channels.
    """

    status: str
    """`done`, `stopped` or `failed`."""
    summary: dict[str, Any]
    """The content of summary.json."""
    info: dict[str, Any] = field(repr=False)
    """The content of run.json."""
    folder: Path | None
    tables: dict[str, Table] = field(repr=False)

    def __getitem__(self, stream: str) -> Table:
        if stream not in self.tables:
            raise KeyError(f"{stream!r} was not collected. {suggest(stream, self.tables)}")
        return self.tables[stream]


class RunError(RuntimeError):
    """A node failed during a run. `result` holds what the rest of the graph made."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "\n".join(f"{each['node']}: {each['trace'] or each['message']}" for each in self.result.info["errors"])


class Collector(JoinNode):
    """Keeps whole streams in memory."""

    streams = ManyIn(raw=True)

    def setup(self) -> None:
        self._rows: list[list[Any]] = [[] for _ in self.streams.events]
        self._chunks: list[list[Floats]] = [[] for _ in self.streams.signals]
        self._segments = [-1] * len(self.streams.signals)

    def process(self) -> None:
        for rows, events in zip(self._rows, self.streams.events, strict=True):
            rows += events.read()
        for index, signal in enumerate(self.streams.signals):
            for times, values, first, _ in signal.read():
                if first:
                    self._segments[index] += 1
                self._chunks[index].append(np.column_stack([times, np.full(len(times), self._segments[index]), values]))

    def tables(self) -> dict[str, Table]:
        """Each stream as columns, by the stream's name."""
        tables: dict[str, Table] = {}
        for rows, events in zip(self._rows, self.streams.events, strict=True):
            tables[events.name] = {
                name: np.array([row[index] for row in rows], events.spec.columns[name])
                if name in events.spec.columns
                else np.fromiter((row[index] for row in rows), object, len(rows))
                for index, name in enumerate(events.spec.row._fields)
            }
        for chunks, signal in zip(self._chunks, self.streams.signals, strict=True):
            times, segments, *channels = np.concatenate(chunks or [np.empty((0, 2 + len(signal.spec.channels)))]).T
            named = dict(zip(signal.spec.channels, channels, strict=True))
            tables[signal.name] = {"time_s": times, "segment": segments.astype(int), **named}
        return tables


class EventCollector(Collector):
    """Keeps the event streams alone."""

    streams = ManyIn(kinds=("events",))
