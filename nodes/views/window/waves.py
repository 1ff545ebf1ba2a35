"""The scrolling waveforms, with their beats, gaps and quality."""

from __future__ import annotations

import math
from collections import Counter, deque
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg

from pulsegraph.engine import Marker

from . import theme
from .channels import are_pulses
from .history import SampleHistory, thin
from .lanes import Lane, Lanes
from .layers import Sign
from .layout import HISTORY_S, TraceInfo, WindowLayout
from .outbox import SignalPiece, shown_columns

_SHORTEST_S = 0.25
_SILENT_S = 2.0
_NO_BEAT_S = 6.0
_QUALITY_S = 30.0


class _Beat(NamedTuple):
    time_s: float
    peak_s: float
    """NaN for an R peak, which has the one mark."""
    ok: bool
    reason: str


class Trace(Lane):
    """One channel."""

    def __init__(self, info: TraceInfo, pulse: bool, colour: str, first: bool) -> None:
        name = info.own_name or info.name
        about = info.note or (info.name if info.name != name else f"{info.rate_hz:.5g} Hz")
        super().__init__(name, " · ".join(filter(None, [info.unit, about])), colour, first)
        self.info = info
        self.samples = SampleHistory(info.rate_hz)
        self.beats: deque[_Beat] = deque(maxlen=round(HISTORY_S * 5))
        self.held: tuple[SampleHistory, deque[_Beat]] | None = None
        """A copy of both, while the picture is paused."""
        self.curve = pg.PlotCurveItem(pen=theme.pen(colour), connect="finite")
        self._sign: Sign = "below" if pulse else "above"
        self.view.addItem(self.curve, ignoreBounds=True)

    def draw(self) -> None:
        """Draw the range of time that is in view."""
        start_s = self.start_s
        end_s = self.end_s
        samples, beats = self.held or (self.samples, self.beats)
        times, values = samples.between(start_s, end_s)
        x, y = thin(times, values, 2.0 ** math.ceil(math.log2((end_s - start_s) / max(self.view.width(), 50))))
        self.curve.setData(self.place(x), y, connect="finite")
        if len(y):
            self.fit(float(np.fmin.reduce(y)), float(np.fmax.reduce(y)))
        gaps = list(samples.gaps)
        if samples.missing:
            gaps.append((max(samples.last_s, start_s), end_s))
        self.backdrop.gaps = [(self.place(a), self.place(b)) for a, b in gaps if b > start_s and a < end_s]
        first_s, last_s = (times.item(0), times.item(-1)) if len(times) else (math.inf, -math.inf)
        marks: list[tuple[float, Sign]] = []
        for beat in beats:
            if first_s <= beat.time_s <= last_s:
                marks.append((beat.time_s, self._sign if beat.ok else "cross"))
            if beat.ok and first_s <= beat.peak_s <= last_s:
                marks.append((beat.peak_s, "above"))
        levels = np.interp([time_s for time_s, _ in marks], times, values).tolist() if marks else []
        self.marks.points = [(self.place(at), level, sign) for (at, sign), level in zip(marks, levels, strict=True)]

    def judge(self, now_s: float) -> None:
        """Say how good the signal is at present."""
        recent = [beat for beat in self.beats if beat.time_s > now_s - _QUALITY_S]
        if self.samples.missing or now_s - self.samples.last_s > _SILENT_S + 2 / self.info.rate_hz:
            theme.paint(self.state, theme.ALARM, "no signal")
        elif not self.info.beats:
            self.state.clear()
        elif not recent or now_s - recent[-1].time_s > _NO_BEAT_S:
            theme.paint(self.state, theme.WARNING, "no beats")
        else:
            share = sum(beat.ok for beat in recent) / len(recent)
            reasons = Counter(beat.reason for beat in recent[-3:] if not beat.ok)
            text = f"{share:.0%} good" + "".join(f", {reason}" for reason, _ in reasons.most_common(1))
            theme.paint(self.state, theme.GOOD if share >= 0.8 and not reasons else theme.WARNING, text)


class Waves(Lanes):
    """All the traces. They follow the present; while paused they stand, and can be dragged through their history."""

    def __init__(self, layout: WindowLayout, markers: deque[Marker]) -> None:
        pulses = {stream.name for stream in layout.streams if are_pulses(stream.fields)}
        self.traces = [
            Trace(info, info.beats in pulses, theme.COLOURS[index % len(theme.COLOURS)], not index)
            for index, info in enumerate(layout.traces)
        ]
        caption = f"{layout.hidden_traces} more not shown" if layout.hidden_traces else ""
        super().__init__(self.traces, markers, caption)
        self.span_s = layout.span_s
        self.end_s = 0.0
        self._start_s = layout.start_s
        self._paused_at: float | None = None
        self._columns = shown_columns(layout)
        for trace in self.traces:
            trace.view.sigRangeChangedManually.connect(lambda _, view=trace.view: self._dragged(view))
            trace.view.setMouseEnabled(True, False)

    def add_samples(self, signal: int, pieces: list[SignalPiece]) -> None:
        """Take a signal's new pieces."""
        for trace in self.traces:
            if trace.info.signal == signal:
                column = self._columns[signal].index(trace.info.column)
                for piece in pieces:
                    trace.samples.add(piece.times, piece.values[:, column], piece.gap)

    def add_rows(self, stream: str, rows: list[Any]) -> None:
        """Take a stream's new rows, if they are beats of one of the traces."""
        for trace in self.traces:
            if trace.info.beats == stream:
                trace.beats += (_Beat(row.time_s, getattr(row, "peak_s", math.nan), row.ok, row.reason) for row in rows)

    def pause(self, paused: bool) -> None:
        """Hold the picture, or let it go. Samples keep coming in either way."""
        self._paused_at = self.end_s if paused else None
        for trace in self.traces:
            trace.held = (deepcopy(trace.samples), trace.beats.copy()) if paused else None

    def zoom(self, factor: float) -> None:
        """Widen the view by a factor, around its middle."""
        middle_s = self.end_s - self.span_s / 2
        half_s = self.span_s * factor / 2
        self._moved(middle_s - half_s, middle_s + half_s)

    def draw(self, now_s: float) -> None:
        """Draw one frame."""
        if self._paused_at is None:
            self.end_s = max(now_s, self._start_s + self.span_s)
        self.show(self.end_s - self.span_s, self.end_s)
        for trace in self.traces:
            trace.draw()

    def refresh(self, now_s: float) -> None:
        """Bring the words on quality up to date."""
        for trace in self.traces:
            trace.judge(now_s)

    def _dragged(self, view: pg.ViewBox) -> None:
        """Turn what the mouse did to a view into a new range of time."""
        left, right = view.viewRange()[0]
        view.setXRange(0, 1, padding=0)
        self._moved(self.end_s + (left - 1) * self.span_s, self.end_s + (right - 1) * self.span_s)

    def _moved(self, start_s: float, end_s: float) -> None:
        self.span_s = min(max(end_s - start_s, _SHORTEST_S), HISTORY_S)
        if self._paused_at is not None:
            earliest_s = max(self._paused_at - HISTORY_S, self._start_s)
            self.end_s = max(min(end_s, self._paused_at), earliest_s + self.span_s)
