"""Small parts that the pages share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QFileDialog,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QMessageBox,
    QPlainTextEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from pulsegraph.engine import UserError, hide_passwords
from pulsegraph.nodes.formats.tables.cells import number
from pulsegraph.nodes.views.labels import DASH
from pulsegraph.nodes.views.window import theme

_LONGEST_NOTE = 900


class Page(QWidget):
    """One of the window's screens."""

    title = ""

    @property
    def busy(self) -> bool:
        """Whether something that it shows is still being worked out."""
        return False

    def objection(self) -> str:
        """What would be lost by leaving it."""
        return ""

    def leave(self) -> None:
        """Let go of devices and threads."""


def attempt(action: Callable[[], object], complain: Callable[[str], object]) -> None:
    """Do something, and pass on the reason if it is refused."""
    try:
        action()
    except UserError as error:
        complain(str(error))


def button(text: str, action: Callable[[], object], keys: Sequence[str] = (), main: bool = False) -> QPushButton:
    """A button, which its keys press while it is in view."""
    made = QPushButton(text)
    made.setObjectName("main" if main else "")
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: action())
    for key in keys:
        QShortcut(QKeySequence(key), made).activated.connect(made.click)
    return made


def row(*parts: QWidget | QBoxLayout | None, grow: QWidget | None = None) -> QHBoxLayout:
    """Parts side by side. None is free room, and else `grow` takes it."""
    box = QHBoxLayout()
    _fill(box, parts, grow)
    return box


def column(*parts: QWidget | QBoxLayout | None, grow: QWidget | QBoxLayout | None = None) -> QVBoxLayout:
    """Parts one above the other."""
    box = QVBoxLayout()
    _fill(box, parts, grow)
    return box


def _fill(box: QBoxLayout, parts: Sequence[QWidget | QBoxLayout | None], grow: object) -> None:
    box.setSpacing(6)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QWidget):
            box.addWidget(part, int(part is grow))
        else:
            box.addLayout(part, int(part is grow))


def heading(text: str) -> QLabel:
    """The title of a part of a page."""
    return theme.label(text, 11, theme.MUTED, bold=True)


class Note(QLabel):
    """A few lines of plain text, which take no room while there are none."""

    def __init__(self, text: str = "", colour: str = theme.MUTED, size: float = 9) -> None:
        super().__init__()
        self._colour = colour
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setFont(theme.font(size))
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        theme.paint(self, colour, text)
        if not text:
            self.hide()

    def say(self, text: str, colour: str | None = None) -> None:
        """Replace the text."""
        text = hide_passwords(text)
        theme.paint(self, colour or self._colour, text if len(text) <= _LONGEST_NOTE else text[:_LONGEST_NOTE] + "…")
        self.setVisible(bool(text))


class CommandBox(QWidget):
    """The command that does the same as the window."""

    def __init__(self, height: int) -> None:
        super().__init__()
        self.text = QPlainTextEdit(readOnly=True)
        self.text.setFixedHeight(height)
        self.text.setFont(theme.font(9))
        self.text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        copy = button("Copy", lambda: QGuiApplication.clipboard().setText(self.text.toPlainText()))
        box = row(self.text, copy, grow=self.text)
        self.setLayout(box)
        box.setContentsMargins(0, 0, 0, 0)


class TableWidget(QTableWidget):
    """A table to read: names in the first column, and values in the others."""

    def __init__(self) -> None:
        super().__init__()
        self.setFont(theme.font(9))
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(19)
        self.verticalHeader().setDefaultSectionSize(19)
        self.rows: Sequence[Sequence[str]] = ()
        self._header: Sequence[str] = ()
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Copy the table").triggered.connect(self.copy)

    def copy(self) -> None:
        """Put it on the clipboard for a spreadsheet, which takes numbers as numbers and never text as a formula."""
        rows = [self._header, *self.rows] if any(self._header) else self.rows
        QGuiApplication.clipboard().setText("".join("\t".join(map(_copied, cells)) + "\n" for cells in rows))

    def fill(self, header: Sequence[str], rows: Sequence[Sequence[str]], colours: Sequence[str] = ()) -> None:
        """Replace the content."""
        self.rows = rows
        self._header = header
        self.setRowCount(len(rows))
        self.setColumnCount(len(header))
        self.setHorizontalHeaderLabels(list(header))
        for line, cells in enumerate(rows):
            for place, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setForeground(theme.tint(colours[line] if colours else theme.TEXT, 255))
                if place:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(line, place, item)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)


def _copied(cell: str) -> str:
    text = " ".join(cell.replace("−", "-").split())
    if text == DASH:
        return ""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", '"')) and number(text) is None else text


def confirm(parent: QWidget, text: str, then: Callable[[], object]) -> None:
    """Ask, and act on a yes."""
    choice = QMessageBox.StandardButton
    question = QMessageBox(QMessageBox.Icon.Question, "pulsegraph", text, choice.Yes | choice.No, parent)
    question.setTextFormat(Qt.TextFormat.PlainText)
    question.setDefaultButton(choice.No)
    question.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    question.finished.connect(lambda answer: answer == choice.Yes and then())
    question.open()


def ask_path(parent: QWidget, title: str, then: Callable[[Path], object], kind: str = "file") -> None:
    """Let the user pick a `file`, a `folder`, or a `new` YAML file. With `files`, `then` is called for each."""
    dialog = QFileDialog(parent, title)
    modes = QFileDialog.FileMode
    kinds = {"file": modes.ExistingFile, "files": modes.ExistingFiles, "folder": modes.Directory, "new": modes.AnyFile}
    dialog.setFileMode(kinds[kind])
    if kind == "new":
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("yaml")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.filesSelected.connect(lambda names: [then(Path(name)) for name in names])
    dialog.open()
