"""The window: its parts put together, and what arrives handed to each."""

from __future__ import annotations

import math
from collections import deque, namedtuple
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLabel, QMessageBox, QSplitter, QVBoxLayout, QWidget

from pulsegraph.engine import Marker, registered, resolve_marker_time

from ..headlines import leading
from ..labels import clock
from . import theme
from .bars import Controls, StatusBar
from .layout import SLOW_S, WindowLayout
from .outbox import Packet, RunStatus
from .panel import Panel
from .spectra import SignalSpectraPanel, SpectraPanel
from .values import Number, TrendLane, Trends
from .waves import Waves

Kind = TypeVar("Kind", bound=Panel)

_MOST_NUMBERS = 6
_REFRESH_S = 0.2
_SILENCE_S = 3.0
_KEY = "▲ foot   ▼ peak   ✕ rejected"


class View(QWidget):
    """The whole window. `say` sends the run what the operator asks for."""

    def __init__(self, layout: WindowLayout, say: Callable[[dict[str, Any]], None]) -> None:
        super().__init__()
        self.plan = layout
        self._say = say
        self.state = RunStatus(layout.start_s, math.inf, False, [], [], None, False)
        self.now_s = layout.start_s
        self.failures: list[Exception] = []
        self.markers: deque[Marker] = deque(maxlen=1000)
        self.panels: list[Panel] = []
        self._remarks: list[str] = []
        self._skipped = self._marks = 0
        self._silent = False
        self._offset_s = math.inf
        self._rows: dict[str, Any] = {each.name: namedtuple("Row", each.fields) for each in layout.streams}
        self.setWindowTitle(f"{layout.folder.name if layout.folder else layout.graph} – pulsegraph")
        self.resize(1440, 900)

        self._find_panels()
        replaced = {stream for panel in self.panels if panel.replaces for stream in panel.streams}
        ordinary = [stream for stream in layout.streams if stream not in replaced]
        self._add_panel(SpectraPanel, ordinary)
        self.header = StatusBar(layout)
        self.waves = Waves(layout, self.markers)
        # A value that comes from one trace has that trace's colour.
        colours = {trace.info.beats: trace.colour for trace in self.waves.traces}
        named = {stream.name: stream for stream in ordinary}
        headlines = {name: [c for c in stream.headline if c in stream.columns] for name, stream in named.items()}
        self.numbers = [
            Number(named[name], column, colours.get(name, theme.TEXT), not index)
            for index, (name, column) in enumerate(leading(layout.graph, headlines, _MOST_NUMBERS))
        ]
        self.trends = Trends(self.numbers, self.markers, layout.start_s)
        self.signal_spectra = SignalSpectraPanel(self.waves.traces)
        self._arrange(self._make_controls())
        self._chores: deque[tuple[float, Callable[[], None]]] = deque(
            (-math.inf, chore) for chore in (self._refresh_panels, self._refresh_trends, self._refresh_words)
        )

    @property
    def frames(self) -> int:
        """How often the waveforms have been painted."""
        return self.waves.ruler.paints

    def take(self, packet: Packet) -> None:
        """Store what has arrived."""
        self.state = packet.state
        self._skipped = packet.skipped
        for lanes in (self.waves, self.trends):
            lanes.set_clock(self.state.wall)
        # The scrolling follows a smoothed copy of the run's clock, which moves in steps.
        error_s = self.state.now_s - self.state.at - self._offset_s
        self._offset_s = self._offset_s + error_s / 20 if abs(error_s) < 0.2 else self.state.now_s - self.state.at
        for signal, pieces in packet.pieces.items():
            self.waves.add_samples(signal, pieces)
        for stream in self.plan.streams:
            if rows := [self._rows[stream.name](*row) for row in packet.rows.get(stream.name, ())]:
                if stream.holds(Marker):
                    self.markers += (resolve_marker_time(Marker(*row)) for row in rows)
                self.waves.add_rows(stream.name, rows)
                parts: list[Number | TrendLane] = [*self.numbers, *self.trends.trends]
                for part in parts:
                    if part.stream is stream:
                        part.add(rows)
                for panel in [panel for panel in self.panels if stream in panel.streams]:
                    with self._guard(type(panel).__name__, panel):
                        panel.receive(stream, rows)

    def draw(self, at: float, everything: bool = False) -> None:
        """Draw the frame for a monotonic time: the waveforms, and by turns one of the slower parts."""
        self._silent = at - self.state.at > _SILENCE_S
        if self.state.running:
            self.now_s = at + self._offset_s if self.plan.paced or self._silent else self.state.now_s
        self.waves.draw(self.now_s)
        if everything:
            for _ in range(len(self._chores)):
                self._do_chore(at)
        elif at - self._chores[0][0] >= _REFRESH_S:
            self._do_chore(at)

    def text(self) -> str:
        """The text of every label in view."""
        return "\n".join(each.text() for each in self.findChildren(QLabel) if each.isVisibleTo(self) and each.text())

    def panel(self, kind: type[Kind]) -> Kind:
        """The panel of a class."""
        return next(panel for panel in self.panels if isinstance(panel, kind))

    def _do_chore(self, at: float) -> None:
        """Draw the slower part that has waited longest."""
        _, chore = self._chores.popleft()
        self._chores.append((at, chore))
        chore()

    def _find_panels(self) -> None:
        panels = registered("panels")
        for name in panels:
            with self._guard(name):
                self._add_panel(panels.load(name), self.plan.streams)

    def _add_panel(self, kind: type[Panel], streams: Any) -> None:
        if wanted := [stream for stream in streams if kind.wants(stream)]:
            panel = kind(wanted)
            panel.markers = self.markers
            panel.build()
            self.panels.append(panel)

    @contextmanager
    def _guard(self, name: str, panel: Panel | None = None) -> Iterator[None]:
        """Take a panel that raises out of the window, so that it shows nothing stale, and say so."""
        try:
            yield
        except Exception as error:
            self.failures.append(error)
            self._remarks.append(f"The panel {name} failed: {type(error).__name__}: {error}")
            self._say({"warn": self._remarks[-1]})
            if panel:
                panel.hide()
                self.panels.remove(panel)

    def _make_controls(self) -> Controls:
        controls = self.controls = Controls()
        controls.text.returnPressed.connect(self._mark)
        controls.button("Mark", ["M"], self._mark)
        self._pause = controls.button("Pause", ["Space"], lambda: self.waves.pause(self._pause.isChecked()), True)
        controls.button("Zoom in", ["+", "="], lambda: self.waves.zoom(0.5))
        controls.button("Zoom out", ["-"], lambda: self.waves.zoom(2.0))
        spectra = self.signal_spectra
        controls.button("Spectra", ["F"], lambda: spectra.setVisible(spectra.isHidden()), True)
        controls.button("Save picture", ["S"], self._save)
        if any(trace.beats for trace in self.plan.traces):
            controls.answer.setText(_KEY)
        controls.line.addSpacing(8)
        controls.line.addWidget(controls.answer, 1)
        controls.button("End run…", [], self._ask_to_stop)
        return controls

    def _arrange(self, controls: Controls) -> None:
        places = ("top", "side", "bottom", "trends")
        placed = {place: [each for each in self.panels if each.place == place] for place in places}
        across = Qt.Orientation.Horizontal
        down = Qt.Orientation.Vertical
        trends: list[QWidget] = [*placed["trends"]]
        if not trends and self.trends.trends:
            trends.append(self.trends.widget)
        lower = _split(across, [*((each, 3) for each in trends), *((panel, 2) for panel in placed["bottom"])])
        upper = _split(across, [(self.waves.widget, 2), (self.signal_spectra, 1)] if self.waves.traces else [])
        self.signal_spectra.hide()
        # Where values come by the minute, their trends matter as much as the waveforms.
        trend_height = sum(1.5 if lane.stream.fresh_s >= SLOW_S else 0.8 for lane in self.trends.trends)
        lower_height = 5 if placed["trends"] else max(trend_height, 3 if placed["bottom"] else 0)
        plots = _split(down, [(upper, min(len(self.waves.traces), 6) + 1.5), (lower, lower_height)])
        side = _split(down, [(panel, 3 if isinstance(panel, SpectraPanel) else 2) for panel in placed["side"]])
        middle = QHBoxLayout()
        middle.addWidget(_split(across, [(plots, 5), (side, 2.4)]), 1)
        column = QVBoxLayout()
        for index, number in enumerate(self.numbers):
            number.widget.setFixedWidth(200)
            column.addWidget(number.widget, 100 if index else 130)
        column.addStretch(1)
        middle.addLayout(column)
        box = QVBoxLayout(self)
        box.setContentsMargins(10, 8, 10, 8)
        box.setSpacing(6)
        for widget in (self.header, *placed["top"]):
            box.addWidget(widget)
        box.addLayout(middle, 1)
        box.addWidget(controls)

    def _refresh_words(self) -> None:
        troubles = ["The run does not answer. Nothing in this window is current."] if self._silent else []
        remarks = list(self._remarks)
        if self._skipped:
            remarks.insert(0, f"The window fell behind and left out {self._skipped} rows. The run's tables have them.")
        self.header.refresh(self.state, self.now_s, troubles, remarks, self._pause.isChecked())
        self.waves.refresh(self.now_s)
        for number in self.numbers:
            number.refresh(self.now_s)

    def _refresh_trends(self) -> None:
        self.trends.refresh(self.now_s)
        if self.signal_spectra.isVisible():
            self.signal_spectra.refresh(self.waves.end_s)

    def _refresh_panels(self) -> None:
        for panel in list(self.panels):
            with self._guard(type(panel).__name__, panel):
                panel.refresh(self.now_s)

    def _mark(self) -> None:
        self._marks += 1
        text = self.controls.text.text().strip() or f"marker {self._marks}"
        self._say({"mark": text})
        self.controls.text.clear()
        self.controls.answer.setText(f"Marked “{text}” at {clock(self.now_s // 1)}")

    def _save(self) -> None:
        paths = ((self.state.folder or self.plan.folder or Path.cwd()) / f"window-{number}.png" for number in count(1))
        path = next(path for path in paths if not path.exists())
        self.controls.answer.setText(f"Saved {path.name}" if self.grab().save(str(path)) else f"Could not write {path}")

    def _ask_to_stop(self) -> None:
        choice = QMessageBox.StandardButton
        question = QMessageBox(
            QMessageBox.Icon.Question, "End the run", "End the run and its recording now?", choice.Yes | choice.No, self
        )
        question.setDefaultButton(choice.No)
        question.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        question.button(choice.Yes).clicked.connect(lambda: self._say({"stop": True}))
        question.open()


def _split(orientation: Qt.Orientation, parts: list[tuple[Any, float]]) -> QSplitter:
    """Widgets side by side in shares that the operator can drag. An empty splitter among them is left out."""
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=6)
    parts = [(widget, share) for widget, share in parts if not isinstance(widget, QSplitter) or widget.count()]
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([round(1000 * share) for _, share in parts])
    return splitter
