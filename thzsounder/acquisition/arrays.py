"""The virtual arrays that a config scans, and what stands in the way of using them."""

import itertools
from collections.abc import Iterator

import numpy as np

from thzsounder.config.campaign import Config
from thzsounder.core.aperture import LEAST_POSITIONS, Aperture, antenna_positions, distinct
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Finding
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.pose import ANGLE_FIELDS

COARSE_GRID = Code(
    "array-step",
    cause="The plan's array has a step of well over half a wavelength, which gives grating lobes, or it "
    "spans too little of a wavelength to show a direction.",
    cure="Scan in steps of half the shortest wavelength.",
)
PHASE_NOT_FOLLOWED = Code(
    "array-phase-not-followed",
    cause="The plan's array has no reference position to return to: `drift.every` is 0, or one of its axes "
    "is set by hand. A drift of the phase would turn every direction.",
    cure="Leave `drift.every` out, and move each axis of the array by motor.",
)
NO_ARRAY = Code(
    "positions-make-no-array",
    cause="The plan turns an antenna as well as moving one. Each position is then analysed as its own link.",
    cure="For a virtual array, give each pointing a config of its own.",
)
_LOBED = 0.55  # wavelengths
_MOST_BETWEEN_VISITS, _LEAST_BETWEEN_VISITS, _LEAST_VISITS = 20, 4, 6


def moving_axes(config: Config) -> list[str]:
    """The scanned coordinates that move an antenna. The azimuth of an omni antenna on an arm is one."""
    names = [f"{end}_{axis}_m" for end in ENDS for axis in "xyz"]
    names += [f"{end}_azimuth_deg" for end in ENDS if _circle_m(config, end)]
    return [name for name in names if len(getattr(config.scan, name)) > 1]


def _circle_m(config: Config, end: str) -> float:
    antenna = getattr(config.antennas, end)
    return (antenna.arm_m or 0.0) if antenna.omni else 0.0


def _turns(config: Config) -> bool:
    return any(len(getattr(config.scan, name)) > 1 for name in {*ANGLE_FIELDS} - {*moving_axes(config)})


def positions(config: Config) -> int:
    """How many elements the array has, or 0 if the scan is no array."""
    count = int(np.prod([len(getattr(config.scan, name)) for name in moving_axes(config)]))
    return count if count >= LEAST_POSITIONS and not _turns(config) else 0


def apertures(config: Config) -> dict[str, Aperture]:
    """The array of each end that moves."""
    found = {}
    for end in ENDS if positions(config) else ():
        names = [*(f"{end}_{axis}_m" for axis in "xyz"), f"{end}_azimuth_deg"]
        poses = np.array(list(itertools.product(*(getattr(config.scan, name) for name in names))))
        places = distinct(antenna_positions(poses[:, :3], poses[:, 3], _circle_m(config, end)))[0]
        if len(places) > 1:
            found[end] = Aperture(places, SPEED_OF_LIGHT_M_S / config.sweep.grid.center_hz)
    return found


def _by_hand(config: Config) -> list[str]:
    axes = config.axes.by_name
    return [name for name in moving_axes(config) if name in axes and axes[name].manual]


def with_phase_visits(config: Config) -> Config:
    """An array returns to its reference position unless the config says otherwise.

    The count does not depend on the speed of the axes, since that may change before a resume.
    """
    count = positions(config)
    if not count or "every" in config.drift.model_fields_set or _by_hand(config) == moving_axes(config):
        return config
    every = min(max(count // _LEAST_VISITS, _LEAST_BETWEEN_VISITS), _MOST_BETWEEN_VISITS)
    return config.model_copy(update={"drift": config.drift.model_copy(update={"every": every})})


def array_warnings(config: Config) -> Iterator[Finding]:
    if moving_axes(config) and _turns(config):
        yield NO_ARRAY("The scan both moves and turns an antenna, so its positions make no array.")
    half_mm = SPEED_OF_LIGHT_M_S / config.sweep.grid.stop_hz / 2 * 1e3
    for end, each in apertures(config).items():
        advice = f"Use steps of {half_mm:.3g} mm, half the shortest wavelength."
        if not len(each.axes):
            yield COARSE_GRID(f"The {end.title()} array spans under a fifth of a wavelength. {advice}")
        elif each.step_m > _LOBED * each.wavelength_m:
            yield COARSE_GRID(
                f"The {end.title()} grid is coarse: its step of {each.step_m * 1e3:.3g} mm is "
                f"{each.step_m / each.wavelength_m:.2f} wavelengths, which gives grating lobes. {advice}"
            )
    if positions(config) and (by_hand := _by_hand(config)):
        keys = " and ".join(map(config.axes.key, by_hand))
        yield PHASE_NOT_FOLLOWED(f"The array's phase cannot be followed across a change of {keys} by hand.")
    elif positions(config) and not config.drift.every:
        yield PHASE_NOT_FOLLOWED("drift.every is 0, so nothing follows the array's phase.")
