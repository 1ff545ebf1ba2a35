"""Files that are known, but not read."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"foreign": ".refusals:FORMAT"})
