"""What the recording states of a link, and what was amiss when it was measured."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage, Value
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Quality
from thzsounder.core.units import from_db, to_db

PARTIAL = Code(
    "partial",
    cause="Some planned sweeps were not measured. They count as having no power.",
    cure="Finish the run with `--resume`.",
)
NOT_NUMBERS = Code(
    "not-numbers",
    cause="A sweep holds NaN or infinite values, and is left out.",
    cure="Measure or import those sweeps again.",
)
FLAGGED = Code(
    "flagged-sweeps",
    cause="The run marked some sweeps: unleveled, unlocked, overloaded, with no signal, or after lost steps.",
    cure="`notes` in `sweeps.csv` names them. Measure them again, or check that they carry little power.",
)
MISSING_POSES = Code(
    "missing-poses",
    cause="Some combinations of the scanned angles have no sweep. They count as having no power.",
    cure="Scan the whole grid.",
)
NEAR_FIELD = Code(
    "near-field",
    cause="The distance is under 2D²/λ, for an optimum horn of the stated gain. Path gains then read low.",
    cure="Leave such links out of fits, or use smaller horns.",
)
_FLAGS = {
    Quality.UNLEVELED: "source unleveled",
    Quality.UNLOCKED: "source unlocked",
    Quality.OVERLOAD: "receiver overloaded",
    Quality.LOW_SIGNAL: "no signal at boresight",
    Quality.LOST_STEPS: "pose in doubt after lost steps",
}
_APERTURE_EFFICIENCY = 0.51  # of an optimum pyramidal horn
_STATED = (
    Column("environment", "", "As the recording states it", "Environment"),
    Column("condition", "", "As the recording states it", "Condition"),
    Column("temperature_c", "°C", "As the recording states it"),
    Column("humidity_percent", "%", "As the recording states it"),
)


def describe(link: LinkData) -> Outcome:
    given = link.given
    values: dict[str, Value] = {
        "antenna_gains_removed": given.gains_known,
        "elevation_overlap_db": float(to_db(link.elevation_overlap)) if link.beams else math.nan,
        "sweeps": sum(len(each.given.sweeps) for each in (link, *link.others)),
        "center_frequency_hz": given.grid.center_hz,
        "bandwidth_hz": given.grid.bandwidth_hz,
        **{each.name: getattr(given.link, each.name) for each in _STATED},
    }
    distinct, index = np.unique(given.flags[link.usable], return_inverse=True)
    notes = ["; ".join(text for bit, text in _FLAGS.items() if each & bit) for each in distinct]
    return Outcome(values, {"notes": np.array(notes, object)[index]}, findings=[*_doubts(link)])


def _doubts(link: LinkData) -> Iterator[Finding]:
    given = link.given
    if not given.gains_known:
        yield note("an antenna gain is not known, so the path gains still include it")
    if len(given.sweeps) < given.planned:
        yield PARTIAL("partial: some of the planned sweeps were not measured")
    if not link.usable.all():
        yield NOT_NUMBERS("sweeps that hold values that are not numbers are left out")
    for bit, text in _FLAGS.items():
        if (given.flags & bit).any():
            yield FLAGGED(f"{text} in some sweeps, which are used as they are and marked in sweeps.csv")
    if not link.usable.any():
        return
    if link.scan.orientations < link.scan.full_grid and not given.adaptive:
        yield MISSING_POSES(
            "some combinations of the scanned angles are missing, and count as having no power"
        )
    if gains := [antenna.gain_dbi for antenna in given.antennas if antenna.gain_dbi and not antenna.omni]:
        # 2·D²/λ, with D the side of the square aperture that has this gain.
        wavelength_m = SPEED_OF_LIGHT_M_S / given.grid.center_hz
        far_field_m = float(from_db(max(gains))) * wavelength_m / (2 * math.pi * _APERTURE_EFFICIENCY)
        if given.link.distance_m < far_field_m:
            yield NEAR_FIELD(
                f"near field: the horns reach their stated gain only from about {far_field_m:.2g} m"
            )


STAGE = Stage(
    describe,
    links=(
        Column("antenna_gains_removed", "", "Whether both antenna gains were known"),
        Column("elevation_overlap_db", "dB", "What was taken out of the sums over elevations"),
        Column("sweeps", "", "How many were measured"),
        Column("center_frequency_hz", "Hz", "The band"),
        Column("bandwidth_hz", "Hz", "The band"),
        *_STATED,
    ),
)
