"""The top of a review: which run it is, what is wrong with it, and the ways out of it."""

from __future__ import annotations

import tempfile
from pathlib import Path

from PySide6.QtCore import Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from pulsegraph.engine import UserError, send_stop
from pulsegraph.engine.store import describe_losses
from pulsegraph.nodes.views.labels import clock
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.report.waveforms import input_settings
from pulsegraph.nodes.views.window import theme

from ...params.run_command import RunCommand, next_participant
from ..process import Process
from ..running import END_QUESTION
from ..widgets import Note, ask_path, button, column, confirm, row
from ..worker import Worker
from .run import ReviewedRun

_UNFINISHED = (
    "This run has not finished: it is still going, or was killed. This is what it had written when it was opened."
)


class ReviewHeader(QWidget):
    """`complaint` is for what has just gone wrong."""

    asked_to_open = Signal(object)
    asked_to_start = Signal(object)

    def __init__(self, reviewed: ReviewedRun, extra: QWidget) -> None:
        super().__init__()
        self._reviewed = reviewed
        run = reviewed.run
        self.complaint = Note(colour=theme.ALARM, size=9.5)
        self.worker = Worker(self.complaint.say)
        going = run.info["status"] == "running"
        troubles = [*([_UNFINISHED] if going else []), *describe_losses(run.info), *reviewed.problems]
        self.troubles = Note("\n".join(troubles[:4]), theme.WARNING, 9.5)
        gaps = "1 gap" if len(run.gaps) == 1 else f"{len(run.gaps)} gaps"
        about = f"{run.path.resolve().name}   ·   {clock(reviewed.end_s)}   ·   {gaps}"
        name = theme.shrinkable(theme.label(about, 11, theme.MUTED))
        line = row(theme.label(run.graph[:30], 15, bold=True), name, grow=name)
        if run.simulated:
            line.insertWidget(1, theme.badge("SIMULATED", theme.WARNING), 0, Qt.AlignmentFlag.AlignVCenter)
        if reviewed.series:
            line.addWidget(extra)
        self.reload = button("Reload", lambda: self.asked_to_open.emit(run.path))
        self.end = button("End run…", lambda: confirm(self, END_QUESTION, self._stop))
        self.other = button("Another study of this", self._other_study)
        self.next = button("Next participant", self._next_participant)
        others = button("Open…", lambda: ask_path(self, "A run's folder", self.asked_to_open.emit, "folder"))
        for each in (*((self.reload, self.end) if going else (self.other,)), self.next, others):
            line.addWidget(each)
        box = column(line, self.troubles, self.complaint)
        self.setLayout(box)
        box.setContentsMargins(0, 0, 0, 0)

    def show_report(self, run: RunFolder) -> None:
        """In the system's browser. One that the run did not write goes among the temporary files."""
        self.worker.ask("report", lambda: _report_of(run), self._browse)

    def _browse(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            self.complaint.say(f"No browser has opened the report, which is {path}.")

    def _stop(self) -> None:
        path = self._reviewed.run.path
        self.worker.ask(
            "stop",
            lambda: send_stop(path),
            lambda _: self.complaint.say("It is ending. Reload in a moment.", theme.TEXT),
        )

    def _other_study(self) -> None:
        try:
            address = input_settings(self._reviewed.run, self._reviewed.run.nodes("input")[0])["from"]
        except (UserError, IndexError) as error:
            self.complaint.say(f"Its samples are not to be had: {error}")
        else:
            self.asked_to_start.emit(RunCommand("", {"input": address}))

    def _next_participant(self) -> None:
        fields = self._reviewed.fields
        self.asked_to_start.emit(next_participant(self._reviewed.run, fields) if fields else RunCommand(""))


def _report_of(run: RunFolder) -> Path:
    path = run.path / "report.html"
    if path.is_file() and run.info["status"] != "running":
        return path
    path = Path(tempfile.mkdtemp(prefix="pulsegraph-"), "report.html")
    process = Process(["report", str(run.path), "--to", str(path)])
    process.child.wait()
    said = process.look()[1]
    if not path.is_file():
        raise UserError(f"The report was not written. {said}")
    return path
