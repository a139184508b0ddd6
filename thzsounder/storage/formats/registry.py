"""The one list of formats, for reading and for export. A new format is a module and a line here."""

from thzsounder.storage.formats import citi, matlab, mdif, netcdf, npz, recording, table, touchstone

# The first that claims a file reads it. A table is whatever is left.
FORMATS = (
    recording.FORMAT,
    npz.FORMAT,
    matlab.FORMAT,
    netcdf.FORMAT,
    citi.FORMAT,
    mdif.FORMAT,
    touchstone.FORMAT,
    table.FORMAT,
)
