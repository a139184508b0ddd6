"""The beam of each end, as described or as the link's strongest arrivals show it."""

import math
from dataclasses import dataclass, field

import numpy as np

from thzsounder.analysis.link.scan import Scan
from thzsounder.core.antenna import HALF_POWER_DB, Antenna, measured_cuts
from thzsounder.core.units import to_db, wrap_degrees

_MAIN_LOBE_DB = 20.0  # under the peak: lower down, sidelobes and other paths take over
_UNKNOWN_SIDELOBE = 0.14  # -17 dB: what a horn's unlisted sidelobes are allowed

Skirt = tuple[np.ndarray, np.ndarray]
"""Angles off boresight, and the power there over the peak's."""
_NO_SKIRT: Skirt = np.zeros(1), np.zeros(1)
_SKIRT_DEG = np.arange(361) / 2


@dataclass(frozen=True)
class Beam:
    """What the analysis takes one end's pattern to be."""

    antenna: Antenna
    """Omni if the end does not turn; far narrower than a step if its width is not known."""
    width_deg: float = math.nan
    """The half-power width that is in use, described or estimated; NaN if neither."""
    seen_width_deg: float = math.nan
    """The half-power width that the strongest arrivals show."""
    estimated: bool = False
    sidelobes: np.ndarray = field(default_factory=lambda: np.full(181, _UNKNOWN_SIDELOBE))
    """By degree off boresight, the amplitude over the peak's that a path may show beyond the pattern."""
    skirts: tuple[Skirt, Skirt] = (_NO_SKIRT, _NO_SKIRT)
    """In azimuth and in elevation, the pattern as the strongest arrivals show it."""
    arm_m: float = 0.0


def find_beams(
    scan: Scan, antennas: tuple[Antenna, Antenna], arrivals: np.ndarray, noise: np.ndarray
) -> tuple[Beam, Beam]:
    """The Tx and Rx beams. Each row of `arrivals` is the power of one strong arrival in every sweep."""
    tx, rx = (_beam(scan, 2 * end, antenna, arrivals, noise) for end, antenna in enumerate(antennas))
    return tx, rx


def elevation_overlap(scan: Scan, beams: tuple[Beam, Beam], strongest: int) -> float:
    """How many times a sum over elevations counts a path that lies at the strongest sweep's elevations."""
    overlap = 1.0
    for beam, axis in zip(beams, (scan.tx_elevation, scan.rx_elevation), strict=True):
        offsets = axis.values_deg - axis.values_deg[axis.index[strongest]]
        overlap *= float(beam.antenna.relative_power(0.0, offsets).sum())
    return overlap


