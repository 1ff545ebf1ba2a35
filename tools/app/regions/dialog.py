"""Draws the regions of a video or a picture, shows what is traced in them, and saves them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QDoubleSpinBox, QLineEdit, QRadioButton, QSlider, QWidget

from pulsegraph.engine import UserError
from pulsegraph.nodes.formats.ultrasound.overlay import Overlay, spectrum_in, walls_at
from pulsegraph.nodes.formats.ultrasound.pictures import Pictures, Pixels
from pulsegraph.nodes.formats.ultrasound.regions import (
    Point,
    Regions,
    beside,
    read_regions,
    regions_from,
    write_regions,
)
from pulsegraph.nodes.views.window import theme

from ..widgets import Note, button, column, confirm, heading, row
from ..worker import Worker
from .canvas import Canvas
from .drawing import TOOLS, Drawing, Tool

_STEPS_A_S = 10
_HINT = "Dashed: as drawn. Solid: as traced. Turn the wheel to zoom, and drag with the middle button to move."


class _Found(NamedTuple):
    time_s: float
    pixels: Pixels
    overlays: list[Overlay]
    mistakes: list[str]


class RegionsDialog(QDialog):
    """It can be saved once all that has been drawn can be traced."""

    saved = Signal(object)
    """With the file."""

    def __init__(self, parent: QWidget, pictures: Pictures, file: Path | None) -> None:
        """It begins with the regions of `file`. It offers to save beside the pictures, since others may share that."""
        super().__init__(parent)
        self.setWindowTitle(f"Regions of {pictures.path.name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._pictures = pictures
        self._time_s = 0.0
        own_file = beside(pictures.path).absolute()
        file = file.absolute() if file else own_file
        regions = Regions(None, None)
        self._replaceable: Path | None = None
        """The pictures' own file, if it was read. Any other is replaced only after a question."""
        with suppress(UserError):  # the start page tells what is wrong with it
            regions = read_regions(file if file.is_file() else None, pictures)
            self._replaceable = own_file if file == own_file else None
        self._drawing = Drawing(regions)
        self.canvas = Canvas(self, pictures)
        self.note = Note(colour=theme.ALARM)
        self.found = Note(colour=theme.GOOD, size=11)
        self.worker = Worker(self.note.say)
        self.file = QLineEdit(str(own_file))
        self._build()
        self.canvas.stroked.connect(self._stroked)
        self.finished.connect(self.worker.close)
        self.resize(parent.window().size() * 0.96)
        self._changed()

    def _build(self) -> None:
        self.tools = {tool: QRadioButton(tool.title) for tool in TOOLS}
        self.amounts = {tool: self._amount(tool) for tool in TOOLS if tool.unit}
        self._advice = Note(colour=theme.TEXT, size=10)
        side = QWidget()
        self._advice.setMinimumHeight(56)
        box = column()
        for part in Regions._fields:
            box.addLayout(row(heading(part.capitalize()), None, button("Remove", partial(self._remove, part))))
            for tool in (each for each in TOOLS if each.part == part):
                box.addLayout(row(self.tools[tool], self.amounts.get(tool)))
                self.tools[tool].toggled.connect(lambda: self._advice.say(self._tool.advice))
        side.setLayout(column(box, self._advice, self.found, self.note, None, Note(_HINT)))
        side.setFixedWidth(300)
        self.tools[TOOLS[0]].setChecked(True)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(int(self._pictures.length_s * _STEPS_A_S))
        self.slider.setPageStep(_STEPS_A_S)
        self.slider.valueChanged.connect(self._changed)
        self.slider.setEnabled(self._pictures.rate_hz is not None)
        self._clock = theme.label()
        self.save = button("Save and use", self._save, main=True)
        left = column(self.canvas.widget, row(self.slider, self._clock, grow=self.slider), grow=self.canvas.widget)
        top = row(left, side)
        top.setStretch(0, 1)
        bottom = row(theme.label("Regions file"), self.file, button("Cancel", self.reject), self.save, grow=self.file)
        self.setLayout(column(top, bottom, grow=top))
        for each in self.findChildren(type(self.save)):
            each.setAutoDefault(False)  # Enter ends a number, and must press no button

    def _amount(self, tool: Tool) -> QDoubleSpinBox:
        def changed(amount: float) -> None:
            self._drawing.scale(tool, amount)
            self._changed()

        box = QDoubleSpinBox(suffix=f" {tool.unit}", minimum=0.01, maximum=1000.0, value=tool.amount)
        box.setFixedWidth(130)
        box.valueChanged.connect(changed)
        return box

    @property
    def _tool(self) -> Tool:
        return next((tool for tool, choice in self.tools.items() if choice.isChecked()), TOOLS[0])

    def _stroked(self, start: Point, end: Point) -> None:
        tool = self._tool
        self._drawing.draw(tool, start, end, self.amounts[tool].value() if tool.unit else 0.0, self._time_s)
        if following := [each for each in TOOLS[TOOLS.index(tool) + 1 :] if each.part == tool.part]:
            self.tools[following[0]].setChecked(True)
        self._changed()

    def _remove(self, part: str) -> None:
        self._drawing.remove(part)
        self._changed()

    def _changed(self) -> None:
        self.save.setEnabled(False)
        self.canvas.show_strokes(self._drawing.strokes())
        work = partial(_trace, self._pictures, deepcopy(self._drawing.parts), self.slider.value() / _STEPS_A_S)
        self.worker.ask("trace", work, self._show)

    def _show(self, found: _Found) -> None:
        self._time_s = found.time_s
        self._clock.setText(f"{found.time_s:.1f} s")
        self.canvas.show_picture(found.pixels)
        self.canvas.show_traced(found.overlays)
        self.found.say("\n".join(each.words.capitalize() for each in found.overlays))
        self.note.say("\n".join(found.mistakes))
        self.save.setEnabled(bool(found.overlays) and not found.mistakes)

    def _save(self) -> None:
        path = Path(self.file.text().strip()).expanduser().absolute()
        if path.suffix.lower() not in (".yaml", ".yml"):
            self.note.say("The regions file's name must end in .yaml.")
        elif path.exists() and path != self._replaceable:
            confirm(self, f"{path} exists. Replace it?", partial(self._write, path))
        else:
            self._write(path)

    def _write(self, path: Path) -> None:
        try:
            write_regions(path, regions_from(self._drawing.parts, self._pictures))
        except UserError as error:
            self.note.say(str(error))
        else:
            self.saved.emit(path)
            self.accept()


def _trace(pictures: Pictures, parts: Mapping[str, Any], time_s: float) -> _Found:
    found = _Found(*pictures.at(time_s), [], [])
    for name, keys in parts.items():
        try:
            walls, box = regions_from({name: keys}, pictures)
            if walls:
                found.overlays.append(walls_at(pictures, walls, found.time_s))
            if box:
                found.overlays.append(spectrum_in(found.pixels, box))
        except UserError as error:
            found.mistakes.append(_in_the_dialogs_words(str(error).removeprefix(f"{pictures.path}: ")))
    return found


def _in_the_dialogs_words(mistake: str) -> str:
    for tool in TOOLS:
        missing = f"{tool.part}: {tool.key} is missing."
        if mistake.startswith(missing):
            return f"Still to draw: {tool.title.lower()}.{mistake.removeprefix(missing)}"
    return mistake
