"""Each path's XPR and polarisation matrix, from its amplitudes in the pairs."""

import numpy as np

from thzsounder.analysis.link.polarization.combine import SEEN
from thzsounder.analysis.link.polarization.ratio import cross_polar_ratio
from thzsounder.analysis.link.polarization_pairs import leakage
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.estimate import Estimate

_OVER_LEAKAGE = 1.25  # in amplitude, so that the leakage alone does not pass with a little noise


def path_xprs(link: LinkAnalysis) -> list[Estimate]:
    """A power P that is measured with the noise variance v has the variance v·(2P + v)."""
    if not link.path_matrices:
        return []
    (amplitudes, noise), pairs = link.path_matrices, [e.sweeps.link.pair for e in (link, *link.others)]
    power, leaked = abs(amplitudes) ** 2, leakage(link.sweeps.link.antennas)
    rows = np.stack([power, noise * (2 * power + noise)], axis=-1).tolist()
    return [cross_polar_ratio(dict(zip(pairs, row, strict=True)), leaked) for row in rows]


def matrix_entries(link: LinkAnalysis) -> dict[str, np.ndarray]:
    """The columns of `path_matrices`. The bound on a hidden entry is 2σ and the leakage over it."""
    if not link.path_matrices:
        return {}
    (amplitudes, variances), pairs = link.path_matrices, [e.sweeps.link.pair for e in (link, *link.others)]
    size = abs(amplitudes)
    leaked = leakage(link.sweeps.link.antennas) * size.max(axis=1, keepdims=True)
    seen = (size**2 > SEEN * variances) & (size > _OVER_LEAKAGE * leaked)
    most = (size + np.hypot(2 * np.sqrt(variances), leaked)) ** 2
    return {
        "path": np.repeat(np.arange(len(size)) + 1, len(pairs)),
        "tx_polarization_deg": np.tile([each.tx_deg for each in pairs], len(size)),
        "rx_polarization_deg": np.tile([each.rx_deg for each in pairs], len(size)),
        "path_gain_db": link.sweeps.path_gain_db(np.where(seen, size**2, np.nan)).ravel(),
        "path_gain_db_high": link.sweeps.path_gain_db(np.where(seen, np.nan, most)).ravel(),
        "phase_deg": np.where(seen, np.angle(amplitudes, deg=True), np.nan).ravel(),
    }
