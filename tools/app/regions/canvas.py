"""A picture to draw on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, Qt, Signal
from PySide6.QtGui import QMouseEvent

from pulsegraph.nodes.formats.ultrasound.overlay import Overlay
from pulsegraph.nodes.formats.ultrasound.pictures import Pictures, Pixels
from pulsegraph.nodes.formats.ultrasound.regions import Point
from pulsegraph.nodes.views.window import theme


class Canvas(QObject):
    """The left button draws. The wheel zooms, and the middle button moves. A pixel's middle is at its whole number."""

    stroked = Signal(object, object)
    """With the two ends."""

    def __init__(self, parent: QObject, pictures: Pictures) -> None:
        super().__init__(parent)
        self._size = pictures.width, pictures.height
        self.widget = pg.GraphicsView(background=theme.SURFACE)
        self._view = pg.ViewBox(invertY=True, enableMenu=False)
        self.widget.setCentralItem(self._view)
        self._view.setAspectLocked(True, pictures.aspect)
        self._image = pg.ImageItem(axisOrder="row-major")
        self._image.setPos(-0.5, -0.5)
        self._strokes = pg.PlotCurveItem(pen=pg.mkPen(theme.GOOD, style=Qt.PenStyle.DashLine), connect="finite")
        self._band = pg.PlotCurveItem(pen=theme.pen(theme.TEXT))
        self.traced: list[pg.PlotDataItem] = []
        for item in (self._image, self._strokes, self._band):
            self._view.addItem(item)
        self._view.setRange(xRange=(0, pictures.width), yRange=(0, pictures.height), padding=0.01)
        self._from: Point | None = None
        self.widget.viewport().installEventFilter(self)
        self.widget.viewport().setCursor(Qt.CursorShape.CrossCursor)

    def show_picture(self, pixels: Pixels) -> None:
        """Replace the frame."""
        self._image.setImage(pixels, levels=(0, 255))

    def show_strokes(self, strokes: Sequence[Sequence[Point]]) -> None:
        """What the user has drawn."""
        points = [point for stroke in strokes for point in (*stroke, (np.nan, np.nan))]
        self._strokes.setData(*np.array(points, float).reshape(-1, 2).T, connect="finite")

    def show_traced(self, overlays: Sequence[Overlay]) -> None:
        """What has been found."""
        for item in self.traced:
            self._view.removeItem(item)
        self.traced = [
            pg.PlotDataItem(*points.T, pen=theme.pen(colour, width=2), connect="finite")
            for overlay in overlays
            for points, colour in overlay.lines
        ]
        for item in self.traced:
            self._view.addItem(item, ignoreBounds=True)

    def point(self, x: float, y: float) -> QPoint:
        """Where a pixel lies on the screen."""
        found: QPoint = self.widget.mapFromScene(self._view.mapViewToScene(QPointF(x, y)))
        return found

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QMouseEvent) and (event.buttons() | event.button()) & Qt.MouseButton.LeftButton):
            return False
        at = self._view.mapSceneToView(self.widget.mapToScene(event.position().toPoint()))
        here = min(max(at.x(), 0.0), self._size[0] - 1.0), min(max(at.y(), 0.0), self._size[1] - 1.0)
        start = self._from = self._from or here
        if event.type() == QEvent.Type.MouseButtonRelease:
            self._from = None
            self._band.setData([], [])
            self.stroked.emit(start, here)
        else:
            self._band.setData(*np.transpose([start, here]))
        return True
