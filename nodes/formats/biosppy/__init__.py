"""The simple text format of BioSPPy and of early BITalino software."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"biosppy": ".reader:FORMAT"})
