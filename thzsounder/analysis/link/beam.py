"""The beam of each end: as it is stated, or as the link's strongest single rays show it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from thzsounder.analysis.link.beam_fit import (
    REACH,
    BeamFit,
    PowerCut,
    cut_shape,
    fit_beam,
    gaussian,
    horn_shapes,
    is_two_rays,
    rough_width_deg,
)
from thzsounder.analysis.link.scan import Scan
from thzsounder.core.antenna import PLANES, Antenna, Cut, measured_cuts
from thzsounder.core.units import to_db, wrap_degrees

UNKNOWN_SIDELOBE = 0.14
"""-17 dB: what a horn's unlisted sidelobes are allowed, in amplitude."""
_DATA_SHEET = 0.15  # the relative standard uncertainty of a stated beamwidth, which is often 20 to 30 % off
_LEAST_UNCERTAINTY = 0.015  # of a fitted beam's integral: real horns are not quite those of the model
_SAME_WIDTH, _SAME_CUT = 0.02, 0.1  # a fit this near to the stated width, or to a measured cut, bears it out
_PLAUSIBLE = 1.6  # one arrival that is further off the stated width may be two rays at one delay
_FINE, _CLEAR = 0.25, 1e4  # in steps of a quarter of a beam and at 40 dB of SNR, a cut is its own pattern
_SYMMETRIC = 0.08  # of the peak's amplitude: the most by which the two sides of one ray's cut differ

Skirt = tuple[np.ndarray, np.ndarray]
"""Angles off boresight, and the power there over the peak's."""
_NO_SKIRT: Skirt = np.zeros(1), np.zeros(1)
_SKIRT_DEG = np.arange(361) / 2
_CUT_DEG = np.arange(1801) / 10


@dataclass(frozen=True)
class Beam:
    """What the analysis takes one end's pattern to be."""

    antenna: Antenna
    """Omni if the end does not turn; far narrower than a step if its width is not known."""
    width_deg: float = math.nan
    """The half-power width that is in use; NaN if it is neither stated nor shown."""
    stated_width_deg: float = math.nan
    seen_width_deg: float = math.nan
    """The half-power width that single rays show, if any do."""
    assumed: bool = False
    """No measured pattern was given."""
    from_data: bool = False
    """`antenna` is the beam that the rays show, and not the stated one."""
    uncertainty: float = 0.0
    """The relative standard uncertainty of the pattern's integral, beyond that of a measured cut."""
    known_planes: tuple[int, ...] = (0, 1)
    """Those of azimuth (0) and elevation (1) whose cut is not just taken to be that of the other."""
    sidelobes: np.ndarray = field(default_factory=lambda: np.full(181, UNKNOWN_SIDELOBE))
    """By degree off boresight, the amplitude over the peak's that a path may show beyond the pattern."""
    skirts: tuple[Skirt, Skirt] = (_NO_SKIRT, _NO_SKIRT)
    """In azimuth and in elevation, the pattern as the strongest arrivals show it."""
    arm_m: float = 0.0


def find_beams(
    scan: Scan, antennas: tuple[Antenna, Antenna], arrivals: np.ndarray, single: np.ndarray, noise: np.ndarray
) -> tuple[Beam, Beam]:
    """The Tx and Rx beams. Each row of `arrivals` is the power of one strong arrival in every sweep.

    Only those that are `single` rays may overrule a stated beam, since a cluster looks like a wider one.
    """
    level = float(np.median(noise))
    tx, rx = (_beam(scan, 2 * end, antenna, arrivals, single, level) for end, antenna in enumerate(antennas))
    return tx, rx


def elevation_overlap(scan: Scan, beams: tuple[Beam, Beam], strongest: int) -> float:
    """How many times a sum over elevations counts a path that lies at the strongest sweep's elevations."""
    overlap = 1.0
    for beam, axis in zip(beams, (scan.tx_elevation, scan.rx_elevation), strict=True):
        offsets = axis.values_deg - axis.values_deg[axis.index[strongest]]
        overlap *= float(beam.antenna.relative_power(0.0, offsets).sum())
    return overlap


