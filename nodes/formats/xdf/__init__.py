"""XDF, the file format of Lab Streaming Layer."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"xdf": ".reader:FORMAT"})
