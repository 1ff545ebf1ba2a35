"""Plain arrays from MATLAB, NumPy and HDF5."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(__name__, formats={"matlab": ".reader:MATLAB", "numpy": ".reader:NUMPY", "hdf5": ".reader:HDF"})
