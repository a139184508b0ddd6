"""Step 9: what a link's pairs of polarisations say together: the XPR, and one list of paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thzsounder.analysis.link.array.estimate import VirtualArray
from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.paths.estimate import Paths, horn_model
from thzsounder.analysis.link.paths.model import ANGLES
from thzsounder.analysis.link.paths.search import RESOLVED_WIDTHS
from thzsounder.analysis.link.polarization.paths import path_amplitudes
from thzsounder.analysis.link.polarization.ratio import cross_polar_ratio, shared_powers
from thzsounder.analysis.link.polarization_pairs import leakage
from thzsounder.analysis.link.steps import LinkAnalysis

SEEN = 8.0
"""An amplitude is seen if its power is so many times its variance. Noise passes for one in 3000."""


def combine_polarizations(first: LinkAnalysis, others: Sequence[LinkAnalysis]) -> LinkAnalysis:
    """A path that only another pair shows comes last. Its power is NaN if it is hidden in the first pair."""
    pairs, poses = [first, *others], None
    if first.isotropic:
        powers, poses = shared_powers([each for each in pairs if each.cleaned])
    else:
        levels = [each.sweeps for each in pairs if each.sweeps.why_no_delays and len(each.sweeps.power)]
        powers = {each.link.pair: (float(each.power.mean()) * each.unit, 0.0) for each in levels}
    xpr = cross_polar_ratio(powers, leakage(first.sweeps.link.antennas))
    link = replace(first, others=tuple(others), xpr=xpr, shared_poses=poses)
    if not isinstance(own := first.paths, Paths) or not len((paths := _every_path(first, others)).power):
        return link
    amplitudes = np.zeros((len(paths.power), len(pairs)), complex)
    variances = np.full(amplitudes.shape, np.inf)
    for column, each in enumerate(pairs):
        if each.cleaned and type(each.array) is type(first.array):
            (found, variance), scale = (
                path_amplitudes(paths, first, each),
                each.sweeps.unit / first.sweeps.unit,
            )
            amplitudes[:, column], variances[:, column] = found * scale**0.5, variance * scale
    added, variance = amplitudes[len(own.power) :, 0], variances[len(own.power) :, 0]
    added = np.where(abs(added) ** 2 > SEEN * variance, added, np.nan)
    power, phase = np.append(own.power, abs(added) ** 2), np.append(own.phase, np.angle(added))
    return replace(
        link, paths=replace(paths, power=power, phase=phase), path_matrices=(amplitudes, variances)
    )


def _every_path(first: LinkAnalysis, others: Sequence[LinkAnalysis]) -> Paths:
    """Those of every pair, each once. Paths are the same if they are within 1/B and a beam."""
    paths = require(first.paths)
    for new in (each.paths for each in others):
        if isinstance(new, Paths) and new.columns.keys() == paths.columns.keys():
            same = (abs(paths.delay_steps[:, None] - new.delay_steps) < 1) & _same_direction(
                first, paths, new
            )
            kept, names = ~same.any(axis=0), ("delay_steps", "angles_deg", "power", "phase", "fitted")
            joined = {n: np.concatenate([getattr(paths, n), getattr(new, n)[kept]]) for n in names}
            columns = {n: np.append(values, new.columns[n][kept]) for n, values in paths.columns.items()}
            paths = replace(paths, **joined, columns=columns, complete=paths.complete and new.complete)  # type: ignore[arg-type]
    return paths


def _same_direction(link: LinkAnalysis, paths: Paths, others: Paths) -> np.ndarray:
    """As (paths, others). For an array, their phases over the elements correlate by over a half."""
    if not isinstance(link.array, VirtualArray):
        horns = horn_model(link.sweeps, require(link.beams))
        return horns.separation(paths.fitted[:, None, ANGLES], others.fitted[:, ANGLES]) < RESOLVED_WIDTHS
    model, count = link.array.model, len(link.array.elements)
    lengths_m = ([model.path_difference(row)[0] for row in each.fitted] for each in (paths, others))
    own, other = (np.exp(1j * model.wavenumber * np.reshape(each, (-1, count))) for each in lengths_m)
    return abs(own @ other.conj().T) > 0.5 * count
