"""Topics and payloads. The spool puts `seq` in front of each payload of a stream."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from urllib.parse import quote

import numpy as np
from pydantic import AwareDatetime, BaseModel, FiniteFloat

from pulsegraph.engine import EventReader, Floats, RunContext, SignalSpec

FORMAT_VERSION = 1
ENVELOPE = ("seq", "utc", "units")
COLUMN_TYPES: dict[str, type] = {"float": float, "int": int, "bool": bool, "str": str}
_BATCH_S = 0.25
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


def topic_of(run: str, stream: str | None = None) -> str:
    """A stream's topic, or else that of the run's status."""
    if stream is None:
        return f"pulsegraph/{_level(run)}/status"
    last = "%73tatus" if stream == "status" else _level(stream)
    return f"pulsegraph/{_level(run)}/{last}"


def _level(name: str) -> str:
    """A name as one level of a topic, with percent signs for whatever MQTT forbids or gives a meaning."""
    return "".join(
        sign if sign.isprintable() and sign not in "/+#%" else quote(sign, "", errors="surrogatepass") for sign in name
    )


class StreamDescription(BaseModel):
    """One stream, in the status."""

    topic: str
    kind: Literal["events", "signal"]
    signal: SignalSpec | None = None
    columns: dict[str, Literal["float", "int", "bool", "str"]] = {}
    units: dict[str, str] = {}
    headline: tuple[str, ...] = ()
    fresh_s: float | None = None


class PublisherStatus(BaseModel):
    """The retained message that tells whether a run is there, and what it publishes."""

    format_version: int
    state: Literal["online", "offline"]
    reason: str | None = None
    run_id: str
    simulated: bool = False
    streams: dict[str, StreamDescription]
    last_seq: dict[str, int] | None = None
    """By topic, once the run has ended."""


class StampedPayload(BaseModel, extra="allow"):
    """What every payload of a stream has."""

    seq: int
    time_s: FiniteFloat
    utc: AwareDatetime | None = None


class WavePayload(StampedPayload):
    """The payload of a signal."""

    first: bool
    gap: str | None
    times_s: list[FiniteFloat]
    values: dict[str, list[float | None]]
    clock_error_s: FiniteFloat | None = None
    """The largest in the batch, where that is not what the signal's description says."""


class RowWriter:
    """Makes the payloads of one event stream."""

    def __init__(self, topic: str, events: EventReader[Any]) -> None:
        spec = events.spec
        self._places = [(name, spec.row._fields.index(name), kind) for name, kind in spec.columns.items()]
        self.topic = topic
        self._units = {name: spec.unit(name) for name in spec.columns if spec.unit(name)}
        self._ending = b',"units":%b' % encode(self._units)
        self.description = {
            "topic": topic,
            "kind": "events",
            "columns": {name: kind.__name__ for name, kind in spec.columns.items()},
            "units": self._units,
            "headline": events.shown,
            "fresh_s": _number(spec.fresh_s),
            "signal": spec.signal and asdict(spec.signal),
        }

    def payload(self, row: Any, start_utc: datetime | None, patient: str = "") -> bytes:
        """One row, as a JSON object. A column that is called `patient` keeps that name for itself."""
        cells = self.cells(row, start_utc)
        whose = b',"patient":%b' % json.dumps(patient).encode() if patient and "patient" not in cells else b""
        return encode(cells)[:-1] + self._ending + whose + b"}"

    def cells(self, row: Any, start_utc: datetime | None) -> dict[str, Any]:
        """One row's time and columns."""
        cells = {name: _cell(row[at], kind) for name, at, kind in self._places}
        return {"utc": utc_text(start_utc, row[0]), **cells}


class WaveWriter:
    """Makes the payloads of one signal, in batches that do not depend on chunking."""

    def __init__(self, topic: str, spec: SignalSpec, run: RunContext) -> None:
        self._spec = spec
        self._run = run
        self.topic = topic
        self._units = dict(zip(spec.channels, spec.units, strict=True))
        self.description = {"topic": topic, "kind": "signal", "signal": asdict(spec)}
        self._size = math.ceil(_BATCH_S * spec.rate_hz)
        self._held = np.empty((0, 1 + len(spec.channels)))
        self._first = True
        self._reached_s = 0.0

    def payloads(self, samples: Floats, gap: str | None, start_utc: datetime | None) -> Iterator[bytes]:
        """The batches that these samples, each a time and its values, complete. A gap adds a short or empty one."""
        held = np.concatenate([self._held, samples])
        whole = len(held) - len(held) % self._size
        for start in range(0, whole, self._size):
            yield self._payload(held[start : start + self._size], None, start_utc)
        self._held = held[whole:]
        if gap is not None:
            yield self._payload(self._held, gap, start_utc)
            self._held = held[:0]
            self._first = True

    def _payload(self, batch: Floats, gap: str | None, start_utc: datetime | None) -> bytes:
        times, *channels = np.where(np.isfinite(batch), batch.astype(object), np.array(None)).T.tolist()
        time_s, self._reached_s = (times[0], times[-1]) if times else (self._reached_s, self._reached_s)
        first = self._first
        self._first = False
        head = {"utc": utc_text(start_utc, time_s), "time_s": time_s, "first": first, "gap": gap, "times_s": times}
        body = {"values": dict(zip(self._units, channels, strict=True)), "units": self._units}
        errors_s = [error_s for _, error_s in self._run.clock_errors.split(self._spec, batch[:, 0])] if times else []
        error_s = max(errors_s, default=self._spec.clock_error_s)
        return encode(head | body | ({} if error_s == self._spec.clock_error_s else {"clock_error_s": error_s}))


def encode(data: dict[str, Any]) -> bytes:
    """Strict, compact JSON."""
    return _ENCODER.encode(data).encode()


def _cell(value: Any, kind: type) -> Any:
    if value is None:
        return None
    return _number(value) if kind is float else kind(value)


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def utc_text(start_utc: datetime | None, time_s: float) -> str | None:
    if start_utc is None:
        return None
    return (start_utc + timedelta(seconds=float(time_s))).astimezone(UTC).isoformat("T", "microseconds")[:-6] + "Z"
