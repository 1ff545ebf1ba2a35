"""The waveforms of a stretch at any zoom, with their beats' points and the reasons of those that were rejected."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QTimer

from pulsegraph.nodes.beats.reasons import Reason
from pulsegraph.nodes.formats.corrections import names_beat
from pulsegraph.nodes.views.report.tables import Columns
from pulsegraph.nodes.views.series import PlottedColumn
from pulsegraph.nodes.views.window import theme
from pulsegraph.nodes.views.window.history import thin
from pulsegraph.nodes.views.window.layers import Sign

from ..worker import Worker
from .beats import detect_again, streams_without_table, tabled_beats
from .edits import Edits, Span
from .overview import Scans, ValueLane
from .run import Detector, ReviewedRun
from .samples import NOTHING, MinMaxSummary, ReviewedChannel, SampleRange
from .timeline import BandedLane, TimelineLanes

LONGEST_S = 240.0
"""A longer view shows the signals' envelope, and no single beats."""
_MARGIN = 0.25  # of the view, which is read to either side so that a small step finds it there
_PATIENCE_MS = 50  # a jump waits so long for its samples, before it draws empty lanes
_MOST_ARROWS = 90
_BLOCKS_AT_ONCE = 10


def reasons(rows: Columns, excluded: Sequence[Span]) -> list[str]:
    """Each row's, as it will be once the corrections are applied. A good row has none."""
    found: list[str] = []
    for time_s, ok, reason in zip(rows["time_s"].tolist(), rows["ok"], rows.get("reason", ()), strict=True):
        if any(names_beat(span, time_s) for span in excluded):
            found.append(Reason.EXCLUDED)
        elif ok:
            found.append("")
        else:
            found.append(reason or "not ok")
    return found


class WaveLane(BandedLane):
    """One channel, as it came."""

    def __init__(self, channel: ReviewedChannel, detector: Detector | None, colour: str) -> None:
        role = channel.name if channel.name != channel.own_name else f"{channel.rate_hz:.5g} Hz"
        super().__init__(channel.own_name, " · ".join(filter(None, [channel.unit, role])), colour)
        self.channel = channel
        self.detector = detector
        self.curve = pg.PlotCurveItem(pen=theme.pen(colour), connect="finite")
        self.view.addItem(self.curve, ignoreBounds=True)
        if detector and not detector.tabled:
            theme.paint(self.state, theme.MUTED, "beats found again")

    def draw(self, stretch: SampleRange, rows: Columns | None, excluded: Sequence[Span]) -> None:
        """Draw the range of time that is in view."""
        times, values = stretch.between(self.start_s, self.end_s)
        values = np.where(np.isfinite(values), values, np.nan)
        x, y = thin(times, values, (self.end_s - self.start_s) / max(self.view.width(), 50))
        self.curve.setData(self.place(x), y, connect="finite", antialias=self.end_s - self.start_s < 30)
        if len(y):
            self.fit(float(np.fmin.reduce(y)), float(np.fmax.reduce(y)))
        marks: list[tuple[float, Sign]] = []
        words = []
        if rows and len(times):
            inside = (rows["time_s"] >= self.start_s) & (rows["time_s"] <= self.end_s)
            rows = {name: column[inside] for name, column in rows.items()}
            for index, reason in enumerate(reasons(rows, excluded)):
                time_s = rows["time_s"][index]
                if reason:
                    marks.append((time_s, "cross"))
                    words.append((self.place(time_s), reason))
                elif inside.sum() <= _MOST_ARROWS and "peak_s" in rows:
                    marks += [(time_s, "below"), (rows["peak_s"][index], "above")]
                elif inside.sum() <= _MOST_ARROWS:
                    marks.append((time_s, "above"))
        levels = np.interp([at_s for at_s, _ in marks], times, values).tolist() if marks else []
        self.marks.points = [(self.place(at_s), y, sign) for (at_s, sign), y in zip(marks, levels, strict=True)]
        self.marks.words = words


