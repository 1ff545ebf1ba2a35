"""The chunks of an XDF 1.0 file (https://github.com/sccn/xdf), read one at a time and written whole.

pyxdf loads a file into memory in one go, cannot write, and gives wrong values for a torn chunk; hence this module.
"""

import math
import os
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from pulsegraph.engine import Floats, UserError

MAGIC = b"XDF:"
SIGNATURE = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
_FORMATS = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_STAMPED = 8
_SEARCH_BYTES = 1 << 16


class Tag(IntEnum):
    """The kinds of chunk."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


_OF_A_STREAM = (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.FOOTER)


class XdfChunk(NamedTuple):
    """A whole chunk. `stream` is 0 for a kind that has none, and `end` is the offset of the next chunk."""

    tag: int
    stream: int
    content: bytes
    end: int


class Damage(NamedTuple):
    """Bytes that are no whole chunk. They reach to the next boundary chunk, or to the end of the file."""

    offset: int
    size: int
    at_end: bool


class StreamHeader(NamedTuple):
    """What a stream holds. A channel that the header does not describe has an empty label and unit."""

    name: str
    type: str
    channel_count: int
    rate_hz: float
    format: str
    labels: tuple[str, ...]
    units: tuple[str, ...]
    xml: ElementTree.Element


def read_chunks(file: BinaryIO) -> Iterator[XdfChunk | Damage]:
    """The chunks that a file holds when this is called, and the damage between and after them."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    magic = file.read(len(MAGIC))
    if not MAGIC.startswith(magic):
        raise UserError("this is not an XDF file: it does not begin with `XDF:`.")
    offset = len(MAGIC) if magic == MAGIC else 0
    while offset < size:
        if chunk := read_chunk(file, offset, size):
            offset = chunk.end
            yield chunk
        else:
            end = next(boundary_ends(file, offset, size), size)
            yield Damage(offset, end - offset, end == size)
            offset = end


def split_chunks(data: bytes) -> Iterator[XdfChunk]:
    """The chunks in bytes that are known to be whole ones."""
    end = 0
    while end < len(data):
        length, start = _varint(data, end)
        end = start + length
        tag = int.from_bytes(data[start : start + 2], "little")
        lead = 6 if tag in _OF_A_STREAM else 2
        stream = int.from_bytes(data[start + 2 : start + lead], "little")
        yield XdfChunk(tag, stream, data[start + lead : end], end)


def boundary_ends(file: BinaryIO, offset: int, size: int, signature: bytes = SIGNATURE) -> Iterator[int]:
    """Where each boundary's signature ends, between `offset` and `size`. The caller may use the file meanwhile."""
    for start in range(offset, size, _SEARCH_BYTES):
        file.seek(start)
        block = file.read(min(_SEARCH_BYTES + len(signature) - 1, size - start))
        found = block.find(signature)
        while found >= 0:
            yield start + found + len(signature)
            found = block.find(signature, found + len(signature))


def parse_xml(content: bytes) -> ElementTree.Element:
    """The content of a header or a footer."""
    try:
        return ElementTree.fromstring(content.decode("utf-8", "replace"))
    except ElementTree.ParseError as error:
        raise ValueError(f"a header is not XML: {error}") from None


def parse_header(content: bytes) -> StreamHeader:
    """The content of a stream header. Like the decoders, it raises ValueError if that is malformed."""
    xml = parse_xml(content)
    count = int(xml.findtext("channel_count", ""))
    rate_hz = float(xml.findtext("nominal_srate", ""))
    kind = xml.findtext("channel_format", "").strip()
    if not 0 <= count <= 1_000_000 or not 0 <= rate_hz < math.inf or kind not in (*_FORMATS, "string"):
        raise ValueError(f"a stream cannot have {count} channels of {kind!r} at {rate_hz} Hz")
    channels = xml.findall("desc/channels/channel")[:count]
    blank = ("",) * (count - len(channels))
    labels = tuple(each.findtext("label", "").strip() or each.findtext("name", "") for each in channels) + blank
    units = tuple(each.findtext("unit", "") for each in channels) + blank
    return StreamHeader(xml.findtext("name", ""), xml.findtext("type", ""), count, rate_hz, kind, labels, units, xml)


def decode_numbers(content: bytes, header: StreamHeader, previous_s: float = 0.0) -> tuple[Floats, Floats]:
    """The times and values (samples by channels) of a samples chunk. `previous_s` is the stream's last time."""
    count, start = _varint(content, 0)
    layout = stamped_layout(_FORMATS[header.format], header.channel_count)
    if len(content) - start == count * layout.itemsize:
        rows = np.frombuffer(content, layout, count, start)
        if (rows["flag"] == _STAMPED).all():
            return rows["time"].astype(np.float64), rows["values"].astype(np.float64)
    times = []
    pieces = []
    width = layout["values"].itemsize
    for _ in range(count):
        previous_s, start = _stamp(content, start, header, previous_s)
        times.append(previous_s)
        pieces.append(content[start : start + width])
        start += width
    if start != len(content):
        raise ValueError("a chunk's length does not fit its samples")
    values = np.frombuffer(b"".join(pieces), _FORMATS[header.format]).reshape(count, header.channel_count)
    return np.array(times, np.float64), values.astype(np.float64)