def _beam(
    scan: Scan, azimuth: int, antenna: Antenna, arrivals: np.ndarray, single: np.ndarray, noise: float
) -> Beam:
    turning = [axis for axis in (azimuth, azimuth + 1) if len(scan.axes[axis]) > 1]
    stated = math.nan if antenna.omni else antenna.half_power_width_deg or math.nan
    if antenna.omni or not turning:
        return Beam(Antenna(omni=True), stated, stated)
    cuts = {axis % 2: [_cut(scan, axis, power) for power in arrivals] for axis in turning}
    plane = max(cuts, key=lambda each: len(cuts[each][0][0]))
    wanted = single | (math.isnan(stated) and not single.any())
    beam = _main_lobe(antenna, stated, plane, [cuts[plane][n] for n in np.flatnonzero(wanted)], noise)
    if math.isnan(beam.width_deg):
        step = min(scan.axes[axis].steps_deg.min() for axis in turning)
        return Beam(Antenna(beamwidth_deg=step / 4))  # so that a path shows in one pose only
    if not single.any():
        beam = replace(beam, uncertainty=beam.assumed * _DATA_SHEET)
    shown, skirts = [], [_NO_SKIRT, _NO_SKIRT]
    for plane, own in cuts.items():
        own = [(offsets - _centre(offsets, power, beam.width_deg), power) for offsets, power in own]
        shown.append(np.fmin.reduce([_sidelobes(*each, beam.width_deg) for each in own]))
        # An adaptive scan has the whole cut of only its strongest arrival.
        whole = [(offsets, power - noise) for offsets, power in own if len(offsets) > 0.9 * len(own[0][0])]
        skirts[plane] = _SKIRT_DEG, np.median([_skirt(*each, beam.width_deg) for each in whole[:3]], axis=0)
    # Another path may show twice the amplitude of these, but no sidelobe comes within 6 dB of the peak.
    sidelobes = np.nan_to_num(np.minimum(2 * np.fmax.reduce(shown), 0.5), nan=UNKNOWN_SIDELOBE)
    return replace(beam, sidelobes=sidelobes, skirts=(skirts[0], skirts[1]))


def _main_lobe(antenna: Antenna, stated: float, plane: int, cuts: list[PowerCut], noise: float) -> Beam:
    """The stated beam, unless the `cuts` of single rays along this plane show another."""
    measured = measured_cuts(antenna)
    planes = tuple({PLANES.index(each.plane) for each in measured}) or (plane,)
    beam = Beam(antenna, stated, stated, math.nan, not measured, False, _DATA_SHEET * (not measured), planes)
    widths = np.array([rough_width_deg(*each, 10 * noise) for each in cuts])  # from 10 dB over the noise
    cuts = [each for each, width in zip(cuts, widths, strict=True) if width > 0]
    if not cuts:
        return beam
    shapes = [cut_shape(measured[plane].relative_db, stated)] if measured else horn_shapes()
    fit = fit_beam(cuts, shapes, float(np.nanmedian(widths)), noise)
    if stated > 0 and fit.agreeing < 2 and is_two_rays(cuts[0], shapes[0], stated, fit, noise):
        return replace(beam, uncertainty=0.0)
    own = None if measured else _own_pattern(cuts[0], fit, noise)
    seen = (own.half_power_width_deg or math.nan) if own else fit.width_deg
    apart, beam = abs(math.log(seen / stated)), replace(beam, seen_width_deg=seen)
    explained = fit.agreeing and fit.uncertainty < _DATA_SHEET
    if not (own or explained):
        # With nothing stated, a fit that the poses pin down is still the best guess.
        if math.isfinite(stated) or fit.uncertainty > _DATA_SHEET:
            return replace(beam, seen_width_deg=math.nan)
    elif apart > math.log(_PLAUSIBLE) and not own and fit.agreeing < 2:
        return beam
    uncertainty = (
        math.hypot(0 if own else fit.uncertainty, _LEAST_UNCERTAINTY) if own or explained else _DATA_SHEET
    )
    if measured:
        if apart < _SAME_CUT:
            return beam
        wider = tuple(_widened(each, seen / stated) for each in dict.fromkeys(measured))
        own = Antenna(cuts=wider)
    elif not own and fit.shape is gaussian:
        own = replace(antenna, beamwidth_deg=seen)
        if apart < _SAME_WIDTH:
            return replace(beam, uncertainty=math.hypot(uncertainty, apart))
    elif not own:
        obliquity = np.where(REACH * seen < _CUT_DEG, (1 + np.cos(np.radians(_CUT_DEG))) / 2, 1)
        own = _from_amplitudes(fit.shape(_CUT_DEG / seen) * obliquity)
    return replace(beam, antenna=own, width_deg=seen, from_data=True, uncertainty=uncertainty)


def _widened(cut: Cut, factor: float) -> Cut:
    """The cut stretched about its boresight, over the whole circle."""
    angles = np.arange(-1800, 1801) / 10
    return Cut(cut.plane, tuple(angles), tuple(cut.relative_db(np.clip(angles / factor, -180, 180))))


