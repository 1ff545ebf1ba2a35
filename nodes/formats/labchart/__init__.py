"""LabChart's files. Its MATLAB export is told by its variables, once `arrays` has read them."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"cfwb": ".binary:CFWB", "adicht": ".binary:ADICHT", "labchart_text": ".text:FORMAT"})
