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

from ...formats.tables.rows import float_or_nan
from ..headlines import LEAST_RANGE
from ..labels import DASH, clock, decimals_for, quantity, shown
from . import theme
from .history import TrendHistory
from .lanes import Lane, Lanes
from .layout import SLOW_S, StreamInfo

_MOST_TRENDS = 4
_RECENT_BEATS = 15
_RECENT_S = 20.0
_LEAST_FOR_SPREAD = 4
_LEAST_SIZE = 10


class Number:
    """A column's present value: for beats the median of the recent good ones, and else the newest row's.

    It has its colour only while it is good and fresh.
    """

    def __init__(self, stream: StreamInfo, column: str, colour: str, large: bool) -> None:
        self.stream = stream
        self.column = column
        self.colour = colour
        self.channels = stream.channels.get(column, "")
        self._row: Any = None
        self._by_beat = "ok" in stream.fields and stream.fresh_s < SLOW_S and stream.columns[column] is float
        self._good: deque[tuple[float, float]] = deque(maxlen=_RECENT_BEATS)
        self.widget = theme.card()
        number_size = 44 if large else 30
        self._size = 17 if stream.columns[column] is str else number_size
        self.value = theme.label(DASH, self._size, bold=True)
        self.value.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.value.setMinimumHeight(24)
        self.note = theme.label(size=9)
        self.spread = theme.label(size=9, colour=theme.MUTED)
        unit = theme.label(stream.unit(column), 11, theme.MUTED)
        grid = QGridLayout(self.widget)
        grid.setContentsMargins(12, 7, 12, 6)
        grid.setSpacing(0)
        grid.addWidget(theme.shrinkable(theme.label(quantity(column), 11, colour, True)), 0, 0)
        grid.addWidget(unit, 0, 1)
        self.source = theme.label(self.channels, 9, theme.MUTED)
        for row, line in enumerate((self.source, self.value, self.spread, self.note), 1):
            grid.addWidget(theme.shrinkable(line), row, 0, 1, 2)
        self.spread.setVisible(self._by_beat)
        grid.setColumnStretch(0, 1)
        grid.setRowStretch(2, 1)
        self.widget.setMaximumHeight(190 if large else 150)

    def add(self, rows: list[Any]) -> None:
        """Take new rows."""
        self._row = rows[-1]
        if self._by_beat:
            values = ((row.time_s, float_or_nan(getattr(row, self.column))) for row in rows if row.ok)
            self._good += (each for each in values if math.isfinite(each[1]))

    def refresh(self, now_s: float) -> None:
        """Show the value, or why there is none."""
        row = self._row
        self.spread.clear()
        if row is None:
            self._show(DASH, "none yet", theme.MUTED)
        elif now_s - row.time_s > self.stream.fresh_s:
            self._show(DASH, f"none for {clock(now_s - row.time_s)}", theme.WARNING)
        elif self._good and now_s - self._good[-1][0] <= self.stream.fresh_s:
            self._show_median([value for time_s, value in self._good if now_s - time_s <= _RECENT_S])
        else:
            value = getattr(row, self.column)
            text = shown(value, self._decimals(value)) or DASH
            if getattr(row, "ok", True):
                self._show(text, "", theme.MUTED, current=text != DASH)
            else:
                self._show(text if text == DASH else f"({text})", getattr(row, "reason", "") or "not ok", theme.WARNING)

    def _show_median(self, values: list[float]) -> None:
        low, middle, high = np.percentile(values or [self._good[-1][1]], [25, 50, 75]).tolist()
        decimals = self._decimals(middle)
        if len(values) >= _LEAST_FOR_SPREAD:
            self.spread.setText(f"IQR {shown(low, decimals)} to {shown(high, decimals)}")
        note = f"median of {len(values)} good beats" if len(values) > 1 else "one good beat"
        self._show(shown(middle, decimals), note, theme.MUTED, current=True)

    def _show(self, text: str, note: str, note_colour: str, current: bool = False) -> None:
        theme.paint(self.value, self.colour if current else theme.STALE, text)
        theme.paint(self.note, note_colour, note)
        self._fit()

    def _decimals(self, value: Any) -> int | None:
        """Three digits, but no more than two decimals for a ratio, whose third would only flicker."""
        if self.column.endswith(("_bpm", "_mmhg")):
            return 0
        return min(decimals_for(value), 2) if isinstance(value, float) and abs(value) >= 0.1 else None

    def _fit(self) -> None:
        """Shrink a value that is too long for its card, or it would lose its sign and its first digits."""
        needed = QFontMetrics(theme.font(self._size, True)).horizontalAdvance(self.value.text())
        share = min(self.value.width() / max(needed, 1), self.value.height() / (1.5 * self._size), 1.0)
        self.value.setFont(theme.font(max(int(self._size * share), _LEAST_SIZE), True))


class TrendLane(Lane):
    """The good values of a column. The line breaks wherever they went stale."""

    def __init__(self, number: Number, start_s: float, first: bool) -> None:
        self.stream = number.stream
        self.column = number.column
        detail = " · ".join(filter(None, [self.stream.unit(self.column), number.channels]))
        super().__init__(quantity(self.column), detail, number.colour, first)
        self.trend = TrendHistory(start_s)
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
        moved = wanted != self._drawn
        self._drawn = wanted
        if moved:
            self.show(self._start_s, self._start_s + length_s)
        for lane in self.trends:
            lane.changed |= moved
            lane.draw()
