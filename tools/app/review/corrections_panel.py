"""The corrections so far, and the analysis that applies them in a new folder."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QListWidget, QWidget

from pulsegraph.engine import UserError
from pulsegraph.engine.store import has_summary
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.window import theme

from ...params.run_command import CORRECTED, RunCommand, unused
from ..form import FieldKinds, Form, Mistakes, SettingsDialog, find_mistakes, kinds_of
from ..process import Process
from ..widgets import CommandBox, Note, button, column, row
from ..worker import Worker
from .edits import Edits
from .run import ReviewedRun

_LOOK_MS = 100


class CorrectionsPanel(QWidget):
    """The analysis is the command that it shows, in a process of its own."""

    analysed = Signal(object)
    said = Signal(str, str)
    """With a text and its colour."""

    def __init__(self, reviewed: ReviewedRun, edits: Edits, worker: Worker) -> None:
        super().__init__()
        self._reviewed = reviewed
        self._edits = edits
        self._worker = worker
        self.applied = edits.first
        """The parameters of the latest analysis."""
        self.list = QListWidget()
        self.command = CommandBox(120)
        self.list.setWordWrap(True)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.out = QLineEdit(str(self._next_folder()))
        self.out.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.out.textEdited.connect(self.refresh)
        self.settings = button("Other settings…", self._ask_for_settings)
        self.settings.setEnabled(reviewed.run_command is not None)
        about = Note("The run's own folder is never changed. This command gives the same result as Analyse again.")
        where = row(theme.label("New folder"), self.out, grow=self.out)
        self.setLayout(column(self.list, row(self.settings, None), where, about, self.command, grow=self.list))
        self._process: Process | None = None
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._look)

    @property
    def running(self) -> bool:
        """Whether an analysis is under way."""
        return self._process is not None

    def refresh(self) -> None:
        """Show the corrections as they stand."""
        self.list.clear()
        self.list.addItems(self._edits.describe() or ["No correction so far."])
        if self._reviewed.run_command:
            self.command.text.setPlainText(self._edits.run_command().command(self._folder))

    def analyse(self) -> None:
        """Start the command."""
        folder = self._folder
        own = self._reviewed.run.path.resolve()
        if not self.out.text().strip() or own in (folder.resolve(), *folder.resolve().parents):
            raise UserError("Name a new folder for the result, outside the run's own.")
        self._started = folder, dict(self._edits.params)
        self._process = Process(self._edits.run_command().words(folder))
        self._timer.start()
        self.said.emit(f"Analysing again, into {folder} …", theme.TEXT)

    @property
    def _folder(self) -> Path:
        return Path(self.out.text().strip()).expanduser().absolute()

    def _next_folder(self) -> Path:
        path = self._reviewed.run.path.resolve()
        return unused(path.with_name(path.name.partition(CORRECTED)[0] + CORRECTED))

    def _look(self) -> None:
        assert self._process
        status, said = self._process.look()
        if status is None:
            return
        self._timer.stop()
        self._process = None
        folder, params = self._started
        if status == 2 or not has_summary(folder):
            self.said.emit(said.rpartition("error: ")[2] or f"The analysis ended with status {status}.", theme.ALARM)
            return
        self.applied = params
        self.out.setText(str(self._next_folder()))
        self.refresh()
        self.analysed.emit(RunFolder(folder))
        if status:
            self.said.emit(f"The analysis in {folder} is incomplete. Its report says why.", theme.ALARM)
        else:
            self.said.emit(f"The new result is in {folder}.", theme.GOOD)

    def _ask_for_settings(self) -> None:
        assert self._reviewed.fields
        self._worker.ask("settings", partial(kinds_of, self._reviewed.fields), self._show_settings)

    def _show_settings(self, kinds: FieldKinds) -> None:
        fields = self._reviewed.fields
        assert fields
        streams = self._reviewed.run.info["sources"][fields.source]["streams"]
        form = Form(fields, kinds, [name for each in streams for name in each["channels"]])
        form.fill(self._edits.params)
        dialog = SettingsDialog(self, form, self._check_settings)
        dialog.finished.connect(lambda: self._worker.forget("settings"))
        dialog.open()

    def _check_settings(self, dialog: SettingsDialog, values: dict[str, str]) -> None:
        fields = self._reviewed.fields
        assert fields
        params = {name: text for name, text in {**self._edits.params, **values}.items() if text}

        def take(mistakes: Mistakes) -> None:
            dialog.note.say(dialog.form.show_mistakes(mistakes))
            if not mistakes:
                self._edits.set(values)
                dialog.accept()

        self._worker.ask("settings", partial(find_mistakes, RunCommand(fields.graph, params), fields, ()), take)
