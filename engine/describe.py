"""Describes a run's graph, streams and counters, for run.json."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from inspect import getdoc
from typing import Any

import numpy as np

from .context import RunContext
from .events import Events
from .jsonable import to_jsonable
from .node import Node
from .plan import Step
from .signals import Signal
from .store.manifest import FORMAT_VERSION, Manifest
from .stream import Stream
from .tasks import Source

_LONGEST_LIST = 1000


@cache
def software_version() -> str:
    """Looking it up searches every installed package."""
    return version("pulsegraph")


def describe_run(
    run: RunContext,
    steps: Sequence[Step],
    params: Mapping[str, Any],
    graph_facts: Mapping[str, Any],
    details: dict[str, dict[str, Any]],
) -> Manifest:
    """The manifest of a run that is still going and has no errors. `details` has what each node says of itself."""
    sources = {node.name: details[node.name] for node in run.nodes if isinstance(node, Source)}
    gaps = []
    for name, source in sources.items():
        gaps += [{"source": name, **gap} for gap in source.pop("gaps", ())]
    counters = {node.name: _counters(node) for node in run.nodes}
    manifest: Manifest = to_jsonable(
        {
            "format_version": FORMAT_VERSION,
            "software_version": software_version(),
            "name": run.name,
            "status": "running",
            "stop_reason": run.stop_reason,
            "live": run.live,
            "start_utc": run.timeline.start_utc,
            "duration_s": max(run.time_s, run.interrupted_s or 0.0),
            "clock": {"utc": datetime.now(UTC), "time_s": _clock_s(run)},
            "options": {"duration_s": run.duration_s, "realtime": run.realtime, "chunk": run.chunk},
            "graph": {
                "name": run.graph,
                "params": _without_samples(params),
                "nodes": {step.node.name: describe_node(step) for step in steps},
                **graph_facts,
                "docs": {step.spec.type: _purpose(step.node) for step in steps if isinstance(step.spec.type, str)},
            },
            "gaps": gaps,
            "sources": sources,
            "streams": {each.name: _describe_stream(each) for node in run.nodes for each in node.__engine__.streams},
            "details": {name: each for name, each in details.items() if each and name not in sources},
            "counters": counters,
            "losses": {name: each["lost"] for name, each in counters.items() if each["lost"]},
            "notices": run.notices,
            "errors": [],
            "run_id": run.run_id,
            "moves": run.moves,
            "time_zone": run.timeline.zone,
            **({"participant": run.participant} if run.participant else {}),
            **({"changes": run._change_log.changes} if run._change_log.changes else {}),
        }
    )
    return manifest


def describe_node(step: Step) -> dict[str, Any]:
    """A node's type, inputs and settings."""
    described: dict[str, Any] = {"type": step.spec.type if isinstance(step.spec.type, str) else step.node.type_name}
    for port, links in step.links.items():
        for link in links:
            reference = ".".join(filter(None, [link.node, link.port, link.channel]))
            described.setdefault("in", {}).setdefault(link.name or port, []).append(reference)
    for name, value in step.node.__engine__.settings.items():
        described[name.rstrip("_")] = _without_samples(value)
    return described


def _counters(node: Node) -> dict[str, Any]:
    """`lag_s` is how far the node trails the sources."""
    state = node.__engine__
    return {
        "state": state.state,
        "rows_in": sum(cursor._position - cursor.lost for cursor in state.cursors),
        "rows_out": sum(stream.count for stream in state.streams),
        "spent_s": round(state.spent_s, 6),
        "lag_s": round(max(node.run.time_s - max(_complete_s(node), 0.0), 0.0), 3),
        "lost": state.lost,
    }


def _complete_s(node: Node) -> float:
    """The time up to which a node has done its work. One that has been cut off has no work left."""
    state = node.__engine__
    if state.streams:
        return min(stream.watermark for stream in state.streams)
    attached = [cursor for cursor in state.cursors if cursor in cursor._stream._cursors]
    return min((cursor._next_time_s() for cursor in attached), default=math.inf)


def _purpose(node: Node) -> str:
    first_paragraph = (getdoc(type(node)) or "").partition("\n\n")[0]
    return " ".join(first_paragraph.split())


def _clock_s(run: RunContext) -> float | None:
    """The present time on the timeline of a run that keeps pace with the world."""
    if run.live:
        return run.timeline.now()
    if run.realtime:
        return max(run.time_s, run.resumed_s or 0.0) or None
    return None


def _without_samples(value: Any) -> Any:
    """Settings with a count in place of the samples that were passed from Python."""
    if isinstance(value, Mapping):
        return {key: _without_samples(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not hasattr(value, "_asdict"):
        if len(value) > _LONGEST_LIST:
            return f"<{len(value)} values>"
        return [_without_samples(item) for item in value]
    if hasattr(value, "__array__") and np.ndim(value):
        return f"<{np.size(value)} values>"
    return value


def _describe_stream(stream: Stream) -> dict[str, Any]:
    if isinstance(stream, Signal):
        return {"kind": "signal", **asdict(stream.spec)}
    assert isinstance(stream, Events)
    spec = stream.spec
    return {
        "kind": "events",
        "types": {column: kind.__name__ for column, kind in spec.columns.items()},
        "units": {column: spec.unit(column) for column in spec.columns},
        "headline": stream.shown,
        "signal": asdict(spec.signal) if spec.signal else None,
    }
