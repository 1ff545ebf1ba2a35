"""The recent past of one series, from which windows are cut."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pulsegraph.engine import Floats, SignalReader

from .rows import GRID_HZ

_LEVEL_POINTS = round(30 * GRID_HZ)  # of which the median is the series' level
_USUAL = 0.9  # the quantile of the distances from that level
_OUTLIER = 4.0  # times that distance, which is 6.6 SD of normal noise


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

    def without_outliers(self) -> SeriesWindow:
        """The series with a line over any few beats that would hold much of its variance. They count as bridged."""
        known = np.isfinite(self.values)
        if not len(self.beats_s) or known.sum() < 2 * _LEVEL_POINTS:
            return self
        places = np.arange(len(known))
        filled = np.interp(places, places[known], self.values[known])
        levels = np.median(filled[: len(filled) // _LEVEL_POINTS * _LEVEL_POINTS].reshape(-1, _LEVEL_POINTS), axis=1)
        distance = abs(filled - np.interp(places, (np.arange(len(levels)) + 0.5) * _LEVEL_POINTS, levels))
        usual = np.quantile(distance[known], _USUAL)
        far = distance > _OUTLIER * usual
        if not far.any():
            return self
        stretch = np.cumsum(distance <= usual)  # the same number all through one excursion
        spoilt = np.isin(stretch, stretch[far]) & (distance > usual) & known
        sound = known & ~spoilt
        values = np.where(spoilt, np.interp(places, places[sound], filled[sound]), self.values)
        return self._replace(values=values, bridged=np.maximum(self.bridged, spoilt))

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
