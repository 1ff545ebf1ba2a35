"""One heartbeat at every site, worked out for a close look."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats
from pulsegraph.nodes.kernels.fir import odd_length, smoothing_taps, windowed_sinc
from pulsegraph.nodes.views.report.tables import Columns

from .beats import BeatReference, all_beats, nearest, run_again
from .run import Detector, ReviewedRun
from .samples import NOTHING, SampleRange

BEFORE_S = 0.25
AFTER_S = 0.75
_AROUND_S = 3.0
_SAME_ROW_S = 0.001
_PARTNER_S = 0.35
_GRID_HZ = 1000.0
_TIMING_CYCLES = 3
_UPSTROKE_S = 0.25
_DIASTOLE_S = 0.12


class SiteDetail(NamedTuple):
    """A heartbeat in one channel. The waves are on one even grid, turned as the detector had them."""

    detector: Detector
    row: dict[str, Any]
    times: Floats
    wave: Floats
    """In the band in which its foot was timed."""
    bend: Floats
    """The second derivative of the smoothed wave."""

    def tangent(self) -> tuple[float, float, float, float]:
        """The time, level and slope of the steepest point of the upstroke, and the level that it rises from."""
        foot_s = self.row["time_s"]
        slopes = np.gradient(self.wave, self.times)
        rising = (self.times >= foot_s) & (self.times <= foot_s + _UPSTROKE_S) & np.isfinite(slopes)
        before = (self.times >= foot_s - _DIASTOLE_S) & (self.times <= foot_s) & np.isfinite(slopes)
        if not (rising.any() and before.any()):
            return math.nan, math.nan, math.nan, math.nan
        steepest = np.flatnonzero(rising)[slopes[rising].argmax()]
        return self.times[steepest], self.wave[steepest], slopes[steepest], self.wave[before].min()


class HeartbeatDetail(NamedTuple):
    """The chosen site comes first."""

    sites: list[SiteDetail]
    rows: dict[str, dict[str, Any]]
    """Its row in each table that is not a detector's."""


def heartbeat_at(reviewed: ReviewedRun, beat: BeatReference) -> HeartbeatDetail:
    """A beat with its partners."""
    tables = all_beats(reviewed, beat.time_s - _AROUND_S, beat.time_s + _AROUND_S)
    detectors = sorted(reviewed.detectors.values(), key=lambda each: (each.stream != beat.stream, each.is_ecg))
    own = {each.stream for each in detectors}
    rows = {name: row for name in tables if name not in own and (row := _row_with(tables[name], beat.time_s))}
    # A table says which beats belong together. Without one, those that are nearest do.
    named_s = [beat.time_s, *(time_s for row in rows.values() for time_s in _times_of(row))]
    sites = []
    for detector in detectors:
        found = [row for time_s in named_s if (row := nearest(tables[detector.stream], time_s, _SAME_ROW_S))]
        if row := next(iter(found), None) or _partner(detector, tables[detector.stream], beat, detectors[0].is_ecg):
            sites.append(_site(reviewed, detector, row))
    return HeartbeatDetail(sites, rows)


def _times_of(row: dict[str, Any]) -> list[float]:
    times = [value for name, value in row.items() if name.endswith("_s") and not name.endswith("_m_s")]
    return [time_s for time_s in times if isinstance(time_s, float) and math.isfinite(time_s)]


def _row_with(rows: Columns, time_s: float) -> dict[str, Any] | None:
    """The row that has a time nearest to this one."""
    near = [
        row for shift_s in (0.0, -_PARTNER_S, _PARTNER_S) if (row := nearest(rows, time_s + shift_s, 2 * _PARTNER_S))
    ]
    distances = [min(abs(each - time_s) for each in _times_of(row)) for row in near]
    return near[int(np.argmin(distances))] if near and min(distances) < _PARTNER_S else None


def _partner(detector: Detector, rows: Columns, beat: BeatReference, from_ecg: bool) -> dict[str, Any] | None:
    """An R peak comes before its pulse."""
    shift_s = 0.0
    if detector.is_ecg != from_ecg:
        shift_s = _PARTNER_S if from_ecg else -_PARTNER_S
    return nearest(rows, beat.time_s + shift_s, _PARTNER_S)


def seen_by(
    reviewed: ReviewedRun, detector: Detector, start_s: float, end_s: float
) -> tuple[SampleRange, dict[str, Any]]:
    """The signal that a detector was given, the right way up, and the settings with which it looked."""
    run = reviewed.run
    channel = detector.channel
    nodes = run.info["graph"]["nodes"]
    finder = detector.stream
    if nodes[finder]["type"] not in ("pulse_beats", "qrs_beats", "flow_beats"):
        finder = run.upstream(finder, None, "pulse_beats") or finder
    links = nodes[finder].get("in", {}).get("signal", ())
    if links and links[0].partition(".")[0] != channel.source:  # a filter lies between
        table = next(iter(run_again(reviewed, links[:1], start_s, end_s).values()))
        stretch = SampleRange(table["time_s"], table[channel.name]).between(start_s, end_s)
    else:
        stretch = reviewed.samples(start_s, end_s).get(channel, NOTHING)
    settings = run.settings(finder)
    return SampleRange(stretch.times, -stretch.values if settings.get("invert") else stretch.values), settings


def _site(reviewed: ReviewedRun, detector: Detector, row: dict[str, Any]) -> SiteDetail:
    start_s = row["time_s"] - _AROUND_S
    end_s = row["time_s"] + _AROUND_S
    (times, values), settings = seen_by(reviewed, detector, start_s, end_s)
    grid = np.arange(start_s, end_s, 1 / _GRID_HZ)
    wave = np.interp(grid, times, values) if len(times) else np.full(len(grid), np.nan)
    if "smoothing_hz" not in settings:
        return SiteDetail(detector, row, grid, wave, np.full(len(grid), np.nan))
    level = wave[len(wave) // 2]
    smooth = np.convolve(wave - level, smoothing_taps(_GRID_HZ, settings["smoothing_hz"]), "same") + level
    timing_hz = reviewed.run.summary.get(detector.stream, {}).get("timing_hz") or settings.get("timing_hz", 0.0)
    if settings.get("timing") != "input" and timing_hz > settings["smoothing_hz"]:
        taps = windowed_sinc(odd_length(_TIMING_CYCLES / timing_hz, _GRID_HZ), _GRID_HZ, None, timing_hz)
        wave = np.convolve(wave - level, taps, "same") + level
    elif settings.get("timing") != "input":
        wave = smooth
    return SiteDetail(detector, row, grid, wave, np.gradient(np.gradient(smooth, grid), grid))
