"""The page on which a run is reviewed and corrected."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QPushButton, QSplitter, QTabWidget

from pulsegraph.engine import Floats
from pulsegraph.nodes.formats.corrections import span_text
from pulsegraph.nodes.views.labels import clock, label
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.window import theme

from ..widgets import Page, TableWidget, attempt, button, column, row
from ..worker import Worker
from .beat_panel import BeatPanel
from .beats import BeatReference, nearest, only_beats
from .corrections_panel import CorrectionsPanel
from .detail import LONGEST_S, Detail, WaveLane
from .edits import Edits, Item, Span
from .figures import FigureTabs
from .header import ReviewHeader
from .heartbeat import heartbeat_at
from .overview import Overview
from .result_panel import ResultPanel
from .run import ReviewedRun
from .search import Kind, next_beat
from .span_panel import SpanPanel, span_facts
from .timeline import BandedLane

_FIRST_VIEW_S = 10.0
_SHORTEST_VIEW_S = 0.25
_LONGEST_BEAT_S = 3.0
_HALF_PULSE_S = 0.25  # from its foot to the middle of its wave
_STEP_VIEW_S = 30.0  # in a longer view single beats are hard to see
_KEY = "▲ foot   ▼ peak   ✕ rejected.   Drag to select, drag with the right button to move, turn the wheel to zoom."


class ReviewPage(Page):
    """What is selected is a span, a beat or an item of the top lane. The buttons act on that."""

    asked_to_open = Signal(object)
    asked_to_start = Signal(object)

    def __init__(self, reviewed: ReviewedRun) -> None:
        super().__init__()
        self.reviewed = reviewed
        self.title = reviewed.run.path.resolve().name
        self.answer = theme.shrinkable(theme.label(_KEY, 9, theme.MUTED))
        self._quick = Worker(self._complain)
        self._slow = Worker(self._complain)
        self.edits = Edits(reviewed, self._edited)
        self.overview = Overview(reviewed)
        self.detail = Detail(reviewed, self.edits, self._quick, self._slow)
        self._timelines = self.overview.timeline, self.detail.timeline
        self.selected: BeatReference | Span | Item | None = None
        self._source: str | None = None
        """The input that the selection was made on."""
        self._scans: dict[str, dict[str, Floats]] = {}
        self._unread = list(reviewed.tables)
        self.detail.scans = self._scans
        self.detail.series = next(iter(reviewed.series), None)
        self._build()
        self._listen()
        self._edited()
        self.show_span(reviewed.run.start_s, reviewed.run.start_s + _FIRST_VIEW_S)
        self._scan()

    @property
    def busy(self) -> bool:
        return self._quick.busy() or self._slow.busy() or self.corrections.running or self._resized.isActive()

    @property
    def drawn(self) -> bool:
        """Whether the waveforms in view are there, with the beats of the tables."""
        return not self._quick.busy("view")

    def objection(self) -> str:
        unapplied = self.edits.params not in (self.corrections.applied, self.edits.first)
        return "The corrections have not been analysed, and will be lost." if unapplied else ""

    def leave(self) -> None:
        for worker in (self._quick, self._slow, self.header.worker):
            worker.close()

    def show_span(self, start_s: float, end_s: float) -> None:
        """Put a range of time in the detailed view, as far as the input reaches."""
        length_s = min(max(end_s - start_s, _SHORTEST_VIEW_S), self.reviewed.end_s)
        start_s = min(max((start_s + end_s - length_s) / 2, 0.0), self.reviewed.end_s - length_s)
        self.detail.show(start_s, start_s + length_s)
        self.overview.timeline.outline = self.detail.span
        self.overview.timeline.redraw()

    def go_to(self, time_s: float) -> None:
        """Put a time in the middle of a view that shows single beats."""
        start_s, end_s = self.detail.span
        half_s = (end_s - start_s if end_s - start_s <= _STEP_VIEW_S else _FIRST_VIEW_S) / 2
        self.show_span(time_s - half_s, time_s + half_s)

    def _build(self) -> None:
        reviewed = self.reviewed
        colours = {lane.channel: lane.colour for lane in self.detail.waves}
        self.result = ResultPanel(reviewed.run, reviewed.fields.output if reviewed.fields else None, self._slow)
        self.beat = BeatPanel(reviewed, colours)
        self.span = SpanPanel(colours)
        self.corrections = CorrectionsPanel(reviewed, self.edits, self._slow)
        self.tabs = QTabWidget()
        panels = {"Result": self.result, "Beat": self.beat, "Span": self.span, "Corrections": self.corrections}
        for title, panel in panels.items():
            self.tabs.addTab(panel, title)
        self.copy = button("Copy table", self._copy_table)
        self.figures = FigureTabs(reviewed.run, self._slow)
        self.trend = QComboBox()
        self.trend.setMaximumWidth(300)
        for each in (self.tabs, self.trend):
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the arrow keys are the beats'
        self.trend.addItems([f"{each.title}, {reviewed.title(each.stream)}" for each in reviewed.series])
        self.header = ReviewHeader(reviewed, self.trend)
        lower = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=6)
        both = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=6)
        self.figures.show_signals(both)
        for splitter, parts in (
            (both, {self.overview.timeline.widget: 3000, self.detail.timeline.widget: 7000}),
            (lower, {self.figures: 6900, self.tabs: 3100}),
        ):
            for widget in parts:
                splitter.addWidget(widget)
            splitter.setSizes(list(parts.values()))
        self.setLayout(column(self.header, lower, self._moving(), self._correcting(), grow=lower))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def _moving(self) -> QHBoxLayout:
        keys: dict[str, Callable[[], object]] = {
            "Right": partial(self._step, 1),
            "Left": partial(self._step, -1),
            "PgDown": partial(self._pan, 0.9),
            "PgUp": partial(self._pan, -0.9),
            "Home": lambda: self._pan(-self.reviewed.end_s / _SHORTEST_VIEW_S),
            "End": lambda: self._pan(self.reviewed.end_s / _SHORTEST_VIEW_S),
            "Shift+R": partial(self._search, "rejected", -1),
            "Shift+O": partial(self._search, "outlying", -1),
            "Esc": partial(self._select, None),
        }
        for key, action in keys.items():
            QShortcut(QKeySequence(key), self).activated.connect(action)
        return row(
            button("Next rejected (R)", partial(self._search, "rejected", 1), ["R"]),
            button("Next outlying (O)", partial(self._search, "outlying", 1), ["O"]),
            button("Zoom in (+)", partial(self._zoom, 0.5), ["+", "="]),
            button("Zoom out (-)", partial(self._zoom, 2.0), ["-"]),
            self.answer,
            self.copy,
            grow=self.answer,
        )

    def _correcting(self) -> QHBoxLayout:
        def act(text: str, action: Callable[[], object], *keys: str) -> QPushButton:
            return button(text, partial(self._attempt, action), keys, main=text == "Analyse again")

        self.exclude = act("Exclude (X)", self._exclude, "X")
        self.accept = act("Accept (A)", self._accept, "A")
        self.condition = act("Condition (C)", self._save_condition, "C")
        self.use_as = {
            name: act(f"Use for {label(name).lower()}", partial(self._with_span, partial(self.edits.use_as, name)))
            for name in self.edits.span_params
        }
        self.only = act("Analyse only this (W)", partial(self._with_span, self.edits.set_window), "W")
        self.marker_text = QLineEdit(placeholderText="Text for M or C", maxLength=200)
        self.marker_text.setMaximumWidth(130)
        self.marker_text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.mark = act("Mark (M)", self._mark, "M")
        self.marker_text.returnPressed.connect(self.mark.click)
        self.remove = act("Remove (Del)", self._remove, "Del", "Backspace")
        self.undo = act("Undo", self.edits.undo, "Ctrl+Z")
        self.redo = act("Redo", self.edits.redo, "Ctrl+Y", "Ctrl+Shift+Z")
        self.analyse = act("Analyse again", self.corrections.analyse, "Ctrl+Return")
        on_selection = self.exclude, self.accept, *self.use_as.values(), self.only
        return row(
            *on_selection,
            self.marker_text,
            self.mark,
            self.condition,
            self.remove,
            None,
            self.undo,
            self.redo,
            self.analyse,
        )

    def _listen(self) -> None:
        self._resized = QTimer(self, singleShot=True, interval=0)
        self._resized.timeout.connect(self._draw)
        for timeline in self._timelines:
            timeline.selected.connect(self._select_span)
            timeline.item_clicked.connect(self._select)
            timeline.item_moved.connect(lambda item, span: self._attempt(partial(self.edits.move, item, span)))
            timeline.resized.connect(self._resized.start)
            timeline.pressed.connect(self.setFocus)  # or keys would go on typing into a box
        self.overview.timeline.clicked.connect(self._overview_clicked)
        self.overview.timeline.zoomed.connect(lambda factor, _: self._zoom(factor))
        self.detail.timeline.clicked.connect(self._pick)
        self.detail.timeline.zoomed.connect(self._zoom)
        self.detail.timeline.panned.connect(self._pan)
        self.trend.activated.connect(self._choose_series)
        self.corrections.said.connect(self._say)
        self.corrections.analysed.connect(self._compare)
        self.result.asked_for_report.connect(self.header.show_report)
        for part in (self.result, self.header):
            part.asked_to_open.connect(self.asked_to_open)
        self.header.asked_to_start.connect(self.asked_to_start)

    def _scan(self, read: tuple[str, dict[str, Floats], bool] | None = None) -> None:
        """Read the tables piece by piece, so that a long run fills in while it is already in use."""
        if read:
            stream, self._scans[read[0]], more = read
            if not more:
                self._unread.remove(stream)
            self._draw()
        if self._unread:
            self._quick.ask("scan", partial(self._scan_piece, self._unread[0]), self._scan)

    def _scan_piece(self, stream: str) -> tuple[str, dict[str, Floats], bool]:
        return stream, *self.reviewed.scan(stream)

    def _draw(self) -> None:
        self.overview.draw(self.detail.series, self._scans)
        self.detail.draw()

    def _choose_series(self, index: int) -> None:
        self.detail.series = self.reviewed.series[index]
        self._draw()

    def _zoom(self, factor: float, fixed_s: float | None = None) -> None:
        start_s, end_s = self.detail.span
        if fixed_s is None:
            fixed_s = self._here_s
        self.show_span(fixed_s + (start_s - fixed_s) * factor, fixed_s + (end_s - fixed_s) * factor)

    def _pan(self, share: float) -> None:
        start_s, end_s = self.detail.span
        self.show_span(*(each + share * (end_s - start_s) for each in (start_s, end_s)))

    @property
    def _span(self) -> Span | None:
        """The selection's, which for a beat is its time twice."""
        if isinstance(self.selected, BeatReference):
            return self.selected.time_s, self.selected.time_s
        return self.selected.span if isinstance(self.selected, Item) else self.selected

    @property
    def _here_s(self) -> float:
        """The selection's start if that is in view, and else the middle of the view."""
        start_s, end_s = self.detail.span
        span = self._span
        return span[0] if span and start_s - 1e-6 <= span[0] <= end_s else (start_s + end_s) / 2

    def _select(self, selected: BeatReference | Span | Item | None) -> None:
        self.selected = selected
        self._slow.forget("selection")
        for timeline in self._timelines:
            timeline.selection = self._span
            timeline.selected_item = selected if isinstance(selected, Item) else None
            timeline.redraw()
        self._enable()
        self.figures.show_frame(self._here_s)
        if isinstance(selected, BeatReference):
            self.tabs.setCurrentWidget(self.beat)
            self._slow.ask("selection", partial(heartbeat_at, self.reviewed, selected), self.beat.show_heartbeat)
        elif (span := self._span) and span[1] > span[0]:
            self.tabs.setCurrentWidget(self.span)
            work = partial(span_facts, self.reviewed, span, self.edits.excluded(self._source))
            self._slow.ask("selection", work, self.span.show_facts)

    def _select_span(self, lane: BandedLane, span: Span) -> None:
        self._source = lane.channel.source if isinstance(lane, WaveLane) else None
        if lane in self.overview.timeline.lanes:
            self.show_span(*span)
        self._select(span)

    def _overview_clicked(self, lane: BandedLane, time_s: float) -> None:
        self.go_to(time_s)
        if lane is self.overview.trend and self.detail.series and self.detail.series.stream in self.reviewed.by_beat:
            self._quick.ask("pick", partial(self._nearest_beat, self.detail.series.stream, time_s), self._select)

    def _nearest_beat(self, stream: str, time_s: float) -> BeatReference | None:
        found = nearest(
            self.reviewed.rows(stream, time_s - _LONGEST_BEAT_S, time_s + _LONGEST_BEAT_S), time_s, math.inf
        )
        return BeatReference(stream, found["time_s"]) if found else None

    def _pick(self, lane: BandedLane, time_s: float) -> None:
        """A click on a waveform is on the beat whose wave it hits. Anywhere else it is on a time, for a marker."""
        start_s, end_s = self.detail.span
        if end_s - start_s > LONGEST_S:
            self.go_to(time_s)
            return
        stream = None
        shift_s = 0.0
        if isinstance(lane, WaveLane) and lane.detector:
            stream = lane.detector.stream
            shift_s = 0.0 if lane.detector.is_ecg else _HALF_PULSE_S
        elif lane is self.detail.values and self.detail.series:
            stream = self.detail.series.stream
        self._source = lane.channel.source if isinstance(lane, WaveLane) else None
        found = stream in self.detail.rows and nearest(self.detail.rows[stream], time_s - shift_s, 1.0)
        self._select(
            BeatReference(stream, found["time_s"]) if stream and found else (round(time_s, 2), round(time_s, 2))
        )

    def _step(self, way: int) -> None:
        """To the next beat of the selected one's channel."""
        streams = [each.stream for each in self.reviewed.detectors.values()]
        stream = self.selected.stream if isinstance(self.selected, BeatReference) else next(iter(streams), "")
        times = self.detail.rows[stream]["time_s"].tolist() if stream in self.detail.rows else []
        if ahead := [time_s for time_s in times[::way] if way * (time_s - self._here_s) > 0.001]:
            self._arrive(BeatReference(stream, ahead[0]))
        else:
            self._pan(way * 0.25)

    def _search(self, kind: Kind, way: int) -> None:
        start_s, end_s = self.detail.span
        span = self._span
        from_s = start_s - 1 if way > 0 else end_s + 1
        if span and start_s - 1e-6 <= span[0] <= end_s:
            from_s = span[0]
        work = partial(next_beat, self.reviewed, kind, self.detail.series, from_s, way)
        self._slow.ask("search", work, partial(self._found, kind, way))

    def _found(self, kind: Kind, way: int, found: BeatReference | float | None) -> None:
        if isinstance(found, BeatReference):
            self._say(f"The beat at {span_text(found.time_s, found.time_s)} is {kind}.")
            self._arrive(found)
        elif found is None:
            self._say(f"There is no {kind} beat {'after' if way > 0 else 'before'} this.", theme.WARNING)
        else:
            self._say(f"There is no {kind} beat as far as {clock(found)}. Ask again to go on.", theme.WARNING)
            self.go_to(found)

    def _arrive(self, beat: BeatReference) -> None:
        start_s, end_s = self.detail.span
        margin_s = 0.1 * (end_s - start_s)
        if end_s - start_s > _STEP_VIEW_S or not start_s + margin_s < beat.time_s < end_s - margin_s:
            self.go_to(beat.time_s)
        self._source = next(
            (d.channel.source for d in self.reviewed.detectors.values() if d.stream == beat.stream), None
        )
        self._select(beat)

    @property
    def _beats_span(self) -> Span:
        """The selection, as a correction of beats names it."""
        assert self._span
        if isinstance(self.selected, BeatReference):
            return only_beats(self.reviewed, self.selected, self.detail.rows)
        return self._span

    def _exclude(self) -> None:
        self.edits.exclude(self._beats_span, self._source)

    def _accept(self) -> None:
        self.edits.accept(self._beats_span, self._source)

    def _save_condition(self) -> None:
        """It is named by the text in the box, or else by the marker at which it starts."""
        assert self._span
        at_start = [text for time_s, text in self.edits.markers() if time_s == self._span[0]]
        number = 1 + sum(each.kind == "condition" for each in self.edits.items())
        name = self.marker_text.text().strip() or next(iter(at_start), f"condition {number}")
        self.edits.save_condition(name, self._span)
        self.marker_text.clear()
        self.setFocus()

    def _copy_table(self) -> None:
        table = self.tabs.currentWidget().findChild(TableWidget)
        if table and table.rows:
            table.copy()
        self._say("The table is copied." if table and table.rows else "This tab has no table.")

    def _with_span(self, action: Callable[[Span], object]) -> None:
        assert self._span
        action(self._span)

    def _mark(self) -> None:
        text = self.marker_text.text().strip() or f"marker {len(self.edits.markers()) + 1}"
        self.edits.add_marker(self._here_s, text)
        self.marker_text.clear()
        self.setFocus()

    def _remove(self) -> None:
        assert isinstance(self.selected, Item)
        self.edits.move(self.selected, None)

    def _edited(self) -> None:
        items = self.edits.items()
        for timeline in self._timelines:
            timeline.items = items
        if isinstance(self.selected, Item) and self.selected not in items:
            self._select(None)
        self.corrections.refresh()
        count = len(self.edits.describe())
        self.tabs.setTabText(self.tabs.indexOf(self.corrections), f"Corrections ({count})" if count else "Corrections")
        self._enable()
        self._draw()

    def _enable(self) -> None:
        possible = self.reviewed.run_command is not None
        span = self._span
        is_item = isinstance(self.selected, Item)
        is_span = span is not None and span[1] > span[0]
        for each in (self.exclude, self.accept):
            each.setEnabled(possible and not is_item and (is_span or isinstance(self.selected, BeatReference)))
        for each in (*self.use_as.values(), self.only, self.condition):
            each.setEnabled(possible and is_span and not is_item)
        self.mark.setEnabled(possible)
        self.remove.setEnabled(possible and is_item)
        self.undo.setEnabled(self.edits.can_undo)
        self.redo.setEnabled(self.edits.can_redo)
        self.analyse.setEnabled(possible and bool(self.reviewed.files) and not self.corrections.running)

    def _compare(self, new: RunFolder) -> None:
        self.result.compare(new)
        self.figures.show_study(new)
        self.tabs.setCurrentWidget(self.result)

    def _attempt(self, action: Callable[[], object]) -> None:
        attempt(action, self._complain)

    def _complain(self, text: str) -> None:
        self._say(text, theme.ALARM)

    def _say(self, text: str, colour: str = theme.TEXT) -> None:
        """A complaint may be long, and goes to the top."""
        self.header.complaint.say(text if colour == theme.ALARM else "")
        theme.paint(self.answer, colour, "" if colour == theme.ALARM else text)
        self._enable()
