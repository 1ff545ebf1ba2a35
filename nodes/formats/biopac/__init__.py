"""The files of Biopac's AcqKnowledge and Student Lab. Their MATLAB export is told by `arrays`, from its variables."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"acq": ".acq:FORMAT", "biopac_text": ".text:FORMAT"})
