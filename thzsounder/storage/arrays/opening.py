"""The arrays of a file of any of these kinds."""

from thzsounder.storage.arrays.hdf5 import is_hdf5, read_hdf5_arrays
from thzsounder.storage.arrays.matlab import is_matlab, read_matlab
from thzsounder.storage.arrays.npz import is_numpy, read_numpy
from thzsounder.storage.arrays.variables import Variables
from thzsounder.storage.source import Source


def read_variables(source: Source) -> Variables | None:
    """`None` if the file is text or a workbook."""
    readers = {is_numpy: read_numpy, is_hdf5: read_hdf5_arrays, is_matlab: read_matlab}
    return next((read(source.path) for claims, read in readers.items() if claims(source)), None)