def _from_amplitudes(amplitudes: np.ndarray) -> Antenna:
    levels_db = 2 * to_db(np.maximum(amplitudes, 1e-5))
    return Antenna(pattern_deg=tuple(_CUT_DEG.tolist()), pattern_db=tuple(levels_db.tolist()))


def _own_pattern(cut: PowerCut, fit: BeamFit, noise: float) -> Antenna | None:
    """A fine, clear cut of one lobe that the fitted shape misses, folded about its centre.

    It ends where the scan does, where it stops falling, or 10 dB over the noise, and goes on as 1/φ³.
    """
    (offsets, power), width = cut, fit.width_deg
    offsets, amplitude = offsets - _centre(offsets, power, width), np.sqrt(power / power.max())
    lobe = abs(offsets) < width
    if lobe.sum() < 4 or np.median(np.diff(offsets[lobe])) > _FINE * width or power.max() < _CLEAR * noise:
        return None
    model = fit.shape((cut[0] - fit.centres_deg[0]) / width)
    if abs(amplitude - model)[abs(offsets) < 2 * width].max() < _SYMMETRIC / 4:
        return None
    sides = [
        np.exp(np.interp(side, offsets, np.log(amplitude + 1e-9), np.nan, np.nan))
        for side in (_CUT_DEG, -_CUT_DEG)
    ]
    folded = np.fmin(*sides)
    # A ray just outside a sector leaves the very top unseen.
    folded[: np.argmax(np.isfinite(folded))] = 1
    ends = ~(folded**2 > 10 * noise / power.max()) | (folded > 1.1 * np.fmin.accumulate(folded))
    last = int(np.argmax(np.append(ends, True))) - 1
    if last < 1 or folded[last] > 0.5 or (abs(sides[0] - sides[1])[:last] > _SYMMETRIC).any():
        return None
    folded[last:] = folded[last] * (_CUT_DEG[last] / _CUT_DEG[last:]) ** 1.5
    return _from_amplitudes(folded)


def _centre(offsets: np.ndarray, power: np.ndarray, width_deg: float) -> float:
    """The top of a parabola in dB through the poses near the strongest, since a beam's top is Gaussian."""
    near = np.argsort(abs(offsets), kind="stable")[: max(np.count_nonzero(abs(offsets) < width_deg / 3), 3)]
    if len(near) < 3:
        return 0.0
    bend, slope, _ = np.polyfit(offsets[near], np.log(np.maximum(power[near], 1e-300)), 2)
    return float(np.clip(-slope / (2 * bend), -width_deg / 2, width_deg / 2)) if bend < 0 else 0.0


def _skirt(offsets: np.ndarray, power: np.ndarray, width_deg: float) -> np.ndarray:
    """A cut's lower side over its peak, and no higher than any horn has it: a tenth at 1.7 beamwidths."""
    top = int(np.argmax(power))
    peak = max(power[top], 1e-300) * 2 ** min((2 * offsets[top] / width_deg) ** 2, 4)
    levels = np.sqrt(np.maximum(power, 0) / peak)
    sides = [
        np.interp(side, offsets, levels, left=np.nan, right=np.nan) for side in (_SKIRT_DEG, -_SKIRT_DEG)
    ]
    return np.minimum(np.nan_to_num(np.fmin(*sides)) ** 2, 0.3 * (width_deg / np.maximum(_SKIRT_DEG, 1)) ** 2)


def _sidelobes(offsets: np.ndarray, power: np.ndarray, width_deg: float) -> np.ndarray:
    """The envelope of a cut's amplitude outside the main lobe, by degree; NaN where the cut does not tell.

    Every path has the same sidelobes. Another path at the same delay shows on one side only, so the lower
    side counts.
    """
    degrees = np.maximum(np.arange(181) - width_deg, 1.5 * width_deg)
    sides = []
    for side in (offsets, -offsets):
        beyond = side >= np.minimum(degrees, side.max())[:, None]
        envelope = np.sqrt(np.max(power * beyond, axis=1) / power.max())
        sides.append(envelope if side.max() >= 1.5 * width_deg else np.full(181, np.nan))
    return np.fmin(*sides)


def _cut(scan: Scan, axis: int, power: np.ndarray) -> PowerCut:
    """Rising offsets from the strongest sweep along one axis, and the mean power at each."""
    strongest = int(np.argmax(power))
    line = scan.line(strongest, axis)
    offsets = wrap_degrees(scan.angles_deg[line, axis] - scan.angles_deg[strongest, axis])
    distinct, index = np.unique(offsets, return_inverse=True)
    return distinct, np.bincount(index, power[line]) / np.bincount(index)
