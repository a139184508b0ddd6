"""A recording's antenna with other values, as `amend` stores it and `analyze` tries it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from thzsounder.core.antenna import Antenna, with_pattern
from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording, is_calibrated_over_the_air
from thzsounder.core.units import parse_quantity

Pattern = str | os.PathLike[str] | Antenna | None


def stated_values(
    gain: str | float | None, beamwidth: str | float | None = None, arm: str | float | None = None
) -> dict[str, Any]:
    """The fields of an `Antenna` that these options set. A beamwidth takes the place of any cuts."""
    stated: dict[str, Any] = {} if gain is None else {"gain_dbi": parse_quantity(gain, "gain")}
    if beamwidth is not None:
        omni = str(beamwidth).casefold() == "omni"
        width = None if omni else parse_quantity(beamwidth, "angle")
        stated |= {"omni": omni, "beamwidth_deg": width, "pattern_deg": (), "pattern_db": (), "cuts": ()}
    if arm is not None:
        stated["arm_m"] = parse_quantity(arm, "length", bare_unit=None if isinstance(arm, str) else "m")
    return stated


def read_pattern(given: str | os.PathLike[str] | Antenna) -> Antenna:
    if isinstance(given, Antenna):
        return given
    from thzsounder.storage.text.antenna_file import read_antenna

    return read_antenna(given)


def restated(
    recording: Recording, field: str, stated: Mapping[str, Any], given: Pattern, *, gain_of_pattern: bool
) -> Antenna:
    """The antenna in `field`, with a new pattern and these stated values.

    A stated gain comes first. Then comes the pattern's, if that was measured or if `gain_of_pattern`, and
    then the recording's.
    """
    antenna, center_hz = getattr(recording, field), recording.grid.center_hz
    over_the_air = is_calibrated_over_the_air(recording)
    if over_the_air and "gain_dbi" in stated:
        raise InputError(
            "This recording was calibrated over the air, so its path gains do not depend on the antennas' "
            "gains. Another gain would only make them wrong."
        )
    if given is not None:
        pattern = read_pattern(given)
        has_gain = pattern.gain_dbi is not None or bool(pattern.gain_curve)
        if over_the_air:
            pattern = replace(pattern, gain_dbi=None, gain_curve=())
        elif has_gain and (gain_of_pattern or pattern.gain_uncertainty_db is not None):
            antenna = replace(antenna, gain_dbi=None, gain_curve=())
        elif pattern.gain_curve:
            antenna = replace(antenna, gain_curve=())
        if pattern.has_pattern:
            antenna = replace(antenna, beamwidth_deg=pattern.beamwidth_deg, sidelobe_db=pattern.sidelobe_db)
        arm_m = antenna.arm_m if pattern.arm_m is None else pattern.arm_m
        antenna = replace(with_pattern(antenna, pattern, center_hz), arm_m=arm_m)
    if "gain_dbi" in stated:
        antenna = replace(antenna, gain_uncertainty_db=None)
    return replace(antenna, **stated).in_band(center_hz)
