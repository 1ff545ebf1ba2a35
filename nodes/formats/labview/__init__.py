"""LabVIEW's measurement files."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"lvm": ".reader:FORMAT"})
