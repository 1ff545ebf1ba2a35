"""What OpenSignals' text and HDF5 files share: devices, each with its channels and a counter of its samples."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Marker

from ..blocks import BlockChannel, BlockReader, RecordingBlock, array_channel, placed_track
from ..reader import Damaged, number_in, unique

_MOST_CHANGES = 1000
_MOST_SPARSE = 10  # beyond this many places for each sample, the counter must mean something else


class DeviceChannel(NamedTuple):
    """One input of a device."""

    name: str
    samples: NDArray[Any]
    digital: bool
    other_names: Sequence[str]


class OpenSignalsDevice(NamedTuple):
    """`about` has the header's fields, such as `sampling rate`."""

    about: Mapping[str, Any]
    channels: Sequence[DeviceChannel]
    counter: NDArray[Any] | None


class OpenSignalsReader(BlockReader):
    """Values stay the converter's steps. Samples that the counter skips are a gap, and a digital change is a marker."""

    def _arrange_devices(self, devices: Sequence[OpenSignalsDevice]) -> None:
        channels = [channel for device in devices for channel in device.channels]
        self.check_channels(len(channels))
        names = unique(channel.name for channel in channels)
        others = [other for channel in channels for other in set(channel.other_names)]
        for name, channel in zip(names, channels, strict=True):
            self.aliases |= {other: name for other in channel.other_names if others.count(other) == 1}
        block = RecordingBlock([], 0.0)
        unused = iter(names)
        with self.parsing():
            for device in devices:
                rate_hz = self.check_rate(number_in(str(device.about.get("sampling rate")), float))
                places = self._places(device.counter)
                for channel in device.channels:
                    if places is not None and len(places) != len(channel.samples):
                        raise Damaged(f"{channel.name!r} is not as long as its counter")
                    track = array_channel(next(unused), "", rate_hz, channel.samples)
                    block.tracks.append(track if places is None else placed_track(track, places))
                    block.markers += _changes(track, channel.samples, places) if channel.digital else []
        if len(devices) > 1:
            self.note(f"its {len(devices)} devices are taken to start together. Without a sync cable, they may not.")
        self.arrange([block], _start(devices[0].about))

    def _places(self, counter: NDArray[Any] | None) -> NDArray[np.int64] | None:
        """The number of each sample, or None if none is lost. The counter wraps at 16 or at 32,768, or sticks."""
        if counter is None or len(counter) < 2 or not (known := np.abs(counter) < 2**32).any():
            return None
        span = 1 << int(np.abs(counter[known]).max()).bit_length()
        with np.errstate(all="ignore"):
            steps = np.diff(np.where(known, counter, np.nan)) % span
        steps = np.where(steps >= 1, steps, 1).astype(np.int64)
        if (lost := int(steps.sum()) - len(steps)) == 0:
            return None
        if np.mean(steps == 1) < 0.5 or lost > _MOST_SPARSE * len(steps):
            self.note("its counter nSeq does not count samples, so that lost ones cannot be seen.")
            return None
        doubt = f" The counter wraps at {span}, so a gap may be longer by a multiple of that." if span <= 256 else ""
        self.note(f"by its counter nSeq, {lost:,} samples were lost. They are gaps.{doubt}")
        return np.concatenate([[0], steps.cumsum()])


def _changes(track: BlockChannel, samples: NDArray[Any], places: NDArray[np.int64] | None) -> list[Marker]:
    known = np.flatnonzero(np.isfinite(samples))
    rows = known[1:][samples[known[1:]] != samples[known[:-1]]]
    if len(rows) > _MOST_CHANGES:
        return []
    return [
        Marker(int(row if places is None else places[row]) / track.rate_hz, f"{track.name} {samples[row]:g}")
        for row in rows
    ]


def _start(about: Mapping[str, Any]) -> datetime | None:
    """No field is padded with zeros: 9:3:5.69 has 69 ms."""
    text = f"{about.get('date')} {about.get('time')}"
    if not (found := re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d?):(\d\d?)(?:\.(\d{1,3}))?", text)):
        return None
    year, month, day, hour, minute, second, milli = (int(each or 0) for each in found.groups())
    try:
        return datetime(year, month, day, hour, minute, second, 1000 * milli)
    except ValueError:
        return None