def _beam(scan: Scan, azimuth: int, antenna: Antenna, arrivals: np.ndarray, noise: np.ndarray) -> Beam:
    turning = [axis for axis in (azimuth, azimuth + 1) if len(scan.axes[axis]) > 1]
    stated = None if antenna.omni else antenna.half_power_width_deg
    if antenna.omni or not turning:
        return Beam(Antenna(omni=True), stated or math.nan)
    floor = 10 * float(np.median(noise))  # a pose shows the beam from 10 dB over the noise
    cuts = [[_cut(scan, axis, power) for power in arrivals] for axis in turning]
    fits = np.array([[_fit_gaussian(*cut, floor) for cut in of_axis] for of_axis in cuts])
    if stated and measured_cuts(antenna):
        # A real pattern is no Gaussian, so each fit is held against what it makes of that pattern.
        for axis, of_axis, found in zip(turning, cuts, fits, strict=True):
            for (offsets, power), each in zip(of_axis, found, strict=True):
                each[1] *= (
                    stated / _fit_gaussian(offsets, _best_match(antenna, axis % 2, offsets, power), 0)[1]
                )
    # Two paths in one beam mostly widen it, so the lower of the middle widths counts.
    widths = next((each[np.isfinite(each)] for each in fits[..., 1] if np.isfinite(each).any()), [math.nan])
    seen = float(np.sort(widths)[(len(widths) - 1) // 2])
    width = stated or seen
    if math.isnan(width):
        step = min(scan.axes[axis].steps_deg.min() for axis in turning)
        return Beam(Antenna(beamwidth_deg=step / 4))  # so that a path shows in one pose only
    shown = [
        np.fmin.reduce(
            [_sidelobes(cut[0] - centre, cut[1], width) for cut, centre in zip(*both, strict=True)]
        )
        for both in zip(cuts, fits[..., 0], strict=True)
    ]
    # Another path may show twice the amplitude of these, but no sidelobe comes within 6 dB of the peak.
    sidelobes = np.nan_to_num(np.minimum(2 * np.fmax.reduce(shown), 0.5), nan=_UNKNOWN_SIDELOBE)
    skirts = [_NO_SKIRT, _NO_SKIRT]
    for axis, of_axis, centres in zip(turning, cuts, fits[..., 0], strict=True):
        each = [
            _skirt(cut[0] - at, cut[1] - floor / 10, width)
            for cut, at in zip(of_axis, centres, strict=True)
            if len(cut[0]) > 0.9 * len(of_axis[0][0])  # an adaptive scan has only the strongest one's whole
        ]
        skirts[axis % 2] = _SKIRT_DEG, np.median(each[:3], axis=0)
    known = antenna if stated else Antenna(beamwidth_deg=width)
    return Beam(known, width, seen, not stated, sidelobes, (skirts[0], skirts[1]))


def _best_match(antenna: Antenna, plane: int, offsets: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The pattern at these offsets, turned to where it fits the power best."""
    off = offsets - np.linspace(-1, 1, 81)[:, None] * (antenna.half_power_width_deg or 0)
    shapes = antenna.relative_power(*((0.0, off) if plane else (off, 0.0)))
    return shapes[np.argmax(shapes @ power / np.maximum(np.linalg.norm(shapes, axis=1), 1e-300))]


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


def _cut(scan: Scan, axis: int, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising offsets from the strongest sweep along one axis, and the mean power at each."""
    strongest = int(np.argmax(power))
    line = scan.line(strongest, axis)
    offsets = wrap_degrees(scan.angles_deg[line, axis] - scan.angles_deg[strongest, axis])
    distinct, index = np.unique(offsets, return_inverse=True)
    return distinct, np.bincount(index, power[line]) / np.bincount(index)


def _fit_gaussian(offsets: np.ndarray, power: np.ndarray, floor: float) -> tuple[float, float]:
    """The centre and half-power width of the main lobe. The width is NaN if fewer than 3 points show it.

    A Gaussian beam is a parabola in dB: −3.01·(2·(φ − centre) / width)². It is fitted by least squares.
    """
    top = int(np.argmax(power))
    # In a long cut with a clear beam, the median is the sidelobes' level. The lobe ends 6 dB over that.
    if len(power) >= 12 and np.median(power) < power[top] / 100:
        floor = max(floor, 4 * float(np.median(power)))
    lobe = [top]
    for side in (-1, 1):
        at = top + side
        # The lobe goes on while the power falls, or rises by no more than a ripple of 1 dB.
        while 0 <= at < len(power) and floor < power[at] < 1.3 * power[at - side]:
            if abs(at - top) > 1 and to_db(power[top] / power[at]) > _MAIN_LOBE_DB:
                break
            lobe.append(at)
            at += side
    if len(lobe) < 3 or power[lobe].min() > power[top] / 2:
        return 0.0, math.nan
    # A real horn is Gaussian only within 4 dB of its peak. Where that part has enough points, it alone
    # counts.
    if len(near := [at for at in lobe if power[at] > power[top] / 2.5]) >= 6:
        lobe = near
    angles, levels = offsets[lobe], power[lobe] / power[top]
    # A cut that starts on the flat of the peak shows one half of a beam, as a scan of tilts does.
    if top in (0, len(power) - 1) and levels[1] > 0.95:
        angles, levels = np.append(angles, 2 * offsets[top] - angles), np.tile(levels, 2)
    bend, slope, _ = np.polyfit(angles, to_db(levels), 2, w=np.sqrt(levels))
    width = 2 * math.sqrt(-HALF_POWER_DB / bend) if bend < 0 else math.inf
    return (-slope / (2 * bend), width) if width <= 180 else (0.0, math.nan)
