"""The part of accuracy.py that tries the level of the intervals of the fits over links."""

import warnings
from collections import defaultdict

import numpy as np
import pandas as pd

import thzsounder
from tests.scenes import realistic
from tests.scenes.scoring import TRUTH, recording_of, with_range_errors
from tests.scenes.shared_errors import FREE_SPACE_AT_1_M_DB, rail

FIRST_SEED = 2000
CALIBRATION_DB, GAIN_DB = 0.15, 0.1
SPREADS = {
    "delay_spread_isotropic_dbs": ("delay_spread_isotropic_ns", lambda ns: 10 * np.log10(ns) - 90),
    "log10_angular_spread_rx_isotropic_deg": ("angular_spread_rx_isotropic_deg", np.log10),
}


def _analyze(recordings, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", thzsounder.SounderWarning)
        return thzsounder.analyze(recordings, fading=False, max_paths=0, workers=1, **settings)


def _shares(held):
    return "; ".join(f"{name} {np.mean(own):.1%}" for name, own in held.items())


def path_loss(campaigns):
    """One or two recordings of 4 to 10 links each, with every shared error drawn from its stated size.

    `fit_pathloss` sees only the table of losses, so its intervals are those of the scatter alone.
    """
    truth = {
        ("floating_intercept", "exponent"): 2,
        ("floating_intercept", "intercept_db"): FREE_SPACE_AT_1_M_DB,
        ("close_in", "exponent"): 2,
    }
    held, by_scatter = defaultdict(list), defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + campaigns):
        rng = np.random.default_rng(seed)
        late_m, gains_db = rng.uniform(0, 0.03), 2 * rng.normal(0, GAIN_DB)
        bench = {
            "late_m": late_m,
            "offset_m": rng.uniform(0, late_m),
            "shadowing_db": 10 ** rng.uniform(-2, 0),
        }
        recordings = [
            rail(
                np.geomspace(rng.uniform(0.2, 0.5), rng.uniform(1.5, 4), rng.integers(4, 11)),
                level_db=gains_db + rng.normal(0, CALIBRATION_DB),
                drift_db=rng.uniform(-0.3, 0.3),
                seed=[seed, number],
                **bench,
            )
            for number in range(rng.integers(1, 3))
        ]
        results = _analyze(recordings, calibration_uncertainty_db=CALIBRATION_DB, gain_uncertainty_db=GAIN_DB)
        fits = results.summary["campaign"]["groups"][0]["path_loss"]["omni"]
        table = results.links[["distance_m"]].assign(path_loss_db=-results.links.path_gain_omni_db)
        alone = thzsounder.fit_pathloss(table, frequency_hz=np.sqrt(290e9 * 300e9)).summary
        for (model, name), true in truth.items():
            for found, counts in ((fits, held), (alone, by_scatter)):
                low, high = found[model][f"{name}_ci95"]
                counts[f"{model} {name}"].append(low <= true <= high)
    print(f"Path loss, {campaigns} campaigns. The intervals hold: {_shares(held)}")
    print(f"  Those of the scatter alone: {_shares(by_scatter)}", flush=True)


def mean_spreads(campaigns, snr_db, links=12):
    """Sparse scenes of a turning horn, whose pattern has one range's error for a whole campaign.

    The true mean is that of the rays of all campaigns' links.
    """
    fits, truths = [], []
    for number in range(campaigns):
        seeds = FIRST_SEED + links * number + np.arange(links)
        cases = [realistic.make("sparse", int(seed), omni_tx=True, snr_db=snr_db) for seed in seeds]
        recordings = [
            with_range_errors(recording_of(each), np.random.default_rng(seeds[0])) for each in cases
        ]
        fits.append(_analyze(recordings).tables["normal_fits"].set_index("quantity"))
        truths += [each.truth for each in cases]
    held = {}
    for quantity, (column, logarithm) in SPREADS.items():
        true = logarithm(pd.DataFrame(truths)[TRUTH[column]]).mean()
        held[quantity] = [each.mean_low[quantity] <= true <= each.mean_high[quantity] for each in fits]
    print(
        f"Mean spreads, {campaigns} campaigns of {links} links at {snr_db} dB SNR: {_shares(held)}",
        flush=True,
    )


def fits(campaigns=300):
    """How often the 95 % intervals of the fits over links hold the truth. The target is 90 to 99 %."""
    path_loss(int(campaigns))
    for snr_db in (60, 35):
        mean_spreads(int(campaigns) // 5, snr_db)
