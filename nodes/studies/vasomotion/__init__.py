"""Vasomotion: rhythms in arterial stiffness, set against those of breathing, pressure and heart rate."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(
    __name__,
    nodes={
        "beat_series": ".series:BeatSeries",
        "slow_series": ".series:SlowSeries",
        "spectra": ".spectra:Spectra",
        "vasomotion": ".vasomotion:Vasomotion",
    },
    sections={"vasomotion": ".report.section"},
    panels={"series": ".panel:SeriesPanel"},
    simulations={"vasomotion": ".simulation:VasomotionSimulation"},
)
