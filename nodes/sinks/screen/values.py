"""The headline values: each as a large number, and as a trend over the whole run."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QGridLayout

from pulsegraph.engine import Marker

from ...display.headlines import LEAST_RANGE
from ...display.labels import DASH, clock, decimals_for, quantity, shown
from . import theme
from .history import Trend
from .lanes import Lane, Lanes
from .layout import StreamInfo

_MOST_TRENDS = 4
_LEAST_SIZE = 10


class Number:
    """The newest value of a column. It has its colour only while it is good and fresh."""

    def __init__(self, stream: StreamInfo, column: str, colour: str, large: bool) -> None:
        self.stream, self.column, self.colour = stream, column, colour
        self._row: Any = None
        self.widget = theme.card()
        number_size = 44 if large else 30
        self._size = 17 if stream.columns[column] is str else number_size
        self.value = theme.label(DASH, self._size, bold=True)
        self.value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.value.setMinimumHeight(30)
        self.note = theme.label(size=9)
        unit = theme.label(stream.unit(column), 11, theme.MUTED)
        grid = QGridLayout(self.widget)
        grid.setContentsMargins(12, 7, 12, 6)
        grid.setSpacing(0)
        grid.addWidget(theme.yielding(theme.label(quantity(column), 11, colour, True)), 0, 0)
        grid.addWidget(unit, 0, 1)
        grid.addWidget(theme.yielding(self.value), 1, 0, 1, 2)
        grid.addWidget(theme.yielding(self.note), 2, 0, 1, 2)
        grid.setColumnStretch(0, 1)
        grid.setRowStretch(1, 1)
        self.widget.setMaximumHeight(190 if large else 150)

    def add(self, rows: list[Any]) -> None:
        """Take new rows."""
        self._row = rows[-1]

    def refresh(self, now_s: float) -> None:
        """Show the value, or why there is none."""
        row, name = self._row, self.stream.name
        if row is None or now_s - row.time_s > self.stream.fresh_s:
            theme.paint(self.value, theme.STALE, DASH)
            if row is None:
                theme.paint(self.note, theme.MUTED, f"{name}: none yet")
            else:
                theme.paint(self.note, theme.WARNING, f"{name}: none for {clock(now_s - row.time_s)}")
            return
        value = getattr(row, self.column)
        text = shown(value, 0 if self.column.endswith(("_bpm", "_mmhg")) else _decimals(value)) or DASH
        if getattr(row, "ok", True):
            theme.paint(self.value, theme.STALE if text == DASH else self.colour, text)
            theme.paint(self.note, theme.MUTED, name)
        else:
            theme.paint(self.value, theme.STALE, text if text == DASH else f"({text})")
            theme.paint(self.note, theme.WARNING, f"{name}: {getattr(row, 'reason', '') or 'not ok'}")
        self._fit()

    def _fit(self) -> None:
        """Shrink a value that is too long for its card, or it would lose its sign and its first digits."""
        needed = QFontMetrics(theme.font(self._size, True)).horizontalAdvance(self.value.text())
        share = min(self.value.width() / max(needed, 1), 1.0)
        self.value.setFont(theme.font(max(int(self._size * share), _LEAST_SIZE), True))


def _decimals(value: Any) -> int | None:
    """Three digits, but no more than two decimals for a ratio, whose third would only flicker."""
    return min(decimals_for(value), 2) if isinstance(value, float) and abs(value) >= 0.1 else None


class TrendLane(Lane):
    """The good values of a column. The line breaks wherever they went stale."""

    def __init__(self, number: Number, start_s: float, first: bool) -> None:
        self.stream, self.column = number.stream, number.column
        detail = " · ".join(filter(None, [self.stream.unit(self.column), self.stream.name]))
        super().__init__(quantity(self.column), detail, number.colour, first)
        self.trend = Trend(start_s)
        self.spread = pg.PlotCurveItem(pen=pg.mkPen(theme.tint(self.colour, 70)), antialias=False)
        self.curve = pg.PlotCurveItem(pen=theme.pen(self.colour))
        self.dots = pg.ScatterPlotItem(size=3.5, pen=None, brush=self.colour)
        self.changed = False
        for item in (self.spread, self.curve, self.dots):
            self.view.addItem(item, ignoreBounds=True)

    def add(self, rows: list[Any]) -> None:
        """Take new rows."""
        good = [(row.time_s, getattr(row, self.column)) for row in rows if getattr(row, "ok", True)]
        if good:
            self.trend.add(*np.array(good, float).T)
            self.changed = True

    def draw(self) -> None:
        """Draw the mean of each bin, over a bar from its lowest to its highest value."""
        times, means, lows, highs = self.trend.points()
        if len(times):
            self.fit(lows.min(), highs.max(), LEAST_RANGE * abs(float(means.mean())))
        if self.changed:
            self.changed = False
            joined = np.diff(times, append=math.inf) <= max(self.stream.fresh_s / 2, 2.0) + 1.5 * self.trend.width_s
            x = self.place(times)
            self.curve.setData(x, means, connect=joined)
            self.spread.setData(x.repeat(2), np.column_stack([lows, highs]).ravel(), connect="pairs")
            dotted = (~joined & ~np.roll(joined, 1)) | (len(times) <= 150)
            self.dots.setData(x=x[dotted], y=means[dotted])


class Trends(Lanes):
    """The trends of the first few numbers."""

    def __init__(self, numbers: Sequence[Number], markers: deque[Marker], start_s: float) -> None:
        numeric = [each for each in numbers if each.stream.columns[each.column] in (float, int)][:_MOST_TRENDS]
        self.trends = [TrendLane(each, start_s, not index) for index, each in enumerate(numeric)]
        super().__init__(self.trends, markers, "Whole run")
        self._start_s = start_s
        self._drawn: object = None

    def refresh(self, now_s: float) -> None:
        """Draw, if there is anything new. The axis grows in steps, so that the picture mostly stands still."""
        length_s = 30 * 1.1 ** math.ceil(math.log(max(now_s - self._start_s, 30) / 30, 1.1))
        wanted = (length_s, self._markers and self._markers[-1], self.widget.size())
        moved, self._drawn = wanted != self._drawn, wanted
        if moved:
            self.show(self._start_s, self._start_s + length_s)
        for lane in self.trends:
            lane.changed |= moved
            lane.draw()
