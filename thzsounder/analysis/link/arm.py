"""The rotation arm: an antenna that lies r ahead of its axis gets a path r·(1 − cos φ)/c later at φ off."""

import numpy as np

from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.scan import cos_between
from thzsounder.core.units import wrap_degrees

_LONGEST_M = 0.5  # an extender with its horn is shorter
_LEAST_AZIMUTHS, _LEAST_POSES = 8, 6  # of the scan, and of those off the main lobe: fewer show no curve
_MAIN_LOBE_RAD, _LEAST_SHARE = 0.5, 0.02  # poses within 29° give the direction; those past 11° the curve
_LEAST_T = 4.5  # Student's t, over the poses, by which the curve must beat its rivals
_LEAST_GAIN = 0.2  # nepers of power, about 1 dB: a second path close behind can mimic less
_PAST_LOBE = 5  # cells: just past the main lobe of a path


def rotation_arm_m(responses: ImpulseResponses, end: int, cells: np.ndarray) -> float:
    """The stated r, or that whose curve of delay against azimuth holds the most power of the arrivals.

    `cells` are those of the strongest arrivals. Their sidelobes carry the curve. The powers count as
    logarithms, so that no other path can outweigh them. It is 0 if the band is too narrow to show an arm,
    or the data show none.
    """
    link, scan, axis = responses.sweeps.link, responses.sweeps.scan, 2 * end
    if (antenna := link.antennas[end]).arm_m is not None:
        return antenna.arm_m
    if antenna.omni or len(scan.axes[axis]) < _LEAST_AZIMUTHS:
        return 0.0
    arms = np.arange(0, _LONGEST_M / link.cell_m, 0.1)
    on_curve, after = [], []
    for cell in cells[:3] % responses.transform.cells:
        strongest = int(np.argmax(responses.pdp[:, cell]))
        line = scan.line(strongest, axis)
        offsets = np.radians(wrap_degrees(scan.angles_deg[line, axis] - scan.angles_deg[strongest, axis]))
        main = responses.pdp[line, cell] * (abs(offsets) < _MAIN_LOBE_RAD)
        late = 1 - np.cos(offsets - np.average(offsets, weights=main))
        # Powers under 6 dB over the noise count as next to nothing.
        levels = np.log1p(responses.pdp[line] / (4 * responses.noise[line, None]))
        around = levels[np.argmax(main)].take(cell + np.arange(-1, 2), mode="wrap")
        bend = around[0] - 2 * around[1] + around[2]
        start = cell + (np.clip((around[0] - around[2]) / (2 * bend), -1, 1) if bend < 0 else 0)
        steps = np.arange(levels.shape[1])
        for row, share in zip(levels[late > _LEAST_SHARE], late[late > _LEAST_SHARE], strict=True):
            on_curve.append(np.interp(start + arms * share, steps, row, period=len(steps)))
            after.append(np.interp(start + arms * share + _PAST_LOBE, steps, row, period=len(steps)))
    if len(on_curve) < _LEAST_POSES:
        return 0.0
    best = int(np.argmax(np.sum(on_curve, axis=0)))
    own = np.array(on_curve)[:, best]
    # Diffuse power follows the first arrival too, but does not end after it.
    gains = own - np.array(on_curve)[:, 0], own - np.array(after)[:, best]
    clear = all(each.mean() * np.sqrt(len(each)) > _LEAST_T * each.std() for each in gains)
    clear = clear and gains[0].mean() > _LEAST_GAIN
    return float(arms[best] * link.cell_m) if clear and best < len(arms) - 1 else 0.0


def along_arms(responses: ImpulseResponses, cell: int, arms_m: list[float]) -> np.ndarray:
    """An arrival's power in every sweep, at the delay to which the two arms move it there."""
    directions = responses.sweeps.scan.angles_deg.reshape(-1, 2, 2)
    towards = directions[np.argmax(responses.pdp.take(cell, axis=1, mode="wrap"))]
    late = (1 - cos_between(directions, towards)) @ arms_m / responses.sweeps.link.cell_m
    around = (cell + np.rint(late).astype(int)[:, None] + (-1, 0, 1)) % responses.transform.cells
    return np.take_along_axis(responses.pdp, around, axis=1).max(axis=1).astype(float)
