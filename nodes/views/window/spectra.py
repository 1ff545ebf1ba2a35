"""Stacked spectra: those that a graph's nodes work out, and on request those of the waveforms themselves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.lib.stride_tricks import sliding_window_view
from PySide6.QtWidgets import QSizePolicy

from pulsegraph.engine import Floats

from ..labels import clock, quantity
from . import theme
from .lanes import value_ticks
from .layout import StreamInfo
from .panel import Panel
from .waves import Trace

_MOST_SERIES = 10
_SEGMENT_S = 4.0
_HIGHEST_HZ = 70.0  # past both mains frequencies
_RANGE_DB = 90.0


class _Spectrum:
    """One plot of the stack."""

    def __init__(self, name: str, colour: str) -> None:
        self.colour = colour
        self.plot = theme.plot()
        self.plot.getAxis("left").setWidth(40)
        self.plot.getAxis("bottom").setStyle(showValues=False, tickLength=0)
        self.plot.disableAutoRange()
        self.name = theme.label(name, 9.5, colour, True)
        self.name.setParent(self.plot)
        self.name.move(48, 0)
        self.curve = pg.PlotCurveItem()
        self.threshold = pg.PlotCurveItem(pen=theme.pen(theme.MUTED, dashed=True))
        self.peaks = pg.ScatterPlotItem(size=9, pen=theme.pen(theme.TEXT), brush=None)
        self.significant = pg.ScatterPlotItem(size=10, pen=None, brush=theme.WARNING)
        self._labels: list[pg.TextItem] = []
        for item in (self.threshold, self.curve, self.peaks, self.significant):
            self.plot.addItem(item)

    def draw(self, frequencies: Floats, power: Floats, low: float, current: bool, row: Any = None) -> None:
        """Draw a spectrum from `low` upwards, with the row's marks. One that is not current is grey and has none."""
        colour = self.colour if current else theme.STALE
        self.curve.setData(
            frequencies, power, pen=theme.pen(colour), fillLevel=low, brush=theme.tint(colour, 40), connect="finite"
        )
        known = bool(np.isfinite(power).any())
        judged = row if current and known else None
        peaks = _optional_array(judged, "peaks_hz")
        significant = _optional_array(judged, "significant_hz")
        threshold = _optional_array(judged, "threshold")
        self.threshold.setData(frequencies[: len(threshold)], threshold, connect="finite")
        for item, at in ((self.peaks, peaks), (self.significant, significant)):
            item.setData(x=at, y=np.interp(at, frequencies, power) if len(at) else [])
        while self._labels:
            self.plot.removeItem(self._labels.pop())
        for x, y in zip(*self.significant.getData(), strict=True):
            self._labels.append(pg.TextItem(f"{x:.3f} Hz", theme.WARNING, anchor=(-0.08, 0.6)))
            self._labels[-1].setFont(theme.font(9, True))
            self._labels[-1].setPos(x, y)
            self.plot.addItem(self._labels[-1])
        if known:
            high = low + (1.4 * (float(np.nanmax(power)) - low) or 1.0)
            self.plot.setRange(xRange=(0, frequencies[-1]), yRange=(low - 0.06 * (high - low), high), padding=0)
            self.plot.getAxis("left").setTicks([value_ticks(low, high, self.plot.height() * 0.7)])


class _Stack(Panel):
    """Spectra over one frequency axis."""

    def build(self) -> None:
        self.plots: dict[Any, _Spectrum] = {}
        self.note = theme.shrinkable(theme.label("None yet", 9, theme.MUTED))
        self.box.addWidget(self.note)
        self.box.addStretch(0)
        self.box.setSpacing(2)
        self._axis = theme.plot(bottom="Frequency (Hz)")
        self._axis.getAxis("left").setWidth(40)
        self._axis.getAxis("left").setStyle(showValues=False, tickLength=0)
        self._axis.setFixedHeight(42)
        self._axis.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._axis.hide()
        self.box.addWidget(self._axis)

    def _plot(self, key: Any, name: str, colour: str) -> _Spectrum:
        if key not in self.plots:
            self.plots[key] = _Spectrum(name, colour)
            self.box.insertWidget(self.box.count() - 1, self.plots[key].plot, 1)
        return self.plots[key]

    def _reach(self, highest_hz: float) -> None:
        self._axis.setVisible(bool(highest_hz > 0))
        for plot in (self._axis, *(each.plot for each in self.plots.values())):
            plot.setXRange(0, highest_hz or 1.0, padding=0)


