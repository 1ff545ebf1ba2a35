"""Spectra of slow series in a sliding window."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import (
    AsyncNode,
    EventOut,
    EventSpec,
    Floats,
    ManyIn,
    SettingError,
    SignalOut,
    SignalSpec,
    setting,
)

from ...kernels.background import improve
from ...kernels.warmup import need_kernels
from ...measures.bands import BandLimits, check_limits
from ...views.labels import clock, quantity
from .analysis import Analysis, AnalysisWindow
from .history import History
from .rows import GRID_HZ, SeriesSpectrum
from .spectrum import HIGH_HZ, LF_HF_HZ, LOW_HZ

_SLACK_S = 10.0  # the detectors take a few beats to start, so a window this much too short counts as full
_SPECTROGRAM_S = 60.0


class SpectrogramCell(NamedTuple):
    """The power of one series around one frequency, in the full window that ends at `time_s`."""

    time_s: float
    series: str
    frequency_hz: float
    power_nu: float


class Spectra(AsyncNode, type="spectra"):
    """Spectra of series from `beat_series` and `slow_series`, in a sliding window, computed off the event loop.

    Each update gives the FFT spectrum from 0.008 to 0.45 Hz in normalised units, smoothed with the 23-point Henderson
    average, and LF and HF power. The final result adds autoregressive spectra and coherence. It is that of the last
    window, or if that one is refused, of the last full window that was not. If all were, there is no result, and
    `best_stretch` has the same analysis of the part in which the first series was soundest.
    """

    pause_s = 1.0

    window_s: int = setting("The window's length.", 900, ge=120, le=7200)
    update_s: int = setting("The time between updates.", 10, ge=1)
    most_bridged_pct: float = setting("A series with more than this bridged or missing is refused.", 20.0, ge=0, le=50)
    lf_hf_hz: BandLimits = setting("Where LF begins, where HF begins and where HF ends.", list(LF_HF_HZ))

    series = ManyIn("The series, each named by its first channel.", kinds=("signal",), backlog_s=600)
    out = EventOut(SeriesSpectrum, "One row for each series and update.")
    grid = SignalOut("All series side by side, with NaN where one has no value.")
    grid.listed = False
    spectrogram = EventOut(SpectrogramCell, "The spectra of full windows, about once a minute.", listed=False)

    def setup(self) -> None:
        check_limits("lf_hf_hz", self.lf_hf_hz, 2, LOW_HZ, HIGH_HZ)
        self._histories = [History(reader) for reader in self.series.signals]
        for each in self._histories:  # within a part, a series keeps the name that the part gave it
            each.name = each.name.removeprefix(self.name.rpartition("/")[0] + "/")
        names, units = zip(*((each.name, each.unit) for each in self._histories), strict=True)
        for each in self._histories:
            if each.reader.spec.rate_hz != GRID_HZ or names.count(each.name) > 1:
                raise SettingError("in", f"{each.name!r} must come, once, from a beat_series or slow_series node.")
        self.out.declare(EventSpec(SeriesSpectrum, units={"power": "n.u."}, fresh_s=2 * self.update_s + 15))
        self.grid.declare(SignalSpec(names, GRID_HZ, units))
        self._first = self._written = self._due_s = -math.inf
        self._drawn_s = -math.inf
        self._result: Analysis | None = None
        self._soundest: tuple[float, AnalysisWindow | None] = 0.0, None
        self._summary: dict[str, Any] = {}
        self._curves: dict[str, Any] = {}
        self.status = "waiting for good beats"

    def start(self) -> None:
        need_kernels(self, improve)

    async def process(self) -> None:
        while not self._summary:
            for history in self._histories:
                history.gather()
            complete_s = min(history.reader.watermark for history in self._histories)
            first = min(history.first for history in self._histories)
            if self._first == -math.inf and first < complete_s * GRID_HZ:
                self._first = self._written = first
                self._due_s = (first / GRID_HZ // self.update_s + 1) * self.update_s
                await self.in_thread(import_module, "scipy.special")
            elif -math.inf < self._due_s <= complete_s and self._due_s < self.run.time_s:
                await self._update(self._due_s)
                self._due_s += self.update_s
            elif complete_s == math.inf:
                await self._update(max(self.run.time_s, self.out.watermark))
                await self._end()
            else:
                return

    def summary(self) -> dict[str, Any]:
        return self._summary

    @staticmethod
    def format_summary(summary: Mapping[str, Any]) -> list[str]:
        if not summary["ok"]:
            return [f"No result: {summary['reason']}."]
        window = f"from {clock(summary['window_start_s'])} to {clock(summary['window_end_s'])}"
        accepted = [quantity(name) for name, series in summary["series"].items() if series["ok"]]
        provisional = " (provisional: the window was not full)" if summary["provisional"] else ""
        refused = [f"{quantity(name)} ({each['reason']})" for name, each in summary["series"].items() if not each["ok"]]
        lines = [f"Spectra {window}{provisional}, of {', '.join(accepted)}."]
        return [*lines, f"Refused: {'; '.join(refused)}."] if refused else lines

    def details(self) -> dict[str, Any]:
        return self._curves

    async def _end(self) -> None:
        self._summary, self._curves = await self.in_thread(self._conclude)

    def _conclude(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The summary and the curves. Runs on the thread."""
        assert self._result is not None
        units = {each.name: each.unit for each in self._histories}
        window = self._soundest[1]
        summary = self._result.summary(units)
        curves = self._result.curves()
        if not self._result.ok and window and (part := self._analyse(window)).ok:
            summary["best_stretch"] = part.summary(units)
            curves["best_stretch"] = part.curves()
        return summary, curves

    def _analyse(self, window: AnalysisWindow) -> Analysis:
        """Runs on the thread."""
        return Analysis(window)

    def _publish(self, analysis: Analysis) -> None:
        time_s = analysis.window.end_s
        for row in analysis.rows:
            self.out.emit(row)
        if not analysis.window.provisional and time_s >= self._drawn_s + _SPECTROGRAM_S:
            self._drawn_s = time_s
            for row in analysis.rows:
                for hz, power in zip(_coarse(row.frequency_hz), _coarse(row.power), strict=True):
                    self.spectrogram.emit(SpectrogramCell(time_s, series=row.series, frequency_hz=hz, power_nu=power))
        self.status = analysis.note

    async def _update(self, end_s: float) -> None:
        stop = math.ceil(end_s * GRID_HZ)
        start = stop if self._first == -math.inf else int(max(self._first, stop - self.window_s * GRID_HZ))
        if -math.inf < self._written < stop:
            fresh = [history.cut(int(self._written), stop).values for history in self._histories]
            self.grid.write(np.arange(self._written, stop) / GRID_HZ, np.column_stack(fresh))
            self._written = stop
        for history in self._histories:
            history.forget(start)
        stretches = [history.cut(start, stop) for history in self._histories]
        provisional = (stop - start) / GRID_HZ < self.window_s - _SLACK_S
        window = AnalysisWindow(
            start / GRID_HZ, end_s, self.window_s, provisional, self.most_bridged_pct / 100, stretches, self.lf_hf_hz
        )
        skip, spare = stretches[0].soundest_end(window.most_bridged)
        if spare > self._soundest[0]:
            part = [history.cut(start + skip, stop) for history in self._histories]
            self._soundest = spare, window._replace(start_s=(start + skip) / GRID_HZ, provisional=True, stretches=part)
        analysis = await self.in_thread(self._analyse, window)
        last = self._result
        if analysis.ok or last is None or not last.ok or last.window.provisional:
            self._result = analysis
        self._publish(analysis)
        for events in self.run.about(self).events:
            events.advance(end_s)


def _coarse(values: Floats) -> list[float]:
    """The means of four bins at a time, which is still finer than the smoothing."""
    means: list[float] = values[: len(values) // 4 * 4].reshape(-1, 4).mean(axis=1).tolist()
    return means
