"""NumPy's .npz and .npy files."""

from thzsounder.storage.arrays.npz import is_numpy
from thzsounder.storage.formats.common.sweeps import Format
from thzsounder.storage.formats.table import read_arrays

FORMAT = Format("npz", is_numpy, read_arrays, suffixes="np[yz]")
