"""The recent past of one series, from which windows are cut."""

import math
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, SignalReader

from .series import GRID_HZ


class SeriesWindow(NamedTuple):
    """One series within one window. Its times count from the window's start."""

    name: str
    values: Floats
    """On the grid, with NaN where there is none."""
    bridged: Floats
    """1 where a bad beat was passed over, and else 0."""
    beats_s: Floats
    """The good beats between which it was interpolated. Empty for a series that does not come from beats."""
    irregular: float = 0.0
    """The share of its values that come from an irregular rhythm."""

    def soundest_end(self, most_bridged: float) -> tuple[int, float]:
        """Where the last part begins that is furthest within the limit on bridged and missing values, and how far."""
        spare = np.cumsum((most_bridged - np.isnan(self.values) - self.bridged)[::-1])[::-1]
        return (int(spare.argmax()), float(spare.max())) if len(spare) else (0, 0.0)


class History:
    """Takes in a series as it comes. Places are indices on the grid."""

    def __init__(self, reader: SignalReader) -> None:
        self.reader = reader
        self.name = reader.spec.channels[0]
        self.unit = reader.spec.units[0]
        self.first = math.inf
        self._has_beats = reader.spec.channels[1:3] == ("bridged", "beat_s")
        self._parts = [np.empty((0, 1 + len(reader.spec.channels)))]

    def gather(self) -> None:
        """Copy what is new out of the ring."""
        for times, values, _, _ in self.reader.read():
            if len(times):
                self._parts.append(np.column_stack([np.rint(times * GRID_HZ), values]))
                self.first = min(self.first, self._parts[-1].item(0))

    def forget(self, before: int) -> None:
        """Let go of what no window will need."""
        held = np.concatenate(self._parts)
        self._parts = [held[held[:, 0].searchsorted(before) :]]

    def cut(self, start: int, stop: int) -> SeriesWindow:
        """The series from `start` up to, but without, `stop`."""
        held = np.concatenate(self._parts)
        held = held[held[:, 0].searchsorted(start) : held[:, 0].searchsorted(stop)]
        values = np.full(stop - start, np.nan)
        bridged = np.zeros(stop - start)
        places = held[:, 0].astype(int) - start
        values[places] = held[:, 1]
        if not self._has_beats:
            return SeriesWindow(self.name, values, bridged, np.empty(0))
        bridged[places] = held[:, 2]
        irregular = float(held[:, 4:5].sum()) / max(len(held), 1)
        return SeriesWindow(self.name, values, bridged, np.unique(held[:, 3]) - start / GRID_HZ, irregular)
