"""What to do with the probe, large enough to read from the bedside."""

import math
from collections import deque
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt

from ...views.labels import shown
from ...views.window import theme
from ...views.window.layout import StreamInfo
from ...views.window.marker_lines import MarkerLines
from ...views.window.panel import Panel
from .contact_pressure import Advice
from .sweep import EASE, HOLD, PRESS

_COLOURS = {PRESS: theme.COLOURS[0], HOLD: theme.GOOD, EASE: theme.WARNING}
_BEATS = 240


class Guidance(Panel):
    """The advice, over the course of OPP."""

    title = "Probe pressure"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(Advice)

    def build(self) -> None:
        self._word = theme.shrinkable(theme.label("", 42, bold=True))
        self._detail = theme.shrinkable(theme.label("", 14))
        for each in (self._word, self._detail):
            each.setAlignment(Qt.AlignmentFlag.AlignCenter)
            self.box.addWidget(each)
        self._plot = theme.plot("OPP", "Time (s)")
        self.marker_lines = MarkerLines(self._plot)
        self._dots = pg.ScatterPlotItem(size=7, pen=None)
        self._plot.addItem(self._dots)
        self.box.addWidget(self._plot, 1)
        self._rows: deque[Any] = deque(maxlen=_BEATS)
        self._changed = False

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        self._rows.extend(row for row in rows if row.ok)
        self._changed = True

    def refresh(self, now_s: float) -> None:
        row = self.current(self.streams[0], now_s)
        if row is None or not row.ok:
            theme.paint(self._word, theme.STALE, "NO PULSE" if row is None else "BAD PULSE")
            self._detail.setText("" if row is None else row.reason)
        else:
            theme.paint(self._word, _COLOURS[row.advice], row.advice.upper())
            self._detail.setText(f"{shown(row.pressure_kpa, 1)} kPa" if math.isfinite(row.pressure_kpa) else "")
        if self._changed and self._rows:
            self._changed = False
            times = [row.time_s for row in self._rows]
            opp = [row.opp for row in self._rows]
            self._dots.setData(x=times, y=opp, brush=[_COLOURS[row.advice] for row in self._rows])
            self._plot.setRange(xRange=(times[0] - 1, times[-1] + 1), yRange=(0, 1.1 * max(opp) or 1.0), padding=0)
            self.marker_lines.draw(self.markers)
