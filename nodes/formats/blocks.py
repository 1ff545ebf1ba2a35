"""Recordings made of evenly sampled blocks, whose channels can be read from any sample on."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsegraph.engine import Floats, Marker, SignalSpec

from .batch import Batch, Gap, Idle, Item, Samples, Wanted
from .reader import MOST_BLOCKS, MOST_LENGTH_S, Extent, Reader, unique

NEW_BLOCK = "new block"
# A lone channel needs long batches, or Python's share of the work shows. Up to four channels share that room.
_BATCH_SAMPLES = 1 << 18
_SHARED_BY = 4
_BATCH_VALUES = 1 << 20
_MOST_RATIO = 1000
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}


class BlockChannel(NamedTuple):
    """One channel in one block."""

    name: str
    unit: str
    rate_hz: float
    size: int
    load: Callable[[int, int], NDArray[Any]]
    """The values from one sample up to another."""
    offset_s: float = 0.0
    """How long after the block's start it begins. That must be the same in every block."""


def array_channel(name: str, unit: str, rate_hz: float, samples: NDArray[Any], offset_s: float = 0.0) -> BlockChannel:
    """A channel whose samples are at hand."""
    return BlockChannel(name, unit, rate_hz, len(samples), lambda start, stop: samples[start:stop], offset_s)


def placed_track(track: BlockChannel, places: NDArray[np.int64]) -> BlockChannel:
    """A channel that lacks some samples. `places` are the rising numbers, from 0, of those that it has."""

    def load(start: int, stop: int) -> Floats:
        low, high = places.searchsorted([start, stop]).tolist()
        values = np.full(stop - start, np.nan)
        values[places[low:high] - start] = track.load(low, high)
        return values

    return track._replace(size=int(places[-1]) + 1, load=load)


def part_of(track: BlockChannel, start: int, stop: int) -> BlockChannel:
    """A stretch of a channel, for a block of its own."""
    return track._replace(size=min(stop, track.size) - start, load=lambda a, b: track.load(start + a, start + b))


@dataclass
class RecordingBlock:
    """Channels that start together. Its markers count from its start."""

    tracks: list[BlockChannel]
    start_s: float | None = None
    """On any one scale for all the blocks; None if the file does not say."""
    markers: list[Marker] = field(default_factory=list)
    follows: bool = False
    """Whether sampling went on without a break from the block before."""

    @property
    def length_s(self) -> float:
        return max((track.offset_s + track.size / track.rate_hz for track in self.tracks), default=0.0)


