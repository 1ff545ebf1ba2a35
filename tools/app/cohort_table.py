"""The table of a cohort's recordings, which the user edits as in a spreadsheet."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QTableWidget, QTableWidgetItem

from pulsegraph.engine import UserError, atomic_replace
from pulsegraph.engine.store import is_run_folder, manifest_saved_at, read_manifest, run_folders_in

from ..cohort.roster import find_path, read_roster
from ..params.run_command import CORRECTED

_FIRST_COLUMNS = ("input", "participant", "visit", "group")


def rows_of_runs(folder: Path) -> list[dict[str, str]]:
    """A row for the run in a folder, or else for each run up to two levels below it.

    Of a run and its corrections, it takes the latest.
    """
    inner = [each for below in sorted(folder.glob("*/")) for each in run_folders_in(below) if not is_run_folder(below)]
    runs = [folder] if is_run_folder(folder) else [*run_folders_in(folder), *inner]
    if not runs:
        raise UserError(f"There is no run in {folder}.")
    latest = {run.with_name(run.name.partition(CORRECTED)[0]): run for run in sorted(runs, key=manifest_saved_at)}
    rows = []
    for _, run in sorted(latest.items()):
        params = read_manifest(run)["graph"]["params"]
        rows.append(
            {"input": str(run.absolute())} | {name: str(params.get(name) or "") for name in ("participant", "visit")}
        )
    return rows


def rows_of_table(path: Path) -> list[dict[str, str]]:
    """The rows of a saved table. Paths are made whole, since the edited table is saved in another folder."""
    roster = read_roster(path)
    titles = {index: title for index, title in enumerate(roster.table.header.cells) if title}
    titles |= {index: name for name, index in roster.columns.items()}
    rows = [{title: row.cells[index] for index, title in titles.items()} for row in roster.table.rows]
    for row in rows:
        for title, cell in row.items():
            found = find_path(cell, path.parent) if cell and title not in ("participant", "visit", "group") else None
            if found and (title == "input" or found.suffix or is_run_folder(found)):
                row[title] = str(found)
    return rows


class CohortTable(QTableWidget):
    """Ctrl+V pastes cells from a spreadsheet, or one text into all that are selected. Del empties them."""

    def __init__(self) -> None:
        super().__init__(0, 0)
        self.titles: list[str] = []
        for title in _FIRST_COLUMNS:
            self.add_column(title)
        self.horizontalHeader().setDefaultSectionSize(84)
        self.setColumnWidth(0, 200)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)

    def add_column(self, title: str) -> None:
        """Unless there is one of that title."""
        if title and title not in self.titles:
            self.titles.append(title)
            self.setColumnCount(len(self.titles))
            self.setHorizontalHeaderLabels(self.titles)

    def add_rows(self, rows: Sequence[Mapping[str, str]]) -> None:
        """Add those that are not there yet."""
        present = [dict(zip(self.titles, cells, strict=True)) for cells in self.cells()]
        for row in rows:
            if any(all(old.get(title) == text for title, text in row.items() if text) for old in present):
                continue
            self.insertRow(self.rowCount())
            for title, text in row.items():
                self.add_column(title)
                self.setItem(self.rowCount() - 1, self.titles.index(title), QTableWidgetItem(text))

    def remove_selected(self) -> None:
        """Remove the rows in which a cell is selected. No recording is touched."""
        for line in sorted({index.row() for index in self.selectedIndexes()}, reverse=True):
            self.removeRow(line)

    def cells(self) -> list[list[str]]:
        """The text of each row."""
        items = ([self.item(line, place) for place in range(self.columnCount())] for line in range(self.rowCount()))
        return [[item.text().strip() if item else "" for item in row] for row in items]

    def save(self, path: Path) -> None:
        """Write it for the command. A space before a cell keeps a spreadsheet from taking it for a formula."""
        rows = [
            [f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell for cell in row]
            for row in [self.titles, *self.cells()]
        ]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with (
                atomic_replace(path) as partial,
                partial.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
            ):
                csv.writer(file).writerows(rows)
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}.") from None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Paste):
            self._paste([line.split("\t") for line in QGuiApplication.clipboard().text().splitlines()])
        elif event.matches(QKeySequence.StandardKey.Delete):
            self._paste([[""]])
        else:
            super().keyPressEvent(event)

    def _paste(self, rows: list[list[str]]) -> None:
        selected = sorted((index.row(), index.column()) for index in self.selectedIndexes())
        if not (selected and rows):
            return
        top, left = selected[0]
        texts = {(top + down, left + across): text for down, row in enumerate(rows) for across, text in enumerate(row)}
        for (line, place), text in (dict.fromkeys(selected, rows[0][0]) if len(texts) == 1 else texts).items():
            if line < self.rowCount() and place < self.columnCount():
                self.setItem(line, place, QTableWidgetItem(text))
