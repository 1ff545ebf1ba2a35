"""The change from baseline of each measure, and the alarms."""

import math
from collections import deque
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout

from ...views.labels import clock, decimals_for, shown, signed
from ...views.window import theme
from ...views.window.layout import StreamInfo
from ...views.window.panel import Panel
from .alarms import Alarm
from .columns import IRREGULAR, PHYSIOLOGICAL, RAISED, measures_in
from .trend import Trend

_MOST_ALARMS = 6


class Changes(Panel):
    """A table of the last minute against the baseline."""

    title = "Last minute against baseline"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.node_type == Trend.type_name and stream.name == stream.node

    def build(self) -> None:
        self._measures = measures_in(self.streams[0].fields)
        self._baselines: dict[str, float] = {}
        self._inclusion_s = math.nan
        self._cells = [[theme.label() for _ in range(3)] for _ in self._measures]
        self._usable = theme.label(colour=theme.MUTED)
        grid = QGridLayout()
        grid.setVerticalSpacing(1)
        for column, title in enumerate(("Now", "Baseline", "Change"), 1):
            grid.addWidget(theme.label(title, colour=theme.MUTED), 0, column, Qt.AlignmentFlag.AlignRight)
        for line, (measure, cells) in enumerate(zip(self._measures, self._cells, strict=True), 1):
            grid.addWidget(theme.label(measure.label, colour=theme.MUTED), line, 0)
            for column, cell in enumerate(cells, 1):
                grid.addWidget(cell, line, column, Qt.AlignmentFlag.AlignRight)
        self.box.addLayout(grid)
        self.box.addWidget(self._usable)
        self.box.addStretch()

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        for row in rows if stream is self.streams[0] else ():
            if row.inclusion_s != self._inclusion_s:
                self._inclusion_s = row.inclusion_s
                self._baselines = {}
            for measure in self._measures:
                if math.isfinite(change := getattr(row, measure.change)):
                    self._baselines[measure.name] = getattr(row, measure.name) - change

    def refresh(self, now_s: float) -> None:
        row = self.current(self.streams[0], now_s)
        for measure, cells in zip(self._measures, self._cells, strict=True):
            now, change = (getattr(row, name, math.nan) for name in (measure.name, measure.change))
            baseline = self._baselines.get(measure.name, math.nan)
            decimals = decimals_for(baseline if math.isfinite(baseline) else now)
            texts = [shown(now, decimals), shown(baseline, decimals), signed(change, decimals)]
            for cell, text in zip(cells, texts, strict=True):
                cell.setText(text)
        if row is None:
            self._usable.setText("No current row")
        elif row.ok:
            text = f"{shown(getattr(row, 'usable_pct', None), 0)} % of the pulse usable"
            if (irregular_pct := getattr(row, IRREGULAR, 0.0)) > 0:
                text += f", rhythm {irregular_pct:.0f} % irregular"
            self._usable.setText(text)
        else:
            self._usable.setText(f"Empty: {row.reason}")


class AlarmList(Panel):
    """The alarms that stand, and then the last ones to be cleared."""

    title = "Alarms"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return stream.holds(Alarm)

    def build(self) -> None:
        self._standing: dict[tuple[str, str, str], Any] = {}
        self._cleared: deque[Any] = deque(maxlen=_MOST_ALARMS)
        self._lines = [theme.shrinkable(theme.label()) for _ in range(_MOST_ALARMS)]
        for line in self._lines:
            self.box.addWidget(line)
        self.box.addStretch()

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        for row in rows:
            if row.state == RAISED:
                self._standing[row.kind, row.name, row.of] = row
            else:
                self._standing.pop((row.kind, row.name, row.of), None)
                self._cleared.appendleft(row)

    def refresh(self, now_s: float) -> None:
        rows = [*sorted(self._standing.values(), key=lambda row: row.kind != PHYSIOLOGICAL), *self._cleared]
        texts = [(_colour(row), f"{clock(row.time_s)}  {row.state}: {row.name} ({row.of})") for row in rows]
        texts = texts or [(theme.MUTED, "None so far")]
        for line, (colour, text) in zip(self._lines, texts + [(theme.MUTED, "")] * _MOST_ALARMS, strict=False):
            theme.paint(line, colour, text)


def _colour(row: Any) -> str:
    if row.state != RAISED:
        return theme.MUTED
    return theme.ALARM if row.kind == PHYSIOLOGICAL else theme.WARNING
