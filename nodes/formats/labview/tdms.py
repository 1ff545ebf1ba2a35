"""LabVIEW's TDMS files, through npTDMS. They are read whole."""

from __future__ import annotations

import logging
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..blocks import BlockChannel, BlockReader, RecordingBlock, array_channel, unit_factor
from ..reader import MOST_CHANNELS, Format, Hints, Reader, library_call
from ..tables.held_table import HeldTable
from ..tables.layout import Column, Kind
from ..tables.stated_rate import stated_rate

_NAME = "TDMS"
_UNIX_EPOCH = np.datetime64("1970-01-01")
_SECOND = np.timedelta64(1, "s")
_DEFAULT_INTERVAL_S = 1.0  # what LabVIEW writes for values that it knows no rate of


class _TdmsChannel(NamedTuple):
    group: str
    name: str
    samples: np.ndarray
    properties: Mapping[str, Any]
    """Its own, and those of its group and of the file."""

    @property
    def unit(self) -> str:
        return str(self.properties.get("unit_string", ""))

    @property
    def interval_s(self) -> float | None:
        """None unless it is a waveform over time. A spectrum has an increment too."""
        increment = self.properties.get("wf_increment")
        unit = str(self.properties.get("wf_xunit_string") or "s").casefold()
        scale = 1.0 if unit in ("sec", "second", "seconds") else unit_factor(unit, "s")
        if self.samples.dtype.kind == "M" or not isinstance(increment, int | float) or not increment > 0 or not scale:
            return None
        return increment * scale

    @property
    def date(self) -> np.datetime64 | None:
        """A waveform with relative times starts at LabVIEW's time 0, in 1904."""
        start = self.properties.get("wf_start_time")
        return start if isinstance(start, np.datetime64) and start > _UNIX_EPOCH else None


def open_tdms(path: Path, hints: Hints) -> Reader:
    """Waveforms have their own rates and starts. Where there are none, the longest channels are a table's columns."""
    probe = Reader(path, hints)
    probe.format = _NAME
    with probe.parsing():
        every = _load(probe)
    numeric = [each for each in every if each.samples.dtype.kind in "iufbM"]
    if not numeric:
        raise probe.mistake("it holds no channel of numbers.")
    reader: Reader
    if any(each.interval_s not in (None, _DEFAULT_INTERVAL_S) for each in numeric):
        used = [each for each in numeric if each.interval_s]
        reader = _TdmsWaveforms(path, hints, used)
        cause = "are not waveforms with a rate"
    else:
        longest = max(len(each.samples) for each in numeric)
        used = [each for each in numeric if len(each.samples) == longest]
        reader = _TdmsColumns(path, hints, used)
        cause = "are text, or are shorter than the others"
    reader.notes |= probe.notes
    used_names = {(each.group, each.name) for each in used}
    if left_out := [each.name for each in every if (each.group, each.name) not in used_names]:
        reader.note(f"channels that {cause} are left out: {', '.join(left_out):.200}.")
    return reader


class _TdmsWaveforms(BlockReader):
    """A group that begins after the earlier ones have ended is a block."""

    format = _NAME

    def __init__(self, path: Path, hints: Hints, channels: Sequence[_TdmsChannel]) -> None:
        super().__init__(path, hints)
        dates = [each.date for each in channels if each.date is not None]
        origin = min(dates, default=None)
        if 0 < len(dates) < len(channels):
            self.note("some channels have no start time. They are taken to start with the earliest of the others.")
        groups: dict[str, list[BlockChannel]] = {}
        for channel in channels:
            groups.setdefault(channel.group, []).append(self._track(channel, origin))
        blocks = [_block(part) for part in _simultaneous(groups)]
        _mark_unbroken(blocks)
        if not hints.block:
            self._check_offsets(blocks)
        date = None if origin is None else origin.astype("datetime64[us]").item()
        self.arrange(blocks, date.replace(tzinfo=UTC) if isinstance(date, datetime) else None)

    def _track(self, channel: _TdmsChannel, origin: np.datetime64 | None) -> BlockChannel:
        """Its offset counts from the origin."""
        assert channel.interval_s
        offset = channel.properties.get("wf_start_offset")
        offset_s = float(offset) if isinstance(offset, int | float) and np.isfinite(offset) else 0.0
        if origin is not None and channel.date is not None:
            offset_s += float((channel.date - origin) / _SECOND)
        rate_hz = self.check_rate(1 / channel.interval_s)
        return array_channel(channel.name, channel.unit, rate_hz, channel.samples, offset_s)

    def _check_offsets(self, blocks: Sequence[RecordingBlock]) -> None:
        offsets_s: dict[str, float] = {}
        for track in (track for block in blocks for track in block.tracks):
            if abs(offsets_s.setdefault(track.name, track.offset_s) - track.offset_s) > 0.5 / track.rate_hz:
                cause = f"{track.name!r} starts at another time within each of its {len(blocks)} blocks"
                raise self.mistake(f"{cause}. Read one with block=N.", "block")


