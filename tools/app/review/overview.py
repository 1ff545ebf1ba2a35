"""An overview of the whole run: one trend, and how many of the beats were good."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg

from pulsegraph.engine import Floats
from pulsegraph.nodes.views.headlines import LEAST_RANGE
from pulsegraph.nodes.views.series import PlottedColumn
from pulsegraph.nodes.views.window import theme
from pulsegraph.nodes.views.window.history import thin

from .run import ReviewedRun
from .timeline import BandedLane, TimelineLanes

Scans = Mapping[str, Mapping[str, Floats]]
"""The plotted columns of each table, as far as they have been read."""

_QUALITY_BINS = 300
_LEAST_BIN_S = 3.0
_QUALITY_HEIGHT = 22


class ValueLane(BandedLane):
    """The good values of a series as dots. Where they are too many, the extremes stand for the others."""

    def __init__(self) -> None:
        super().__init__("", "", theme.TEXT)
        self.dots = pg.ScatterPlotItem(size=4, pen=None, brush=theme.TEXT)
        self.view.addItem(self.dots, ignoreBounds=True)

    def draw(self, series: PlottedColumn | None, scans: Scans) -> None:
        """Draw the range of time that is in view."""
        name, _, unit = (series.title if series else "").partition(" (")
        self.texts[0].setText(name)
        self.texts[1].setText(" · ".join(filter(None, [unit.removesuffix(")"), series and series.file])))
        if series is None or series.stream not in scans:
            self.dots.setData(x=[], y=[])
            return
        table = scans[series.stream]
        rows = slice(*table["time_s"].searchsorted([self.start_s - series.period_s / 2, self.end_s]))
        good = (table["ok"][rows] > 0) & np.isfinite(table[series.column][rows])
        times = table["time_s"][rows][good] + series.period_s / 2
        values = table[series.column][rows][good]
        x, y = thin(times, values, (self.end_s - self.start_s) / max(self.view.width(), 50))
        self.dots.setData(x=self.place(x), y=y, size=6 if len(x) < 60 else 3)
        if len(y):
            self.fit(float(y.min()), float(y.max()), LEAST_RANGE * abs(float(np.median(y))))


class Overview:
    """Its timeline always holds the whole input."""

    def __init__(self, reviewed: ReviewedRun) -> None:
        self._reviewed = reviewed
        self.trend = ValueLane()
        self.quality = BandedLane("Good beats", "", theme.GOOD)
        self._good, self._rest = (
            pg.BarGraphItem(x0=[], width=0, height=[], pen=(0, 0, 0, 0), brush=each)
            for each in (theme.tint(theme.GOOD, 170), theme.tint(theme.ALARM, 200))
        )
        for bars in (self._rest, self._good):
            self.quality.view.addItem(bars, ignoreBounds=True)
        self.timeline = TimelineLanes(reviewed, [self.trend, self.quality], "Whole run")
        self.timeline.aim(0.0, reviewed.end_s)
        self.timeline.stack.size_lane(self.quality, pixels=_QUALITY_HEIGHT)

    def draw(self, series: PlottedColumn | None, scans: Scans) -> None:
        """Draw what has been read."""
        self.timeline.redraw()
        self.trend.draw(series, scans)
        if found := self._shares(series, scans):
            starts, shares = found
            known = np.isfinite(shares)
            x = self.quality.place(starts[known])
            width = (starts[1] - starts[0]) / self._reviewed.end_s
            self._good.setOpts(x0=x, width=width, y0=0, height=shares[known])
            self._rest.setOpts(x0=x, width=width, y0=shares[known], height=1 - shares[known])

    def _shares(self, series: PlottedColumn | None, scans: Scans) -> tuple[Floats, Floats] | None:
        """Bins of time, each with its share of good beats: by the series' own table, or else by the trend's."""
        reviewed = self._reviewed
        usable = next((each for each in reviewed.series if each.column == "usable_pct"), None)
        streams = [name for name in (series and series.stream, *reviewed.by_beat) if name in reviewed.by_beat]
        if usable and not (series and series.stream in reviewed.by_beat):
            stream = usable.stream
            column = usable.column
            whole = 100
            least_s = usable.period_s
        elif streams and streams[0]:
            stream = streams[0]
            column = "ok"
            whole = 1
            least_s = _LEAST_BIN_S
        else:
            return None
        if stream not in scans:
            return None
        width_s = least_s * np.ceil(reviewed.end_s / _QUALITY_BINS / least_s)
        edges = np.arange(0, reviewed.end_s + 2 * width_s, width_s)
        times = scans[stream]["time_s"]
        values = np.nan_to_num(scans[stream][column]) / whole
        counts, sums = (np.histogram(times, edges, weights=weights)[0] for weights in (None, values))
        return edges[:-1], np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
