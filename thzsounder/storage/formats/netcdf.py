"""netCDF-4, and any other HDF5 file."""

from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.interop import to_xarray
from thzsounder.core.recording import Recording
from thzsounder.storage.arrays.hdf5 import is_hdf5
from thzsounder.storage.atomic import new_file
from thzsounder.storage.formats.common.about import ExportMetadata
from thzsounder.storage.formats.common.sweeps import Format
from thzsounder.storage.formats.table import read_arrays
from thzsounder.storage.hdf5.creating import shielded


def _write(path: Path, recording: Recording) -> None:
    """netCDF has no complex type that all of its readers know, so each S-parameter is split in two."""
    dataset = to_xarray(recording)
    for name in map(str.lower, recording.parameters):
        parts = {f"{name}_real": dataset[name].real, f"{name}_imag": dataset[name].imag}
        dataset = dataset.drop_vars(name).assign(parts)
    dataset.attrs["about"] = ExportMetadata.of(recording).to_json()
    with new_file(path) as draft, shielded(draft) as stream:
        try:
            dataset.to_netcdf(stream, engine="h5netcdf")
        except ImportError as error:
            raise InputError("netCDF needs h5netcdf. Install it with: pip install xarray h5netcdf") from error


FORMAT = Format("netcdf", is_hdf5, read_arrays, suffixes="nc", write=_write, endings=(".nc",))
