"""A run's own recording, which is a folder of XDF files."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"recording": ".reader:FORMAT"})
