"""What was amiss when a link was measured."""

import math
from collections.abc import Iterator

from thzsounder.analysis.link import sweeps
from thzsounder.analysis.link.level_errors import DB_PER_SHARE, repeat_scatter
from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.amendment import EXCLUDED
from thzsounder.core.damage import DAMAGED
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Quality
from thzsounder.core.units import from_db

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
    cause="The run marked some sweeps: unleveled, unlocked, with no signal, or after lost steps.",
    cure="`notes` in `sweeps.csv` names them. Measure them again, or check that they carry little power.",
)
OVERLOAD = Code(
    "overload",
    cause="The receiver was overloaded in some sweeps, which compresses them. They are left out, unless "
    "`--keep-overloaded` is given. They are usually the strongest, so the gains read low either way.",
    cure="Lower the source power or add an attenuator, and measure them again.",
)
UNSTEADY = Code(
    "repeats-disagree",
    cause="Repeats of one pose scatter by over 0.15 dB more than noise explains. The sounder drifts, a "
    "connection is loose, or something moves in the channel. The intervals include that scatter.",
    cure="Let the bench warm up, tighten the flanges and keep people out. `sweeps.csv` has each repeat's "
    "gain.",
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
FLAGS = {
    Quality.UNLEVELED: "source unleveled",
    Quality.UNLOCKED: "source unlocked",
    Quality.OVERLOAD: "receiver overloaded",
    Quality.LOW_SIGNAL: "no signal at boresight",
    Quality.LOST_STEPS: "pose in doubt after lost steps",
}
_UNSTEADY_DB = 0.15  # a range of about 0.6 dB, where a warm bench repeats within 0.1 dB
_APERTURE_EFFICIENCY = 0.51  # of an optimum pyramidal horn


def check(link: LinkAnalysis) -> Iterator[Finding]:
    stated, usable, scan = link.sweeps.link, link.sweeps.usable, link.sweeps.scan
    if not stated.gains_known:
        yield note("an antenna gain is not known, so the path gains still include it")
    if len(stated.sweeps) < stated.planned:
        yield PARTIAL("partial: some of the planned sweeps were not measured")
    if stated.excluded_poses:
        yield EXCLUDED("an amendment has excluded every sweep of some poses, which count as having no power")
    elif stated.excluded:
        yield note("an amendment has excluded some repeats")
    if sweeps.NOT_NUMBERS in link.sweeps.why_left_out:
        yield NOT_NUMBERS("sweeps that hold values that are not numbers are left out")
    if sweeps.DAMAGED in link.sweeps.why_left_out:
        yield DAMAGED("sweeps that are damaged in the file are left out, and marked in sweeps.csv")
    for bit, text in FLAGS.items():
        if (stated.flags & bit).any():
            left_out = bit is Quality.OVERLOAD and not link.settings.keep_overloaded
            code, done = (
                OVERLOAD if bit is Quality.OVERLOAD else FLAGGED,
                "left out" if left_out else "used as they are",
            )
            yield code(f"{text} in some sweeps, which are {done} and marked in sweeps.csv")
    if not link.sweeps.power.any():
        return
    if (
        DB_PER_SHARE * repeat_scatter(link.sweeps, require(link.responses) if link.responses else None)
        > _UNSTEADY_DB
    ):
        yield UNSTEADY("repeats of one pose disagree by more than noise explains")
    if scan.orientations < scan.full_grid and usable.all() and not (stated.adaptive or stated.excluded_poses):
        yield MISSING_POSES(
            "some combinations of the scanned angles are missing, and count as having no power"
        )
    if gains := [antenna.gain_dbi for antenna in stated.antennas if antenna.gain_dbi and not antenna.omni]:
        # 2·D²/λ, with D the side of the square aperture that has this gain.
        wavelength_m = SPEED_OF_LIGHT_M_S / stated.grid.center_hz
        far_field_m = float(from_db(max(gains))) * wavelength_m / (2 * math.pi * _APERTURE_EFFICIENCY)
        if stated.link.distance_m < far_field_m:
            yield NEAR_FIELD(
                f"near field: the horns reach their stated gain only from about {far_field_m:.2g} m"
            )
