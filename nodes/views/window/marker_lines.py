"""The markers on a panel's own plot over time."""

import math
from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtGui import QFontMetrics

from pulsegraph.engine import Marker

from . import theme

_MOST_MARKERS = 30
_LONGEST_TEXT = 20


class MarkerLines:
    """`unit_s` is the unit of the plot's x axis. Only a `named` plot has the texts, as far as there is room."""

    def __init__(self, plot: pg.PlotWidget, unit_s: float = 1.0, named: bool = True) -> None:
        self._plot = plot
        self._unit_s = unit_s
        self._named = named
        self._font = theme.font(8.5)
        self.items: list[Any] = []

    def draw(self, markers: Sequence[Marker]) -> None:
        """Draw those that are in view. Call it once the plot's range has been set."""
        while self.items:
            self._plot.removeItem(self.items.pop())
        (left, right), (bottom, _) = self._plot.viewRange()
        pixel = (right - left) / max(self._plot.getViewBox().width(), 1)
        inside = sorted(
            (x, text[:_LONGEST_TEXT]) for time_s, text in markers if left <= (x := time_s / self._unit_s) <= right
        )
        free_from = -math.inf
        for x, text in inside[-_MOST_MARKERS:]:
            self.items.append(pg.InfiniteLine(x, pen=theme.pen(theme.TEXT, dashed=True)))
            if self._named and x > free_from:
                name = pg.TextItem(text, theme.TEXT, anchor=(0, 1), fill=theme.tint(theme.SURFACE, 170))
                name.setFont(self._font)
                name.setPos(x, bottom)
                self.items.append(name)
                free_from = x + pixel * (QFontMetrics(self._font).horizontalAdvance(text) + 10)
        for item in self.items:
            self._plot.addItem(item, ignoreBounds=True)
