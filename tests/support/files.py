"""Helpers for the tests of the file readers: reading a whole file, and writing small ones."""

import struct
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Marker
from pulsegraph.nodes.formats.batch import Gap, Idle, Samples
from pulsegraph.nodes.formats.detect import open_reader
from pulsegraph.nodes.formats.reader import Hints, Reader
from pulsegraph.nodes.formats.xdf.chunks import MAGIC, Tag, encode_chunk, encode_xml


class Channel(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    unit: str
    rate_hz: float
    gaps: list
    """The time of the last sample before each gap, and its reason."""


class Content(NamedTuple):
    reader: Reader
    channels: dict
    markers: list

    def __getitem__(self, name):
        return self.channels[name]

    @property
    def notes(self):
        return " ".join(self.reader.notes.values())


def read(path, **hints):
    """All of a file. Checks on the way that each stream's times only rise."""
    reader = open_reader(path, Hints(**hints))
    items = [
        item
        for batch in reader.read({i: range(len(s.channels)) for i, s in enumerate(reader.streams)})
        for item in batch
    ]
    channels = {}
    for index, spec in enumerate(reader.streams):
        times, values, gaps, reached = [np.empty(0)], [np.empty((0, len(spec.channels)))], [], 0.0
        for item in (item for item in items if not isinstance(item, Marker) and item.stream == index):
            if isinstance(item, Samples) and len(item.times):
                assert item.times[0] >= reached and np.isfinite(item.times).all() and (np.diff(item.times) >= 0).all()
                times.append(item.times)
                values.append(item.values)
                reached = item.times[-1]
            elif isinstance(item, Idle):
                reached = max(reached, item.time_s)
            elif isinstance(item, Gap) and len(times) > 1 and (not gaps or gaps[-1][0] != times[-1][-1]):
                gaps.append((times[-1][-1], item.reason))
        for name, unit, column in zip(spec.channels, spec.units, np.concatenate(values).T, strict=True):
            channels[name] = Channel(np.concatenate(times), column, unit, spec.rate_hz, gaps)
    return Content(reader, channels, [item for item in items if isinstance(item, Marker)])


def saved(folder, content, name="file"):
    """A file without a telling extension."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def wave(count, rate_hz=100.0, phase=0.0):
    """Something like a pulse, to three decimals."""
    angle = 2 * np.pi * 1.2 * np.arange(count) / rate_hz + phase
    return np.round(2 + np.sin(angle) + 0.4 * np.sin(2 * angle + 1), 3)


def labchart_block(columns, interval="0.01 s", units=("V", "mV"), day=45000.5, comments=None, first_s=0.0, step_s=0.01):
    """One block of a LabChart text export, with the channels Pulse and ECG."""
    head = [
        f"Interval=\t{interval}",
        f"ExcelDateTime=\t{day:.16e}\t03/15/23 12:00:00.000000",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "ChannelTitle=\tPulse\tECG",
        "Range=\t" + "\t".join(f"10.000 {unit}" for unit in units),
    ]
    rows = [
        "\t".join([f"{first_s + row * step_s:.7g}", *(f"{value:.7g}".replace("nan", "NaN") for value in values)])
        + (f"\t{comments[row]} " if row in (comments or {}) else "")
        for row, values in enumerate(zip(*columns, strict=True))
    ]
    return "\r\n".join([*head, *rows, ""])


def cfwb(frames, code, timed=0, scale=1.0, offset=0.0, count=None, channels=2):
    """A LabChart binary export at 200 Hz, with the channels Pulse and ECG."""
    size = len(frames) if count is None else count
    head = struct.pack("<4sid5i2d4i", b"CFWB", 1, 0.005, 2024, 3, 1, 9, 30, 15.5, 0.5, channels, size, timed, code)
    titles = [struct.pack("<32s32s4d", name, b"\xb5V", scale, offset, 1, -1) for name in (b"Pulse", b"ECG")]
    return head + b"".join(titles) + np.asarray(frames, {1: "<f8", 2: "<f4", 3: "<i2"}[code]).tobytes()


def xdf_header(stream, name, count, rate_hz, kind="double64", labels=()):
    """A stream header."""
    fields = {"name": name, "type": "", "channel_count": count, "nominal_srate": rate_hz, "channel_format": kind}
    desc = {"channels": {"channel": [{"label": label, "unit": "V"} for label in labels]}}
    return encode_xml(Tag.STREAM_HEADER, fields | {"desc": desc}, stream)


def xdf_offset(stream, time_s, offset_s):
    """A clock offset."""
    return encode_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", time_s, offset_s), stream)


def xdf(*chunks):
    """An XDF file."""
    return b"".join([MAGIC, encode_xml(Tag.FILE_HEADER, {"version": "1.0"}), *chunks])
