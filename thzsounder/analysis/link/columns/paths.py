"""The columns of `paths.csv`, and what the paths say of their link. `paths/` and `array/` find them."""

import math
from functools import partial

import numpy as np

from thzsounder.analysis.link.metric import Column, Metric, Unavailable, require
from thzsounder.analysis.link.paths.clusters import cluster_paths
from thzsounder.analysis.link.paths.estimate import Paths
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core import metrics
from thzsounder.core.antenna import PLANES
from thzsounder.core.coordinates import ENDS
from thzsounder.core.pose import ANGLE_FIELDS


def _some_paths(link: LinkAnalysis) -> Paths:
    if not np.nan_to_num((paths := require(link.paths)).power[:1]).any():
        raise Unavailable("no K-factor or clusters, because no path was found")
    return paths


def _clusters(link: LinkAnalysis) -> np.ndarray:
    paths = _some_paths(link)
    # A path that only another polarisation shows joins a cluster, but must not leave one with no weight.
    return cluster_paths(
        paths.delay_steps, paths.angles_deg, np.nan_to_num(paths.power) + 1e-12 * paths.power[0]
    )


def _k_factor_db(link: LinkAnalysis) -> float | Unavailable:
    power, share = np.nan_to_num(_some_paths(link).power), np.nan_to_num(_some_paths(link).diffuse_share)
    k_db = metrics.k_factor(power, power.sum() * share / (1 - share))
    return k_db if k_db < math.inf else Unavailable("no K-factor, because one path is all that shows")


def _decay_ns(link: LinkAnalysis) -> float:
    diffuse = _some_paths(link).diffuse
    return diffuse.decay * link.sweeps.link.cell_s * 1e9 if diffuse else math.nan


def _delay_ns(link: LinkAnalysis) -> np.ndarray:
    return require(link.paths).delay_steps * link.sweeps.link.step_s * 1e9


def _angle_deg(column: int, link: LinkAnalysis) -> np.ndarray:
    return require(link.paths).angles_deg[:, column]


def _gain_db(link: LinkAnalysis) -> np.ndarray:
    return link.sweeps.path_gain_db(require(link.paths).power)


SEARCH = (
    Metric(
        "path_count",
        "",
        "The link's rows in `paths.csv`",
        lambda link: len(require(link.paths).power),
        label="Paths",
    ),
    Metric(
        "explained_power",
        "",
        "The share of the detected power that goes when they are subtracted",
        lambda link: require(link.paths).explained_power,
    ),
)
STRUCTURE = (
    Metric(
        "k_factor_db",
        "dB",
        "The strongest path's power over all other, diffuse included",
        _k_factor_db,
        label="K-factor",
    ),
    Metric(
        "diffuse_share",
        "",
        "The share of the isotropic power that is in no path",
        lambda link: _some_paths(link).diffuse_share,
        label="Diffuse share",
    ),
    Metric("diffuse_decay_ns", "ns", "The delay over which the diffuse profile falls to 1/e", _decay_ns),
    Metric(
        "cluster_count",
        "",
        "The clusters of its paths",
        lambda link: int(_clusters(link).max()),
        label="Clusters",
    ),
)
_DIRECTION = "Its direction. Empty where the horn did not turn, or the tilts cannot place it"
OF_EACH = (
    Metric("delay_ns", "ns", "The path's delay", _delay_ns),
    *(Metric(name, "°", _DIRECTION, partial(_angle_deg, number)) for number, name in enumerate(ANGLE_FIELDS)),
    Metric("path_gain_db", "dB", "Its gain, with the antennas removed", _gain_db),
)
_PHASE = "Its phase at the middle of the band, in the sweep that shows it best"
IN_STRUCTURE = (
    Metric("phase_deg", "°", _PHASE, lambda link: np.degrees(_some_paths(link).phase)),
    Metric("cluster", "", "Its cluster. The link's strongest is 1", _clusters),
)
_MIRROR = "The other direction that a flat array cannot rule out"
OF_ARRAYS = (
    *(Column(f"{end}_mirror_{plane}_deg", "°", _MIRROR) for end in ENDS for plane in PLANES),
    *(
        Column(f"{end}_source_distance_m", "m", "The radius of its wavefront, if an array shows it")
        for end in ENDS
    ),
)
"""`array/rays.py` fills these."""
