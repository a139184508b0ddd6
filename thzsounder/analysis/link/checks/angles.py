"""What puts the beams, and the steps between them, in doubt."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.scan import AngleAxis
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Finding, note

UNKNOWN_BEAM = Code(
    "beam-unknown",
    cause="A horn turns, but its beamwidth is not given and the data do not show it.",
    cure="Give its beamwidth, or better its pattern.",
)
COARSE_STEPS = Code(
    "coarse-steps",
    cause="An angular step is wider than the half-power beamwidth, so power between two poses is missed.",
    cure="Scan in steps of the beamwidth or less.",
)
OTHER_BEAM = Code(
    "beamwidth-mismatch",
    cause="The strongest arrivals show a beamwidth that is over 15 % off the stated one. The text says "
    "which is used. A description that is so far off may have the gain wrong too.",
    cure="Check the antenna's description, and which of its planes was scanned. Better, measure its pattern.",
)
_MISMATCH = math.log(1.15)  # two planes of one horn differ by less


def check(link: LinkAnalysis) -> Iterator[Finding]:
    for number, beam in enumerate(require(link.beams) if link.beams else ()):
        yield from _of_beam(
            ENDS[number].title(),
            beam,
            link.sweeps.scan.axes[2 * number :][:2],
            bool(link.sweeps.usable.all()),
        )


def _of_beam(end: str, beam: Beam, axes: tuple[AngleAxis, ...], whole: bool) -> Iterator[Finding]:
    stated, seen = beam.stated_width_deg, beam.seen_width_deg
    if abs(math.log(seen / stated)) > _MISMATCH:
        used = (
            "the beam that the data show is used"
            if beam.from_data
            else "one arrival alone cannot overrule it"
        )
        yield OTHER_BEAM(f"the {end} beamwidth is over 15 % off the stated {stated:.3g}°, and {used}")
    if beam.from_data:
        yield note(f"{end} beamwidth of {beam.width_deg:.1f}° estimated from the data")
    if beam.antenna.omni:
        return
    # A sweep that was left out leaves a gap, which has a warning of its own.
    step_deg = max(np.quantile(axis.steps_deg, 1 if whole else 0.5) for axis in axes if len(axis) > 1)
    if math.isnan(beam.width_deg):
        yield UNKNOWN_BEAM(
            f"the {end} beamwidth is not given and the data do not show it, so paths stay at the horn "
            "positions and elevations are summed with no correction for overlap"
        )
    elif step_deg > 1.05 * beam.width_deg:  # an estimated width may be 5 % off
        yield COARSE_STEPS(
            f"{end} angular steps of up to {step_deg:g}° are wider than the beam, and miss power"
        )
