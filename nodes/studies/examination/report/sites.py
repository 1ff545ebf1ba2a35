"""The waveform at a site as an examination saw it. All of that is read from the nodes that fed the examination."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pulsegraph.engine import Floats

from ....kernels.fir import odd_length, windowed_sinc
from ....views.report import ALARM, INK, RunFolder, Text, Wave, plot_wave

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN_S = 1.5  # how much signal a filter needs to either side of what is shown


class Band(NamedTuple):
    """What a filter passes. None leaves that side open."""

    low_hz: float | None
    high_hz: float | None

    def __str__(self) -> str:
        if self.low_hz and self.high_hz:
            return f"band-passed at {self.low_hz:g} to {self.high_hz:g} Hz"
        if self.low_hz:
            return f"high-passed at {self.low_hz:g} Hz"
        return f"low-passed at {self.high_hz:g} Hz" if self.high_hz else "unfiltered"


class Site(NamedTuple):
    """One channel, and what was done to it."""

    source: str
    channel: str
    title: str
    """The channel's name in the input."""
    invert: bool
    smoothing: Band
    """The filter under which the pulses were timed."""
    band: Band
    """The filter under which their minima were."""

    def wave_in(self, waves: Mapping[str, Wave]) -> Wave | None:
        """This site's, among the raw channels."""
        return waves.get(f"{self.source}.{self.channel}") or waves.get(self.channel)


def site_at(run: RunFolder, node: str, port: str, detector_type: str = "pulse_beats") -> Site | None:
    """The site whose beats come to a port, or None if they were not found in this run."""
    detector = run.upstream(node, port, detector_type)
    source = detector and run.upstream(detector, None, "input")
    if not (detector and source):
        return None
    channel = run.info["streams"][detector]["signal"]["channels"][0]
    chosen = run.settings(source)["channels"] | run.settings(source)["optional_channels"]
    settings = run.settings(detector)
    band = smoothing = Band(None, settings.get("smoothing_hz"))
    minimum = run.upstream(node, port, "band_minimum")
    if fir := minimum and run.upstream(minimum, "band", "fir"):
        band = Band(run.settings(fir)["low_hz"], run.settings(fir)["high_hz"])
    return Site(
        source=source,
        channel=channel,
        title=chosen.get(channel) or channel,
        invert=settings.get("invert", False),
        smoothing=smoothing,
        band=band,
    )


def method_at(run: RunFolder, node: str, port: str, found: Mapping[str, Any]) -> str:
    """How the times that come to a port were taken."""
    timer = run.upstream(node, port, "pwv", "arrival")
    return str(run.settings(timer)["method"] if timer else found["method"])


def waves_of(run: RunFolder, sites: list[Site | None], span: tuple[float, float]) -> list[tuple[Site, Wave]] | None:
    """Each site with its raw samples around a span, or None unless all are to be had."""
    waves = run.waveforms(span[0] - _MARGIN_S, span[1] + _MARGIN_S)
    found = [(site, wave) for site in sites if site and (wave := site.wave_in(waves))]
    return found if len(found) == len(sites) else None


def no_waveforms(run: RunFolder) -> Text:
    """Why there are no plots."""
    return Text(f"The waveforms cannot be shown: {run.waveform_problem or 'the input has no samples there.'}", "note")


def draw(
    axes: Axes, site: Site, wave: Wave, band: Band, span: tuple[float, float], colour: str
) -> tuple[Floats, Floats]:
    """Plot a span of a channel, filtered much as the examination had it. Returns what was drawn."""
    near = slice(*wave.times.searchsorted([span[0] - _MARGIN_S, span[1] + _MARGIN_S]))
    times = wave.times[near]
    values = -wave.values[near] if site.invert else wave.values[near]
    if len(times):
        size = odd_length(2.0 if band.low_hz else 0.5, wave.rate_hz)
        nyquist_hz = wave.rate_hz / 2
        taps = windowed_sinc(size, wave.rate_hz, band.low_hz, min(band.high_hz or nyquist_hz, nyquist_hz))
        values = np.convolve(np.pad(values, size // 2, "edge"), taps, "valid")
    shown = (times >= span[0]) & (times <= span[1])
    plot_wave(axes, times[shown], values[shown], colour)
    axes.set_xlim(span)
    return times[shown], values[shown]


def mark(axes: Axes, drawn: tuple[Floats, Floats], points_s: Floats, ok: Any, sign: str = "o") -> None:
    """Mark points on a wave: hollow for good beats, a cross for the others."""
    if len(drawn[0]):
        for wanted, marker, colour in ((True, sign, INK), (False, "x", ALARM)):
            at = points_s[ok == wanted]
            axes.plot(at, np.interp(at, *drawn), marker, color=colour, markerfacecolor="none", markersize=4.5)
