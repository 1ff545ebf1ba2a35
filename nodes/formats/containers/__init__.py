"""The named arrays in MATLAB, NumPy and HDF5 files, in which several systems keep their data."""
