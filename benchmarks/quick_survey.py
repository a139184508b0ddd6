"""What quicker, noisier survey sweeps could save an adaptive scan, on the scenes of benchmarks/adaptive.py.

A sweep k times quicker has k times the noise, so the survey's lattice must be denser to show the same paths.
The saving is an upper bound: it leaves out taking a surveyed pose again once a path shows there.
"""

import numpy as np
from adaptive import SCENES, realistic, recording_of

from thzsounder.acquisition.adaptive.detections import Detections
from thzsounder.acquisition.adaptive.link import AdaptiveLink
from thzsounder.acquisition.adaptive.rounds import _pointing_margin
from thzsounder.acquisition.adaptive.tour import tour
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.strategies import turn_time
from thzsounder.analysis.link.link_sweeps import split_links

RANGE_DB = 30.0


def savings(case, config):
    """For each k, the share of the full scan's time that its survey saves against the usual one."""
    (link_sweeps,) = split_links(recording_of(case), "scene", 1)
    s21, move_s, sweep_s = link_sweeps.read(), turn_time(config), config.sweep.estimated_time_s
    grid = AdaptiveLink(
        link_sweeps.sweeps, link_sweeps.angles_deg[:, ::2], link_sweeps.antennas, link_sweeps.grid.points
    ).grid
    detections = Detections(grid, link_sweeps.grid.points)
    detections.add(0, 0, s21[[np.argmax(np.sum(abs(s21) ** 2, axis=1))]], sampled=False)

    def survey_s(quicker):
        # More noise takes as much headroom as more range does.
        tx, rx = np.nonzero(grid.survey(1 / _pointing_margin(detections, RANGE_DB + 10 * np.log10(quicker))))
        angles_deg = np.column_stack([grid.tx.values_deg[tx], grid.rx.values_deg[rx]])
        route = angles_deg[tour(angles_deg, np.zeros(2), move_s)]
        return move_s(*abs(np.diff(route, axis=0)).T).sum() + len(route) * sweep_s / quicker

    full_s = len(s21) * (sweep_s + move_s(0, grid.rx.step_deg))
    return {quicker: (survey_s(1) - survey_s(quicker)) / full_s for quicker in (2, 4, 10)}


if __name__ == "__main__":
    bench = load_campaign("d2d-145ghz", presets=True).config
    for title, (name, changes) in SCENES.items():
        saved = savings(realistic.make(name, 200, **changes), bench)
        print(f"{title}:", ", ".join(f"{k} times quicker saves {100 * v:.1f}" for k, v in saved.items()))
