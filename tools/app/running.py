"""The page that follows a run until it can be reviewed."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QPlainTextEdit, QProgressBar

from pulsegraph.engine import send_stop
from pulsegraph.engine.store import is_run_folder, peek_manifest
from pulsegraph.nodes.views.window import theme

from ..params.run_command import RunCommand
from .form import in_window_words
from .process import Process
from .widgets import CommandBox, Note, Page, button, column, confirm, row
from .worker import Worker

END_QUESTION = "End the run and its recording now?"
_LOOK_MS = 200


class RunningPage(Page):
    """What the run prints, and a way to end it."""

    title = "Running"
    ended = Signal(object, str)
    """With the folder, and with what the run said if it did not end well."""
    went_back = Signal(object)

    def __init__(self, run_command: RunCommand, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self.process = Process(run_command.words(folder))
        self._state = theme.label(f"{Path(run_command.graph).stem} is running", 15, bold=True)
        self.note = Note(
            f"The run goes on if this window is closed. To come back to it, open {folder}.",
            size=10,
        )
        self._bar = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._bar.setMaximumHeight(6)
        self.log = QPlainTextEdit(readOnly=True)
        command = CommandBox(44)
        command.text.setPlainText(run_command.command(folder))
        self.end = button("End run…", lambda: confirm(self, END_QUESTION, self._stop))
        self.back = button("Back to the set-up", lambda: self.went_back.emit(run_command), main=True)
        buttons = row(None, self.end, self.back)
        self.setLayout(column(self._state, self.note, self._bar, self.log, command, buttons, grow=self.log))
        self.back.hide()
        self._worker = Worker(lambda text: self.note.say(text, theme.ALARM))
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._look)
        self._timer.start()

    def leave(self) -> None:
        self._timer.stop()
        self._worker.close()

    def _stop(self) -> None:
        if is_run_folder(self._folder):
            self._worker.ask("stop", lambda: send_stop(self._folder), lambda _: self.end.setEnabled(False))
        else:  # it waits for its device, and has nothing to lose
            self.process.child.terminate()

    def _look(self) -> None:
        status, said = self.process.look()
        said = in_window_words(said)
        if said != self.log.toPlainText():
            self.log.setPlainText(said)
            self.log.verticalScrollBar().setValue(self.log.verticalScrollBar().maximum())
        if status is None:
            return
        self._timer.stop()
        if peek_manifest(self._folder) and status != 2:
            self.ended.emit(self._folder, said if status else "")
            return
        theme.paint(self._state, theme.ALARM, "The run has ended, with no result in its folder")
        for each in (self._bar, self.end, self.note):
            each.hide()
        self.back.show()
