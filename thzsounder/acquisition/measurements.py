"""What a plan needs in order to measure an antenna or a material, checked before the bench is used."""

from collections.abc import Iterator

import numpy as np

from thzsounder.acquisition.plan import Plan
from thzsounder.acquisition.series import check_series
from thzsounder.config.campaign import Config
from thzsounder.core.antenna import Antenna
from thzsounder.core.antenna_range import aperture_of_gain_m, bounce_warnings, near_field_warnings
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.core.measurement import ANTENNA_LINKS, EMPTY, PLATE, REFLECTION, SAMPLE, link_role


def check_measurement(config: Config) -> None:
    """Refuse a plan whose sweeps `antenna` or `material` could not use."""
    measurement, names = config.measurement, [link.name for link in config.links]
    if measurement.kind == "channel":
        return
    if measurement.kind == "series":
        check_series(config)
        return
    if config.scan.strategy != "full":
        raise InputError('An adaptive scan is for channels. Set scan.strategy = "full".')
    if len(names) > 1 and not all(map(config.pauses_before, config.links[1:])):
        raise InputError("Somebody must change the bench between these links. Remove 'pause = false'.")
    if measurement.kind == "antenna":
        needed = ANTENNA_LINKS.get(measurement.method, ())
        if {*needed} - {*names} or len({*names} - {*needed}) != 1:
            further = f", and links named {' and '.join(needed)}" * bool(needed)
            raise InputError(f"This method needs one link for the antenna under test{further}.")
        if config.calibration.method == "over-the-air" and measurement.method not in ("none", "substitution"):
            raise InputError(
                'A calibration over the air takes the gains out. Use calibration.method = "thru".'
            )
        return
    roles = {*map(link_role, names)}
    if roles not in ({EMPTY, SAMPLE}, {PLATE, REFLECTION}, {EMPTY, SAMPLE, PLATE, REFLECTION}):
        raise InputError(
            f"The links of a material are named '{EMPTY}' and '{SAMPLE}', or '{PLATE}' and '{REFLECTION}', "
            "or all four. Further words may follow, as in 'empty again'."
        )
    if any(link.calibrate for link in config.links[1:]):
        raise InputError("A sample and its reference need the same calibration. Remove 'calibrate = true'.")


def range_warnings(config: Config, plan: Plan, antennas: tuple[Antenna, Antenna]) -> Iterator[Finding]:
    """The near field, by the stated gains, and a bounce that wraps onto the direct path."""
    grid, distances_m = config.sweep.grid, np.unique(plan.poses[:, 0]).tolist()
    gains_dbi = [each.gain_dbi for each in antennas if each.gain_dbi is not None]
    if config.measurement.kind == "antenna" and gains_dbi:
        aperture_m = aperture_of_gain_m(max(gains_dbi), grid.center_hz)
        yield from near_field_warnings(aperture_m, distances_m[-1], grid.stop_hz)
    for distance_m in distances_m:
        yield from bounce_warnings(grid, distance_m)
