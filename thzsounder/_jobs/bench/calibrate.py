"""The `calibrate` job: a reference sweep, stored for later runs."""

import os
from pathlib import Path

from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder.acquisition.calibrating import check_method, take_calibration
from thzsounder.acquisition.campaign import load_setup
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.config.writing import ConfigSource
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.hdf5.calibration_file import write_calibration


def calibrate(config: ConfigSource, out: str | os.PathLike[str], *, simulate: bool = False) -> Path:
    """Calibrate by the config's method, and store the result for `run` and `recalibrate` to use.

    Args:
        config: A config file, or its tables as a dictionary. With `simulate`, it may be a preset's name.
        out: The new calibration file. An existing one is never overwritten.
        simulate: Use a simulated bench in place of the instruments.

    Returns:
        The path of `out`.

    Example:
        >>> thzsounder.calibrate("chamber-300ghz", "thru.h5", simulate=True).name
        'thru.h5'
    """
    setup, path = load_setup(config, presets=simulate), Path(out)
    check_method(setup)
    refuse_existing(path)
    with Session(setup, Connection(simulate)) as session:
        only = () if setup.config.calibration.method == "thru" else None
        write_calibration(path, take_calibration(GuardedBench(setup.config, session, only=only), setup))
    return path
