"""The files of OpenSignals, which records biosignalsplux and BITalino devices."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"opensignals_text": ".text:FORMAT", "opensignals_hdf5": ".hdf5:FORMAT"})
