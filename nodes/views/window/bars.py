"""The bar above the plots, which says how the run stands, and the one below, with the operator's controls."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QLabel, QLineEdit, QPushButton, QVBoxLayout, QWidget

from ..labels import clock
from . import theme
from .layout import WindowLayout
from .outbox import RunStatus

_ORIGINS = {"simulated": theme.WARNING, "live": theme.GOOD, "playback": theme.COLOURS[0]}
_WARNING_SHOWN_S = 60.0
_MOST_ALARMS = 4


class StatusBar(QWidget):
    """The run's name, origin, status and time, and below them whatever is wrong."""

    def __init__(self, layout: WindowLayout) -> None:
        super().__init__()
        self._layout = layout
        self._recording = theme.label(bold=True)
        self._status = theme.shrinkable(theme.label(size=14, bold=True))
        self._status.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._status.setWordWrap(True)
        self._status.setMaximumHeight(46)
        self._clock = theme.label(size=22, bold=True)
        line = QHBoxLayout()
        line.setSpacing(12)
        line.addWidget(theme.label(layout.graph[:30], 15, bold=True))
        line.addWidget(theme.badge(layout.origin.upper(), _ORIGINS[layout.origin]), 0, Qt.AlignmentFlag.AlignVCenter)
        line.addWidget(self._recording)
        line.addWidget(self._status, 1)
        line.addWidget(self._clock)
        if layout.length_s:
            line.addWidget(theme.label(f"of {clock(layout.length_s)}", 11, theme.MUTED))
        self._alarms = theme.badge("", "#c62828", "white", 13)
        self._warning = theme.label(colour=theme.WARNING)
        self._paused = theme.badge("Waveforms paused. The run and the numbers go on.", theme.WARNING)
        note = theme.label(colour=theme.MUTED)
        box = QVBoxLayout(self)
        box.setContentsMargins(2, 0, 2, 0)
        box.setSpacing(4)
        box.addLayout(line)
        for each in (note, self._alarms, self._warning, self._paused):
            box.addWidget(theme.shrinkable(each))
            each.hide()
        _say(note, layout.note)

    def refresh(self, state: RunStatus, now_s: float, troubles: list[str], remarks: list[str], paused: bool) -> None:
        """Show the state of the run, with the window's own troubles and remarks."""
        self._clock.setText(clock(round(now_s, 1) // 1))
        self._status.setText(
            "   ·   ".join(state.statuses) or ("" if state.running else "Waiting for the first sample")
        )
        if state.recording and not troubles:
            theme.paint(self._recording, theme.ALARM, "● Recording")
        else:
            unrecorded = self._layout.origin == "live" and not troubles
            theme.paint(self._recording, theme.WARNING, "Not recording" if unrecorded else "")
        alarms = [" ".join(text.split()) for text in (*troubles, *state.alarms)]
        banner = "\n".join(alarms[:_MOST_ALARMS])
        if len(alarms) > _MOST_ALARMS:
            banner += f"   (and {len(alarms) - _MOST_ALARMS} more)"
        _say(self._alarms, banner)
        if state.warning and now_s - state.warning[0] < _WARNING_SHOWN_S:
            remarks = [f"{clock(state.warning[0])}  {' '.join(state.warning[1].split())}", *remarks]
        _say(self._warning, "\n".join(remarks))
        self._paused.setVisible(paused)


def _say(line: QLabel, text: str) -> None:
    line.setText(text)
    line.setVisible(bool(text))


class Controls(QWidget):
    """A row of buttons, each with a key."""

    def __init__(self) -> None:
        super().__init__()
        self.line = QHBoxLayout(self)
        self.line.setContentsMargins(0, 0, 0, 0)
        self.text = QLineEdit(placeholderText="Marker text, then Enter", maxLength=200)
        self.text.setToolTip("Esc leaves the box.")
        self.text.setFixedWidth(190)
        self.text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        leave = QShortcut(QKeySequence("Esc"), self)  # while the box has the focus, the buttons' keys type into it
        leave.activated.connect(self.text.clearFocus)
        self.answer = theme.shrinkable(theme.label(size=9, colour=theme.MUTED))
        self.line.addWidget(self.text)

    def button(self, text: str, keys: list[str], action: Callable[[], object], toggles: bool = False) -> QPushButton:
        """Add a button. Its first key is named on it."""
        made = QPushButton(f"{text} ({keys[0]})" if keys else text)
        made.setCheckable(toggles)
        made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        made.clicked.connect(lambda: action())
        for key in keys:
            shortcut = QShortcut(QKeySequence(key), self)
            shortcut.setAutoRepeat(False)
            shortcut.activated.connect(made.click)
        self.line.addWidget(made)
        return made
