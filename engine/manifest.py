"""run.json and summary.json: what a run was, and what it found."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.metadata import version
from inspect import getdoc
from typing import Any

import numpy as np
from pydantic import BaseModel, SecretStr

from .context import RunContext
from .events import Events
from .node import Node
from .passwords import STARS, hide_passwords, masked
from .plan import Step
from .scheduler import Failure
from .signals import Signal
from .stream import Stream
from .tasks import Source

FORMAT_VERSION = 1

_SECRET_KEY = re.compile(r"(^|_)(password|token|secret)$", re.IGNORECASE)


def plain(value: Any) -> Any:
    """A value as strict JSON data: null for NaN, lists for arrays, and no passwords."""
    if value is None or type(value) in (int, bool) or (type(value) is str and value.isidentifier()):
        return value
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {str(k): STARS if _is_secret(str(k)) and v is not None else plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, datetime):
        return value.isoformat()
    return STARS if isinstance(value, SecretStr) else hide_passwords(str(masked(value)))


@lru_cache(1024)
def _is_secret(key: str) -> bool:
    return bool(_SECRET_KEY.search(key))


@cache
def software_version() -> str:
    """Looking it up searches every installed package."""
    return version("pulsegraph")


def as_json(data: Any) -> bytes:
    """The content of one of a run's JSON files."""
    text = json.dumps(plain(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return text.encode("utf-8", "backslashreplace")


def counters(node: Node) -> dict[str, Any]:
    """A node's state and counters. `lag_s` is how far its outputs trail the sources."""
    book = node.__engine__
    complete_s = min((stream.watermark for stream in book.streams), default=math.inf)
    if not book.streams and any(cursor.unread for cursor in book.cursors):
        complete_s = min(cursor._next_time_s() for cursor in book.cursors)
    return {
        "state": book.state,
        "rows_in": sum(cursor._position - cursor.lost for cursor in book.cursors),
        "rows_out": sum(stream.count for stream in book.streams),
        "spent_s": round(book.spent_s, 6),
        "lag_s": round(max(node.run.time_s - max(complete_s, 0.0), 0.0), 3),
        "lost": book.lost,
    }


def describe_run(
    run: RunContext, steps: Sequence[Step], params: Mapping[str, Any], status: str, failures: Sequence[Failure]
) -> dict[str, Any]:
    """The content of run.json."""
    details = {node.name: node.details() for node in run.nodes}
    sources = {node.name: details.pop(node.name) for node in run.nodes if isinstance(node, Source)}
    counted = {node.name: counters(node) for node in run.nodes}
    described: dict[str, Any] = plain(
        {
            "format_version": FORMAT_VERSION,
            "software_version": software_version(),
            "name": run.name,
            "status": status,
            "stop_reason": run.stop_reason,
            "live": run.live,
            "start_utc": run.timeline.start_utc,
            "duration_s": max(run.time_s, run.interrupted_s or 0.0),
            "clock": {"utc": datetime.now(UTC), "time_s": _clock_s(run)},
            "options": {"duration_s": run.duration_s, "realtime": run.realtime, "chunk": run.chunk},
            "graph": {
                "name": run.graph,
                "params": _brief(params),
                "nodes": {s.node.name: describe_node(s) for s in steps},
                **run._graph_facts,
                "docs": {s.spec.type: _doc(type(s.node)) for s in steps if isinstance(s.spec.type, str)},
            },
            "gaps": [{"source": name, **gap} for name, each in sources.items() for gap in each.pop("gaps", ())],
            "sources": sources,
            "streams": {stream.name: _stream(stream) for node in run.nodes for stream in node.__engine__.streams},
            "details": {name: each for name, each in details.items() if each},
            "counters": counted,
            "losses": {name: each["lost"] for name, each in counted.items() if each["lost"]},
            "notices": run.notices,
            "errors": failures,
            "run_id": run.run_id,
            "moves": run.moves,
            "time_zone": run.timeline.zone,
        }
    )
    return described


def _doc(kind: type[Node]) -> str:
    return " ".join((getdoc(kind) or "").partition("\n\n")[0].split())


def _clock_s(run: RunContext) -> float | None:
    """The present time on the timeline of a run that keeps pace with the world."""
    if run.live:
        return run.timeline.now()
    return (max(run.time_s, run.resumed_s or 0.0) or None) if run.realtime else None


def describe_node(step: Step) -> dict[str, Any]:
    """A node's type, inputs and settings."""
    inputs = {port: [".".join(filter(None, link)) for link in links] for port, links in step.links.items()}
    kind = step.spec.type if isinstance(step.spec.type, str) else step.node.type_name
    settings = {name.rstrip("_"): value for name, value in step.node.__engine__.settings.items()}
    return {"type": kind, **({"in": inputs} if inputs else {}), **_brief(settings)}


def _brief(value: Any) -> Any:
    """Settings without the samples that were passed from Python."""
    if isinstance(value, Mapping):
        return {key: _brief(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not hasattr(value, "_asdict"):
        return f"<{len(value)} values>" if len(value) > 1000 else [_brief(item) for item in value]
    bulky = hasattr(value, "__array__")
    return f"<{np.size(value)} values>" if bulky and np.ndim(value) else value


def _stream(stream: Stream) -> dict[str, Any]:
    if isinstance(stream, Signal):
        return {"kind": "signal", **asdict(stream.spec)}
    assert isinstance(stream, Events)
    spec = stream.spec
    units = {column: spec.unit(column) for column in spec.columns}
    types = {column: kind.__name__ for column, kind in spec.columns.items()}
    signal = spec.signal and asdict(spec.signal)
    return {"kind": "events", "types": types, "units": units, "headline": stream.shown, "signal": signal}
