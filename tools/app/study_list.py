"""The installed graphs by title and purpose: first the studies, and then the tools."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from pulsegraph.engine import Graph, UserError, registered
from pulsegraph.nodes.views.window import theme

from .widgets import Note, column

WIDTH = 250
_GRAPH = Qt.ItemDataRole.UserRole
_TOOLS = ("delay", "labchart-lsl", "play", "record", "trigger")


class ListedGraph(NamedTuple):
    """One line of the list."""

    name: str
    title: str
    purpose: str

    @property
    def is_tool(self) -> bool:
        return self.name in _TOOLS


def listed_graphs(own: str = "") -> list[ListedGraph]:
    """Those that are installed, after the user's `own`. Reading them takes a while, so ask a worker."""
    names = [name for name in registered("graphs") if "/" not in name]
    found = sorted(map(_listed, names), key=lambda each: (each.is_tool, each.title.casefold()))
    return [_listed(own), *found] if own and own not in names else found


def _listed(name: str) -> ListedGraph:
    try:
        described = Graph.describe(name)
    except UserError:  # choosing it tells why
        return ListedGraph(name, Path(name).stem, "This graph cannot be read.")
    return ListedGraph(name, described.title or Path(name).stem, described.text)


class StudyList(QListWidget):
    """`chosen` has the graph's name."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.lines: dict[str, QListWidgetItem] = {}
        self.itemSelectionChanged.connect(lambda: self.chosen.emit(self.currentItem().data(_GRAPH)))

    def fill(self, graphs: Sequence[ListedGraph], selected: str) -> None:
        """Show the graphs, and choose one if it is named."""
        for before, each in zip([None, *graphs], graphs, strict=False):
            if each.is_tool and not (before and before.is_tool):
                self._add(theme.label("Tools", 11, theme.MUTED, bold=True)).setFlags(Qt.ItemFlag.NoItemFlags)
            line = self._add(theme.shrinkable(theme.label(each.title, 10, bold=True)), Note(each.purpose, size=8.5))
            line.setData(_GRAPH, each.name)
            line.setData(Qt.ItemDataRole.AccessibleTextRole, each.title)
            self.lines[each.name] = line
        if selected:
            self.setCurrentItem(self.lines[selected])

    def _add(self, *labels: QWidget) -> QListWidgetItem:
        content = QWidget()
        box = column(*labels)
        content.setLayout(box)
        content.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        content.setStyleSheet("background: transparent")
        box.setContentsMargins(6, 4, 4, 4)
        box.setSpacing(0)
        line = QListWidgetItem(self)
        line.setSizeHint(QSize(1, max(box.heightForWidth(WIDTH - 45), box.sizeHint().height() * (len(labels) == 1))))
        self.setItemWidget(line, content)
        return line
