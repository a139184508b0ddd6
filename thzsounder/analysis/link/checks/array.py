"""What puts a virtual array's directions in doubt."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.array.elements import ArrayEnd
from thzsounder.analysis.link.array.estimate import Beamformed
from thzsounder.analysis.link.array.search import phase_jitter_rad
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.units import from_db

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
_DEAD = 0.01  # of the usual power: fading over the positions seldom goes 20 dB down across a whole band
_JUMP_DEG, _JITTER_DEG = 45.0, 12.0  # a step that interpolation cannot follow; a scatter that costs 0.2 dB
_LOBED = 0.55  # wavelengths: half of one, with room for the top of the band
_ONE_SIDED_DB = -15.0  # the back lobe at which a mirror image is unlikely to be the path


def check(link: LinkAnalysis) -> Iterator[Finding]:
    if isinstance(link.array, Unavailable):
        yield link.array.reason
    if not link.beamformed:
        return
    ends, power = link.beamformed.array.elements.ends, link.sweeps.power
    yield from _of_phase(link.beamformed, link.settings.max_paths)
    for end in ends:
        yield from _of_geometry(link, end, link.beamformed.rays.aliased)
    if power.min() < _DEAD * np.median(power[power >= power.mean()]):
        yield DEAD_POSITIONS("some positions of the array have next to no signal")
    if len(ends) > 1:
        yield note(
            f"the PADP is that of the {ENDS[ends[0].number].title()} array, and the paths have both ends"
        )


def _of_geometry(link: LinkAnalysis, end: ArrayEnd, aliased: int) -> Iterator[Finding]:
    name, aperture, antenna = ENDS[end.number].title(), end.aperture, link.sweeps.link.antennas[end.number]
    if aperture.step_m > _LOBED * aperture.wavelength_m or aliased:
        yield GRATING_LOBES(
            f"the {name} grid is coarse: its step of {aperture.step_m / aperture.wavelength_m:.2f} "
            "wavelengths gives grating lobes, and a path that they fit as well has no angles"
        )
    if aperture.shape == "line":
        known = "elevations but no azimuths" if abs(aperture.axes[0, 2]) > 0.99 else "azimuths as if level"
        yield AMBIGUOUS(f"the {name} line is ambiguous round its own axis: it gives {known}")
    elif aperture.shape == "plane":
        turn, tilt = np.radians(link.sweeps.scan.angles_deg[0, 2 * end.number : 2 * end.number + 2])
        facing = aperture.normal @ (np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt))
        axis = "xyz"[np.argmax(abs(aperture.normal))]
        text = (
            f"the {name} plane is ambiguous: paths are listed on its +{axis} side, with their mirror images"
        )
        one_sided = antenna.has_pattern and antenna.relative_power(180.0) < from_db(_ONE_SIDED_DB)
        yield note(f"{text}; the antenna faces that side") if one_sided and facing > 0.9 else AMBIGUOUS(text)


def _of_phase(beamformed: Beamformed, max_paths: int) -> Iterator[Finding]:
    fit, visits = beamformed.fit, beamformed.array.visits
    if (range_deg := math.degrees(np.ptp(beamformed.drift))) > 3:  # less is not worth a word
        yield note(f"a phase drift of {range_deg:.0f}° was taken out")
    if visits is None:
        yield note("no reference position was revisited, so a steady phase drift could turn every direction")
    elif np.degrees(abs(np.diff(visits))).max(initial=0) > _JUMP_DEG:
        yield PHASE_DRIFT(f"the phase did not hold: it moved by over {_JUMP_DEG:g}° between two visits")
    if max_paths and not len(fit.paths):
        yield PHASE_DRIFT("the beams show no path: the phase did not hold, or all of the power is diffuse")
    elif math.degrees(phase_jitter_rad(fit)) > _JITTER_DEG:
        yield PHASE_DRIFT(f"the phase did not hold: it scatters by over {_JITTER_DEG:g}° between positions")
