"""A span of a run: its average beat at each site, and its statistics."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtWidgets import QWidget

from pulsegraph.engine import Floats
from pulsegraph.nodes.formats.corrections import NEAR_S, span_text
from pulsegraph.nodes.views.labels import decimals_for, label, shown
from pulsegraph.nodes.views.report.tables import Columns
from pulsegraph.nodes.views.window import theme

from ..widgets import Note, TableWidget, column
from .beats import all_beats, streams_without_table
from .detail import reasons
from .edits import Span
from .heartbeat import AFTER_S, BEFORE_S, seen_by
from .run import ReviewedRun
from .samples import ReviewedChannel

_HINT = "Drag across the waveforms or the trend."
_LONGEST_S = 600.0  # of which the single beats are read
_OFFSETS_S = np.arange(-BEFORE_S, AFTER_S, 0.002)
_HEADER = ("Good rows", "n", "Median", "IQR", "Mean", "SD")


class AverageBeat(NamedTuple):
    """The mean and the SD of a channel around the good beats of the first pulse channel, each less its own mean."""

    mean: Floats
    sd: Floats


class SpanFacts(NamedTuple):
    """What was found in a span."""

    span: Span
    beats: int
    averages: dict[ReviewedChannel, AverageBeat]
    statistics: list[list[str]]
    rejected: Counter[str]


def span_facts(reviewed: ReviewedRun, span: Span, excluded: Sequence[Span]) -> SpanFacts:
    """The beats that are about to be excluded count in none of it."""
    start_s = span[0]
    end_s = min(span[1], span[0] + _LONGEST_S)
    tables = all_beats(reviewed, start_s, end_s)
    detectors = sorted(reviewed.detectors.values(), key=lambda each: each.is_ecg)
    feet_s = np.empty(0)
    averages = {}
    if detectors:
        feet_s = tables[detectors[0].stream]["time_s"][_counting(tables[detectors[0].stream], excluded)]
    for detector in detectors:
        times, values = seen_by(reviewed, detector, start_s - BEFORE_S, end_s + AFTER_S)[0]
        if len(times):
            waves = np.interp(feet_s[:, None] + _OFFSETS_S, times, values, np.nan, np.nan)
            waves = waves[np.isfinite(waves).all(axis=1)]
            if len(waves):
                waves -= waves.mean(axis=1, keepdims=True)
                averages[detector.channel] = AverageBeat(waves.mean(axis=0), waves.std(axis=0))
    lead = [*(each.stream for each in reviewed.series if each.stream in tables), *tables][:1]
    rejected = Counter(reason for name in lead for reason in reasons(tables[name], excluded) if reason)
    return SpanFacts(span, len(feet_s), averages, list(_statistics(reviewed, span, tables, excluded)), rejected)


def _counting(rows: Mapping[str, NDArray[Any]], excluded: Sequence[Span]) -> NDArray[np.bool_]:
    good: NDArray[np.bool_] = rows["ok"] > 0
    for start_s, end_s in excluded:
        near_s = NEAR_S if start_s == end_s else 0.0
        good &= (rows["time_s"] < start_s - near_s) | (rows["time_s"] > end_s + near_s)
    return good


def _statistics(
    reviewed: ReviewedRun, span: Span, tables: Mapping[str, Columns], excluded: Sequence[Span]
) -> Iterator[list[str]]:
    for series in reviewed.series:
        table = reviewed.scan(series.stream, whole=True)[0]
        rows = _counting(table, () if series.period_s else excluded)
        rows &= (table["time_s"] >= span[0]) & (table["time_s"] + series.period_s <= span[1])
        yield from _described(f"{series.title}, {reviewed.title(series.stream)}", table[series.column][rows])
    for detector in streams_without_table(reviewed):
        table = tables[detector.stream]
        for name in ("rate_bpm", "b_a"):
            if name in table:
                yield from _described(
                    f"{label(name)}, {detector.channel.own_name}", table[name][_counting(table, excluded)]
                )


def _described(title: str, values: Floats) -> Iterator[list[str]]:
    values = values[np.isfinite(values)]
    if len(values):
        low, middle, high = np.percentile(values, [25, 50, 75]).tolist()
        figures = middle, high - low, values.mean(), values.std(ddof=1) if len(values) > 1 else None
        yield [title, str(len(values)), *(shown(each, decimals_for(middle)) for each in figures)]


class SpanPanel(QWidget):
    """Each site is scaled to its own height, with a band of one SD."""

    def __init__(self, colours: Mapping[ReviewedChannel, str]) -> None:
        super().__init__()
        self._colours = colours
        self.facts: SpanFacts | None = None
        self.note = Note(_HINT, size=9.5)
        self.plot = theme.plot("Mean ± SD", "ms")
        self.grid = TableWidget()
        self.plot.getAxis("left").setTicks([[]])
        self.plot.getAxis("left").setWidth(22)
        self.grid.setWordWrap(True)
        self.grid.verticalHeader().setDefaultSectionSize(34)
        self.grid.setSizePolicy(self.plot.sizePolicy())
        box = column(self.note, self.plot, self.grid, grow=self.plot)
        self.setLayout(box)
        box.setStretchFactor(self.grid, 1)

    def show_facts(self, facts: SpanFacts) -> None:
        """Replace what is shown."""
        self.facts = facts
        words = f"{span_text(*facts.span)}. The average is of {facts.beats} good beats."
        if facts.rejected:
            words += f" Not good: {', '.join(f'{reason} {count}' for reason, count in facts.rejected.most_common(4))}."
        if facts.span[1] - facts.span[0] > _LONGEST_S:
            words += f" That, and any beats that are found again, are from the first {_LONGEST_S / 60:g} minutes."
        self.note.say(words, theme.TEXT)
        self.grid.fill(_HEADER, facts.statistics)
        self.plot.clear()
        for channel, (mean, sd) in facts.averages.items():
            if size := np.ptp(mean):
                colour = self._colours[channel]
                x = 1000 * _OFFSETS_S
                level = (mean - mean.min()) / size
                edges = [pg.PlotCurveItem(x, level + way * sd / size, pen=None) for way in (-1, 1)]
                self.plot.addItem(pg.FillBetweenItem(*edges, brush=theme.tint(colour, 45)))
                self.plot.plot(x, level, pen=theme.pen(colour, width=1.6))
        self.plot.setRange(xRange=(-1000 * BEFORE_S, 1000 * AFTER_S), yRange=(-0.25, 1.25), padding=0)
