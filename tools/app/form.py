"""A graph's parameters as a form, with each mistake beside its field."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFrame, QLineEdit, QScrollArea, QWidget

from pulsegraph.engine import Graph, UserError
from pulsegraph.nodes.views.labels import label
from pulsegraph.nodes.views.window import theme

from ..params.fields import Fields
from ..params.run_command import RunCommand, as_text
from .widgets import Note, button, column, row

Mistakes = dict[str, str]
"""By the parameter. Those that belong to none are under the empty name."""


class FieldKinds(NamedTuple):
    """The values of each parameter that has only a few, and the parameters that are one number."""

    choices: Mapping[str, Sequence[str]]
    numbers: set[str]


class Choice(QComboBox):
    """A list that the wheel passes over, so that scrolling the form changes no value."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Field(QWidget):
    """One parameter: a list if its values are few, a box to tick for a flag, and else a line of text."""

    def __init__(self, name: str, about: str, default: str, choices: Sequence[str] | None, flag: bool) -> None:
        super().__init__()
        self.is_number = False
        self.default = default
        self.editor: QLineEdit | QComboBox | QCheckBox
        if flag and default in ("true", "false"):
            self.editor = QCheckBox()
        elif flag or choices is not None:
            self.editor = Choice()
            self.editor.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            self.offer(["true", "false"] if flag else choices or ())
        else:
            self.editor = QLineEdit(placeholderText=default)
        self.editor.setFixedWidth(170)
        self.mistake = Note(colour=theme.ALARM)
        title = theme.shrinkable(theme.label(label(name)))
        box = column(row(title, self.editor, grow=title), self.mistake, Note(about, size=8.5))
        self.setLayout(box)
        box.setSpacing(1)
        box.setContentsMargins(0, 0, 6, 3)
        self.value = ""

    def offer(self, choices: Sequence[str]) -> None:
        """Replace a list's entries. The first is the default."""
        assert isinstance(self.editor, QComboBox)
        self.editor.clear()
        self.editor.addItems([self.default, *(each for each in choices if each != self.default)])

    @property
    def value(self) -> str:
        """Empty for the default."""
        if isinstance(self.editor, QCheckBox):
            text = as_text(self.editor.isChecked())
        else:
            text = self.editor.text().strip() if isinstance(self.editor, QLineEdit) else self.editor.currentText()
        text = with_decimal_point(text) if self.is_number else text
        return "" if text == self.default else text

    @value.setter
    def value(self, text: str) -> None:
        if isinstance(self.editor, QLineEdit):
            self.editor.setText(text)
        elif isinstance(self.editor, QCheckBox):
            self.editor.setChecked((text or self.default).lower() in ("true", "yes", "on", "1"))
        else:
            if self.editor.findText(text or self.default) < 0:
                self.editor.addItem(text)
            self.editor.setCurrentText(text or self.default)


class Form(QScrollArea):
    """The channels come first, then what is required, then the study's own settings, and on request the common ones."""

    edited = Signal(str)
    """By the user, with the parameter's name."""

    def __init__(
        self, fields: Fields, kinds: FieldKinds, channels: Sequence[str] | None = (), first: Sequence[str] = ()
    ) -> None:
        """`first` names common parameters that are always in view. If the `channels` are None, they are typed."""
        super().__init__()
        self._roles = fields.roles
        params = fields.params
        first = [
            *filter(params.__contains__, first),
            *fields.roles,
            *(name for name, each in params.items() if each.required or each.needed_unless),
        ]
        common = [name for name in Graph.describe("parts/common").params if name in params and name not in first]
        own = [name for name in dict.fromkeys([*first, *params]) if name not in common and name != "input"]
        self.fields = {
            name: Field(
                name,
                params[name].help,
                as_text(params[name].default),
                channels if name in fields.roles else kinds.choices[name] or None,
                params[name].flag,
            )
            for name in (*own, *common)
            if name != "input"
        }
        for name, field in self.fields.items():
            field.is_number = name in kinds.numbers
            self._connect(name, field.editor)
        self._more = QWidget()
        more = column(*(self.fields[name] for name in common if name != "input"))
        self._more.setLayout(more)
        more.setContentsMargins(0, 0, 0, 0)
        self.more = button("More settings", lambda: self._more.setVisible(self._more.isHidden()))
        content = QWidget()
        box = column(*(self.fields[name] for name in own), self.more, self._more, None)
        content.setLayout(box)
        box.setContentsMargins(0, 0, 0, 0)
        self._more.hide()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def values(self) -> dict[str, str]:
        """Those that are not at their defaults."""
        return {name: field.value for name, field in self.fields.items() if field.value}

    def fill(self, values: Mapping[str, str]) -> None:
        """Set some fields."""
        for name in values.keys() & self.fields.keys():
            self.fields[name].value = values[name]

    def offer_channels(self, channels: Sequence[str]) -> None:
        """A role keeps its channel even if the input lacks it, so that the mistake is told and not passed over."""
        for field in (self.fields[name] for name in self._roles):
            value = field.value
            field.offer(channels)
            field.value = value

    def show_mistakes(self, mistakes: Mistakes) -> str:
        """Returns those that have no field here."""
        for name, field in self.fields.items():
            field.mistake.say(mistakes.get(name, ""))
            if name in mistakes and self._more.isAncestorOf(field):
                self._more.show()
        return "\n".join(text for name, text in mistakes.items() if name not in self.fields)

    def _connect(self, name: str, editor: QLineEdit | QComboBox | QCheckBox) -> None:
        if isinstance(editor, QLineEdit):
            editor.textEdited.connect(lambda: self.edited.emit(name))
        elif isinstance(editor, QCheckBox):
            editor.clicked.connect(lambda: self.edited.emit(name))
        else:
            editor.activated.connect(lambda: self.edited.emit(name))


