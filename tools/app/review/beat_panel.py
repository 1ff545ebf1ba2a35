"""One heartbeat close up: its tangent, its partner at each other site, and its second derivative."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from pulsegraph.nodes.formats.corrections import seconds_text
from pulsegraph.nodes.views.labels import label, shown
from pulsegraph.nodes.views.window import theme

from ..widgets import Note, TableWidget, column
from .heartbeat import AFTER_S, BEFORE_S, HeartbeatDetail, SiteDetail
from .run import ReviewedRun
from .samples import ReviewedChannel

_HINT = "Click a beat, or step through them with the arrow keys."
_OWN_COLUMNS = ("rate_bpm", "rr_ms", "b_a", "d_s_ratio")
_LATER_POINTS = ("peak_s", "notch_s", "diastolic_s")


class BeatPanel(QWidget):
    """Each site is scaled to its own height, and time counts from the chosen beat."""

    def __init__(self, reviewed: ReviewedRun, colours: Mapping[ReviewedChannel, str]) -> None:
        super().__init__()
        self._reviewed = reviewed
        self._colours = colours
        self.heartbeat: HeartbeatDetail | None = None
        self.note = Note(_HINT, size=9.5)
        self.grid = TableWidget()
        self.waves = theme.plot("Wave")
        self.bend = theme.plot("Second derivative", "ms")
        for plot in (self.waves, self.bend):
            plot.getAxis("left").setTicks([[]])
            plot.getAxis("left").setWidth(22)
        self.grid.horizontalHeader().hide()
        box = column(self.note, self.waves, self.bend, self.grid)
        self.setLayout(box)
        for widget, share in ((self.waves, 4), (self.bend, 4), (self.grid, 3)):
            box.setStretchFactor(widget, share)
        self.grid.setSizePolicy(self.waves.sizePolicy())

    def show_heartbeat(self, heartbeat: HeartbeatDetail) -> None:
        """Replace what is shown."""
        self.heartbeat = heartbeat
        self.waves.clear()
        self.bend.clear()
        rows = list(self._facts(heartbeat))
        self.grid.fill(["", ""], [each[:2] for each in rows], [each[2] for each in rows])
        if not heartbeat.sites:
            self.note.say("No channel has a beat here.")
            return
        first = heartbeat.sites[0]
        zero_s = first.row["time_s"]
        faults = [
            f"{self._reviewed.title(name)}: {row['reason']}" for name, row in _all_rows(heartbeat) if not row["ok"]
        ]
        words = f"{first.detector.channel.own_name} at {seconds_text(zero_s)} s. {'; '.join(faults) or 'Good.'}"
        self.note.say(words, theme.WARNING if faults else theme.TEXT)
        start_s = min(each.row["time_s"] for each in heartbeat.sites) - BEFORE_S / 2
        end_s = max(each.row["time_s"] for each in heartbeat.sites) + AFTER_S - BEFORE_S
        for site in heartbeat.sites:
            self._draw_wave(site, zero_s, (site.times >= start_s) & (site.times <= end_s))
        if pulse := next((each for each in heartbeat.sites if "a_s" in each.row), None):
            self._draw_bend(pulse, zero_s, (pulse.times >= start_s) & (pulse.times <= end_s))
        self.waves.setYRange(-0.15, 1.1, padding=0)
        for plot in (self.waves, self.bend):
            plot.setXRange(1000 * (start_s - zero_s), 1000 * (end_s - zero_s), padding=0)

    def _draw_wave(self, site: SiteDetail, zero_s: float, inside: np.ndarray) -> None:
        colour = self._colours[site.detector.channel]
        wave = site.wave[inside]
        low = np.fmin.reduce(wave)
        high = np.fmax.reduce(wave)
        if not high > low:
            return
        x = 1000 * (site.times[inside] - zero_s)
        y = (wave - low) / (high - low)
        self.waves.plot(x, y, pen=theme.pen(colour, width=1.6), connect="finite")
        foot_ms = 1000 * (site.row["time_s"] - zero_s)
        self.waves.addItem(pg.InfiniteLine(foot_ms, pen=theme.pen(colour, dashed=True)))
        at_s, level, slope, base = site.tangent() if "a_s" in site.row else [math.nan] * 4
        if slope > 0:
            levels = np.array([base - 0.1 * (high - low), high])
            pen = theme.pen(theme.TEXT)
            self.waves.plot(1000 * (at_s + (levels - level) / slope - zero_s), (levels - low) / (high - low), pen=pen)
            self.waves.plot([foot_ms - 50, foot_ms + 25], [(base - low) / (high - low)] * 2, pen=pen)
        points = [
            1000 * (site.row[name] - zero_s) for name in _LATER_POINTS if math.isfinite(site.row.get(name, math.nan))
        ]
        _dots(self.waves, points, np.interp(points, x, y), colour)

    def _draw_bend(self, site: SiteDetail, zero_s: float, inside: np.ndarray) -> None:
        colour = self._colours[site.detector.channel]
        x = 1000 * (site.times[inside] - zero_s)
        y = site.bend[inside]
        if not (size := np.fmax.reduce(np.abs(y))) > 0:
            return
        self.bend.addItem(pg.InfiniteLine(0, angle=0, pen=theme.pen(theme.RULE)))
        self.bend.plot(x, y / size, pen=theme.pen(colour, width=1.6), connect="finite")
        self.bend.setYRange(-1.4, 1.4, padding=0)
        for letter in "abcde":
            at_ms = 1000 * (site.row[f"{letter}_s"] - zero_s)
            level = float(np.interp(at_ms, x, y)) / size
            if math.isfinite(level):
                _dots(self.bend, [at_ms], [level], theme.TEXT)
                text = pg.TextItem(letter, theme.TEXT, anchor=(0.5, 1 if letter in "ace" else 0))
                text.setPos(at_ms, level)
                self.bend.addItem(text)

    def _facts(self, heartbeat: HeartbeatDetail) -> Iterator[tuple[str, str, str]]:
        run = self._reviewed.run
        for stream, row in heartbeat.rows.items():
            for name in run.info["streams"][stream]["headline"]:
                if name in row and name not in _OWN_COLUMNS:
                    title = f"{label(name, run.unit(stream, name))}, {self._reviewed.title(stream)}"
                    yield title, shown(row[name]), theme.TEXT
        for site in heartbeat.sites:
            channel = site.detector.channel
            if site is not heartbeat.sites[0]:
                after_ms = 1000 * (site.row["time_s"] - heartbeat.sites[0].row["time_s"])
                what = "R peak" if site.detector.is_ecg else "Foot"
                yield f"{what} (ms), {channel.own_name}", shown(after_ms, 1), self._colours[channel]
            for name in _OWN_COLUMNS:
                if name in site.row:
                    yield f"{label(name)}, {channel.own_name}", shown(site.row[name]), self._colours[channel]


def _all_rows(heartbeat: HeartbeatDetail) -> list[tuple[str, dict[str, Any]]]:
    return [*((site.detector.stream, site.row) for site in heartbeat.sites), *heartbeat.rows.items()]


def _dots(plot: pg.PlotWidget, x: Any, y: Any, colour: str) -> None:
    known = np.isfinite(y)
    plot.addItem(pg.ScatterPlotItem(x=np.array(x)[known], y=np.array(y)[known], size=6, pen=None, brush=colour))
