"""MAT-files of any version. They are written in version 5."""

import json
from pathlib import Path

from thzsounder.core.errors import InputError
from thzsounder.core.limits import MAX_ARRAY_BYTES
from thzsounder.core.recording import Recording, other_parameters, sensor_columns, sweep_columns
from thzsounder.storage.arrays.matlab import is_matlab
from thzsounder.storage.atomic import new_file
from thzsounder.storage.formats.common.about import ExportMetadata
from thzsounder.storage.formats.common.sweeps import Format
from thzsounder.storage.formats.table import read_arrays


def _write(path: Path, recording: Recording) -> None:
    from scipy.io import savemat

    if 8 * len(recording) * len(recording.frequency_hz) >= MAX_ARRAY_BYTES:
        raise InputError("S21 is too large for a version 5 MAT-file. MATLAB reads the recording with h5read.")
    per_sweep = sweep_columns(recording) | {
        name: getattr(recording, name) for name in ("done", "time_s", "flags")
    }
    variables = {
        "frequency_hz": recording.frequency_hz[None, :],
        "s21": recording.s21,
        **{name: recording.read_parameter(name) for name in other_parameters(recording)},
        **per_sweep,
        **sensor_columns(recording),
        **{name: bool(getattr(recording, name)) for name in ("simulated", "partial", "magnitude_only")},
        "about": ExportMetadata.of(recording).to_json(),
        "metadata": json.dumps(dict(recording.metadata)),
    }
    with new_file(path) as draft, draft.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


FORMAT = Format("mat", is_matlab, read_arrays, suffixes="mat", write=_write, endings=(".mat",))
