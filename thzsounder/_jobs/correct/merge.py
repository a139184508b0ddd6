"""The `merge` job: several recordings as one."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from thzsounder._jobs.open_ import Stored, stored_paths
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording as PublicRecording
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.recording import Recording
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.files import short_names
from thzsounder.storage.hdf5.merging import write_merged
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.verifying import refuse_damaged
from thzsounder.storage.identity import first_shared


def merge(recordings: Stored | Sequence[Stored], out: str | os.PathLike[str]) -> PublicRecording:
    """Join recordings into a new one, and return it.

    Sweeps of one name and distance become one link, whichever recording they come from. Each keeps its own
    calibration, raw sweep and time. A pose that one recording lacks and another has is no longer missing.

    Args:
        recordings: Two or more files, wildcards or recordings that have a file. They are not changed. They
            need the same frequencies, antennas and S-parameters.
        out: The new file. An existing one is never overwritten.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 101)
        >>> for night, angle in (("a.h5", 0), ("b.h5", 10)):
        ...     s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9) / (1 + angle)
        ...     sweep = Recording.from_arrays(frequency_hz, s21, distance_m=6, rx_azimuth_deg=angle)
        ...     _ = thzsounder.import_sweeps(sweep, night)
        >>> both = thzsounder.merge(["a.h5", "b.h5"], "both.h5")
        >>> len(both.links), both.rx_azimuth_deg.tolist()
        (1, [0.0, 10.0])
    """
    paths = stored_paths(recordings)
    if len(paths) < 2:
        raise InputError("Give two or more recordings to merge.")
    refuse_existing(Path(out))
    for path in paths:
        refuse_damaged(path)
    parts = [open_recording(path) for path in paths]
    if shared := first_shared([partial(_in_use, each) for each in parts]):
        raise InputError(shared.message(paths))
    names = short_names(paths)
    for finding in write_merged(Path(out), parts, [names[path] for path in paths]):
        warn(finding)
    return extend(open_recording(out), PublicRecording)


def _in_use(recording: Recording) -> tuple[Recording, np.ndarray]:
    return recording, np.flatnonzero(recording.done)
