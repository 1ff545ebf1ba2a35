"""How a run's recording is laid out in XDF files. docs/formats.md describes it."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from pulsegraph.engine import SignalSpec, UserError

from ..xdf.chunks import (
    MAGIC,
    SIGNATURE,
    StreamHeader,
    Tag,
    XdfChunk,
    encode_chunk,
    encode_xml,
    parse_header,
    parse_xml,
    read_chunks,
    split_chunks,
)
from .packed import PACKED, PLAIN, open_recording
from .stretches import CHECKSUM_BYTES, CheckedStretch, read_stretches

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
    earlier_size: int = 0
    """The bytes in the file before this one, or 0 if that is not known."""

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
            "earlier_file_bytes": self.earlier_size,
            "checksum": "crc32",
        }
        when = {"datetime": self.start_utc.isoformat()} if self.start_utc else {}
        chunks = [MAGIC, encode_xml(Tag.FILE_HEADER, {"version": "1.0", **when, "pulsegraph": json.dumps(own)})]
        headers = [_signal_header(number, spec) for number, spec in enumerate(self.signals, 1)]
        headers += [_header(name, kind, 1, 0, "string") for name, kind in _TEXT_STREAMS.items()]
        for stream, header in enumerate(headers, 1):
            # The offset of zero tells readers that every stream is on one clock already.
            chunks += [encode_xml(Tag.STREAM_HEADER, header, stream), encode_chunk(Tag.CLOCK_OFFSET, bytes(16), stream)]
        return b"".join(chunks)


class FileHeaders(NamedTuple):
    """The beginning of one file, as it was read."""

    layout: RecordingLayout
    streams: dict[int, StreamHeader]
    has_checksums: bool
    data_offset: int
    """All before it is headers, and in a file with checksums their first copy."""


def encode_header_copy(headers: bytes) -> bytes:
    """A chunk that other readers skip, from which the beginning of a file can be read if that is damaged."""
    return encode_chunk(Tag.BOUNDARY, headers)


def numbered_files(folder: Path) -> dict[int, Path]:
    """The files of the recording in a run's folder, in order, by their numbers. Of both forms, the plain one."""
    paths = sorted((folder / FOLDER).glob("*.xdf*"), key=lambda path: path.suffix == PLAIN)
    files = {int(path.stem): path for path in paths if path.stem.isdecimal() and path.suffix in (PLAIN, PACKED)}
    return dict(sorted(files.items()))


def file_path(folder: Path, number: int) -> Path:
    """Where the file of that number belongs."""
    return folder / FOLDER / f"{number:05}{PLAIN}"


def read_headers(path: Path) -> FileHeaders | None:
    """A file's headers, or None if they are not whole. Raises UserError for a newer format."""
    with open_recording(path) as file:
        unchecked = _parse_headers(file)
        if isinstance(unchecked, FileHeaders) and not unchecked.has_checksums:
            return unchecked
        copy = next(_checked_headers(file), b"")
    checked = _parse_headers(io.BytesIO(copy))
    if isinstance(checked, FileHeaders):
        return checked._replace(data_offset=len(copy) + len(encode_header_copy(copy)) + 2 * CHECKSUM_BYTES)
    version = checked or unchecked
    if isinstance(version, int):
        raise UserError(f"{path} has format version {version}, which needs a newer pulsegraph.")
    return None


def _checked_headers(file: BinaryIO) -> Iterator[bytes]:
    """The beginning of a file and its copies, as far as they match their checksums."""
    for stretch in read_stretches(file):
        if not isinstance(stretch, CheckedStretch):
            continue
        if stretch.offset == 0:
            yield stretch.data
        else:
            yield from (chunk.content for chunk in split_chunks(stretch.data) if chunk.tag == Tag.BOUNDARY)


def _parse_headers(file: BinaryIO) -> FileHeaders | int | None:
    """Of a newer format, only its version."""
    chunks = (each for each in read_chunks(file) if isinstance(each, XdfChunk) and each.tag != Tag.CLOCK_OFFSET)
    try:
        info = parse_xml(next(chunks).content)
        own = json.loads(info.findtext("pulsegraph", ""))
        if own["format_version"] > VERSION:
            return int(own["format_version"])
        count = own["signal_count"]
        if count < 1:
            return None
        streams = {}
        size = 0
        for stream in range(1, count + 1 + len(_TEXT_STREAMS)):
            chunk = next(chunks)
            streams[stream] = parse_header(chunk.content)
            size = chunk.end
        when = info.findtext("datetime")
        earlier_s = own["earlier_until_s"]
        layout = RecordingLayout(
            signals=tuple(_spec(streams[stream]) for stream in range(1, count + 1)),
            start_utc=datetime.fromisoformat(when) if when else None,
            simulated=own["simulated"],
            earlier_until_s=-math.inf if earlier_s is None else earlier_s,
            lsl_zero_s=own.get("lsl_zero_s"),
            earlier_size=own.get("earlier_file_bytes", 0),
        )
    except (StopIteration, ValueError, KeyError, TypeError, UserError):
        return None
    # Either sign is enough, since damage may have taken the other.
    following = next(chunks, None)
    checksum_follows = following is not None and following.tag == Tag.BOUNDARY and _has_prefix(following.content)
    return FileHeaders(layout, streams, "checksum" in own or checksum_follows, size)


def _has_prefix(boundary: bytes) -> bool:
    return boundary.endswith(SIGNATURE) and not boundary.startswith(SIGNATURE)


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
    spec = SignalSpec(**known)
    if spec.rate_hz != header.rate_hz or not len(spec.channels) == len(spec.units) == header.channel_count:
        raise ValueError("a header contradicts itself")
    return spec
