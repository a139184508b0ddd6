"""Link, sweep and path tables with known answers, in the form that `analyze` hands to `fit_campaign`."""

import numpy as np
import pandas as pd

from tests.analysis.campaign.test_pathloss import CHAMBER
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_loss_db

ANGLES = ["tx_azimuth_deg", "tx_elevation_deg", "rx_azimuth_deg", "rx_elevation_deg"]
NO_SWEEPS = pd.DataFrame(
    columns=["link_id", "link", "distance_m", *ANGLES, "peak_power_db", "peak_delay_ns", "below_noise_floor"]
)
NO_PATHS = pd.DataFrame(columns=["link_id", "delay_ns", "path_gain_db"])


def links_table(distance_m, loss_db, **columns):
    distance_m = np.asarray(distance_m, dtype=float)
    defaults = {
        "link_id": np.arange(len(distance_m)),
        "link": [f"link {number}" for number in range(len(distance_m))],
        "distance_m": distance_m,
        "recording": "a.h5",
        "environment": "",
        "condition": "",
        "simulated": False,
        "center_frequency_hz": 145.5e9,
        "bandwidth_hz": 1e9,
        "sweeps": 1,
        "antenna_gains_removed": True,
        "below_noise_floor": False,
        "detection_limit_db": -170.0,
        "peak_delay_ns": distance_m / SPEED_OF_LIGHT_M_S * 1e9,
        "peak_power_db": 42 - np.asarray(loss_db),
        "snr_db": 70.0,
        "path_gain_omni_db": -np.asarray(loss_db),
        "path_gain_maxdir_db": -np.asarray(loss_db),
    }
    unknown = (
        "temperature_c humidity_percent angular_spread_tx angular_spread_rx tx_beamwidth_deg rx_beamwidth_deg"
    )
    return pd.DataFrame(defaults | dict.fromkeys(unknown.split(), np.nan) | columns)


def joined(*tables):
    table = pd.concat(tables, ignore_index=True)
    return table.assign(link_id=table.index)


def street(count, condition, exponent, seed=0):
    """Links whose delay spread rises by 4 dB a decade and follows the shadowing."""
    rng = np.random.default_rng(seed)
    distance, shadowing = np.geomspace(2, 100, count), rng.normal(0, 2 * exponent - 2, count)
    loss = 76 + 10 * exponent * np.log10(distance) + shadowing
    spread = -82 + 4 * np.log10(distance) + shadowing / 2 + rng.normal(0, 1, count)
    columns = {"delay_spread_omni_dbs": spread, "delay_spread_maxdir_dbs": spread - 7}
    for kind, size in (("omni", 1), ("maxdir", 0.2)):
        for level in (15, 20, 25):
            columns[f"q_window_{kind}_{level}db_ns"] = rng.gamma(2, level * size * exponent, count)
            columns[f"q_taps_{kind}_{level}db"] = 2 + rng.poisson(level * size, count)
    for end in ("tx", "rx"):
        columns[f"angular_spread_{end}"] = 10 ** rng.normal(-0.5, 0.1, count)
    return links_table(
        distance,
        loss,
        environment="plaza",
        condition=condition,
        path_gain_maxdir_db=-loss - exponent,
        **columns,
    )


def decaying_paths(links, decay_ns, seed=0):
    rng = np.random.default_rng(seed)
    delay = np.column_stack([np.zeros(len(links)), rng.uniform(5, 200, (len(links), 9))])
    gain = (
        -100
        + 10 * np.log10(np.exp(-delay / decay_ns))
        + np.where(delay > 0, rng.normal(-8, 2, delay.shape), 0)
    )
    return pd.DataFrame(
        {
            "link_id": links.link_id.repeat(10).to_numpy(),
            "delay_ns": 30 + delay.ravel(),
            "path_gain_db": gain.ravel(),
        }
    )


def chamber():
    """The published peak powers as sweeps, and free-space responses with a known exponent ripple."""
    table = pd.read_csv(CHAMBER)
    aligned = table[table.tilt_deg == 0]
    band = {"center_frequency_hz": 270e9, "bandwidth_hz": 60e9, "sweeps": 7}
    links = links_table(aligned.distance_m, 49.6 - aligned.peak_power_db.to_numpy(), **band)
    sweeps = table.merge(links[["link_id", "link", "distance_m", "peak_delay_ns", "below_noise_floor"]])
    sweeps = sweeps.assign(**dict.fromkeys(ANGLES, 0.0) | {"rx_azimuth_deg": sweeps.tilt_deg})
    frequency = np.linspace(240e9, 300e9, 600)
    ripple = 0.1 * np.sin(np.linspace(0, 20 * np.pi, 600, endpoint=False))
    responses = {
        link: (frequency, -free_space_loss_db(frequency, distance) - 10 * ripple * np.log10(distance))
        for link, distance in zip(links.link_id, links.distance_m, strict=True)
    }
    return links, sweeps, NO_PATHS, responses
