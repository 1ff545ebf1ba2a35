"""Physiological recordings in a BIDS data set."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"bids": ".reader:FORMAT"})
