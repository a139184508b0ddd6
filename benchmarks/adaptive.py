"""Adaptive scans against full ones, on the scenes of tests/scenes/realistic.py and the bench of d2d-145ghz.

python benchmarks/adaptive.py [SEEDS]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.scenes import realistic
from tests.scenes.scoring import recording_of
from thzsounder._jobs.analyze.adaptive_trial import try_adaptive
from thzsounder.acquisition.adaptive.link import AdaptiveLink
from thzsounder.acquisition.campaign import load_setup, shipped_config
from thzsounder.acquisition.strategies import turn_time
from thzsounder.analysis.link.link_sweeps import split_links
from thzsounder.analysis.link.pipeline import analyze_link
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.config.scan import snake

SCENES = {
    "LoS, 60 dB": ("sparse", {}),
    "LoS, 75 dB": ("sparse", {"snr_db": 75}),
    "LoS, E-plane, 65 dB": ("sparse_e_plane", {"snr_db": 65}),
    "NLoS, 60 dB": ("sparse_nlos", {}),
    "Half diffuse, 60 dB": ("diffuse_50", {}),
}


def trial(case, range_db=30.0):
    """The scenes come row by row. A full scan snakes, and its time is the baseline."""
    (link_sweeps,) = split_links(recording_of(case), "scene", 1)
    rows = (snake([range(36), range(36)]) @ (36, 1)).astype(int)
    link_sweeps, s21 = link_sweeps.part(rows), link_sweeps.read()[rows]
    config = shipped_config("d2d-145ghz").read_text(encoding="utf-8")
    full = analyze_link(link_sweeps, s21, LinkSettings())
    row = try_adaptive(link_sweeps, s21, full, LinkSettings(), range_db, config)
    return row.assign(deciding=deciding_share(link_sweeps, s21, range_db))


def deciding_share(link_sweeps, s21, range_db):
    """The processor time that all rounds take to choose, over the time of their sweeps and moves."""
    config, azimuths_deg = load_setup("d2d-145ghz", presets=True).config, link_sweeps.angles_deg[:, ::2]
    move_s, started_s = turn_time(config), time.process_time()
    link = AdaptiveLink(np.arange(len(s21)), azimuths_deg, link_sweeps.antennas, link_sweeps.grid.points)
    order = np.concatenate([each.sweeps for each in link.rounds(s21.__getitem__, range_db, move_s)])
    deciding_s, turns_deg = time.process_time() - started_s, abs(np.diff(azimuths_deg[order], axis=0))
    return deciding_s / (move_s(*turns_deg.T).sum() + len(order) * config.sweep.estimated_time_s)


def main(seeds=10):
    for title, (name, changes) in SCENES.items():
        rows = pd.concat(trial(realistic.make(name, 200 + seed, **changes)) for seed in range(int(seeds)))
        print(
            f"{title}: {rows.sweep_share.mean():.0%} of the sweeps, {rows.time_share.mean():.0%} of the time "
            f"(at most {rows.time_share.max():.0%}); gain within {rows.gain_change_db.abs().max():.2f} dB, "
            f"spreads within {rows.filter(like='_percent').abs().max(axis=None):.1f} %; "
            f"{rows.paths_lost.sum()} of {rows.paths_in_range.sum()} paths lost; "
            f"deciding takes at most {rows.deciding.max():.3%} of the scan's time",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
