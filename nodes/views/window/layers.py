"""What a lane shows behind and in front of its curve. Each layer is one item, since every item costs time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPolygonF, QTransform

from . import theme

Sign: TypeAlias = Literal["below", "above", "cross"]


class _Layer(pg.GraphicsObject):  # type: ignore[misc]
    """An item as large as the view, which paints in pixels. Its x runs from 0 at the left to 1 at the right."""

    def __init__(self, depth: int) -> None:
        super().__init__()
        self._area = QRectF()
        self.setZValue(depth)

    def cover(self, bottom: float, top: float) -> None:
        """Follow the view's scale."""
        self.prepareGeometryChange()
        self._area = QRectF(0, bottom, 1, top - bottom)

    def boundingRect(self) -> QRectF:
        return self._area

    def paint(self, painter: QPainter, *_: Any) -> None:
        transform = painter.transform()
        painter.resetTransform()
        self._paint(painter, transform, transform.mapRect(self._area))

    def _paint(self, painter: QPainter, transform: QTransform, area: QRectF) -> None:
        raise NotImplementedError


class Backdrop(_Layer):
    """The grid, gaps and markers. Only a `named` one has the markers' text."""

    def __init__(self, named: bool) -> None:
        super().__init__(-10)
        self.grid: Sequence[float] = ()
        self.gaps: Sequence[tuple[float, float]] = ()
        self.markers: Sequence[tuple[float, str]] = ()
        self._named = named
        self._lines = theme.pen("#1f2934")
        self._dashes = theme.pen(theme.MUTED, True)
        self._font = theme.font(9)

    def _paint(self, painter: QPainter, transform: QTransform, area: QRectF) -> None:
        left = area.x()
        top = area.y()
        width = area.width()
        height = area.height()
        painter.setPen(self._lines)
        painter.drawLines([QLineF(left + x * width, top, left + x * width, top + height) for x in self.grid])
        painter.drawLine(QLineF(left, top + height - 1, left + width, top + height - 1))
        for start, end in self.gaps:
            box = QRectF(left + start * width, top, (end - start) * width + 1, height)
            painter.fillRect(box.intersected(area), theme.tint(theme.ALARM, 45))
        free_from = -math.inf
        for share, text in self.markers:
            x = left + share * width
            painter.setPen(self._dashes)
            painter.drawLine(QLineF(x, top, x, top + height))
            if self._named and x > free_from:
                painter.setPen(QColor(theme.TEXT))
                painter.setFont(self._font)
                painter.drawText(QPointF(x + 4, top + 11), text[:40])
                free_from = x + painter.fontMetrics().horizontalAdvance(text[:40]) + 6


class ShadedSpan(NamedTuple):
    """A coloured range of x. One without a width is a line."""

    start: float
    end: float
    colour: str
    alpha: int = 50
    text: str = ""


class ShadedSpans(_Layer):
    """Ranges behind the curve, each perhaps with its name."""

    def __init__(self) -> None:
        super().__init__(-5)
        self.bands: Sequence[ShadedSpan] = ()
        self._font = theme.font(9)

    def _paint(self, painter: QPainter, transform: QTransform, area: QRectF) -> None:
        painter.setFont(self._font)
        painter.setPen(QColor(theme.TEXT))
        free_from = -math.inf  # for the name of a line
        for start, end, colour, alpha, text in self.bands:
            if end >= 0 and start <= 1:
                left, right = (area.x() + share * area.width() for share in (max(start, 0), min(end, 1)))
                box = QRectF(left, area.y(), max(right - left, 2), area.height())
                painter.fillRect(box, theme.tint(colour, alpha))
                room = box.adjusted(4, 0, 0 if end > start else 160, 0)
                if text and end <= start:
                    if left < free_from:
                        continue
                    free_from = left + min(painter.fontMetrics().horizontalAdvance(text), room.width()) + 6
                if painter.fontMetrics().horizontalAdvance(text[:6]) < room.width():
                    painter.drawText(room, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, text)


class Marks(_Layer):
    """Arrowheads whose tips touch the curve, and crosses on it. `words` stand at the top, as far as there is room."""

    def __init__(self) -> None:
        super().__init__(10)
        self.points: list[tuple[float, float, Sign]] = []
        self.words: Sequence[tuple[float, str]] = ()
        self._font = theme.font(8.5)
        self._cross = theme.pen(theme.ALARM, width=2)
        self._fill = QColor(theme.TEXT)
        self._heads = {
            sign: QPolygonF([QPointF(0, way), QPointF(-3.5, 8 * way), QPointF(3.5, 8 * way)])
            for sign, way in (("below", 1), ("above", -1))
        }

    def _paint(self, painter: QPainter, transform: QTransform, area: QRectF) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setBrush(self._fill)
        painter.setPen(QColor(0, 0, 0, 0))
        places = [(transform.map(QPointF(x, y)), sign) for x, y, sign in self.points if math.isfinite(y)]
        for at, sign in places:
            if sign != "cross":
                painter.drawConvexPolygon(self._heads[sign].translated(at))
        painter.setPen(self._cross)
        for at in (at for at, sign in places if sign == "cross"):
            painter.drawLines([QLineF(-4, -4, 4, 4).translated(at), QLineF(-4, 4, 4, -4).translated(at)])
        if self.words:
            self._write(painter, area)

    def _write(self, painter: QPainter, area: QRectF) -> None:
        painter.setFont(self._font)
        free_from = -math.inf
        for share, text in self.words:
            if (x := area.x() + share * area.width()) > free_from:
                free_from = x + painter.fontMetrics().horizontalAdvance(text) + 6
                painter.fillRect(QRectF(x - 2, area.y(), free_from - x - 2, 14), theme.tint(theme.SURFACE, 200))
                painter.drawText(QPointF(x, area.y() + 11), text)
