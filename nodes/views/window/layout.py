"""What the window shows, worked out from the graph's streams. It is plain data, so it can go to another process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import EventReader, ManyIn, RunContext, SignalReader, SignalSpec, Source, to_jsonable

from .channels import are_pulses, are_r_peaks, channels_of, own_name

HISTORY_S = 120.0
MOST_TRACES = 16
SLOW_S = 30.0
"""Rows that stay fresh this long come by the minute, not by the beat."""
_SLOWEST_WAVE_HZ = 10.0


@dataclass(frozen=True, eq=False)
class StreamInfo:
    """An event stream, as the window knows it.

    Attributes:
        name: The name of the stream.
        node: The name of the node that writes it.
        node_type: That node's type.
        settings: That node's settings.
        row: The name of the rows' class. To test for a class, use `holds`.
        fields: The fields of a row.
        columns: Those of them that fit in a table, with their types.
        headline: The columns to show, the most important first.
        fresh_s: For how long after its time a row may be shown as current.
        units: The unit of each field.
        signal: The signal in which the events were found, if there is just one.
        row_classes: The rows' class and its bases in full. A class itself may exist in the run's process alone.
        channels: For each headline column, the input's channels that it comes from, in words.
    """

    name: str
    node: str
    node_type: str
    settings: Mapping[str, Any]
    row: str
    fields: tuple[str, ...]
    columns: Mapping[str, type]
    headline: tuple[str, ...]
    fresh_s: float
    units: Mapping[str, str]
    signal: SignalSpec | None
    row_classes: tuple[str, ...] = ()
    channels: Mapping[str, str] = field(default_factory=dict)

    def holds(self, row: type) -> bool:
        """Whether the rows are of this class.

        Args:
            row: A row class, such as `Pulse`.
        """
        return _full_name(row) in self.row_classes

    def unit(self, column: str) -> str:
        """A field's unit, or an empty string.

        Args:
            column: The name of the field.
        """
        return self.units.get(column, "")


class TraceInfo(NamedTuple):
    """One waveform: a column of one of the window's input signals."""

    signal: int
    column: int
    name: str
    unit: str
    rate_hz: float
    note: str
    """The node that made it, unless that is a source."""
    beats: str
    """The stream whose beats are marked on it, if any."""
    own_name: str = ""
    """What the input calls the channel."""


@dataclass(frozen=True)
class WindowLayout:
    """All that stays the same for the length of a run."""

    graph: str
    folder: Path | None
    origin: str
    """`simulated`, `live` or `playback`."""
    paced: bool
    start_s: float
    length_s: float | None
    span_s: float
    note: str
    traces: Sequence[TraceInfo]
    hidden_traces: int
    streams: Sequence[StreamInfo]


def describe(run: RunContext, inputs: ManyIn, span_s: float, note: str, most_traces: int = MOST_TRACES) -> WindowLayout:
    """The layout of a window with these inputs."""
    sources = [node for node in run.nodes if isinstance(node, Source)]
    streams = [_stream_info(run, reader) for reader in inputs.events]
    traces = _traces(run, inputs.signals, streams)
    simulated = any(source.details().get("simulated") for source in sources)
    origin = "live" if run.live else "playback"
    return WindowLayout(
        graph=run.graph,
        folder=run.folder and run.folder.resolve(),
        origin="simulated" if simulated else origin,
        paced=run.live or run.realtime,
        start_s=min((getattr(source, "start_s", None) or 0.0 for source in sources), default=0.0),
        length_s=max((source.length_s or 0.0 for source in sources), default=0.0) or None,
        span_s=span_s,
        note=note,
        traces=[trace._replace(own_name=own_name(run, trace.name)) for trace in traces[:most_traces]],
        hidden_traces=len(traces[most_traces:]),
        streams=streams,
    )


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _stream_info(run: RunContext, reader: EventReader[Any]) -> StreamInfo:
    node = run.origin(reader)
    spec = reader.spec
    return StreamInfo(
        name=reader.name,
        node=node.name,
        node_type=node.type_name,
        settings={} if isinstance(node, Source) else to_jsonable(run.about(node).settings),
        row=spec.row.__name__,
        fields=spec.row._fields,
        columns=spec.columns,
        headline=reader.shown,
        fresh_s=spec.fresh_s,
        units={name: spec.unit(name) for name in spec.row._fields},
        signal=spec.signal,
        row_classes=tuple(map(_full_name, spec.row.__mro__)),
        channels={column: channels_of(run, reader, column) for column in reader.shown},
    )


def _traces(run: RunContext, signals: Sequence[SignalReader], streams: Sequence[StreamInfo]) -> list[TraceInfo]:
    """The sources' channels, each replaced by the filtered one that its beats come from, and the end products."""
    found = []
    for index, reader in enumerate(signals):
        origin = run.origin(reader)
        note = "" if isinstance(origin, Source) else origin.name
        for column, (name, unit) in enumerate(zip(reader.spec.channels, reader.spec.units, strict=True)):
            found.append(TraceInfo(index, column, name, unit, reader.spec.rate_hz, note, ""))
    for stream in streams:
        has_beats = are_pulses(stream.fields) or are_r_peaks(stream.fields)
        if has_beats and stream.signal and len(stream.signal.channels) == 1:
            steps = stream.signal.filters
            fitting = [
                (len(filters), -place)
                for place, trace in enumerate(found)
                if (filters := signals[trace.signal].spec.filters) == steps[: len(filters)]
                and trace.name == stream.signal.channels[0]
            ]
            if fitting:
                place = -max(fitting)[1]
                found[place] = found[place]._replace(beats=found[place].beats or stream.name)
    if all(trace.note for trace in found):
        return found
    with_beats = {trace.name: trace for trace in found if trace.beats}
    shown = [trace if trace.beats else with_beats.get(trace.name, trace) for trace in found if not trace.note]
    makers = [about for about in map(run.about, run.nodes) if about.signals or about.events]
    worked_on = {reader.name for about in makers for reader in about.inputs}
    for trace in found:
        final = signals[trace.signal].name not in worked_on and trace.rate_hz >= _SLOWEST_WAVE_HZ
        if trace not in shown and trace.note and (trace.beats or final):
            shown.append(trace)
    return shown
