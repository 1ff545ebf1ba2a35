"""How a run's recording is laid out in XDF files. docs/formats.md describes it."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from pulsegraph.engine import SignalSpec, UserError

from ..xdf.chunks import (
    MAGIC,
    StreamHeader,
    Tag,
    XdfChunk,
    encode_chunk,
    encode_xml,
    parse_header,
    parse_xml,
    read_chunks,
)

FOLDER = "recording"
VERSION = 1
_TEXT_STREAMS = {"markers": "Markers", "gaps": "Gaps", "progress": "Progress"}


class RecordingLayout(NamedTuple):
    """What the headers of one file say. Signals have the stream ids from 1, and the streams of text follow."""

    signals: tuple[SignalSpec, ...]
    start_utc: datetime | None = None
    simulated: bool = False
    earlier_until_s: float = -math.inf
    """Nothing in the files before this one is later."""
    lsl_zero_s: float | None = None
    """What LSL's clock read at time 0, if an input has that clock."""

    @property
    def markers(self) -> int:
        return len(self.signals) + 1

    @property
    def gaps(self) -> int:
        return len(self.signals) + 2

    @property
    def progress(self) -> int:
        return len(self.signals) + 3

    def encode(self) -> bytes:
        """The beginning of a file."""
        own = {
            "format_version": VERSION,
            "signal_count": len(self.signals),
            "simulated": self.simulated,
            "earlier_until_s": self.earlier_until_s if self.earlier_until_s > -math.inf else None,
            "lsl_zero_s": self.lsl_zero_s,
        }
        when = {"datetime": self.start_utc.isoformat()} if self.start_utc else {}
        chunks = [MAGIC, encode_xml(Tag.FILE_HEADER, {"version": "1.0", **when, "pulsegraph": json.dumps(own)})]
        headers = [_signal_header(number, spec) for number, spec in enumerate(self.signals, 1)]
        headers += [_header(name, kind, 1, 0, "string") for name, kind in _TEXT_STREAMS.items()]
        for stream, header in enumerate(headers, 1):
            # The offset of zero tells readers that every stream is on one clock already.
            chunks += [encode_xml(Tag.STREAM_HEADER, header, stream), encode_chunk(Tag.CLOCK_OFFSET, bytes(16), stream)]
        return b"".join(chunks)


def numbered_files(folder: Path) -> dict[int, Path]:
    """The files of the recording in a run's folder, in order, by their numbers."""
    return dict(sorted((int(path.stem), path) for path in (folder / FOLDER).glob("*.xdf") if path.stem.isdecimal()))


def file_path(folder: Path, number: int) -> Path:
    """Where the file of that number belongs."""
    return folder / FOLDER / f"{number:05}.xdf"


def read_layout(path: Path) -> tuple[RecordingLayout, dict[int, StreamHeader]] | None:
    """A file's layout and stream headers, or None if they are not whole."""
    with path.open("rb") as file:
        chunks = (each for each in read_chunks(file) if isinstance(each, XdfChunk) and each.tag != Tag.CLOCK_OFFSET)
        try:
            info = parse_xml(next(chunks).content)
            own = json.loads(info.findtext("pulsegraph", ""))
            if own["format_version"] <= VERSION:
                count = own["signal_count"]
                headers = {stream: parse_header(next(chunks).content) for stream in range(1, count + 4)}
                signals = tuple(_spec(headers[stream]) for stream in range(1, count + 1))
                when = info.findtext("datetime")
                earlier_s = own["earlier_until_s"]
                start_utc = datetime.fromisoformat(when) if when else None
                earlier_s = -math.inf if earlier_s is None else earlier_s
                return RecordingLayout(signals, start_utc, own["simulated"], earlier_s, own.get("lsl_zero_s")), headers
        except (StopIteration, ValueError, KeyError, TypeError, UserError):
            return None
    raise UserError(f"{path} has format version {own['format_version']}, which needs a newer pulsegraph.")


def _header(name: str, kind: str, channels: int, rate_hz: float, number_format: str) -> dict[str, Any]:
    return {
        "name": name,
        "type": kind,
        "channel_count": channels,
        "nominal_srate": rate_hz,
        "channel_format": number_format,
    }


def _signal_header(number: int, spec: SignalSpec) -> dict[str, Any]:
    channels = [{"label": label, "unit": unit} for label, unit in zip(spec.channels, spec.units, strict=True)]
    return _header(spec.name or f"signal {number}", "Signal", len(channels), spec.rate_hz, "double64") | {
        "desc": {
            "channels": {"channel": channels},
            "synchronization": {"can_drop_samples": "true"},  # or pyxdf smooths gaps away
            "pulsegraph": json.dumps(asdict(spec), default=float),
        }
    }


def _spec(header: StreamHeader) -> SignalSpec:
    stored = json.loads(header.xml.findtext("desc/pulsegraph", ""))
    known: dict[str, Any] = {each.name: stored[each.name] for each in fields(SignalSpec) if each.name in stored}
    known |= {name: tuple(value) for name, value in known.items() if isinstance(value, list)}
    return SignalSpec(**known)
