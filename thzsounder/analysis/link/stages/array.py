"""What a virtual array adds to the paths, and what puts its directions in doubt."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.array.data import ArrayData
from thzsounder.analysis.link.array.elements import End
from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.units import from_db

NO_BEAMS = Code(
    "array-unusable",
    cause="The positions of a link cannot be added in phase. Gains and delay values are means over them, and "
    "there are no paths or directions.",
    cure="Move one end at a time, in steps of half a wavelength. Check the positions' unit.",
)
GRATING_LOBES = Code(
    "grating-lobes",
    cause="The array's step is well over half a wavelength, so the PADP shows each path in several "
    "directions. A path has angles only where the band is wide enough to tell them apart.",
    cure="Scan in steps of half the shortest wavelength.",
)
AMBIGUOUS = Code(
    "array-ambiguity",
    cause="A plane of positions cannot tell a direction from its mirror image, and a line tells only the "
    "angle to itself. `paths.csv` gives both images. Spreads and clusters take the first.",
    cure="Use an antenna that faces one side of the plane, and give its pattern. Or scan a box.",
)
PHASE_DRIFT = Code(
    "phase-not-held",
    cause="The phase jumped between visits to the reference position, or differs from one position to the "
    "next, or the beams show no path. Paths then read low, or are missed.",
    cure="Visit the reference more often (`drift.every`), let the bench warm up, and steady the cables.",
)
DEAD_POSITIONS = Code(
    "dead-positions",
    cause="Some positions of an array are over 20 dB weaker than most, as when the source dropped out or a "
    "part of the array was shadowed. Gains read low, and the beams' sidelobes can pass for paths.",
    cure="Measure those sweeps again, or leave them out.",
)
_DEAD = 0.01
_JUMP_DEG, _JITTER_DEG = 45.0, 12.0
_LOBED = 0.55  # wavelengths
_ONE_SIDED_DB = -15.0


def report_array(link: LinkData) -> Outcome:
    if not isinstance(link, ArrayData) or not link.usable.any():
        return Outcome()
    if link.why_no_beams:
        return Outcome(findings=[NO_BEAMS(f"no beams or paths, because {link.why_no_beams}")])
    if not (link.elements and link.beamformed):
        return Outcome()
    outcome = Outcome(findings=[*_of_phase(link)])
    for end in link.elements.ends:
        outcome.findings += _of_geometry(link, end)
    if link.power.min() < _DEAD * np.median(link.power[link.power >= link.power.mean()]):
        outcome.findings.append(DEAD_POSITIONS("some positions of the array have next to no signal"))
    if len(link.elements.ends) > 1:
        name = ENDS[link.elements.ends[0].number].title()
        outcome.findings.append(note(f"the PADP is that of the {name} array, and the paths have both ends"))
    if link.paths:
        outcome.tables["paths"] = link.paths.columns
    return outcome


def _of_geometry(link: ArrayData, end: End) -> Iterator[Finding]:
    name, aperture, antenna = ENDS[end.number].title(), end.aperture, link.given.antennas[end.number]
    if aperture.step_m > _LOBED * aperture.wavelength_m or (link.found and link.found.aliased):
        yield GRATING_LOBES(
            f"the {name} grid is coarse: its step of {aperture.step_m / aperture.wavelength_m:.2f} "
            "wavelengths gives grating lobes, and a path that they fit as well has no angles"
        )
    if aperture.shape == "line":
        known = "elevations but no azimuths" if abs(aperture.axes[0, 2]) > 0.99 else "azimuths as if level"
        yield AMBIGUOUS(f"the {name} line is ambiguous round its own axis: it gives {known}")
    elif aperture.shape == "plane":
        turn, tilt = np.radians(link.scan.angles_deg[0, 2 * end.number : 2 * end.number + 2])
        facing = aperture.normal @ (np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt))
        axis = "xyz"[np.argmax(abs(aperture.normal))]
        text = (
            f"the {name} plane is ambiguous: paths are listed on its +{axis} side, with their mirror images"
        )
        one_sided = antenna.has_pattern and antenna.relative_power(180.0) < from_db(_ONE_SIDED_DB)
        yield note(f"{text}; the antenna faces that side") if one_sided and facing > 0.9 else AMBIGUOUS(text)


def _of_phase(link: ArrayData) -> Iterator[Finding]:
    assert link.beamformed
    search = link.beamformed[2]
    if (range_deg := math.degrees(np.ptp(link.taken_out))) > 3:
        yield note(f"a phase drift of {range_deg:.0f}° was taken out")
    if not link.drift:
        yield note("no reference position was revisited, so a steady phase drift could turn every direction")
    elif np.degrees(abs(np.diff(link.drift[1]))).max(initial=0) > _JUMP_DEG:
        yield PHASE_DRIFT(f"the phase did not hold: it moved by over {_JUMP_DEG:g}° between two visits")
    if link.settings.max_paths and not len(search.paths):
        yield PHASE_DRIFT("the beams show no path: the phase did not hold, or all of the power is diffuse")
    elif math.degrees(search.jitter_rad()) > _JITTER_DEG:
        yield PHASE_DRIFT(f"the phase did not hold: it scatters by over {_JITTER_DEG:g}° between positions")


STAGE = Stage(
    report_array,
    tables={
        "paths": (
            *(
                Column(
                    f"{end}_mirror_{plane}_deg", "°", "The other direction that a flat array cannot rule out"
                )
                for end in ENDS
                for plane in ("azimuth", "elevation")
            ),
            *(
                Column(f"{end}_source_distance_m", "m", "The radius of its wavefront, if an array shows it")
                for end in ENDS
            ),
        )
    },
)