class Detail:
    """It draws at once what it has, and again when the workers have read the rest."""

    def __init__(self, reviewed: ReviewedRun, edits: Edits, quick: Worker, slow: Worker) -> None:
        self._reviewed = reviewed
        self._edits = edits
        self._quick = quick
        self._slow = slow
        self.waves = [
            WaveLane(channel, reviewed.detectors.get(channel), theme.COLOURS[index % len(theme.COLOURS)])
            for index, channel in enumerate(reviewed.channels)
        ]
        self.values = ValueLane()
        lanes: list[BandedLane] = [*self.waves, self.values] if reviewed.series else [*self.waves]
        self.timeline = TimelineLanes(reviewed, lanes, "")
        for lane in self.waves:
            self.timeline.stack.size_lane(lane, share=2)
        self.series: PlottedColumn | None = None
        self.scans: Scans = {}
        self.rows: dict[str, Columns] = {}
        self._samples: Mapping[ReviewedChannel, SampleRange] = {}
        self._held: Span = (math.inf, -math.inf)
        self._envelope = MinMaxSummary(reviewed.channels, reviewed.end_s)
        self._patience = QTimer(self.timeline.widget, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(self.draw)

    @property
    def span(self) -> Span:
        """What is in view."""
        return self.timeline.start_s, self.timeline.end_s

    def show(self, start_s: float, end_s: float) -> None:
        """Put a range of time in view."""
        self.timeline.aim(start_s, end_s)
        if end_s - start_s > LONGEST_S:
            self._held = (math.inf, -math.inf)
            self.rows = {}
            self._slow.forget("beats")
            self._quick.ask("view", partial(self._outline, start_s, end_s), self._take_outline)
        elif not self._held[0] <= start_s < end_s <= self._held[1]:
            margin_s = max(_MARGIN * (end_s - start_s), 2.0)
            self._quick.ask("view", partial(self._read, (start_s - margin_s, end_s + margin_s)), self._take)
            if end_s < self._held[0] or start_s > self._held[1]:
                self._patience.start()
                return
        else:
            self._quick.forget("view")
        self.draw()

    def draw(self) -> None:
        """Draw what is at hand."""
        self._patience.stop()
        self.timeline.redraw()
        for lane in self.waves:
            rows = self.rows.get(lane.detector.stream) if lane.detector else None
            lane.draw(self._samples.get(lane.channel, NOTHING), rows, self._edits.excluded(lane.channel.source))
        self.values.draw(self.series, self.scans)
        self._mark_values()

    def _mark_values(self) -> None:
        """Cross out the rejected rows of the series' table, at the foot of its lane."""
        lane = self.values
        rows = self.rows.get(self.series.stream) if self.series else None
        lane.marks.points = []
        lane.marks.words = []
        if rows and self.series:
            low, high = lane.view.viewRange()[1]
            found = zip(
                rows["time_s"], rows.get(self.series.column, ()), reasons(rows, self._edits.excluded(None)), strict=True
            )
            bad = [
                (lane.place(at_s), value, reason) for at_s, value, reason in found if reason and at_s >= lane.start_s
            ]
            floor = low + 0.12 * (high - low)
            lane.marks.points = [(x, value if low < value < high else floor, "cross") for x, value, _ in bad]
            lane.marks.words = [(x, reason) for x, _, reason in bad]

    def _read(self, span: Span) -> tuple[Span, Mapping[ReviewedChannel, SampleRange], dict[str, Columns]]:
        return span, self._reviewed.samples(*span), tabled_beats(self._reviewed, *span)

    def _take(self, read: tuple[Span, Mapping[ReviewedChannel, SampleRange], dict[str, Columns]]) -> None:
        self._held, self._samples, rows = read
        self.timeline.track.texts[0].clear()
        self._take_rows(rows)
        if streams_without_table(self._reviewed):
            self._slow.ask("beats", partial(detect_again, self._reviewed, *self._held), self._take_rows)

    def _take_rows(self, rows: dict[str, Columns]) -> None:
        self.rows = self.rows | rows
        self.draw()

    def _outline(self, start_s: float, end_s: float) -> tuple[Mapping[ReviewedChannel, SampleRange], int]:
        lacking = self._envelope.lacking(start_s, end_s)
        for block in lacking[:_BLOCKS_AT_ONCE]:
            size_s = MinMaxSummary.BLOCK_S
            self._envelope.add(block, self._reviewed.samples(block * size_s, (block + 1) * size_s))
        return self._envelope.between(start_s, end_s, 1000), len(lacking[_BLOCKS_AT_ONCE:])

    def _take_outline(self, found: tuple[Mapping[ReviewedChannel, SampleRange], int]) -> None:
        self._samples, lacking = found
        self.timeline.track.texts[0].setText("Reading…" if lacking else "")
        if lacking:
            self._quick.ask("view", partial(self._outline, *self.span), self._take_outline)
        self.draw()
