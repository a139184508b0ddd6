"""The shape and width of a beam, from the power of single rays in the poses along one axis.

A real horn is Gaussian only within about 4 dB of its peak. A Gaussian that is fitted to poses 10° apart
reads a 13° horn 23 % too wide in its H-plane, and twice too wide in its E-plane. So the fit also tries the
cuts of pyramidal horns (Balanis, Antenna Theory, chapter 13), and takes what explains the poses best.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.optimize import least_squares

from thzsounder.core.units import from_db

Shape = Callable[[np.ndarray], np.ndarray]
"""The amplitude over the peak's, against the angle off boresight in half-power beamwidths."""
PowerCut = tuple[np.ndarray, np.ndarray]
"""Rising angles from the strongest pose, and an arrival's power at each."""

REACH = 2.2
"""Beamwidths to either side that the fit uses: the main lobe, its shoulders and the first sidelobes."""
_SHAPE_ERROR, _PEAK_ERROR = 0.03, 0.01
"""How far a real horn's amplitude may lie off the model: a share of itself, and a share of the peak."""
_GOOD_FIT = 3.0  # χ² for each pose, past which an arrival is taken for several rays at one delay
_MOST_POSES = 25  # a finer cut is thinned, since its errors are those of the model and do not average out
_SIMPLER = 4.0  # the χ² that a horn's cut must gain over the Gaussian: 2σ for its further parameter
_EXACT = 5e-4  # of the peak's amplitude: the best that any pattern is known
_U = np.arange(0, 40, 0.01)


@dataclass(frozen=True)
class BeamFit:
    shape: Shape
    width_deg: float
    uncertainty: float
    """The relative standard uncertainty of the pattern's integral, from the shapes that fit as well."""
    centres_deg: np.ndarray
    """For each cut, the direction of its ray."""
    agreeing: int
    """How many of the cuts it explains."""


def gaussian(off: np.ndarray) -> np.ndarray:
    return 0.5 ** (2 * off**2)


@cache
def horn_shapes() -> list[Shape]:
    """|∫ E(x)·exp(−j2π·s·(2x)²)·exp(j2π·v·x) dx| over the aperture, for usual phase errors s at its edge.

    E is a cosine in the H-plane and flat in the E-plane. An optimum horn has s = 3/8 and 1/4 there.
    """
    x, v = (np.arange(128) + 0.5) / 128 - 0.5, np.arange(0, 60, 0.02)
    planes = (np.cos(np.pi * x), (0.12, 0.25, 0.31, 0.375, 0.44)), (1, (0.1, 0.16, 0.21, 0.25, 0.29))
    shapes: list[Shape] = [gaussian]
    kernel = np.cos(2 * np.pi * np.outer(v, x))
    for field, edge_turns in ((field, each) for field, errors in planes for each in errors):
        level = abs(kernel @ (field * np.exp(-8j * np.pi * edge_turns * x**2)))
        lobe = np.argmax(level < 0.6 * level[0])
        half = np.interp(-(0.5**0.5), -level[: lobe + 1] / level[0], v[: lobe + 1])
        shapes.append(partial(_tabulated, v / (2 * half), level / level[0]))
    return shapes


def _tabulated(angles: np.ndarray, levels: np.ndarray, off: np.ndarray) -> np.ndarray:
    return np.interp(abs(off), angles, levels)


def cut_shape(relative_db: Callable[[np.ndarray], np.ndarray], width_deg: float) -> Shape:
    """That of a measured cut."""
    return lambda off: from_db(relative_db(np.clip(off * width_deg, -180, 180)) / 2)


def rough_width_deg(offsets: np.ndarray, power: np.ndarray, floor: float) -> float:
    """The width at half of the strongest pose, between straight lines. NaN if under 3 poses show a lobe."""
    top, sides, shown = int(np.argmax(power)), [], 1
    for side in (slice(top, None), slice(top, None, -1)):
        angles, levels = abs(offsets[side]), power[side] / power[top]
        under = np.flatnonzero(levels < 0.5)
        shown += int(np.argmax(np.append(levels[1:3] * power[top], 0) <= floor))
        if len(under):
            sides.append(np.interp(0.5, levels[[under[0], under[0] - 1]], angles[[under[0], under[0] - 1]]))
    return 2 * float(np.mean(sides)) if sides and shown >= 3 else math.nan


