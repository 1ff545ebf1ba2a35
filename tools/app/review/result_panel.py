"""A run's result and, once it has been analysed again, the new one beside it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from pulsegraph.engine import UserError, registered
from pulsegraph.nodes.views.labels import decimals_for, label, shown
from pulsegraph.nodes.views.report import RunFolder
from pulsegraph.nodes.views.window import theme

from ..widgets import Note, TableWidget, button, column, row
from ..worker import Worker

_MOST_ITEMS = 12
_MOST_LINES = 4
_LONGEST_CELL = 16
_SENTENCES = ("reason", "notes", "column")
_CENTRES = ("median", "mean")


def results_of(run: RunFolder, first: str | None) -> dict[str, Any]:
    """The numbers and short words of a summary by their titles, those of the node `first` first."""
    nodes = [name for name, found in run.summary.items() if isinstance(found, dict) and name not in run.info["sources"]]
    nodes.reverse()  # what is worked out last says most
    nodes.sort(key=lambda name: name != first)
    return {
        ", ".join(titles): value
        for name in nodes
        for titles, value in _flat(run.summary[name], () if name == nodes[0] else (name,))
    }


def _flat(value: Any, titles: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            if key not in _SENTENCES and (key in _CENTRES or "median" not in value):
                column = item.get("column", key) if isinstance(item, Mapping) else key
                yield from _flat(item, (*titles, key if key in _CENTRES else label(column)))
    elif isinstance(value, list):
        for number, item in enumerate(value if len(value) <= _MOST_ITEMS else (), 1):
            yield from _flat(item, (*titles[:-1], f"{titles[-1]} {number}"))
    elif not isinstance(value, str) or 0 < len(value) <= _LONGEST_CELL:
        yield titles, value


def answer_of(run: RunFolder, first: str | None) -> str:
    """What the graph's `output` says of its result, and then each condition. Loading their classes takes a while."""
    lines: list[str] = []
    for node in [first, *run.nodes("conditions")]:
        if node and run.summary.get(node):
            with suppress(UserError):  # its type need not be installed here
                kind = registered("nodes").load(run.info["graph"]["nodes"][node]["type"])
                lines += kind.format_summary(run.summary[node])[:_MOST_LINES]
    return "\n".join(lines)


def remarks_of(run: RunFolder) -> list[str]:
    """What a reader must know before trusting the numbers."""
    remarks = [f"{each['node']} failed: {each['message']}" for each in run.info["errors"]]
    remarks += [each["text"] for each in run.info["notices"] if each["level"] == "warning"]
    return list(dict.fromkeys(remarks))


class ResultPanel(QWidget):
    """The rows that have changed stand out."""

    asked_for_report = Signal(object)
    asked_to_open = Signal(object)

    def __init__(self, run: RunFolder, first: str | None, worker: Worker) -> None:
        super().__init__()
        self._worker = worker
        self.answer = Note(colour=theme.TEXT, size=10)
        self._old = run
        self._first = first
        self.new: RunFolder | None = None
        self.grid = TableWidget()
        self.remarks = Note(colour=theme.WARNING)
        self.remarks.setMaximumHeight(110)
        self.report = button("Report", lambda: self.asked_for_report.emit(run))
        self.new_report = button("New report", lambda: self.asked_for_report.emit(self.new))
        self.review_new = button("Review the new", lambda: self.asked_to_open.emit(self._new_path))
        buttons = row(self.report, self.new_report, self.review_new, None)
        self.setLayout(column(self.answer, self.grid, self.remarks, buttons, grow=self.grid))
        self.compare(None)

    @property
    def _new_path(self) -> Path:
        assert self.new
        return self.new.path

    def compare(self, new: RunFolder | None) -> None:
        """Show the run's own result, and beside it another's."""
        self.new = new
        runs = [self._old, new] if new else [self._old]
        say = partial(self._say_answer, "New: " if new else "")
        self._worker.ask("answer", partial(answer_of, runs[-1], self._first), say)
        results = [results_of(run, self._first) for run in runs]
        rows = list[list[str]]()
        colours = []
        for title in dict.fromkeys(title for each in reversed(results) for title in each):
            values = [each.get(title) for each in results]
            if any(value is not None for value in values) or not rows:
                sizes = [abs(value) for value in values if isinstance(value, float)]
                decimals = decimals_for(max(sizes)) if sizes else None
                rows.append([title, *(shown(value, decimals) for value in values)])
                colours.append(theme.WARNING if len(set(rows[-1][1:])) > 1 else theme.TEXT)
        self.grid.fill(["", "This run", "New"][: 1 + len(runs)], rows, colours)
        remarks = remarks_of(runs[-1])
        self.remarks.say("\n".join(f"New: {text}" if new else text for text in remarks[:4]))
        for each in (self.new_report, self.review_new):
            each.setVisible(new is not None)

    def _say_answer(self, prefix: str, answer: str) -> None:
        self.answer.say(answer and prefix + answer)
