"""The files of an Empatica E4 session."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"empatica": ".reader:FORMAT"})
