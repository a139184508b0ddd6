"""The receivers against their textbook forms, on random channels of (frequencies, beams, users)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thzsounder import Recording, multiuser

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
SNR = np.array([1e-2, 1.0, 1e3, 1e6])
NOISE_DBM = 10 * np.log10(1.380649e-23 * 290 * 1e9 * 1e3)


def random_channels(seed, beams, users, points=5):
    channels = np.random.default_rng(seed).normal(size=(points, beams, users, 2)) @ [1, 1j]
    return channels.astype(np.complex64).astype(complex)


def uplink(channels, user, snr, column="sinr_db"):
    """For each receiver, one user's values at each SNR."""
    points, beams, users = channels.shape
    names = [f"user {number}" for number in range(users)]
    recording = Recording.from_arrays(
        np.linspace(145e9, 146e9, points),
        channels.T.reshape(-1, points),
        link=np.repeat(names, beams),
        rx_azimuth_deg=np.tile(30.0 * np.arange(beams), users),
    )
    powers_dbm = NOISE_DBM + 10 * np.log10(snr)
    table = multiuser(recording, names, powers_dbm=powers_dbm, noise_figure_db=0, trials=1).uplink
    return {
        name: rows[column].to_numpy() for name, rows in table[table.user == names[user]].groupby("receiver")
    }


def mean_sinr(channels, user, snr):
    return {name: 10 ** (level / 10) for name, level in uplink(channels, user, snr).items()}


def test_one_user_reduces_to_the_closed_form():
    channels = random_channels(0, 6, 1)
    power = np.abs(channels[..., 0]) ** 2
    sinr, combined = mean_sinr(channels, 0, SNR), np.outer(SNR, power.sum(axis=1))
    for receiver in ("mrc", "zf", "mmse"):
        assert sinr[receiver] == pytest.approx(combined.mean(axis=1))
    assert sinr["analog"] == pytest.approx(SNR * power.mean(axis=0).max())
    capacity = uplink(channels, 0, SNR, "capacity_bit_s_hz")["mrc"]
    assert capacity == pytest.approx(np.log2(1 + combined).mean(axis=1))


def test_orthogonal_users_do_not_interfere():
    channels = random_channels(1, 6, 3) * (np.arange(6)[:, None] // 2 == np.arange(3))
    for user in range(3):
        alone = mean_sinr(channels[..., [user]], 0, SNR)
        for receiver, sinr in mean_sinr(channels, user, SNR).items():
            assert sinr == pytest.approx(alone[receiver])


def test_combiners_match_their_textbook_weights():
    channels, snr = random_channels(2, 5, 3, points=1).repeat(2, axis=0), 30.0
    matrix = channels[0]
    weights = {
        "mrc": matrix[:, 1].conj(),
        "zf": np.linalg.pinv(matrix)[1],
        "mmse": np.linalg.solve(matrix.conj().T @ matrix + np.eye(3) / snr, matrix.conj().T)[1],
    }
    for receiver, weight in weights.items():
        heard = snr * np.abs(weight @ matrix) ** 2
        expected = heard[1] / (heard[0] + heard[2] + np.linalg.norm(weight) ** 2)
        assert mean_sinr(channels, 1, [snr])[receiver].item() == pytest.approx(expected)


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 6), st.floats(0, 12), st.floats(-8, 0))
def test_mmse_is_never_below_the_others(seed, beams, users, likeness, scale):
    channels = random_channels(seed, beams, users, points=1).repeat(2, axis=0)
    channels = (channels[..., :1] + channels * 10**-likeness) * 10**scale
    sinr = mean_sinr(channels, 0, SNR / 100**scale)
    for receiver in ("analog", "mrc", "zf"):
        assert not np.any(sinr[receiver] > sinr["mmse"] * (1 + 1e-9))


def test_identical_users_cannot_be_separated():
    sinr = mean_sinr(np.repeat(random_channels(3, 4, 1), 2, axis=2), 0, [1e9])
    assert sinr["zf"].max() < 1e-12
    assert sinr["mmse"] == pytest.approx(1)
