"""Beside the signals: the study's own part of the report, such as its spectra, and the ultrasound's frames."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QTabWidget, QWidget

from pulsegraph.engine import registered
from pulsegraph.nodes.views.report import Block, RunFolder, Text, render_page
from pulsegraph.nodes.views.report.sections import conditions, ultrasound

from ..report_view import ReportView
from ..worker import Worker


class FigureTabs(QTabWidget):
    """A tab is drawn only while it is in view, since drawing is slow."""

    def __init__(self, run: RunFolder, worker: Worker) -> None:
        super().__init__()
        self._run = run
        self._worker = worker
        self._studied = run
        self._time_s = run.start_s
        self._drawn: dict[QWidget, object] = {}
        self.study = ReportView()
        self.frame = ReportView()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the arrow keys are the beats'
        self.frame.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def show_signals(self, signals: QWidget) -> None:
        """Make the tabs, with the signals first."""
        self.addTab(signals, "Signals")
        self.addTab(self.study, "Figures")
        if ultrasound.videos_of(self._run):
            self.addTab(self.frame, "Ultrasound frame")
        self.currentChanged.connect(self._draw)

    def show_study(self, run: RunFolder) -> None:
        """Take the figures from another analysis."""
        self._studied = run
        self._draw()

    def show_frame(self, time_s: float) -> None:
        """Choose the time of the frame."""
        self._time_s = time_s
        self._draw()

    def _draw(self) -> None:
        view = self.currentWidget()
        subject = self._studied if view is self.study else self._time_s
        if isinstance(view, ReportView) and self._drawn.get(view) != subject:
            self._drawn[view] = subject
            if view.document().isEmpty():
                view.setPlainText("Drawing…")
            blocks = _study_blocks(self._studied) if view is self.study else _frame_blocks(self._run, self._time_s)
            title = self._studied.path.resolve().name if view is self.study else ""
            self._worker.ask(f"tab {self.currentIndex()}", partial(render_page, title, blocks), view.show_page)


def _study_blocks(run: RunFolder) -> Iterator[Block]:
    """The sections that present a node of their own, and then the conditions."""
    catalogue = registered("sections")
    own = [each for each in map(catalogue.load, catalogue) if hasattr(each, "covers") and each.covers(run)]
    blocks = [block for each in [*own, conditions] for block in each.blocks(run)]
    yield from blocks or [Text("This study has no figures of its own, and no conditions.")]


def _frame_blocks(run: RunFolder, time_s: float) -> Iterator[Block]:
    for node in ultrasound.videos_of(run):
        yield from ultrasound.pictures_of(run, node, [time_s])
