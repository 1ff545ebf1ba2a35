"""The window's colours, and widgets in them. Text is always plain, whoever wrote it."""

from __future__ import annotations

import sys
from html import escape
from typing import Any

import PySide6  # noqa: F401  (pyqtgraph uses whichever Qt binding is loaded first)

# isort: split
import pyqtgraph as pg
from PySide6.QtCore import QMessageLogContext, Qt, QtMsgType, qInstallMessageHandler
from PySide6.QtGui import QColor, QFont, QPalette, QPen
from PySide6.QtWidgets import QApplication, QFrame, QLabel, QSizePolicy

from pulsegraph._aliases import add_released_names

BACKGROUND = "#0b0f14"
SURFACE = "#131a22"
RULE = "#2a3542"
TEXT = "#e6ebf0"
MUTED = "#93a1b0"
STALE = "#5f6c7a"
GOOD = "#4cd08a"
WARNING = "#ffb938"
ALARM = "#ff5d5d"
COLOURS = ("#4fc3f7", "#f5d76e", "#6fdc9b", "#c9a0ff", "#ff9e80", "#80deea", "#f48fb1", "#b0bec5")
AXIS_WIDTH = 52

_STYLE = f"""
QFrame#card {{ background: {SURFACE}; border-radius: 4px; }}
QPushButton, QLineEdit {{ background: {SURFACE}; border: 1px solid {RULE}; border-radius: 3px; padding: 5px 10px; }}
QPushButton:hover, QLineEdit:focus {{ border-color: {MUTED}; }}
QPushButton:checked {{ background: {WARNING}; color: black; }}
QPushButton:disabled {{ color: {STALE}; }}
QPushButton#main:enabled {{ background: {COLOURS[0]}; color: black; font-weight: bold; }}
QCheckBox::indicator {{ width: 14px; height: 14px; border: 1px solid {MUTED}; border-radius: 3px; }}
QRadioButton::indicator {{ width: 12px; height: 12px; border: 1px solid {MUTED}; border-radius: 7px; }}
QCheckBox::indicator:checked, QRadioButton::indicator:checked {{ background: {COLOURS[0]}; }}
QSplitter::handle {{ background: {BACKGROUND}; }}
"""


def application(*arguments: str) -> QApplication:
    """The process's Qt application, made on first use."""
    existing = QApplication.instance()
    if isinstance(existing, QApplication):
        return existing
    qInstallMessageHandler(_print_message)
    made = QApplication(["pulsegraph", *arguments])
    made.setStyle("Fusion")
    palette = QPalette(QColor(SURFACE), QColor(BACKGROUND))
    for role in (palette.ColorRole.WindowText, palette.ColorRole.Text, palette.ColorRole.ButtonText):
        palette.setColor(role, QColor(TEXT))
    palette.setColor(palette.ColorRole.PlaceholderText, QColor(STALE))
    palette.setColor(palette.ColorRole.Base, QColor(SURFACE))
    palette.setColor(palette.ColorRole.Highlight, QColor("#27506b"))
    palette.setColor(palette.ColorRole.HighlightedText, QColor(TEXT))
    made.setPalette(palette)
    made.setFont(font(10))
    made.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=SURFACE, foreground=MUTED, antialias=True)
    return made


def _print_message(_: QtMsgType, context: QMessageLogContext, text: str) -> None:
    if "propagateSizeHints" not in text:  # said of every offscreen window, and of no consequence
        print(f"{context.category}: {text}", file=sys.stderr)


def font(size: float, bold: bool = False) -> QFont:
    """The window's type face. `size` is in points at 96 dots an inch, so that it is alike on every system."""
    made = QFont(["Segoe UI", "Helvetica Neue", "Liberation Sans", "DejaVu Sans"])
    made.setPixelSize(round(size * 4 / 3))
    made.setBold(bold)
    return made


def label(text: str = "", size: float = 10, colour: str = TEXT, bold: bool = False) -> QLabel:
    """A label of plain text.

    Args:
        text: The text.
        size: The size of its font, in points.
        colour: Its colour.
        bold: Whether it is bold.
    """
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setFont(font(size, bold))
    paint(made, colour, text)
    return made


def shrinkable(made: QLabel) -> QLabel:
    """Let a label take only the room that there is, and return it. A long text is cut off, and never widens the window.

    Args:
        made: A label that `label` has made.
    """
    made.setSizePolicy(QSizePolicy.Policy.Ignored, made.sizePolicy().verticalPolicy())
    return made


def paint(made: QLabel, colour: str, text: str | None = None) -> None:
    """Set a label's colour, and perhaps its text.

    Args:
        made: A label that `label` has made.
        colour: Its new colour.
        text: Its new text. By default it stays.
    """
    if made.property("colour") != colour:
        made.setProperty("colour", colour)
        made.setStyleSheet(f"color: {colour};")
    if text is not None:
        made.setText(text)


def badge(text: str, colour: str, ink: str = "black", size: float = 10) -> QLabel:
    """A label on a coloured ground."""
    made = label(text, size, bold=True)
    made.setStyleSheet(f"background: {colour}; color: {ink}; padding: 4px 9px; border-radius: 3px;")
    return made


def card() -> QFrame:
    """A plain raised area."""
    made = QFrame()
    made.setObjectName("card")
    return made


def pen(colour: str, dashed: bool = False, width: float = 1.0) -> QPen:
    """A pen for pyqtgraph's curves.

    Args:
        colour: Its colour.
        dashed: Whether its line is dashed.
        width: Its width in pixels. A pen wider than one draws many times slower.
    """
    made: QPen = pg.mkPen(colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)
    return made


def tint(colour: str, alpha: int = 50) -> QColor:
    """A colour that lets what lies below show through."""
    made = QColor(colour)
    made.setAlpha(alpha)
    return made


def plot(left: str = "", bottom: str = "", **options: Any) -> pg.PlotWidget:
    """A plot with labelled axes, which the mouse leaves alone.

    Args:
        left: The label of the y axis.
        bottom: The label of the x axis.
        options: Options of pyqtgraph's `PlotWidget`.
    """
    made = pg.PlotWidget(enableMenu=False, **options)
    made.hideButtons()
    made.setMouseEnabled(False, False)
    made.setMinimumSize(60, 24)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    for side, text in (("left", left), ("bottom", bottom)):
        axis = made.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(pen(RULE))
        axis.setTextPen(pen(MUTED))
        axis.setStyle(tickFont=font(8), maxTickLevel=1, maxTextLevel=1, tickLength=4)
        if text:
            axis.setLabel(escape(text), color=MUTED, **{"font-size": "12px"})
    return made


add_released_names(__name__)
