"""Vasomotion: rhythms in arterial stiffness, set against those of breathing, pressure and heart rate."""

from pulsegraph.engine import Plugin

from ...views import NO_METHOD

PLUGIN = Plugin(
    __name__,
    nodes={
        "beat_series": ".series:BeatSeries",
        "slow_series": ".series:SlowSeries",
        "spectra": ".spectra:Spectra",
        "vasomotion": ".vasomotion:Vasomotion",
    },
    sections={"vasomotion": ".report.section"},
    outcomes={"vasomotion": ".outcomes", "spectra": ".outcomes"},
    methods={
        "spectra": ".methods:spectra",
        "vasomotion": ".methods:vasomotion",
        **dict.fromkeys(("beat_series", "slow_series"), NO_METHOD),
    },
    panels={"series": ".panel:SeriesPanel", "scalogram": ".panel:ScalogramPanel"},
    simulations={"vasomotion": ".simulation:VasomotionSimulation"},
)
