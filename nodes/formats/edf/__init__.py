"""EDF, EDF+ and BDF."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"edf": ".reader:FORMAT"})
