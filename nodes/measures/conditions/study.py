"""A study's own result for one condition. A new node like the study's is given that condition's part of its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from pulsegraph.engine import EventIn, EventOut, Graph, ManyIn, ManyOut, Node, SignalIn, Source

from ...formats.conditions import Condition
from .stored import StoredRows, StoredSamples

StoredStream = StoredRows | StoredSamples


class StudyResult(NamedTuple):
    """What a study found in one condition, or why it was not analysed."""

    summary: dict[str, Any]
    details: dict[str, Any]
    reason: str = ""


def readers_by_port(node: Node) -> dict[str, list[Any]]:
    """The readers of each input that is connected."""
    ports = {name: port for name, port in vars(node).items() if isinstance(port, EventIn | SignalIn | ManyIn)}
    return {
        name: [*port.signals, *port.events] if isinstance(port, ManyIn) else [port]
        for name, port in ports.items()
        if port.connected and hasattr(type(node), name)
    }


def study_result(study: Node, inputs: Mapping[str, list[StoredStream]], condition: Condition) -> StudyResult:
    """Run the study on one condition. `inputs` has the streams of each of its ports."""
    if any(stream.from_s > condition.start_s for streams in inputs.values() for stream in streams):
        return StudyResult({}, {}, "too long before the end of the run; analyse it by itself with start_s and end_s")
    graph = Graph(study.run.graph)
    links: dict[str, list[str]] = {}
    for port, streams in inputs.items():
        for number, stream in enumerate(streams, 1):
            name = f"{study.name} {port} {number}"
            graph.add(name, _source_of(stream, condition))
            links.setdefault(port, []).append(name)
    settings = dict(study.run.about(study).settings)
    if "start_s" in settings:
        settings["start_s"] = condition.start_s
    result = graph.add(study.name, type(study), links, **settings).run(collect=(), log=False)
    return StudyResult(result.summary.get(study.name, {}), result.info["details"].get(study.name, {}))


def _source_of(stream: StoredStream, condition: Condition) -> type[Source]:
    if isinstance(stream, StoredRows):
        return _row_source(stream, condition)
    return _sample_source(stream, condition)


def _row_source(stream: StoredRows, condition: Condition) -> type[Source]:
    class RowSource(Source):
        out: EventOut[Any] = EventOut()

        def setup(self) -> None:
            self.out.declare(stream.spec)

        async def produce(self) -> None:
            for row in stream.rows:
                if condition.start_s <= row.time_s < condition.end_s:
                    self.out.emit(row)
            await self.deliver(condition.end_s)

    return RowSource


def _sample_source(stream: StoredSamples, condition: Condition) -> type[Source]:
    class SampleSource(Source):
        out = ManyOut()

        def setup(self) -> None:
            self._signal = self.out.add(stream.spec)

        async def produce(self) -> None:
            for times, values in stream.segments(condition.start_s, condition.end_s):
                self._signal.write(times, values)
                self._signal.gap("gap")
            await self.deliver(condition.end_s)

    return SampleSource
