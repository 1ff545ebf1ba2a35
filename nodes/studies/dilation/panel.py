"""The course of the diameter while the study runs."""

import math
from collections import deque
from typing import Any

import numpy as np
import pyqtgraph as pg

from ...views.window import theme
from ...views.window.layout import StreamInfo
from ...views.window.marker_lines import MarkerLines
from ...views.window.panel import Panel
from .findings import smoothed
from .protocol import RELEASE
from .rows import DilationRow

_MOST_BEATS = 3000
_COLOURS = {"baseline": theme.COLOURS[0], "occlusion": theme.WARNING, RELEASE: theme.GOOD}


class DiameterPanel(Panel):
    """Each good diameter in its state's colour, and the highest so far."""

    place = "trends"
    title = "End-diastolic diameter"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(DilationRow)

    def build(self) -> None:
        self._words = theme.shrinkable(theme.label("", 13))
        plot = theme.plot("mm", "Time (s)")
        self._plot = plot
        self.marker_lines = MarkerLines(plot)
        self._dots = pg.ScatterPlotItem(size=4, pen=None)
        plot.getAxis("left").setWidth(theme.AXIS_WIDTH)
        plot.addItem(self._dots)
        self.box.addWidget(self._words)
        self.box.addWidget(plot, 1)
        self._brushes = {state: pg.mkBrush(colour) for state, colour in _COLOURS.items()}
        self._rows: deque[DilationRow] = deque(maxlen=_MOST_BEATS)
        self._changed = False

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        self._rows.extend(row for row in rows if row.ok and row.state in _COLOURS)
        self._changed = True

    def refresh(self, now_s: float) -> None:
        if not self._changed:
            return
        settings = self.streams[0].settings
        rows = self._rows
        self._changed = False
        brushes = [self._brushes[row.state] for row in rows]
        self._dots.setData(x=[row.time_s for row in rows], y=[row.diameter_mm for row in rows], brush=brushes)
        self._plot.autoRange()
        self.marker_lines.draw(self.markers)
        sought = [
            row for row in rows if row.since_release_s < settings["peak_within_s"] and math.isfinite(row.change_pct)
        ]
        since_s, pct = np.array([(row.since_release_s, row.change_pct) for row in sought]).reshape(-1, 2).T
        curve = smoothed(since_s, pct, settings["smoothing_s"])
        if np.isfinite(curve).any():
            top = np.nanargmax(curve)
            theme.paint(self._words, theme.TEXT, f"Highest so far: {curve[top]:+.1f}% at {since_s[top]:.0f} s")
        else:
            theme.paint(self._words, theme.MUTED, "The peak is sought after the release.")