class BlockReader(Reader):
    """Puts blocks on one timeline. A channel keeps one unit and one rate, its highest, through all of them."""

    def arrange(self, blocks: Sequence[RecordingBlock], origin: datetime | None = None) -> None:
        """Take the file's blocks. `origin` is the date at which their `start_s` would be 0."""
        if len(blocks) > MOST_BLOCKS:
            raise self.mistake(f"it has {len(blocks):,} blocks, and the limit is {MOST_BLOCKS:,}.")
        if number := self.hints.block:
            if number > len(blocks):
                raise self.mistake(f"there is no block {number}: the file has {len(blocks)}.", "block")
            blocks = [blocks[number - 1]]
        self._blocks = [self._checked(block) for block in blocks]
        if not any(block.tracks for block in self._blocks):
            raise self.mistake(f"{f'block {number}' if number else 'it'} holds no samples.")
        first_s = self._blocks[0].start_s
        if origin and first_s is not None and abs(first_s) < 1e12:
            try:
                self.start = origin + timedelta(seconds=first_s)
            except OverflowError:
                self.start = None
        self._place()
        self.streams = self._merge()

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        for index, (block, extent) in enumerate(zip(self._blocks, self.blocks, strict=True)):
            if index and not block.follows:
                yield [item for each in wanted for item in (Gap(each, NEW_BLOCK), Idle(each, extent.start_s))]
            yield from self._read_block(block, extent, wanted)

    def _checked(self, block: RecordingBlock) -> RecordingBlock:
        names = unique(track.name for track in block.tracks)
        tracks = [
            track._replace(name=name, unit=track.unit.strip(), rate_hz=self.check_rate(float(f"{track.rate_hz:.13g}")))
            for name, track in zip(names, block.tracks, strict=True)
            if track.size > 0
        ]
        return replace(block, tracks=tracks, markers=sorted(m for m in block.markers if m.time_s < MOST_LENGTH_S))

    def _place(self) -> None:
        self.blocks = [Extent(0.0, self._blocks[0].length_s, _grouped(self._blocks[0].tracks))]
        for before, block in pairwise(self._blocks):
            step_s = math.nan if before.start_s is None or block.start_s is None else block.start_s - before.start_s
            if not before.length_s - 1e-3 <= step_s <= MOST_LENGTH_S:
                self.note("it does not say when each block began, so the blocks are placed end to end.")
                step_s = 0.0
            start_s = self.blocks[-1].start_s + max(step_s, before.length_s)
            self.blocks.append(Extent(start_s, block.length_s, _grouped(block.tracks)))
        self.length_s = self.blocks[-1].start_s + self.blocks[-1].length_s
        if self.length_s > MOST_LENGTH_S:
            raise self.mistake(f"it declares a length of {self.length_s / 86400:,.0f} days, and the limit is 10 years.")

    def _merge(self) -> list[SignalSpec]:
        by_name: dict[str, list[BlockChannel]] = {}
        for block in self._blocks:
            for track in block.tracks:
                by_name.setdefault(track.name, []).append(track)
        self.check_channels(len(by_name))
        merged = []
        slowest = {}
        for name, tracks in by_name.items():
            unit = tracks[0].unit
            rates = [track.rate_hz for track in tracks]
            if any(unit_factor(track.unit, unit) is None for track in tracks):
                units = ", ".join(sorted({repr(track.unit) for track in tracks}))
                self.note(f"{name!r} changes its unit between blocks ({units}). Read one with block=N.")
                unit = ""
            if max(rates) > _MOST_RATIO * min(rates):
                raise self.mistake(f"the rates of {name!r} differ too much between blocks. Use block=N.", "block")
            if max(rates) > min(rates):
                self.note(
                    f"the blocks differ in rate ({min(rates):g} to {max(rates):g} Hz), so the slower ones are "
                    "interpolated to the fastest. block=N reads one block at its own rate.",
                    "rates",
                )
            merged.append(tracks[0]._replace(unit=unit, rate_hz=max(rates)))
            slowest[name] = min(rates)
        self._offsets_s = {track.name: track.offset_s for track in merged}
        return [replace(spec, source_rate_hz=min(slowest[name] for name in spec.channels)) for spec in _grouped(merged)]

    def _read_block(self, block: RecordingBlock, extent: Extent, wanted: Wanted) -> Iterator[Batch]:
        tracks = {track.name: track for track in block.tracks}
        specs = [self.streams[stream] for stream in wanted] or self.streams
        step_s = min(
            _BATCH_SAMPLES / max(spec.rate_hz * min(len(spec.channels), _SHARED_BY) for spec in specs),
            _BATCH_VALUES / sum(spec.rate_hz * len(spec.channels) for spec in specs),
        )
        steps = max(math.ceil(extent.length_s / step_s), 1)
        markers: dict[int, list[Item]] = {}
        for time_s, text in block.markers:
            time_s = max(time_s, 0.0)
            markers.setdefault(min(int(time_s / step_s), steps - 1), []).append(Marker(extent.start_s + time_s, text))
        for step in range(max(int(((self.hints.start_s or 0.0) - extent.start_s) / step_s), 0), steps):
            batch = markers.get(step, [])
            for stream, columns in wanted.items():
                spec = self.streams[stream]
                size = max((_size(tracks[name], spec.rate_hz) for name in spec.channels if name in tracks), default=0)
                offset_s = self._offsets_s[spec.channels[0]]
                start, stop = (max(math.ceil((at * step_s - offset_s) * spec.rate_hz), 0) for at in (step, step + 1))
                if start < (stop := min(stop, size)):
                    values = np.full((stop - start, len(spec.channels)), np.nan)
                    for column in columns:
                        if track := tracks.get(spec.channels[column]):
                            found = self._values(track, spec.rate_hz, spec.units[column], start, stop)
                            values[: len(found), column] = found
                    times = np.arange(start, stop, dtype=np.float64)
                    times /= spec.rate_hz
                    times += extent.start_s + offset_s
                    batch.append(Samples(stream, times, values))
                elif size and not stop:
                    batch.append(Idle(stream, extent.start_s + (step + 1) * step_s))
                elif start >= size and (not size or offset_s + (size + 1) / spec.rate_hz < extent.length_s):
                    reached_s = extent.start_s + min((step + 1) * step_s, extent.length_s)
                    batch += [Gap(stream, "not recorded"), Idle(stream, reached_s)]
            yield batch

    def _values(self, track: BlockChannel, rate_hz: float, unit: str, start: int, stop: int) -> Floats:
        stop = min(stop, _size(track, rate_hz))
        if start >= stop:
            return np.empty(0)
        with self.parsing(), np.errstate(all="ignore"):
            if track.rate_hz == rate_hz:
                values = np.asarray(track.load(start, stop), np.float64)
            else:
                values = _cubic(track, np.arange(start, stop) * track.rate_hz / rate_hz)
            return values if track.unit == unit else values * (unit_factor(track.unit, unit) or 1.0)


def _grouped(tracks: Sequence[BlockChannel]) -> list[SignalSpec]:
    groups: dict[tuple[float, float], list[BlockChannel]] = {}
    for track in tracks:
        groups.setdefault((track.rate_hz, track.offset_s), []).append(track)
    return [
        SignalSpec(tuple(track.name for track in group), rate_hz, tuple(track.unit for track in group))
        for (rate_hz, _), group in groups.items()
    ]


def _size(track: BlockChannel, rate_hz: float) -> int:
    return track.size if track.rate_hz == rate_hz else int((track.size - 1) * rate_hz / track.rate_hz) + 1


def unit_factor(unit: str, to: str) -> float | None:
    """What turns one unit into another that differs only by its prefix, as mV and V do."""
    if unit == to:
        return 1.0
    for base in {unit, unit[1:]} & {to, to[1:]} - {""}:
        own = unit.removesuffix(base)
        other = to.removesuffix(base)
        if own in _PREFIXES and other in _PREFIXES:
            return _PREFIXES[own] / _PREFIXES[other]
    return None


def _cubic(track: BlockChannel, positions: Floats) -> Floats:
    """Catmull-Rom interpolation at positions counted in samples."""
    whole = positions.astype(np.int64)
    first = max(int(whole[0]) - 1, 0)
    values = np.asarray(track.load(first, min(int(whole[-1]) + 3, track.size)), np.float64)
    a, b, c, d = (values.take(whole - first + shift, mode="clip") for shift in (-1, 0, 1, 2))
    x = positions - whole
    result: Floats = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
    return result
