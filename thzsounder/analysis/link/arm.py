"""The rotation arm: an antenna that lies r ahead of its axis hears a path r·(1 − cos φ)/c later at φ off."""

import numpy as np

from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening
from thzsounder.core.units import wrap_degrees

LONGEST_M = 0.5
_LEAST_T = 4.5  # Student's t, over the poses, by which the curve must beat its rivals
_LEAST_GAIN = 0.2  # nepers of power, about 1 dB: a second path close behind can mimic less


def estimate_arm(screening: Screening, scan: Scan, axis: int, cells: np.ndarray, cell_m: float) -> float:
    """The r in metres whose curve of delay against azimuth holds the most power, for the arrivals at `cells`.

    The sidelobes carry the curve. Their powers count as logarithms, so that no other path can outweigh them.
    It is 0 if the band is too narrow to show an arm, or the data show none.
    """
    arms = np.arange(0, LONGEST_M / cell_m, 0.1)
    on_curve, after = [], []
    for cell in cells[:3] % screening.transform.cells:
        strongest = int(np.argmax(screening.power[:, cell]))
        line = scan.line(strongest, axis)
        offsets = np.radians(wrap_degrees(scan.angles_deg[line, axis] - scan.angles_deg[strongest, axis]))
        main = screening.power[line, cell] * (abs(offsets) < 0.5)
        late = 1 - np.cos(offsets - np.average(offsets, weights=main))
        levels = np.log1p(screening.power[line] / (4 * screening.noise[line, None]))
        around = levels[np.argmax(main)].take(cell + np.arange(-1, 2), mode="wrap")
        bend = around[0] - 2 * around[1] + around[2]
        start = cell + (np.clip((around[0] - around[2]) / (2 * bend), -1, 1) if bend < 0 else 0)
        steps = np.arange(levels.shape[1])
        for row, share in zip(levels[late > 0.02], late[late > 0.02], strict=True):
            on_curve.append(np.interp(start + arms * share, steps, row, period=len(steps)))
            after.append(np.interp(start + arms * share + 5, steps, row, period=len(steps)))
    if len(on_curve) < 6:
        return 0.0
    best = int(np.argmax(np.sum(on_curve, axis=0)))
    own = np.array(on_curve)[:, best]
    # Diffuse power follows the first arrival too, but does not end after it.
    gains = own - np.array(on_curve)[:, 0], own - np.array(after)[:, best]
    clear = all(each.mean() * np.sqrt(len(each)) > _LEAST_T * each.std() for each in gains)
    clear = clear and gains[0].mean() > _LEAST_GAIN
    return float(arms[best] * cell_m) if clear and best < len(arms) - 1 else 0.0
