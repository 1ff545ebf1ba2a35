"""WFDB records, as PhysioNet keeps them."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"wfdb": ".record:FORMAT"})
