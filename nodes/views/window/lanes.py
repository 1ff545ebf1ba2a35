"""Plots stacked over one time axis, each with its name at the left: the frame of both waveforms and trends."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QGridLayout, QLabel, QVBoxLayout

from pulsegraph.engine import Marker

from ..labels import clock
from ..wall_clock import WallClock
from . import theme
from .layers import Backdrop, Marks, ShadedSpans

_NAME_WIDTH = 118
_TIME_STEPS_S = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200)


def time_ticks(start_s: float, end_s: float, pixels: float) -> list[tuple[float, str]]:
    """Round times in a range, as h:mm:ss, about 70 pixels apart or more."""
    least_s = (end_s - start_s) * 70 / max(pixels, 70)
    step = next((step for step in _TIME_STEPS_S if step >= least_s), math.ceil(least_s / 86400) * 86400)
    times = [round(index * step, 2) for index in range(max(math.ceil(start_s / step), 0), math.floor(end_s / step) + 1)]
    if step < 1:
        return [(time_s, clock(math.floor(time_s)) + f"{time_s % 1:.2f}"[1:]) for time_s in times]
    return [(time_s, clock(math.floor(time_s))) for time_s in times]


def value_ticks(low: float, high: float, pixels: float) -> list[tuple[float, str]]:
    """Round values in a range, clear of its ends, as many as there is room for."""
    margin = (high - low) * min(7 / max(pixels, 1), 0.25)
    low += margin
    high -= margin
    least = (high - low) / min(max(pixels / 22, 2.0), 6.0)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    if math.floor(high / step) <= math.ceil(low / step):
        step = next(decade * factor for factor in (5, 2, 1, 0.5) if decade * factor < step)
    values = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    if len(values) > 2 and step / (high - low) * pixels < 20:
        values = [values[0], values[-1]]
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    plain = decimals <= 5 and max(abs(low), abs(high)) < 1e7
    return [(value, (f"{value:z.{decimals}f}" if plain else f"{value:.3g}").replace("-", "−")) for value in values]


class Lane:
    """One plot, with a name and two lines of smaller text beside it.

    Its x always runs from 0 to 1, and `place` maps time to that: moving the view instead paints each frame twice.
    """

    def __init__(self, name: str, detail: str, colour: str, first: bool) -> None:
        self.colour = colour
        self.plot = theme.plot()
        self.plot.hideAxis("bottom")
        self.plot.getAxis("left").setWidth(theme.AXIS_WIDTH)
        self.plot.plotItem.layout.setContentsMargins(0, 0, 0, 0)
        self.view: pg.ViewBox = self.plot.getViewBox()
        self.view.disableAutoRange()
        self.view.setRange(xRange=(0, 1), yRange=(0, 1), padding=0)
        self.start_s = 0.0
        self.end_s = 1.0
        self.backdrop = Backdrop(first)
        self.marks = Marks()
        self._layers: list[Backdrop | Marks | ShadedSpans] = []
        self._scale: tuple[float, float, int] | None = None
        for layer in (self.backdrop, self.marks):
            self.add_layer(layer)
        self.state = theme.label(size=9)
        self.texts: list[QLabel] = [
            theme.label(name, 10.5, colour, True),
            theme.label(detail, 8.5, theme.MUTED),
            self.state,
        ]
        self.plot.getAxis("left").setTicks([[]])

    def add_layer(self, layer: Backdrop | Marks | ShadedSpans) -> None:
        """Before the first `fit`."""
        layer.cover(0, 1)
        self.view.addItem(layer, ignoreBounds=True)
        self._layers.append(layer)

    def place(self, times: Any) -> Any:
        """Where times lie on the x axis."""
        return (times - self.start_s) / (self.end_s - self.start_s)

    def fit(self, low: float, high: float, least: float = 0.0) -> None:
        """Scale to hold these values, and a range of `least`. The scale stays put while it is nearly right."""
        if not math.isfinite(high - low):
            return
        size = max(high - low, least, 1e-9 * abs(high), 1e-30) if high > low or least else abs(high) * 0.1 or 1.0
        bottom, top, pixels = self._scale or (math.inf, -math.inf, 0)
        if low < bottom + 0.08 * size or high > top - 0.08 * size or top - bottom > 1.9 * size:
            bottom = (low + high) / 2 - 0.68 * size
            top = (low + high) / 2 + 0.68 * size
        if (bottom, top, self.plot.height()) != self._scale:
            pixels = self.plot.height()
            self._scale = (bottom, top, pixels)
            self.view.setYRange(bottom, top, padding=0)
            for layer in self._layers:
                layer.cover(bottom, top)
            self.plot.getAxis("left").setTicks([value_ticks(bottom, top, pixels)])


class Lanes:
    """The lanes in one widget, over their time axis."""

    def __init__(self, lanes: Sequence[Lane], markers: deque[Marker], caption: str) -> None:
        self.widget = theme.card()
        self.lanes = lanes
        self._markers = markers
        grid = self._grid = QGridLayout(self.widget)
        grid.setContentsMargins(10, 6, 10, 2)
        grid.setSpacing(0)
        grid.setColumnMinimumWidth(0, _NAME_WIDTH)
        grid.setColumnStretch(1, 1)
        for row, lane in enumerate(lanes):
            names = theme.card()
            names.setSizePolicy(lane.plot.sizePolicy())
            box = QVBoxLayout(names)
            box.setContentsMargins(0, 2, 0, 0)
            box.setSpacing(0)
            for text in lane.texts:
                text.setFixedHeight(text.fontMetrics().height() + 1)
                box.addWidget(theme.shrinkable(text))
            box.addStretch()
            names.setMinimumHeight(1)
            grid.addWidget(names, row, 0)
            grid.addWidget(lane.plot, row, 1)
            grid.setRowStretch(row, 1)
        self.ruler = Ruler()
        grid.addWidget(theme.shrinkable(theme.label(caption, 8.5, theme.MUTED)), len(lanes), 0)
        grid.addWidget(self.ruler, len(lanes), 1)
        self._wall: WallClock | None = None
        self._zone = theme.shrinkable(theme.label(size=8.5, colour=theme.MUTED))
        self.clock_ruler = Ruler()
        for column, widget in enumerate((self._zone, self.clock_ruler)):
            grid.addWidget(widget, len(lanes) + 1, column)
            widget.hide()

    def size_lane(self, lane: Lane, *, share: int = 0, pixels: int = 0) -> None:
        """Give a lane a share of the height, where the others have 1, or else a fixed height."""
        self._grid.setRowStretch(self.lanes.index(lane), share)
        self._grid.setRowMinimumHeight(self.lanes.index(lane), pixels)

    def set_clock(self, wall: WallClock | None) -> None:
        """Add a second axis, once the run knows when it began."""
        if wall and wall != self._wall:
            self._wall = wall
            self._zone.setText(wall.zone)
            self._zone.show()
            self.clock_ruler.show()

    def show(self, start_s: float, end_s: float) -> None:
        """Put a range of time in view."""
        ticks = time_ticks(start_s, end_s, self.ruler.width() - theme.AXIS_WIDTH)
        markers = sorted(marker for marker in self._markers if start_s <= marker.time_s <= end_s)
        for lane in self.lanes:
            lane.start_s = start_s
            lane.end_s = end_s
            lane.backdrop.grid = [lane.place(time_s) for time_s, _ in ticks]
            lane.backdrop.markers = [(lane.place(time_s), text) for time_s, text in markers]
            lane.backdrop.update()
        rulers = {self.ruler: ticks}
        if self._wall:
            rulers[self.clock_ruler] = self._wall.ticks(start_s, end_s, (self.ruler.width() - theme.AXIS_WIDTH) / 110)
        for ruler, own in rulers.items():
            ruler.show_ticks([((time_s - start_s) / (end_s - start_s), text) for time_s, text in own])


class Ruler(QLabel):
    """The time axis. It is redrawn for every frame, which pyqtgraph's own axis is too slow for."""

    def __init__(self) -> None:
        super().__init__()
        self.paints = 0
        self.ticks: Sequence[tuple[float, str]] = ()
        self.setFixedHeight(22)
        self.setFont(theme.font(8))

    def show_ticks(self, ticks: Sequence[tuple[float, str]]) -> None:
        """Label these places, given as shares of the width."""
        self.ticks = ticks
        self.update()

    def paintEvent(self, _: Any) -> None:
        self.paints += 1
        with QPainter(self) as painter:
            painter.setPen(theme.pen(theme.MUTED))
            for share, text in self.ticks:
                x = theme.AXIS_WIDTH + share * (self.width() - theme.AXIS_WIDTH)
                half = painter.fontMetrics().horizontalAdvance(text) / 2
                painter.drawLine(QLineF(x, 0, x, 3))
                if x + half <= self.width():
                    painter.drawText(QPointF(x - half, 16), text)
