"""The published sounder in a few lines, written apart from the generator's own idea of it."""

import numpy as np

from thzsounder import Antenna, Link, Recording

HORN = Antenna(gain_dbi=21, beamwidth_deg=13)
ALL_ROUND = np.arange(0.0, 360, 10)
NOISE_DB = -120.0  # of one point: 140 dB of range at 10 Hz, less 20 dB for an IF bandwidth of 1 kHz


def sweep(paths, frequency_hz, tx_deg, rx_deg, rng, noise_db=NOISE_DB):
    """S21 for every pair of azimuths, with noise and a random phase on each."""

    def amplitude(pointing, angle):
        off = (pointing[:, None] - angle.to_numpy() + 180) % 360 - 180
        return 10 ** (21 / 20) * 2 ** (-2 * (off / 13) ** 2)

    gain = 10 ** (paths.path_gain_db.to_numpy() / 20) * np.exp(1j * np.radians(paths.phase_deg.to_numpy()))
    weights = (
        amplitude(tx_deg, paths.tx_azimuth_deg)[:, None] * amplitude(rx_deg, paths.rx_azimuth_deg) * gain
    )
    weights = weights.reshape(-1, len(paths)) * np.exp(2j * np.pi * rng.random((weights[..., 0].size, 1)))
    s21 = weights @ np.exp(-2j * np.pi * np.outer(paths.delay_ns * 1e-9, frequency_hz))
    noise = rng.standard_normal((*s21.shape, 2), np.float32).view(np.complex64)[..., 0]
    return (s21 + noise * 10 ** (noise_db / 20) / np.sqrt(2)).astype(np.complex64)


def record(channels, rows=slice(None), tx_deg=ALL_ROUND, rx_deg=ALL_ROUND, points=1001, noise_db=NOISE_DB):
    """These rows of the generated links, measured over 145 to 146 GHz."""
    frequency_hz, table = np.linspace(145e9, 146e9, points), channels.links.iloc[rows]
    tx, rx = (grid.ravel() for grid in np.meshgrid(tx_deg, rx_deg, indexing="ij"))
    s21 = [
        sweep(paths, frequency_hz, tx_deg, rx_deg, np.random.default_rng(number), noise_db)
        for number, paths in channels.paths[channels.paths.link_id.isin(table.link_id)].groupby("link_id")
    ]
    return Recording.from_arrays(
        frequency_hz,
        np.concatenate(s21),
        link=table.link.repeat(len(tx)).to_numpy(),
        distance_m=table.distance_m.repeat(len(tx)).to_numpy(),
        tx_azimuth_deg=np.tile(tx, len(table)),
        rx_azimuth_deg=np.tile(rx, len(table)),
        links=[Link(row.link, row.distance_m, row.environment, row.condition) for row in table.itertuples()],
        tx_antenna=HORN,
        rx_antenna=HORN,
        simulated=True,
    )
