"""The `calibrate` job: a reference sweep, stored for later runs."""

import os
from pathlib import Path

from thzsounder._jobs.bench._bench import Connection, open_session
from thzsounder.acquisition.calibrating import take_calibration
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.rig import Rig
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError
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
    campaign = load_campaign(config, presets=simulate)
    method = campaign.config.calibration.method
    if method == "none":
        raise InputError(f'{campaign.path}: calibration.method is "none". Choose "thru" or "over-the-air".')
    path = Path(out)
    refuse_existing(path)
    with open_session(campaign, Connection(simulate)) as session:
        rig = Rig(session.bench(only=[] if method == "thru" else None), campaign.config)
        write_calibration(path, take_calibration(rig, campaign))
    return path
