"""Self-contained HTML reports.

A section that a `Plugin` lists adds to every run's report, and is made of these parts.
"""

from pulsegraph._aliases import add_released_names

from ...formats.conditions import Condition
from ..labels import label
from ..outcomes import StudyOutcome
from .blocks import Block, Facts, Heading, KeyFigure, KeyFigures, Plot, Table, Text
from .folder import RunFolder
from .page import render_page, write_page, write_report
from .patient_trend import PatientTrend, Quantity
from .plots import ALARM, COLOURS, GOOD, INK, MUTED, WARNING, plot_trend, plot_wave, shade, subplots, time_axis
from .waveforms import Wave

__all__ = [
    "ALARM",
    "COLOURS",
    "GOOD",
    "INK",
    "MUTED",
    "WARNING",
    "Block",
    "Condition",
    "Facts",
    "Heading",
    "KeyFigure",
    "KeyFigures",
    "PatientTrend",
    "Plot",
    "Quantity",
    "RunFolder",
    "StudyOutcome",
    "Table",
    "Text",
    "Wave",
    "label",
    "plot_trend",
    "plot_wave",
    "render_page",
    "shade",
    "subplots",
    "time_axis",
    "write_page",
    "write_report",
]


add_released_names(__name__)
