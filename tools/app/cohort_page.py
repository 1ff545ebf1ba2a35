"""The page on which runs are collected into a cohort, and its report is shown."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QComboBox, QLineEdit, QSplitter, QWidget

from pulsegraph.engine import UserError
from pulsegraph.nodes.views.report.page import REPORT
from pulsegraph.nodes.views.window import theme

from ..cohort.index import read_index
from ..cohort.roster import EDITED_TABLE
from ..params.fields import Fields
from ..params.run_command import RunCommand, as_text, shell_command, unused
from .cohort_table import CohortTable, rows_of_runs, rows_of_table
from .form import FieldKinds, Form, SettingsDialog, in_window_words, kinds_of
from .process import Process
from .report_view import ReportView
from .study_list import ListedGraph, listed_graphs
from .widgets import CommandBox, Note, Page, ask_path, attempt, button, column, heading, row
from .worker import Worker

_LOOK_MS = 150
_HINT = (
    "Add finished runs, or recordings with the study that is to analyse them. Say whose each is. A further column is a "
    "setting of that study, such as distance_m, or else a covariate, such as age."
)


class CohortPage(Page):
    """The analysis is the command that it shows, in a process of its own. `folder` is an earlier cohort's."""

    title = "A cohort"
    asked_to_start = Signal(object)

    def __init__(self, folder: Path | None = None) -> None:
        super().__init__()
        self.note = Note(_HINT, size=9.5)
        self._worker = Worker(self._complain)
        self._process: Process | None = None
        self._params: dict[str, str] = {}
        self._saved: list[list[str]] = []
        self._own_folder = folder.absolute() if folder else None
        """The one whose table this page may replace."""
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._look)
        self._build(self._own_folder or unused(Path("runs", "cohort").absolute()))
        self._worker.ask("studies", listed_graphs, self._list_studies)

    @property
    def busy(self) -> bool:
        return self._worker.busy() or self._process is not None

    def objection(self) -> str:
        return (
            "The table has not been analysed, and its changes will be lost."
            if self.table.cells() != self._saved
            else ""
        )

    def leave(self) -> None:
        self._timer.stop()
        self._worker.close()

    def _build(self, folder: Path) -> None:
        self.table = CohortTable()
        self.add_runs = button(
            "Add runs…",
            lambda: ask_path(self, "A run, or a folder of runs", partial(self._add, rows_of_runs), "folder"),
        )
        self.add_files = button("Add recordings…", lambda: ask_path(self, "Recordings", self._add_file, "files"))
        self.add_table = button(
            "Add from a table…", lambda: ask_path(self, "A table", partial(self._add, rows_of_table))
        )
        self.remove = button("Remove rows", self.table.remove_selected)
        self.column_title = QLineEdit(placeholderText="New column, then Enter", maxLength=60)
        self.column_title.returnPressed.connect(self._add_column)
        self.study = QComboBox()
        self.study.addItem("Each run's own", "")
        self.study.activated.connect(self._choose_study)
        self.settings = button("Settings…", self._ask_for_settings)
        self.settings.setEnabled(False)
        self.labs = QLineEdit(placeholderText="optional")
        labs = button("File…", lambda: ask_path(self, "Laboratory values", self._choose_labs))
        self.outcomes = QLineEdit(placeholderText="the study's own, or such as pwv_m_s, b_a")
        self.out = QLineEdit(str(folder))
        for line in (self.labs, self.outcomes, self.out):
            line.textEdited.connect(self._show_command)
        self.command = CommandBox(44)
        self.analyse = button("Analyse", partial(self._attempt, self._analyse), main=True)
        self.report = ReportView()
        self.show_folder = button(
            "Open the folder", lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder)))
        )
        left = QWidget()
        left.setLayout(
            column(
                row(
                    heading("Recordings"),
                    self.column_title,
                    button("Back to the start", lambda: self.asked_to_start.emit(RunCommand(""))),
                ),
                row(self.add_runs, self.add_files, self.add_table, self.remove),
                self.table,
                row(theme.label("Study"), self.study, self.settings, grow=self.study),
                row(theme.label("Primary outcomes"), self.outcomes),
                row(theme.label("Laboratory table"), self.labs, labs),
                self.note,
                grow=self.table,
            )
        )
        both = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=6)
        both.addWidget(left)
        both.addWidget(self.report)
        both.setSizes([4200, 5800])
        where = row(theme.label("Results folder"), self.out, self.show_folder, self.analyse, grow=self.out)
        self.setLayout(column(both, self.command, where, grow=both))
        self._show_command()

    @property
    def _folder(self) -> Path:
        return Path(self.out.text().strip()).expanduser().absolute()

    def _words(self) -> list[str]:
        words = ["cohort", str(self._folder / EDITED_TABLE), "--out", str(self._folder)]
        if graph := self.study.currentData():
            words += ["--graph", graph]
        for name, value in self._params.items():
            words += ["--set", f"{name}={value}"]
        if labs := self.labs.text().strip():
            words += ["--labs", labs]
        for name in self.outcomes.text().replace(",", " ").split():
            words += ["--outcome", name]
        return words

    def _show_command(self) -> None:
        self.command.text.setPlainText(shell_command(self._words()))

    def _reopen(self, folder: Path) -> None:
        self.table.add_rows(rows_of_table(folder / EDITED_TABLE))
        self._saved = self.table.cells()
        options = read_index(folder).options
        if graph := options.get("graph"):
            if self.study.findData(graph) < 0:
                self.study.addItem(graph, graph)
            self.study.setCurrentIndex(self.study.findData(graph))
            self.settings.setEnabled(True)
        self._params = {name: as_text(value) for name, value in options.get("params", {}).items()}
        self.labs.setText(options.get("labs") or "")
        self.outcomes.setText(", ".join(options.get("outcomes", ())))
        self._show_command()
        if (folder / REPORT).is_file():
            self._show_report(folder)

    def _add(self, read: Callable[[Path], list[dict[str, str]]], path: Path) -> None:
        self._worker.ask(f"add {path}", partial(read, path), self.table.add_rows)

    def _add_file(self, path: Path) -> None:
        self.table.add_rows([{"input": str(path)}])

    def _add_column(self) -> None:
        self.table.add_column(self.column_title.text().strip())
        self.column_title.clear()

    def _choose_labs(self, path: Path) -> None:
        self.labs.setText(str(path))
        self._show_command()

    def _list_studies(self, graphs: Sequence[ListedGraph]) -> None:
        for each in graphs:
            if not each.is_tool:
                self.study.addItem(each.title, each.name)
        if self._own_folder:
            self._attempt(partial(self._reopen, self._own_folder))

    def _choose_study(self) -> None:
        self._params = {}
        self.settings.setEnabled(bool(self.study.currentData()))
        self._show_command()

    def _ask_for_settings(self) -> None:
        graph = self.study.currentData()

        def describe() -> tuple[Fields, FieldKinds]:
            fields = Fields(graph)
            return fields, kinds_of(fields)

        self._worker.ask("settings", describe, self._show_settings)

    def _show_settings(self, study: tuple[Fields, FieldKinds]) -> None:
        form = Form(*study, channels=None, first=["conditions", "settle_s"])
        form.fill(self._params)
        SettingsDialog(self, form, self._use_settings).open()

    def _use_settings(self, dialog: SettingsDialog, values: dict[str, str]) -> None:
        self._params = {name: value for name, value in values.items() if value}
        dialog.accept()
        self._show_command()

    def _analyse(self) -> None:
        folder = self._folder
        if not (self.table.rowCount() and self.out.text().strip()):
            raise UserError("Add some runs or recordings, and name a folder for the results.")
        if folder != self._own_folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise UserError("The results folder is not empty. Name a new one.")
        self.table.save(folder / EDITED_TABLE)
        self._own_folder = folder
        self._saved = self.table.cells()
        self._process = Process(self._words())
        self.analyse.setEnabled(False)
        self.report.clear()
        self._timer.start()

    def _look(self) -> None:
        assert self._process and self._own_folder
        status, said = self._process.look()
        last_line = said.rpartition("\n")[2]
        if status is None:
            self.note.say(f"Analysing… {last_line}", theme.TEXT)
            return
        self._timer.stop()
        self._process = None
        self.analyse.setEnabled(True)
        if not last_line.startswith("The report is"):
            self._complain(
                in_window_words(said.rpartition("error: ")[2]) or f"The analysis ended with status {status}."
            )
            return
        self._attempt(partial(self._show_report, self._own_folder))
        missing = " Some recordings have no result: the report's last table says why." if status else ""
        self.note.say(
            f"The tables and the figures are in {self._own_folder}.{missing}", theme.WARNING if status else theme.GOOD
        )

    def _show_report(self, folder: Path) -> None:
        try:
            self.report.show_page((folder / REPORT).read_text(encoding="utf-8", errors="replace"))
        except OSError as error:
            raise UserError(f"cannot read {folder / REPORT}: {error.strerror}.") from None

    def _attempt(self, action: Callable[[], object]) -> None:
        attempt(action, self._complain)

    def _complain(self, text: str) -> None:
        self.note.say(text, theme.ALARM)
