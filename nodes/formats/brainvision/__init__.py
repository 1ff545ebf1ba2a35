"""The BrainVision Core Data Format."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"brainvision": ".reader:FORMAT"})
