"""What a monitor's decoder gives. A stamp is in seconds since 1970, by the monitor's own clock."""

from collections import deque
from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple, TypeAlias

from pulsegraph.engine import Floats

from ..reader import MOST_CHANNELS

LEAST_WAVE_HZ = 0.1
MOST_WAVE_HZ = 100_000.0
LATEST_STAMP_S = 1e10
_LONGEST_LEAD_S = 86400.0  # of numbers before the first wave
_MOST_SURVEYED = 200_000
DEMO_MODE = "monitor in demo mode"
"""The text of an event."""


class MonitorTrack(NamedTuple):
    """A wave, or with a rate of 0 a number. `role` is what the monitor says it is, in the words of `names`."""

    name: str
    unit: str
    rate_hz: float = 0.0
    role: str = ""


class WaveBlock(NamedTuple):
    """One or more consecutive samples, with the stamp of the first. An invalid sample is NaN."""

    stamp_s: float
    track: MonitorTrack
    values: Floats
    slack_s: float = 0.0
    """How far the stamp may be off, where the format makes it coarse."""
    after_loss: bool = False
    """Whether samples before it are known to be lost, whatever the stamp says."""

    @property
    def length_s(self) -> float:
        return len(self.values) / self.track.rate_hz


class NumberReading(NamedTuple):
    """A valid number that the monitor showed."""

    stamp_s: float
    track: MonitorTrack
    value: float


class MonitorEvent(NamedTuple):
    """A note that becomes a marker."""

    stamp_s: float
    text: str


Record: TypeAlias = WaveBlock | NumberReading | MonitorEvent


class Inventory:
    """Which tracks some records have, and when they begin and end."""

    def __init__(self) -> None:
        self.first_s: dict[MonitorTrack, float] = {}
        self.end_s = 0.0
        """The stamp at which the waves end."""

    def add(self, record: Record) -> None:
        """Take the next record."""
        if not isinstance(record, MonitorEvent) and len(self.first_s) < MOST_CHANNELS:
            self.first_s.setdefault(record.track, record.stamp_s)
        if isinstance(record, WaveBlock):
            self.end_s = max(self.end_s, record.stamp_s + record.length_s)

    @property
    def has_waves(self) -> bool:
        return any(track.rate_hz for track in self.first_s)

    @property
    def waves_start_s(self) -> float:
        return min(stamp_s for track, stamp_s in self.first_s.items() if track.rate_hz)

    @property
    def origin_s(self) -> float:
        """The stamp that becomes time 0."""
        earliest_s = self.waves_start_s - _LONGEST_LEAD_S
        return min(stamp_s for stamp_s in self.first_s.values() if stamp_s >= earliest_s)


class RecordSource:
    """Where a monitor's records come from. More may come between two calls."""

    zone: tzinfo | None = None
    """The stamps' time zone. None if they are local clock times, counted as if they were UTC."""

    def survey(self) -> Inventory:
        """Look through all that has come so far. `read` still gives it."""
        raise NotImplementedError

    def read(self) -> Iterator[Record]:
        """Yield the records that no earlier call has, about in the order of time."""
        raise NotImplementedError

    def flush(self) -> Iterator[Record]:
        """At the end: yield what was held back because it might have gone on."""
        yield from ()

    @property
    def has_ended(self) -> bool:
        """Whether it shows that no more is to come."""
        return False


class RecordStream(RecordSource):
    """A source that cannot be read twice, so that what is surveyed is kept until it is read."""

    def __init__(self) -> None:
        self._inventory = Inventory()
        self._surveyed: deque[Record] = deque(maxlen=_MOST_SURVEYED)

    def receive(self) -> Iterator[Record]:
        """Yield what has come since the last call."""
        raise NotImplementedError

    def survey(self) -> Inventory:
        for record in self.receive():
            self._inventory.add(record)
            self._surveyed.append(record)
        return self._inventory

    def read(self) -> Iterator[Record]:
        while self._surveyed:
            yield self._surveyed.popleft()
        yield from self.receive()
