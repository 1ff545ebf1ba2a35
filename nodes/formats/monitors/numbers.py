"""A monitor's numbers as one signal, with a row for each second."""

import math
from collections.abc import Sequence

import numpy as np

from pulsegraph.engine import Floats, SignalSpec

from ..batch import Gap, Idle, Item, Samples, join_samples
from .names import NUMBERS, STANDARD_NUMBERS, in_standard_unit, standard_number
from .records import MonitorTrack
from .wave_clock import NO_SAMPLES

_LATEST_S = 60  # a reading that comes later than this is left out, and an earlier one joins the next row
_SILENT_S = 60  # after so many empty rows there is a gap
_MOST_WAITING = 600  # rows, while no wave moves the time on
_LONGEST_LEAD_S = 3600  # of the last readings, after all else has ended


class NumberRows:
    """A channel holds the last reading of each second, and NaN in a second without one. No value is repeated.

    Each of the standard channels follows the first track of its kind that has a reading.
    """

    def __init__(self, stream: int, tracks: Sequence[MonitorTrack], channels: Sequence[str]) -> None:
        units = (*STANDARD_NUMBERS.values(), *(track.unit for track in tracks))
        self.spec = SignalSpec((*STANDARD_NUMBERS, *channels), 1.0, units, name=NUMBERS)
        self.sources: dict[str, str] = {}
        """For each standard channel, the name of the track that it follows."""
        self._stream = stream
        self._columns = {track: column for column, track in enumerate(tracks, len(STANDARD_NUMBERS))}
        self._kinds = {track: standard_number(track) for track in tracks}
        self._waiting: dict[int, Floats] = {}
        self._next_s = 0
        self._silent_from_s = 0
        self._items: list[Item] = []

    def add(self, time_s: float, track: MonitorTrack, value: float) -> bool:
        """Take a reading. Returns whether there is a channel for its track."""
        column = self._columns.get(track)
        kind = standard_number(track) if column is None else self._kinds[track]
        # Some monitors send a negative number, such as -100, in place of none.
        is_standard = bool(kind) and value >= 0 and self.sources.setdefault(kind, track.name) == track.name
        if column is None and not is_standard:
            return bool(kind)
        if time_s >= self._next_s - _LATEST_S:
            second = max(math.floor(time_s), self._next_s)
            if second not in self._waiting:
                self._waiting[second] = np.full(len(self.spec.channels), np.nan)
            if column is not None:
                self._waiting[second][column] = value
            if is_standard:
                self._waiting[second][self.spec.channels.index(kind)] = in_standard_unit(kind, track.unit, value)
            if len(self._waiting) > _MOST_WAITING:
                self.close_until(min(self._waiting) + 1)
        return True

    def close_until(self, time_s: int) -> None:
        """Finish the rows before a time."""
        while self._next_s < time_s:
            row = self._waiting.pop(self._next_s, None)
            if row is not None:
                self._silent_from_s = self._next_s + _SILENT_S
            elif self._next_s < self._silent_from_s:
                row = np.full(len(self.spec.channels), np.nan)
            if row is None:
                if self._next_s == self._silent_from_s > 0:
                    self._items.append(Gap(self._stream, NO_SAMPLES))
                self._next_s = min([time_s, *self._waiting])
                if self._items and isinstance(self._items[-1], Idle):
                    self._items.pop()
                self._items.append(Idle(self._stream, self._next_s))
            else:
                self._items.append(Samples(self._stream, np.array([float(self._next_s)]), row[None]))
                self._next_s += 1

    def flush(self, end_s: float) -> None:
        """Finish all the rows that have readings, once the waves have ended at this time."""
        for second in sorted(self._waiting):
            if second < max(end_s, self._next_s) + _LONGEST_LEAD_S:
                self.close_until(second + 1)

    def take(self) -> list[Item]:
        """The items since the last call."""
        items = join_samples(self._items)
        self._items = []
        return items
