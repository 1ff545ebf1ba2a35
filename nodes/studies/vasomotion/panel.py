"""The series whose spectra are shown, over the window that they come from."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QGridLayout

from ...views.labels import quantity, shown
from ...views.window import theme
from ...views.window.lanes import value_ticks
from ...views.window.layout import StreamInfo
from ...views.window.panel import Panel
from .rows import SeriesSpectrum

_ROWS = 4


class SeriesPanel(Panel):
    """One small plot for each series, in the colour of its spectrum."""

    place = "trends"
    title = "Series in the spectra's window, over minutes"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(SeriesSpectrum)

    def build(self) -> None:
        self._grid = QGridLayout()
        self._grid.setSpacing(2)
        self.box.addLayout(self._grid, 1)
        self._rows: dict[str, Any] = {}
        self._plots: dict[str, tuple[pg.PlotWidget, pg.PlotCurveItem, Any]] = {}
        self._drawn: object = None

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        self._rows.update((row.series, row) for row in rows)
        self._drawn = None

    def refresh(self, now_s: float) -> None:
        fresh = self.current(self.streams[0], now_s) is not None
        if self._drawn == (drawn := (fresh, self.size())):
            return
        self._drawn = drawn
        for index, (series, row) in enumerate(self._rows.items()):
            plot, curve, name = self._plots.get(series) or self._add_plot(series, index)
            colour = theme.COLOURS[index % len(theme.COLOURS)] if fresh else theme.STALE
            minutes = np.linspace(row.time_s - row.length_s, row.time_s, len(row.values), endpoint=False) / 60
            curve.setData(minutes[::2], row.values[::2], pen=theme.pen(colour), connect="finite", antialias=False)
            lost = row.bridged_pct + row.missing_pct
            title = quantity(series)
            if lost >= 2:
                title += f", {shown(lost, 0)}% bridged or missing"
            theme.paint(name, colour, title)
            name.adjustSize()
            plot.getAxis("bottom").setStyle(showValues=index % _ROWS == _ROWS - 1 or index == len(self._rows) - 1)
            if np.isfinite(row.values).any():
                low, high = np.nanpercentile(row.values, (0.2, 99.8)).tolist()
                high = low + (1.7 * (high - low) or 1.0)  # room for the name
                plot.setRange(xRange=(minutes[0], row.time_s / 60), yRange=(low, high), padding=0)
                plot.getAxis("left").setTicks([value_ticks(low, high, plot.height() * 0.7)])

    def _add_plot(self, series: str, index: int) -> tuple[pg.PlotWidget, pg.PlotCurveItem, Any]:
        plot = theme.plot()
        curve = pg.PlotCurveItem()
        name = theme.label("", 9, bold=True)
        plot.getAxis("left").setWidth(40)
        plot.disableAutoRange()
        plot.addItem(curve)
        name.setParent(plot)
        name.move(46, 0)
        self._grid.addWidget(plot, index % _ROWS, index // _ROWS)
        self._plots[series] = plot, curve, name
        return plot, curve, name
