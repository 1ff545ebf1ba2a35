"""The series whose spectra are shown, and their scalograms, over the window that they come from."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtWidgets import QComboBox, QGridLayout

from ...views.labels import quantity, shown
from ...views.window import theme
from ...views.window.lanes import value_ticks
from ...views.window.layout import StreamInfo
from ...views.window.marker_lines import MarkerLines
from ...views.window.panel import Panel
from .rows import SeriesSpectrum, with_sign
from .scalogram import Scalogram, scalogram

_ROWS = 4
_COLUMNS = 300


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
        self.marker_lines: dict[str, MarkerLines] = {}
        self._drawn: object = None

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        self._rows.update((row.series, row) for row in rows)
        self._drawn = None

    def refresh(self, now_s: float) -> None:
        fresh = self.current(self.streams[0], now_s) is not None
        if self._drawn == (drawn := (fresh, self.size(), len(self.markers))):
            return
        self._drawn = drawn
        for index, (series, row) in enumerate(self._rows.items()):
            plot, curve, name = self._plots.get(series) or self._add_plot(series, index)
            colour = theme.COLOURS[index % len(theme.COLOURS)] if fresh else theme.STALE
            minutes = np.linspace(row.time_s - row.length_s, row.time_s, len(row.values), endpoint=False) / 60
            values = with_sign(series, row.values)
            curve.setData(minutes[::2], values[::2], pen=theme.pen(colour), connect="finite", antialias=False)
            lost = row.bridged_pct + row.missing_pct
            title = quantity(series)
            if lost >= 2:
                title += f", {shown(lost, 0)}% unusable"
            theme.paint(name, colour, title)
            name.adjustSize()
            plot.getAxis("bottom").setStyle(showValues=index % _ROWS == _ROWS - 1 or index == len(self._rows) - 1)
            if np.isfinite(values).any():
                low, high = np.nanpercentile(values, (0.2, 99.8)).tolist()
                high = low + (1.7 * (high - low) or 1.0)  # room for the name
                plot.setRange(xRange=(minutes[0], row.time_s / 60), yRange=(low, high), padding=0)
                plot.getAxis("left").setTicks([value_ticks(low, high, plot.height() * 0.7)])
                self.marker_lines[series].draw(self.markers)

    def _add_plot(self, series: str, index: int) -> tuple[pg.PlotWidget, pg.PlotCurveItem, Any]:
        plot = theme.plot()
        curve = pg.PlotCurveItem()
        name = theme.label("", 9, bold=True)
        plot.getAxis("left").setWidth(48)
        plot.disableAutoRange()
        plot.addItem(curve)
        name.setParent(plot)
        name.move(54, 0)
        self._grid.addWidget(plot, index % _ROWS, index // _ROWS)
        self._plots[series] = plot, curve, name
        self.marker_lines[series] = MarkerLines(plot, unit_s=60, named=index % _ROWS == 0)
        return plot, curve, name


class ScalogramPanel(Panel):
    """The scalogram of the series that the operator chooses. It is worked out here, so the run pays nothing for it."""

    place = "bottom"
    title = "Scalogram in Hz, over minutes"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(SeriesSpectrum) and "wavelet_bands_hz" in stream.settings

    def build(self) -> None:
        self._limits_hz = self.streams[0].settings["wavelet_bands_hz"]
        self._rows: dict[str, Any] = {}
        self._drawn: object = None
        self.choice = QComboBox()
        self.choice.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys stay the window's
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setColorMap(pg.colormap.get("viridis"))
        self.cone = pg.PlotCurveItem(pen=theme.pen(theme.TEXT), brush=theme.tint(theme.SURFACE, 170))
        self._plot = theme.plot()
        self._plot.disableAutoRange()
        self._plot.getAxis("left").setWidth(44)
        self._plot.getAxis("left").setTicks([[(math.log(hz), f"{hz:g}") for hz in self._limits_hz[1:-1]]])
        limits = [pg.InfiniteLine(math.log(hz), 0, theme.pen(theme.MUTED)) for hz in self._limits_hz[1:-1]]
        for item in (self.image, self.cone, *limits):
            self._plot.addItem(item)
        self.marker_lines = MarkerLines(self._plot, unit_s=60)
        self.note = theme.shrinkable(theme.label("None yet", 9, theme.MUTED))
        self.box.addWidget(self.choice)
        self.box.addWidget(self._plot, 1)
        self.box.addWidget(self.note)

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        for row in rows:
            if row.series not in self._rows:
                self.choice.addItem(quantity(row.series), row.series)
            self._rows[row.series] = row

    def refresh(self, now_s: float) -> None:
        if (row := self._rows.get(self.choice.currentData())) is None:
            return
        fresh = self.current(self.streams[0], now_s) is not None
        if self._drawn == (drawn := (row.series, row.time_s, fresh, len(self.markers))):
            return
        self._drawn = drawn
        found = scalogram(row.values, self._limits_hz, _COLUMNS) if fresh else None
        self.image.setVisible(found is not None)
        self.cone.setVisible(found is not None)
        if found:
            self._draw(found, row)
        note = "The dark corners are the cone of influence" if row.ok else f"Refused: {row.reason}"
        self.note.setText(note if fresh else "Stale")

    def _draw(self, found: Scalogram, row: SeriesSpectrum) -> None:
        start = (row.time_s - row.length_s) / 60
        end = row.time_s / 60
        low = math.log(self._limits_hz[0])
        high = math.log(self._limits_hz[-1])
        self.image.setImage(found.brightness, levels=(0, 1))
        self.image.setRect(QRectF(start, low, end - start, high - low))
        heights = np.log(found.frequency_hz)
        minutes = np.concatenate([[start], (start + found.cone_s / 60)[::-1], end - found.cone_s / 60, [end]])
        self.cone.setData(minutes, np.concatenate([[high], heights[::-1], heights, [high]]), fillLevel=low)
        self._plot.setRange(xRange=(start, end), yRange=(low, high), padding=0)
        self.marker_lines.draw(self.markers)
