"""What a run gives back to Python."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import suggest
from .events import EventSpec
from .node import JoinNode
from .ports import ManyIn
from .signals import Floats
from .store.manifest import Manifest

Table = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Result:
    """The outcome of a run. `result["pwv"]["ptt_ms"]` is a column of a collected stream.

    A signal's columns are `time_s`, `segment` (counting from 0) and its channels.

    Attributes:
        status: `done`, `stopped` or `failed`.
        summary: The content of summary.json.
        info: The content of run.json.
        folder: Where the files are, or None.
        tables: The collected streams by their names, each as numpy arrays by column.
    """

    status: str
    summary: dict[str, Any]
    info: Manifest = field(repr=False)
    folder: Path | None
    tables: dict[str, Table] = field(repr=False)

    def __getitem__(self, stream: str) -> Table:
        if stream not in self.tables:
            raise KeyError(f"{stream!r} was not collected. {suggest(stream, self.tables)}")
        return self.tables[stream]


class RunError(RuntimeError):
    """A node failed during a run.

    Args:
        result: What the rest of the graph made. It is kept under that name.
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "\n".join(f"{each['node']}: {each['trace'] or each['message']}" for each in self.result.info["errors"])


def _column(cells: list[Any], name: str, spec: EventSpec) -> NDArray[Any]:
    """One field as an array. In a column of numbers None becomes NaN; in any other it stays."""
    kind = spec.columns.get(name)
    if name in spec.optional_columns:
        kind = float if kind in (float, int) else None
    return np.array(cells, kind) if kind else np.fromiter(cells, object, len(cells))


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
                name: _column([row[index] for row in rows], name, events.spec)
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
