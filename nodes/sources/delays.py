"""The `delay_ms` setting of an input: devices' delays, to be taken off their streams' times."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pulsegraph.engine import Marker, SettingError, SignalSpec, match_channel, suggest

from ..formats.batch import Batch, Gap, Idle, Item, Samples, Wanted

_MOST_MS = 60_000


def read_delays(setting: str | Mapping[str, float] | None) -> dict[str, float]:
    """The delays in seconds, by the name of a stream or of one of its channels."""
    pairs = setting.items() if isinstance(setting, Mapping) else ()
    if isinstance(setting, str):
        pairs = (each.rpartition(":")[::2] for each in setting.split(","))  # type: ignore[assignment]
    delays = {}
    for name, number in pairs:
        try:
            delay_ms = float(number)
        except ValueError:
            delay_ms = math.nan
        if not name.strip() or not abs(delay_ms) <= _MOST_MS:
            raise SettingError(
                "delay_ms", f"delay_ms is {setting!r}. Write a channel and its delay in ms, as in Strap:35,Toe:12."
            )
        delays[name.strip()] = delay_ms / 1000
    return delays


class _ChannelGroup(NamedTuple):
    """Channels of one of the feed's streams that have the same delay."""

    stream: int
    columns: list[int]
    delay_s: float | None
    """None if none is asked for."""


class DelayedStreams:
    """A feed's streams with the delays that are asked for, in place of any that a recording or an address gave them.

    Channels that were sampled together and get different delays become streams of their own, after all the others.
    """

    def __init__(self, streams: Sequence[SignalSpec], delays: Mapping[str, float]) -> None:
        asked = _by_channel(streams, delays)
        firsts = []
        others = []
        for index, spec in enumerate(streams):
            columns: dict[float | None, list[int]] = {}
            for column in range(len(spec.channels)):
                columns.setdefault(asked.get((index, column)), []).append(column)
            parts = [_ChannelGroup(index, own, delay_s) for delay_s, own in columns.items()] or [
                _ChannelGroup(index, [], None)
            ]
            firsts.append(parts[0])
            others += parts[1:]
        self._parts = firsts + others
        self._is_split = bool(others)
        self.specs = []
        self._shifts_s = []
        for stream, own, delay_s in self._parts:
            spec = streams[stream].pick(own)
            self.specs.append(spec if delay_s is None else replace(spec, delay_s=delay_s))
            self._shifts_s.append(spec.delay_s - self.specs[-1].delay_s)
        self.changes_batches = self._is_split or any(self._shifts_s)

    def has_delay(self, index: int) -> bool:
        """Whether the delay of one of `specs` is known, even as 0."""
        return self._parts[index].delay_s is not None or bool(self.specs[index].delay_s)

    def for_feed(self, wanted: Wanted) -> Wanted:
        """The same columns, by the feed's own streams."""
        if not self._is_split:
            return wanted
        own: dict[int, list[int]] = {}
        for index, columns in wanted.items():
            part = self._parts[index]
            own.setdefault(part.stream, []).extend(part.columns[column] for column in columns)
        return {stream: sorted(columns) for stream, columns in own.items()}

    def moved(self, batch: Batch) -> Batch:
        """One of the feed's batches, as a batch of `specs`."""
        items: list[Item] = []
        for item in batch:
            if isinstance(item, Marker):
                items.append(item)
            else:
                items += [self._moved(item, i) for i, part in enumerate(self._parts) if part.stream == item.stream]
        return items

    def _moved(self, item: Samples | Gap | Idle, index: int) -> Item:
        shift_s = self._shifts_s[index]
        if isinstance(item, Gap):
            return Gap(index, item.reason)
        if isinstance(item, Idle):
            return Idle(index, item.time_s + shift_s)
        values = item.values[:, self._parts[index].columns] if self._is_split else item.values
        return Samples(index, item.times + shift_s, values, item.clock_error_s)


def _by_channel(streams: Sequence[SignalSpec], delays: Mapping[str, float]) -> dict[tuple[int, int], float]:
    """The delays by stream and column. A channel's own comes before one that it has through another name."""
    places: list[tuple[int, int | None]] = [
        (index, column) for index, spec in enumerate(streams) for column in range(len(spec.channels))
    ]
    names = [name for spec in streams for name in spec.channels]
    for index, spec in enumerate(streams):
        if spec.name and spec.name not in names:
            places.append((index, None))
            names.append(spec.name)
    own = {}
    shared: dict[tuple[int, int], float] = {}
    for name, delay_s in delays.items():
        found = match_channel(name, names)
        if found is None:
            raise SettingError("delay_ms", f"there is no channel or stream {name!r}. {suggest(name, names)}")
        index, column = places[found]
        if column is not None:
            own[index, column] = delay_s
        for other in _stands_for(streams[index], column, name, len(streams)):
            shared.setdefault((index, other), delay_s)
    return shared | own


def _stands_for(spec: SignalSpec, column: int | None, name: str, stream_count: int) -> Sequence[int]:
    """The columns that a name stands for.

    Among several streams, a channel stands for its device. A stream without a name is only those channels of a file
    that have one rate, so there the device is taken to be those with the same unit.
    """
    columns = range(len(spec.channels))
    if column is None or name == spec.name:
        return columns
    if stream_count == 1:
        return [column]
    return columns if spec.name else [other for other in columns if spec.units[other] == spec.units[column]]
