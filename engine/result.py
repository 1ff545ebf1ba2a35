"""What a run gives back to Python."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import suggest
from .events import EventSpec, Marker
from .node import JoinNode
from .ports import ManyIn
from .signals import Floats, SignalSpec
from .store.manifest import Manifest

if TYPE_CHECKING:
    import pandas as pd

Table = dict[str, NDArray[Any]]
_MOST_NOTICES_SHOWN = 20


@dataclass(frozen=True)
class Result(Mapping[str, Table]):
    """The outcome of a run, and a mapping of its collected streams. `result["pwv"]["ptt_ms"]` is a column.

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

    def __contains__(self, stream: object) -> bool:
        return stream in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __bool__(self) -> bool:
        """A run that has collected nothing still has a result."""
        return True

    def to_pandas(self, stream: str) -> pd.DataFrame:
        """Return a collected stream as a DataFrame. Its `attrs["units"]` has the units of the columns.

        Args:
            stream: The name of the stream, such as `beats`.
        """
        import pandas as pd

        table = self[stream]
        described = self.info["streams"].get(stream, {})
        units = described.get("units", {})
        if described.get("kind") == "signal":
            units = {"time_s": "s", **dict(zip(described["channels"], units, strict=True))}
        columns = [name for name in table if name in described.get("types", ()) or table[name].dtype != object]
        frame = pd.DataFrame({name: table[name] for name in columns})
        frame.attrs["units"] = {name: unit for name, unit in units.items() if unit and name in table}
        return frame

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        title = f"{self.info['name']}: {self.status}, {self.info['duration_s']:.1f} s of signal"
        lines = [f"<p><b>{escape(title)}</b></p>", "<table>", _html_row("th", "Stream", "Rows", "Good", "Median")]
        lines += [_html_row("td", name, *self._overview(name)) for name in self]
        lines.append("</table>")
        notices = [f"{each['node']}: {each['text']}" for each in self.info["notices"] if each["level"] != "cleared"]
        lines += [f"<p>{escape(text)}</p>" for text in notices[:_MOST_NOTICES_SHOWN]]
        if len(notices) > _MOST_NOTICES_SHOWN:
            lines.append(f"<p>All {len(notices)} notices are in <code>info['notices']</code>.</p>")
        return "\n".join(lines)

    def _overview(self, stream: str) -> list[str]:
        """How many rows a stream has, how many are good, and the medians of the good ones."""
        table = self[stream]
        described = self.info["streams"].get(stream, {})
        count = len(table["time_s"])
        has_quality = described.get("types", {}).get("ok") == "bool"
        good = table["ok"].astype(bool) if has_quality else np.ones(count, bool)
        medians = []
        for name in described.get("headline", ()):
            values = table[name][good]
            if values.dtype.kind == "f" and np.isfinite(values).any():
                medians.append(f"{name} {np.nanmedian(values):.4g}")
        return [str(count), str(good.sum()) if has_quality else "", ", ".join(medians)]


def _html_row(tag: str, *cells: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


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


def succeeded(result: Result) -> Result:
    """The result, or RunError if a node failed."""
    if result.status == "failed":
        raise RunError(result)
    return result


def event_table(rows: Sequence[Any], spec: EventSpec) -> Table:
    """Rows as columns."""
    table = {name: _column([row[index] for row in rows], name, spec) for index, name in enumerate(spec.row._fields)}
    if spec.row is Marker:
        table["stream"] = np.array([getattr(row, "stream", "") for row in rows], str)
    return table


def signal_rows(times: Floats, segment: int, values: Floats) -> Floats:
    """A copy of some samples, for `signal_table`."""
    return np.column_stack([times, np.full(len(times), segment), values])


def signal_table(chunks: Sequence[Floats], spec: SignalSpec) -> Table:
    """Samples as columns."""
    times, segments, *channels = np.concatenate(chunks or [np.empty((0, 2 + len(spec.channels)))]).T
    return {"time_s": times, "segment": segments.astype(int), **dict(zip(spec.channels, channels, strict=True))}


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
                self._chunks[index].append(signal_rows(times, self._segments[index], values))

    def tables(self) -> dict[str, Table]:
        """Each stream as columns, by the stream's name."""
        tables: dict[str, Table] = {}
        for rows, events in zip(self._rows, self.streams.events, strict=True):
            tables[events.name] = event_table(rows, events.spec)
        for chunks, signal in zip(self._chunks, self.streams.signals, strict=True):
            tables[signal.name] = signal_table(chunks, signal.spec)
        return tables


class EventCollector(Collector):
    """Keeps the event streams alone."""

    streams = ManyIn(kinds=("events",))
