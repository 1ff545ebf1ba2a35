"""The newest beat's lnDU loop and separated waves, and its Doppler indices."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLabel

from ...beats.tally import measures_of
from ...views.labels import label, shown
from ...views.window import theme
from ...views.window.layout import StreamInfo
from ...views.window.panel import Panel
from .doppler import DopplerRow
from .separation import WaveSpeedRow


class LoopPanel(Panel):
    """The loop with its straight part, beside the forward and backward waves. A beat that is not ok is grey."""

    title = "lnDU loop; forward (blue) and backward (yellow) waves"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(WaveSpeedRow)

    def build(self) -> None:
        self._words = theme.shrinkable(theme.label("", 11))
        self.box.addWidget(self._words)
        plots = [theme.plot("U (m/s)", "ln D"), theme.plot("ΔD (mm)"), theme.plot("ΔU (m/s)")]
        plots.append(theme.plot("dI (m²/s³)", "ms"))
        for plot, stretch in zip(plots, (8, 3, 3, 4), strict=True):
            plot.getAxis("left").setWidth(theme.AXIS_WIDTH)
            self.box.addWidget(plot, stretch)
        for plot in plots[1:]:
            plot.setXRange(-60, 600, padding=0)
        self._curves = [pg.PlotCurveItem() for _ in range(2 * len(plots))]
        for index, curve in enumerate(self._curves):
            plots[index // 2].addItem(curve)
        self._drawn: Any = ()

    def refresh(self, now_s: float) -> None:
        row = self.current(self.streams[0], now_s)
        if row is self._drawn:
            return
        self._drawn = row
        if row is not None and row.ok:
            theme.paint(self._words, theme.TEXT, f"c {shown(row.c_m_s, 2)} m/s, r² {shown(row.r2, 3)}")
        else:
            theme.paint(self._words, theme.STALE, "no beat" if row is None else row.reason)
        if row is None or row.curves is None:
            for curve in self._curves:
                curve.setData([], [])
            return
        time_ms, diameter, velocity, straight, *waves = row.curves
        ln_d = np.log(diameter)
        part = straight > 0
        lines = [(ln_d, velocity), (ln_d[part], velocity[part]), *((time_ms[::2], wave[::2]) for wave in waves)]
        colours = [theme.MUTED, theme.GOOD, *theme.COLOURS[:2] * 3]
        for index, (curve, line) in enumerate(zip(self._curves, lines, strict=True)):
            curve.setData(*line, pen=theme.pen(colours[index] if row.ok else theme.STALE, width=4 if index == 1 else 1))


class Indices(Panel):
    """Every index that the newest beat has, with a column for each stream."""

    title = "Doppler indices"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(DopplerRow)

    def build(self) -> None:
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(6)
        self.box.addLayout(self._grid)
        self.box.addStretch(1)
        self._names = measures_of(DopplerRow)
        self._cells: dict[str, list[QLabel]] = {}
        for place, stream in enumerate(self.streams if len(self.streams) > 1 else (), 1):
            self._grid.addWidget(theme.label(stream.node, 9, theme.MUTED), 0, place, Qt.AlignmentFlag.AlignRight)

    def refresh(self, now_s: float) -> None:
        rows = [self.current(stream, now_s) for stream in self.streams]
        first = self.streams[0]
        for line, name in enumerate(self._names, 1):
            values = [getattr(row, name, math.nan) for row in rows]
            if name not in self._cells and any(map(math.isfinite, values)):
                self._grid.addWidget(theme.label(label(name, first.unit(name)), 10, theme.MUTED), line, 0)
                self._cells[name] = [theme.label("", 12, bold=True) for _ in rows]
                for place, cell in enumerate(self._cells[name], 1):
                    self._grid.addWidget(cell, line, place, Qt.AlignmentFlag.AlignRight)
            for cell, row, value in zip(self._cells.get(name, ()), rows, values, strict=False):
                theme.paint(cell, theme.TEXT if row and row.ok else theme.STALE, shown(value))
