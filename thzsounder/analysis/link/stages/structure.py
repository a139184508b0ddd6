"""What the paths say of a link: its K-factor, its diffuse share and its clusters."""

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.paths.clusters import cluster_paths
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.findings import note
from thzsounder.core.units import to_db


def measure_structure(link: LinkData) -> Outcome:
    paths = link.paths
    if not paths or not len(paths.power):
        return Outcome()
    power = np.nan_to_num(paths.power)
    if not power[0]:
        return Outcome()
    clusters = cluster_paths(paths.delay_steps, paths.angles_deg, power + 1e-12 * power[0])
    outcome = Outcome({"cluster_count": int(clusters.max()), "diffuse_share": paths.diffuse_share})
    outcome.tables["paths"] = {"phase_deg": np.degrees(paths.phase), "cluster": clusters}
    if paths.diffuse:
        outcome.values["diffuse_decay_ns"] = paths.diffuse.decay * cell_s(link.given.grid) * 1e9
    others = power.sum() / (1 - np.nan_to_num(paths.diffuse_share)) - power[0]
    if others > 0:
        outcome.values["k_factor_db"] = float(to_db(power[0] / others))
    else:
        outcome.findings.append(note("no K-factor, because one path is all that shows"))
    return outcome


STAGE = Stage(
    measure_structure,
    links=(
        Column(
            "k_factor_db", "dB", "The strongest path's power over all other, diffuse included", "K-factor"
        ),
        Column("diffuse_share", "", "The share of the isotropic power that is in no path", "Diffuse share"),
        Column("diffuse_decay_ns", "ns", "The delay over which the diffuse profile falls to 1/e"),
        Column("cluster_count", "", "The clusters of its paths", "Clusters"),
    ),
    tables={
        "paths": (
            Column("phase_deg", "°", "Its phase at the middle of the band, in the sweep that shows it best"),
            Column("cluster", "", "Its cluster. The link's strongest is 1"),
        )
    },
)
