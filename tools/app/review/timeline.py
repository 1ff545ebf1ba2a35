"""Lanes over the run's timeline, on which the mouse selects, zooms and drags."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QEvent, QObject, QPoint, Qt, Signal
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from pulsegraph.engine import Marker
from pulsegraph.nodes.views.report.timeline import gap_spans
from pulsegraph.nodes.views.window import theme
from pulsegraph.nodes.views.window.lanes import Lane, Lanes
from pulsegraph.nodes.views.window.layers import ShadedSpan, ShadedSpans

from .edits import Item, Span
from .run import ReviewedRun

SELECTED = theme.COLOURS[0]
_COLOURS = {
    "window": theme.MUTED,
    "span": theme.GOOD,
    "excluded": theme.WARNING,
    "marker": theme.TEXT,
    "accepted": theme.GOOD,
    "condition": theme.COLOURS[3],
}
_TRACK_HEIGHT = 22
_GRIP_PIXELS = 6
_CLICK_PIXELS = 4
_SNAP_PIXELS = 8


class BandedLane(Lane):
    """A lane that also shows the selection and the corrections."""

    def __init__(self, name: str, detail: str, colour: str) -> None:
        super().__init__(name, detail, colour, first=False)
        self.bands = ShadedSpans()
        self.add_layer(self.bands)


class _DragHandle(NamedTuple):
    item: Item
    moves_start: bool
    moves_end: bool


class TimelineLanes(QObject):
    """The top lane holds the items, which can be dragged whole or by an edge. A drag anywhere else selects."""

    clicked = Signal(object, float)
    """With the lane and the time."""
    selected = Signal(object, object)
    """With the lane and the span."""
    item_clicked = Signal(object)
    item_moved = Signal(object, object)
    zoomed = Signal(float, float)
    """With the factor, and the time that is to stay in its place."""
    panned = Signal(float)
    pressed = Signal()
    resized = Signal()

    def __init__(self, reviewed: ReviewedRun, lanes: Sequence[BandedLane], caption: str) -> None:
        super().__init__()
        self.track = BandedLane(caption, "", theme.MUTED)
        self.lanes = [self.track, *lanes]
        self._markers: deque[Marker] = deque()
        self.stack = Lanes(self.lanes, self._markers, "")
        self.stack.size_lane(self.track, pixels=_TRACK_HEIGHT)
        self.stack.set_clock(reviewed.run.wall)
        self.widget = self.stack.widget
        self.start_s = 0.0
        self.end_s = 1.0
        self._last_s = reviewed.end_s
        self.items: Sequence[Item] = ()
        self.selection: Span | None = None
        self.selected_item: Item | None = None
        self.outline: Span | None = None
        """What another timeline has in view."""
        self._gaps = gap_spans(reviewed.run) if reviewed.run.gaps else []
        self._pressed: tuple[float, _DragHandle | None] | None = None
        self._dragged: Span | None = None
        self._lane_of: dict[QObject, BandedLane] = {lane.plot.viewport(): lane for lane in self.lanes}
        for viewport in self._lane_of:
            viewport.installEventFilter(self)

    def aim(self, start_s: float, end_s: float) -> None:
        """Choose the range of time that `redraw` puts in view."""
        # Qt refuses what numpy's numbers compare to.
        self.start_s = float(start_s)
        self.end_s = float(end_s)

    def redraw(self) -> None:
        """Draw the axis, the gaps, the items and the selection."""
        grip = self._pressed[1] if self._pressed and self._dragged else None
        items = [each for each in self.items if not (grip and each == grip.item)]
        if grip and self._dragged:
            items.append(grip.item._replace(start_s=self._dragged[0], end_s=self._dragged[1]))
        self._markers.clear()
        self._markers += [Marker(each.start_s, each.text) for each in items if each.kind == "marker"]
        self.stack.show(self.start_s, self.end_s)
        place = self.track.place

        def band(span: Span, colour: str, alpha: int, text: str = "") -> ShadedSpan:
            return ShadedSpan(place(span[0]), place(span[1]), colour, alpha, text)

        self.track.bands.bands = [
            band(each.span, _COLOURS[each.kind], 200 if each == self.selected_item else 90, each.text) for each in items
        ]
        conditions = sorted(each.span for each in items if each.kind == "condition")
        bands = [band(span, _COLOURS["condition"], 30 if index % 2 else 12) for index, span in enumerate(conditions)]
        bands += [
            band(each.span, _COLOURS[each.kind], 28) for each in items if each.kind in ("span", "excluded", "accepted")
        ]
        for window in (each for each in items if each.kind == "window"):
            bands += [
                ShadedSpan(-1, place(window.start_s), "black", 130),
                ShadedSpan(place(window.end_s), 2, "black", 130),
            ]
        if self.outline:
            bands.append(band(self.outline, theme.TEXT, 60))
        if chosen := self._dragged if self._dragged and not grip else self.selection:
            bands.append(band(chosen, SELECTED, 60 if chosen[1] > chosen[0] else 160))
        gaps = [(place(a), place(b)) for a, b in self._gaps if b > self.start_s and a < self.end_s]
        for lane in self.lanes[1:]:
            lane.bands.bands = bands
            lane.backdrop.gaps = gaps
        for lane in self.lanes:
            lane.plot.viewport().update()

    def point(self, lane: Lane, time_s: float) -> tuple[QWidget, QPoint]:
        """Where a time lies on the screen."""
        area = lane.view.sceneBoundingRect()
        return lane.plot.viewport(), QPoint(round(area.x() + lane.place(time_s) * area.width()), int(area.center().y()))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (lane := self._lane_of.get(watched)) is None:  # it is being destroyed
            return False
        if event.type() == QEvent.Type.Resize:
            self.resized.emit()
        elif isinstance(event, QWheelEvent):
            self._wheel(self._time_at(lane, event.position().x()), event)
        elif isinstance(event, QMouseEvent):
            self._mouse(lane, self._time_at(lane, event.position().x()), event)
        return isinstance(event, QWheelEvent | QMouseEvent)

    @property
    def _pixel_s(self) -> float:
        return float((self.end_s - self.start_s) / max(self.track.view.width(), 1))

    def _time_at(self, lane: Lane, x: float) -> float:
        return float(self.start_s + (x - lane.view.sceneBoundingRect().x()) * self._pixel_s)

    def _wheel(self, time_s: float, event: QWheelEvent) -> None:
        across = event.angleDelta().x() / 120
        down = event.angleDelta().y() / 120
        if abs(across) > abs(down) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.panned.emit(-0.2 * (across or down))
        elif down:
            self.zoomed.emit(0.7**down, time_s)

    def _mouse(self, lane: BandedLane, time_s: float, event: QMouseEvent) -> None:
        kinds = QEvent.Type
        if event.type() in (kinds.MouseButtonPress, kinds.MouseButtonDblClick):
            self.pressed.emit()
            self._pressed = time_s, self._grip(time_s) if lane is self.track else None
        elif not self._pressed:
            grip = self._grip(time_s) if lane is self.track else None
            shapes = Qt.CursorShape
            whole = grip and grip.moves_start and grip.moves_end
            cursor = shapes.ArrowCursor
            if whole:
                cursor = shapes.OpenHandCursor
            elif grip:
                cursor = shapes.SizeHorCursor
            lane.plot.viewport().setCursor(cursor)
        elif (event.buttons() | event.button()) & Qt.MouseButton.LeftButton:
            self._drag(time_s)
            if event.type() == kinds.MouseButtonRelease:
                self._release(lane, time_s)
        elif event.type() == kinds.MouseButtonRelease:
            self._pressed = None
        else:
            self.panned.emit((self._pressed[0] - time_s) / (self.end_s - self.start_s))

    def _grip(self, time_s: float) -> _DragHandle | None:
        """The narrowest item at a time. An edge goes before a body."""
        near_s = _GRIP_PIXELS * self._pixel_s
        items = sorted(self.items, key=lambda each: each.end_s - each.start_s)
        for item in items:
            at_start, at_end = (abs(time_s - edge_s) <= near_s for edge_s in item.span)
            if at_start or at_end:
                narrow = item.end_s - item.start_s < 3 * near_s
                return _DragHandle(item, at_start or narrow, at_end or narrow)
        return next((_DragHandle(each, True, True) for each in items if each.start_s < time_s < each.end_s), None)

    def _drag(self, time_s: float) -> None:
        assert self._pressed
        from_s, grip = self._pressed
        if not self._dragged and abs(time_s - from_s) < _CLICK_PIXELS * self._pixel_s:
            return
        edges = [from_s, time_s]
        if grip:
            item = grip.item
            shift_s = time_s - from_s
            if grip.moves_start and grip.moves_end:
                shift_s = min(max(shift_s, -item.start_s), self._last_s - item.end_s)
            edges = [edge_s + shift_s if moves else edge_s for edge_s, moves in zip(item.span, grip[1:], strict=True)]
        edges = [round(min(max(edge_s, 0.0), self._last_s), 2) for edge_s in edges]
        if not grip or grip.moves_start != grip.moves_end:
            edges = [
                self._snapped(edge_s) if moves else edge_s
                for edge_s, moves in zip(edges, grip[1:] if grip else (True, True), strict=True)
            ]
        start_s, end_s = sorted(edges)
        self._dragged = start_s, end_s
        self.redraw()

    def _snapped(self, time_s: float) -> float:
        """That of a marker, if one is within a few pixels."""
        markers_s = [each.start_s for each in self.items if each.kind == "marker"]
        nearest_s = min(markers_s, key=lambda marker_s: abs(marker_s - time_s), default=time_s)
        return nearest_s if abs(nearest_s - time_s) <= _SNAP_PIXELS * self._pixel_s else time_s

    def _release(self, lane: BandedLane, time_s: float) -> None:
        assert self._pressed
        grip = self._pressed[1]
        span = self._dragged
        self._pressed = self._dragged = None
        if span and grip:
            self.item_moved.emit(grip.item, span)
        elif span and span[1] > span[0]:
            self.selected.emit(lane, span)
        elif grip:
            self.item_clicked.emit(grip.item)
        else:
            self.clicked.emit(lane, min(max(time_s, 0.0), self._last_s))
        self.redraw()
