"""Our own recordings, which `import` can join, place anew or calibrate."""

from thzsounder.core.limits import check_bytes
from thzsounder.core.recording import other_parameters, sweep_columns, without_excluded
from thzsounder.storage.arrays.hdf5 import is_hdf5
from thzsounder.storage.formats.common.about import ExportMetadata
from thzsounder.storage.formats.common.sweeps import LAYOUT_OPTIONS, FileSweeps, Format, ReadOptions
from thzsounder.storage.hdf5 import layout
from thzsounder.storage.hdf5.opening import open_hdf5
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.verifying import refuse_damaged
from thzsounder.storage.source import Source


def _claims(source: Source) -> bool:
    if not is_hdf5(source):
        return False
    with open_hdf5(source.path) as file:
        return str(file.attrs.get("format")) == layout.FORMAT


def _read(source: Source, options: ReadOptions) -> FileSweeps:
    refuse_damaged(source.path)
    recording = without_excluded(open_recording(source.path))
    check_bytes(8 * len(recording) * len(recording.frequency_hz), str(source.path))
    trace = options.trace if options.trace in recording.parameters else "S21"
    return FileSweeps(
        path=source.path,
        source=trace,
        frequency_hz=recording.frequency_hz,
        s21=recording.read_parameter(trace),
        others={name: recording.read_parameter(name) for name in other_parameters(recording)},
        sensors=dict(recording.sensors),
        columns=sweep_columns(recording),
        about=ExportMetadata.of(recording),
    )


FORMAT = Format(
    "recording", _claims, _read, vague_suffixes="h5|hdf5", ignores=(*LAYOUT_OPTIONS, "sheet", "variable")
)
