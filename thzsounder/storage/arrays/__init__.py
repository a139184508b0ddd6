"""Named arrays, from the files of MATLAB, NumPy and HDF5."""
