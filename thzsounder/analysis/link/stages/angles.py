"""The published angular spreads, and the beams that they were seen through."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.scan import AngleAxis
from thzsounder.analysis.link.stage import Column, Outcome, Stage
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
    cause="The strongest arrivals show a beamwidth that is over 30 % off the stated one.",
    cure="Check the antenna's description, and which of its planes was scanned.",
)


def measure_angles(link: LinkData) -> Outcome:
    outcome = Outcome()
    if not link.beams:
        return outcome
    scan, values = link.pair_scan, outcome.values
    best = int(np.argmax(link.pair_gain))
    for end, spectrum, beam, pairs in zip(
        ENDS, link.spectra, link.beams, (scan.pair_tx, scan.pair_rx), strict=True
    ):
        values[f"maxdir_{end}_azimuth_deg"] = spectrum.axis.values_deg[pairs[best]]
        values[f"{end}_beamwidth_deg"] = beam.width_deg
        if len(spectrum.axis) > 1:
            values[f"angular_spread_{end}"] = spectrum.fleury_spread
            values[f"angular_spread_{end}_3gpp_deg"] = spectrum.spread_3gpp_deg
        else:
            outcome.findings.append(
                note(f"no {end.title()} angular spread, because that end has one azimuth")
            )
        # A cluster of rays is wider than the beam that sees it.
        clustered = bool(link.isotropic and link.isotropic.fades)
        axes = scan.axes[:2] if end == "tx" else scan.axes[2:]
        outcome.findings += _of_beam(end.title(), beam, axes, clustered)
    return outcome


def _of_beam(end: str, beam: Beam, axes: tuple[AngleAxis, ...], clustered: bool) -> Iterator[Finding]:
    if beam.estimated:
        yield note(f"{end} beamwidth of {beam.width_deg:.1f}° estimated from the data")
    if beam.antenna.omni:
        return
    step_deg = max(axis.steps_deg.max() for axis in axes if len(axis) > 1)
    if math.isnan(beam.width_deg):
        yield UNKNOWN_BEAM(
            f"the {end} beamwidth is not given and the data do not show it, so paths stay at the horn "
            "positions and elevations are summed with no correction for overlap"
        )
    elif step_deg > 1.05 * beam.width_deg:
        yield COARSE_STEPS(
            f"{end} angular steps of up to {step_deg:g}° are wider than the beam, and miss power"
        )
    if not clustered and abs(math.log(beam.seen_width_deg / beam.width_deg)) > math.log(1.3):
        yield OTHER_BEAM(
            f"the data show a {end} beamwidth that is over 30 % off the stated {beam.width_deg:.3g}°"
        )


STAGE = Stage(
    measure_angles,
    links=tuple(
        Column(name.format(end), unit, meaning, label.format(end.title()))
        for name, unit, meaning, label in (
            ("angular_spread_{}", "", "Fleury's spread over the end's azimuths, from 0 to 1", "{} spread"),
            ("angular_spread_{}_3gpp_deg", "°", "The same as 3GPP defines it", "{} 3GPP spread"),
            ("maxdir_{}_azimuth_deg", "°", "The azimuths of the max-dir pair", ""),
            ("{}_beamwidth_deg", "°", "The stated beamwidth, or else the estimate", ""),
        )
        for end in ENDS
    ),
)