class _TdmsColumns(HeldTable):
    """Equally long channels without a rate of their own. One of them may be the time."""

    format = _NAME

    def __init__(self, path: Path, hints: Hints, channels: Sequence[_TdmsChannel]) -> None:
        super().__init__(path, hints)
        self.check_channels(len(channels))
        names = _distinct_names([(each.group, each.name) for each in channels])
        columns = []
        arrays = []
        for name, channel in zip(names, channels, strict=True):
            if channel.samples.dtype.kind == "M":
                columns.append(Column(name, kind=Kind.CLOCK))
                arrays.append((channel.samples - _UNIX_EPOCH) / _SECOND)
            else:
                columns.append(Column(name, channel.unit))
                arrays.append(channel.samples)
        self._arrays = arrays
        properties = {f"{key}: {value}" for each in channels for key, value in each.properties.items()}
        self.arrange(columns, stated_rate(sorted(properties), self), hints.block)


def _simultaneous(groups: Mapping[str, list[BlockChannel]]) -> list[dict[str, list[BlockChannel]]]:
    """The groups in the order of their starts, with those together that overlap in time."""
    parts: list[dict[str, list[BlockChannel]]] = []
    end_s = -np.inf
    for name, tracks in sorted(groups.items(), key=lambda item: min(track.offset_s for track in item[1])):
        if min(track.offset_s for track in tracks) > end_s:
            parts.append({})
        parts[-1][name] = tracks
        end_s = max(end_s, *(track.offset_s + (track.size - 0.5) / track.rate_hz for track in tracks))
    return parts


def _block(groups: Mapping[str, list[BlockChannel]]) -> RecordingBlock:
    tracks = [track for own in groups.values() for track in own]
    names = _distinct_names([(group, track.name) for group, own in groups.items() for track in own])
    start_s = min(track.offset_s for track in tracks)
    renamed = [
        track._replace(name=name, offset_s=round(track.offset_s - start_s, 9))
        for name, track in zip(names, tracks, strict=True)
    ]
    return RecordingBlock(renamed, start_s)


def _mark_unbroken(blocks: Sequence[RecordingBlock]) -> None:
    """LabVIEW can begin a group at each write, with no break in the sampling."""
    for index, block in enumerate(blocks[1:]):
        before = blocks[index]
        assert before.start_s is not None and block.start_s is not None
        end_s = before.start_s + before.length_s
        half_period_s = 0.5 / max(track.rate_hz for track in block.tracks)
        if block.start_s < end_s + half_period_s:
            block.start_s = end_s
            block.follows = True


def _distinct_names(channels: Sequence[tuple[str, str]]) -> list[str]:
    """For groups and names: each name, with its group before it if another group has that name too."""
    counts = Counter(name for _, name in channels)
    return [f"{group} {name}" if counts[name] > 1 else name for group, name in channels]


def _load(reader: Reader) -> list[_TdmsChannel]:
    """The channels that have values, scaled as the file says."""
    from nptdms import TdmsFile

    reader.check_size(reader.path.stat().st_size, "it")
    # Given a path, npTDMS would trust a .tdms_index file beside it, which may be out of date.
    with reader.path.open("rb") as stream, _logged_as_notes(reader), library_call(), TdmsFile.open(stream) as file:
        found = [(group, each) for group in file.groups() for each in group.channels() if len(each)]
        reader.check_size(sum(8 * len(each) for _, each in found), "it")
        if len({each.name for _, each in found}) > MOST_CHANNELS:
            reader.check_channels(len(found))
        return [
            _TdmsChannel(group.name, each.name, each[:], {**file.properties, **group.properties, **each.properties})
            for group, each in found
        ]


@contextmanager
def _logged_as_notes(reader: Reader) -> Iterator[None]:
    """npTDMS prints its warnings, such as that a file is cut short or that a scale is unknown."""

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            reader.note(f"npTDMS warns: {record.getMessage():.200}", str(record.msg))
        return False

    from nptdms.log import log_manager

    log_manager.console_handler.addFilter(keep)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        log_manager.console_handler.removeFilter(keep)


FORMAT = Format("LabVIEW TDMS", lambda head: head.data.startswith(b"TDSm"), open_tdms)