class SpectraPanel(_Stack):
    """The newest spectrum of each series, for rows with the arrays `frequency_hz` and `power`."""

    title = "Spectra"

    @staticmethod
    def wants(stream: StreamInfo) -> bool:
        return {"frequency_hz", "power"} <= set(stream.fields) - set(stream.columns)

    def build(self) -> None:
        super().build()
        self._rows: dict[tuple[StreamInfo, str], Any] = {}
        self._drawn: object = None

    def add(self, stream: StreamInfo, rows: list[Any]) -> None:
        for row in rows:
            key = (stream, getattr(row, "series", stream.name))
            if key in self._rows or len(self._rows) < _MOST_SERIES:
                self._rows[key] = row
        self._drawn = None

    def refresh(self, now_s: float) -> None:
        fresh = [now_s - row.time_s <= stream.fresh_s for (stream, _), row in self._rows.items()]
        if not self._rows or self._drawn == (drawn := (fresh, [each.plot.size() for each in self.plots.values()])):
            return
        self._drawn = drawn
        for index, ((stream, series), row) in enumerate(self._rows.items()):
            plot = self._plot((stream, series), "", theme.COLOURS[index % len(theme.COLOURS)])
            why = _objection(row) if fresh[index] else "stale"
            plot.draw(np.asarray(row.frequency_hz, float), np.asarray(row.power, float), 0.0, not why, row)
            theme.paint(
                plot.name,
                theme.MUTED if why else plot.colour,
                f"{quantity(series)}: {why}" if why else quantity(series),
            )
            plot.name.adjustSize()
        self._reach(max((row.frequency_hz[-1] for row in self._rows.values() if len(row.frequency_hz)), default=0.0))
        (stream, _), newest = max(self._rows.items(), key=lambda item: item[1].time_s)
        unit = stream.unit("power")
        parts = [f"Power in {unit}" if unit else "", f"at {clock(newest.time_s)}", getattr(newest, "note", "")]
        if "significant_hz" in stream.fields:
            parts.append("○ peak  ● significant")
        self.note.setText(" · ".join(filter(None, parts)))


def _optional_array(row: Any, field: str) -> Floats:
    """A field that a row may lack. It is then empty."""
    values = getattr(row, field, None)
    return np.asarray(() if values is None else values, float)


def _objection(row: Any) -> str:
    """Why a row is not ok, or an empty string."""
    return "" if getattr(row, "ok", True) else getattr(row, "reason", "") or "not ok"


class SignalSpectraPanel(_Stack):
    """The spectra of the waveforms, in which hum and tremor stand out."""

    title = "Spectra of the waveforms"

    def __init__(self, traces: Sequence[Trace]) -> None:
        super().__init__(())
        self.build()
        self._traces = traces
        self._drawn_s = math.inf
        self.note.setText(f"Power density in dB, over {4 * _SEGMENT_S:g} s")

    def refresh(self, now_s: float) -> None:
        if abs(now_s - self._drawn_s) < 1.0:
            return
        self._drawn_s = now_s
        for index, trace in enumerate(self._traces):
            values = (trace.held or (trace.samples,))[0].between(now_s - 4 * _SEGMENT_S, now_s)[1]
            frequencies, density = welch(values, trace.info.rate_hz)
            kept = frequencies <= _HIGHEST_HZ
            level = 10 * np.log10(np.maximum(density[kept], 1e-30))
            low = max(level.min(), level.max() - _RANGE_DB) if len(level) else 0.0
            self._plot(index, trace.info.name, trace.colour).draw(frequencies[kept], level, low, True)
        self._reach(min(max(trace.info.rate_hz for trace in self._traces) / 2, _HIGHEST_HZ))


def welch(values: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies and power density by Welch's method, over the segments with no gap. It spares importing scipy."""
    size = 2 * max(round(_SEGMENT_S * rate_hz / 2), 4)
    segments = sliding_window_view(values, size)[:: size // 2] if len(values) >= size else np.empty((0, size))
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not len(segments):
        return np.empty(0), np.empty(0)
    taper = np.hanning(size + 1)[:-1]
    power = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)) ** 2
    return np.arange(1.0, size // 2) * (rate_hz / size), 2 * power.mean(axis=0)[1:-1] / (rate_hz * (taper**2).sum())