def fit_beam(cuts: Sequence[PowerCut], shapes: Sequence[Shape], start_deg: float, noise: float) -> BeamFit:
    """Least squares on the amplitudes, over the shapes and their width, with each ray's level and direction.

    χ² = Σ (a − A·shape((φ − centre) / width))² / σ² is taken on a grid, which is then refined. A cut adds no
    more than that of a good fit, so that one of several rays cannot pull the beam to itself. The
    uncertainty is the scatter of ∫ shape² under the weights exp(−χ²/2).
    """
    near = [(angles[(kept := _near(angles, start_deg))], np.sqrt(power[kept])) for angles, power in cuts]
    most = np.array([_GOOD_FIT * len(angles) for angles, _ in near])[:, None]

    def misfits(shape: Shape, widths: np.ndarray) -> np.ndarray:
        return np.array([_misfit(shape, widths, *each, noise) for each in near]).swapaxes(0, 1)

    def total(chi2: np.ndarray) -> np.ndarray:
        # The small share past the bound still ranks the fits if no cut is explained.
        return (np.minimum(chi2, most) + 0.01 * chi2).sum(axis=0)

    coarse, costs, integrals, found = start_deg * np.geomspace(0.55, 1.6, 14), [], [], []
    for shape in shapes:
        widths = coarse[np.argmin(total(misfits(shape, coarse)[0]))] * np.geomspace(0.89, 1.12, 47)
        chi2, centres = misfits(shape, widths)
        best = int(np.argmin(cost := total(chi2) + _SIMPLER * (shape is not shapes[0])))
        found.append((shape, float(widths[best]), centres[:, best], int(np.sum(chi2[:, best] < most[:, 0]))))
        costs.append(cost)
        integrals.append(np.log(widths * np.sum(shape(_U[_U < REACH]) ** 2)))
    shape, width_deg, centres, agreeing = found[int(np.argmin(np.min(costs, axis=1)))]
    chance = np.exp((np.min(costs) - np.ravel(costs)) / 2)
    scatter = math.sqrt(
        chance @ (np.ravel(integrals) - np.ravel(integrals)[chance.argmax()]) ** 2 / chance.sum()
    )
    return BeamFit(shape, width_deg, scatter, centres, agreeing)


def is_two_rays(cut: PowerCut, shape: Shape, width_deg: float, one_ray: BeamFit, noise: float) -> bool:
    """Whether two rays at one delay, seen through the stated beam, explain a cut where one ray cannot.

    Two rays have five parameters and can mimic most beams roughly. So they must leave only noise, in more
    poses than that, where the best single ray does not.
    """
    kept = _near(cut[0], 1.5 * width_deg)
    angles, amplitude = cut[0][kept], np.sqrt(cut[1][kept] / cut[1].max())
    error, bound = math.sqrt(noise / cut[1].max() + _EXACT**2), _GOOD_FIT * len(kept)

    def single(values: np.ndarray) -> np.ndarray:
        return (values[0] * one_ray.shape((angles - values[1]) / values[2]) - amplitude) / error

    def double(values: np.ndarray) -> np.ndarray:
        first, second = shape((angles - values[:2, None]) / width_deg)
        return (abs(values[2] * first + complex(*values[3:]) * second) - amplitude) / error

    def chi2(errors: Callable[[np.ndarray], np.ndarray], start: list[float]) -> float:
        return 2 * least_squares(errors, start, method="lm", max_nfev=300).cost

    if len(kept) <= 5 or chi2(single, [1, one_ray.centres_deg[0], one_ray.width_deg]) < bound:
        return False
    starts = ([0, side * width_deg, 1, real, 0.4] for side in (-1, 1) for real in (-0.5, 0, 0.5))
    return any(chi2(double, each) < bound / 2 for each in starts)


def _near(angles: np.ndarray, width_deg: float) -> np.ndarray:
    """The poses within reach, and at least the strongest with its neighbours."""
    kept = np.flatnonzero(abs(angles) <= max(REACH * width_deg, np.sort(abs(angles))[:3].max()))
    return kept[:: -(-len(kept) // _MOST_POSES)]


def _misfit(
    shape: Shape, widths: np.ndarray, angles: np.ndarray, amplitude: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each width, the least χ² of one cut and the direction that gives it."""
    weights = 1 / ((_SHAPE_ERROR * amplitude) ** 2 + (_PEAK_ERROR * amplitude.max()) ** 2 + noise)
    # The ray lies within half a step of the strongest pose, or on the flat top of the beam.
    centres, reach = np.zeros(len(widths)), max(0.6 * np.diff(angles).min(initial=360), widths.mean() / 5)
    for span in (reach, reach / 6):
        trials = centres[:, None] + np.linspace(-span, span, 13)
        model = shape((angles - trials[..., None]) / widths[:, None, None])
        chi2 = weights @ amplitude**2 - (model @ (weights * amplitude)) ** 2 / (model**2 @ weights + 1e-300)
        if 0 in angles[[0, -1]]:
            # A cut that starts at its strongest pose was aligned on the ray, to about an eighth of a beam.
            chi2 += (8 * trials / widths[:, None]) ** 2
        centres = np.take_along_axis(trials, chi2.argmin(axis=1)[:, None], 1)[:, 0]
    return chi2.min(axis=1), centres
