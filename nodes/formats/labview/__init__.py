"""LabVIEW's measurement files: .lvm and TDMS."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"lvm": ".reader:FORMAT", "tdms": ".tdms:FORMAT"})
