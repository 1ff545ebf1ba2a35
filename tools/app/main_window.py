"""The window, which shows one page at a time."""

from __future__ import annotations

import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import NoReturn, TypeAlias

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QWidget

from pulsegraph.engine import UserError, YamlMap
from pulsegraph.engine.store import run_folder_of, run_folders_in
from pulsegraph.nodes.views.report.page import REPORT
from pulsegraph.nodes.views.window import theme

from ..cohort.roster import EDITED_TABLE
from ..params.run_command import RunCommand
from .review.page import ReviewPage
from .review.run import ReviewedRun
from .running import RunningPage
from .setups import KEY, read_setup
from .widgets import Note, Page, attempt, column, confirm

_COLLECT_MS = 1000
_MOST_OBJECTS = 50_000

Subject: TypeAlias = ReviewedRun | RunCommand | Path
"""A path is that of a cohort's folder."""


def resolve_path(path: Path | None) -> Subject:
    """A run to review, a cohort, or the beginning of a set-up: a saved one, a graph or a recording."""
    if path is None:
        return RunCommand("")
    if not path.exists():
        raise UserError(f"{path} does not exist.")
    if (path / EDITED_TABLE).is_file():
        return path
    folder = path.parent if path.name == REPORT else run_folder_of(path)
    if folder:
        return ReviewedRun(folder)
    if inside := [each.name for each in run_folders_in(path)]:
        raise UserError(f"{path} holds several runs. Open one of its folders: {', '.join(inside[:20])}.")
    if path.suffix.lower() in (".yaml", ".yml"):
        return read_setup(path) if KEY in YamlMap.read(path) else RunCommand(str(path.resolve()))
    return RunCommand("", {"input": str(path)})


class MainWindow(QWidget):
    """From the set-up to the run, and on to its review."""

    page: Page

    def __init__(self, first: Subject) -> None:
        super().__init__()
        self.note = Note(colour=theme.ALARM, size=10)
        self._box = column(self.note)
        self.page = Page()
        self._box.setContentsMargins(0, 0, 0, 0)
        self.note.setContentsMargins(10, 6, 10, 0)
        self.setLayout(self._box)
        self.resize(1440, 900)
        self._may_close = False
        # Left to itself, Python's collector may free a widget on a worker's thread, and then Qt ends the process.
        gc.disable()
        self._collector = QTimer(self, interval=_COLLECT_MS)
        self._collector.timeout.connect(self._collect)
        self._collector.start()
        self._show(first)

    def open(self, path: Path | None) -> None:
        """Turn to a run, a set-up, a graph or a recording."""
        self._attempt(lambda: self._show(resolve_path(path)))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.page.objection() and not self._may_close:
            event.ignore()
            self._leaving(self._close_anyway)
        else:
            self.page.leave()

    def _close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _show(self, subject: Subject) -> None:
        if isinstance(subject, ReviewedRun):
            review = ReviewPage(subject)
            review.asked_to_open.connect(lambda path: self._leaving(lambda: self.open(path)))
            review.asked_to_start.connect(lambda run_command: self._leaving(lambda: self._show(run_command)))
            self._turn_to(review)
        elif isinstance(subject, Path):
            self._show_cohort(subject)
        else:
            from .start import StartPage  # a review opens sooner without the devices' libraries

            start = StartPage(subject)
            start.asked_to_open.connect(self.open)
            start.started.connect(self._run)
            start.asked_for_cohort.connect(self._show_cohort)
            self._turn_to(start)

    def _show_cohort(self, folder: Path | None = None) -> None:
        from .cohort_page import CohortPage

        cohort = CohortPage(folder)
        cohort.asked_to_start.connect(lambda run_command: self._leaving(lambda: self._show(run_command)))
        self._turn_to(cohort)

    def _run(self, run_command: RunCommand, folder: Path) -> None:
        try:
            running = RunningPage(run_command, folder)
        except UserError as error:
            self._show(run_command)
            self.note.say(str(error))
        else:
            running.ended.connect(self._review)
            running.went_back.connect(self._show)
            self._turn_to(running)

    def _review(self, folder: Path, trouble: str) -> None:
        self.open(folder)
        if trouble:
            self.note.say("\n".join(trouble.splitlines()[-4:]))

    def _turn_to(self, page: Page) -> None:
        self.page.leave()
        self.page.hide()
        self.page.deleteLater()
        gc.unfreeze()
        self.page = page
        self._box.addWidget(page, 1)
        self.note.say("")
        self.setWindowTitle(f"{page.title} – pulsegraph")

    def _leaving(self, then: Callable[[], object]) -> None:
        if objection := self.page.objection():
            confirm(self, f"{objection} Leave all the same?", then)
        else:
            then()

    def _attempt(self, action: Callable[[], object]) -> None:
        attempt(action, self.note.say)

    def _collect(self) -> None:
        """What lasts, such as a library's modules, is frozen until the next page, or each look would take 0.1 s."""
        gc.collect()
        if len(gc.get_objects()) > _MOST_OBJECTS:
            gc.freeze()


def main(path: Path | None) -> NoReturn:
    """Show the window until it is closed."""
    subject = resolve_path(path)
    application = theme.application()
    sys.setswitchinterval(0.001)  # so that a busy worker holds up no frame
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    window = MainWindow(subject)

    def tell(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        traceback.print_exception(kind, error, trace)
        window.note.say(f"A fault in pulsegraph, so this window may be out of date: {kind.__name__}: {error}")

    sys.excepthook = tell
    window.resize(window.size().boundedTo(window.screen().availableSize() * 0.96))
    window.show()
    os._exit(application.exec())  # a normal exit would wait for a device that is still being opened