class SettingsDialog(QDialog):
    """A form in a window of its own. `use` gets every field's value, and closes the dialog or shows mistakes in it."""

    def __init__(self, parent: QWidget, form: Form, use: Callable[[SettingsDialog, dict[str, str]], object]) -> None:
        super().__init__(parent)
        self.form = form
        self.note = Note(colour=theme.ALARM)
        self.use = button(
            "Use these", lambda: use(self, {name: each.value for name, each in form.fields.items()}), main=True
        )
        self.setWindowTitle("Settings of the next analysis")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setLayout(column(form, self.note, row(None, button("Cancel", self.reject), self.use), grow=form))
        self.use.setDefault(True)
        self.resize(440, min(parent.window().height() - 80, 700))


def kinds_of(fields: Fields) -> FieldKinds:
    """For a `Form`. It is slow at first, so ask a worker."""
    return FieldKinds(
        {name: fields.choices(name) for name in fields.params}, set(filter(fields.is_number, fields.params))
    )


def with_decimal_point(text: str) -> str:
    """`0,6` is 0.6. The likes of `1,000` could be either, and are left for the check to refuse."""
    is_decimal = re.fullmatch(r"[+-]?\d*,\d+", text) and not re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text)
    return text.replace(",", ".") if is_decimal else text


def in_window_words(text: str) -> str:
    """A message that advises an option of the command line, as one that names the field."""
    return re.sub(r"--set (\w+)=(?:\.\.\.|[^\s.]|\.(?=\S))*", lambda found: f"the field “{label(found[1])}”", text)


def find_mistakes(run_command: RunCommand, fields: Fields, channels: Sequence[str]) -> Mistakes:
    """What `check` finds, and what is wrong with the choice among an input's channels, if those are known."""
    of_roles = _role_mistakes(run_command.params, fields, channels) if channels else {}
    mistakes = dict(of_roles)
    try:
        run_command.check()
    except UserError as error:
        for mistake in error.mistakes:
            if len(mistake.params) == 1:
                mistakes.setdefault(mistake.params[0], mistake.gist)
            elif not (of_roles and fields.roles.keys() & set(mistake.params)):
                mistakes[""] = "\n".join(filter(None, [mistakes.get(""), mistake]))
    params = run_command.params
    if params.get("distal") and "distance_m" in fields.params and not params.get("distance_m"):
        mistakes.setdefault("distance_m", "A distal channel needs the path length. Give it, or take the channel away.")
    return {name: in_window_words(text) for name, text in mistakes.items()}


def _role_mistakes(params: Mapping[str, str], fields: Fields, channels: Sequence[str]) -> Mistakes:
    mistakes = {}
    taken = dict[str, str]()
    for name, role in fields.roles.items():
        channel = params.get(name) or as_text(fields.params[name].default)
        if role.needed and not channel:
            mistakes[name] = "Choose a channel."
        elif name in params and channel not in channels:
            mistakes[name] = f"The input has no channel {channel!r}."
        elif role.needed and taken.setdefault(channel, name) != name:
            mistakes[name] = f"That channel is {taken[channel]} already."
    return mistakes