def decode_texts(content: bytes, header: StreamHeader, previous_s: float = 0.0) -> tuple[Floats, list[list[str]]]:
    """The times and texts of a samples chunk of a `string` stream."""
    count, start = _varint(content, 0)
    times = []
    rows: list[list[str]] = []
    for _ in range(count):
        previous_s, start = _stamp(content, start, header, previous_s)
        times.append(previous_s)
        rows.append([])
        for _ in range(header.channel_count):
            length, start = _varint(content, start)
            rows[-1].append(content[start : start + length].decode("utf-8", "replace"))
            start += length
    if start != len(content):
        raise ValueError("a chunk's length does not fit its samples")
    return np.array(times, np.float64), rows


def decode_offset(content: bytes) -> tuple[float, float]:
    """When a clock offset was measured, and the offset, in seconds."""
    if len(content) != 16:
        raise ValueError("a clock offset is not two numbers")
    measured_s, offset_s = struct.unpack("<dd", content)
    return measured_s, offset_s


def encode_chunk(tag: Tag, content: bytes, stream: int = 0) -> bytes:
    """A chunk around any content."""
    head = struct.pack("<HI", tag, stream) if tag in _OF_A_STREAM else struct.pack("<H", tag)
    return _as_varint(len(head) + len(content)) + head + content


def encode_boundary(prefix: bytes = b"") -> bytes:
    """The chunk from which a reader goes on after damage. Readers skip any `prefix` before its signature."""
    return encode_chunk(Tag.BOUNDARY, prefix + SIGNATURE)


def encode_xml(tag: Tag, fields: Mapping[str, Any], stream: int = 0) -> bytes:
    """A header or a footer. A mapping becomes nested elements, and a list repeats its element."""
    text = ElementTree.tostring(_element("info", fields), "unicode")
    return encode_chunk(tag, b'<?xml version="1.0"?>' + text.encode(), stream)


def encode_numbers(stream: int, times: Floats, values: Floats) -> bytes:
    """A samples chunk of a `double64` stream, with a time on every sample."""
    rows = np.empty(len(times), stamped_layout("<f8", values.shape[1]))
    rows["flag"] = _STAMPED
    rows["time"] = times
    rows["values"] = values
    return encode_chunk(Tag.SAMPLES, _as_varint(len(rows)) + rows.tobytes(), stream)


def encode_texts(stream: int, rows: Sequence[tuple[float, str]]) -> bytes:
    """A samples chunk of a `string` stream with one channel."""
    encoded = [(time_s, text.encode("utf-8", "replace")) for time_s, text in rows]
    samples = (struct.pack("<Bd", _STAMPED, time_s) + _as_varint(len(text)) + text for time_s, text in encoded)
    return encode_chunk(Tag.SAMPLES, _as_varint(len(rows)) + b"".join(samples), stream)


def read_chunk(file: BinaryIO, offset: int, size: int) -> XdfChunk | None:
    """The chunk at an offset in a file of that size, or None if no whole chunk begins there."""
    file.seek(offset)
    head = file.read(15)
    try:
        length, start = _varint(head, 0)
    except ValueError:
        return None
    tag = int.from_bytes(head[start : start + 2], "little")
    lead = 6 if tag in _OF_A_STREAM else 2
    if not tag or length < lead or offset + start + length > size:
        return None
    file.seek(offset + start + lead)
    stream = int.from_bytes(head[start + 2 : start + lead], "little")
    return XdfChunk(tag, stream, file.read(length - lead), offset + start + length)


def stamped_layout(kind: str, channels: int) -> np.dtype[np.void]:
    """One sample with its time, as a samples chunk holds it."""
    return np.dtype([("flag", "u1"), ("time", "<f8"), ("values", kind, (channels,))])


def _stamp(content: bytes, start: int, header: StreamHeader, previous_s: float) -> tuple[float, int]:
    flag = content[start] if start < len(content) else None
    if flag == 0:
        return previous_s + (1 / header.rate_hz if header.rate_hz else 0.0), start + 1
    if flag != _STAMPED or start + 9 > len(content):
        raise ValueError("a sample has no proper time")
    return struct.unpack_from("<d", content, start + 1)[0], start + 9


def _varint(content: bytes, start: int) -> tuple[int, int]:
    width = content[start] if start < len(content) else 0
    end = start + 1 + width
    if width not in (1, 4, 8) or end > len(content):
        raise ValueError("a length is malformed")
    return int.from_bytes(content[start + 1 : end], "little"), end


def _as_varint(number: int) -> bytes:
    width = next(width for width in (1, 4, 8) if number < 256**width)
    return bytes([width]) + number.to_bytes(width, "little")


def _element(name: str, value: Any) -> ElementTree.Element:
    element = ElementTree.Element(name)
    if isinstance(value, Mapping):
        for key, item in value.items():
            element.extend([_element(key, each) for each in (item if isinstance(item, list) else [item])])
    else:
        element.text = _NOT_XML.sub("\ufffd", str(value))
    return element
