import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thzsounder.analysis.multiuser.receivers import peer_trials, spectral_efficiency, user_sinr

SNR = np.array([1e-2, 1.0, 1e3, 1e6])


def random_channels(seed, beams, users, points=5):
    return np.random.default_rng(seed).normal(size=(points, beams, users, 2)) @ [1, 1j]


def test_one_user_reduces_to_the_closed_form():
    channels = random_channels(0, 6, 1)
    power = np.abs(channels[..., 0]) ** 2
    sinr = user_sinr(channels, 0, SNR)
    for receiver in ("mrc", "zf", "mmse"):
        assert sinr[receiver] == pytest.approx(np.outer(SNR, power.sum(axis=1)))
    assert sinr["analog"] == pytest.approx(np.outer(SNR, power[:, power.sum(axis=0).argmax()]))
    assert spectral_efficiency(np.array([1.0, 7.0])) == pytest.approx(2)


def test_orthogonal_users_do_not_interfere():
    channels = random_channels(1, 6, 3) * (np.arange(6)[:, None] // 2 == np.arange(3))
    for user in range(3):
        alone = user_sinr(channels[..., [user]], 0, SNR)
        for receiver, sinr in user_sinr(channels, user, SNR).items():
            assert sinr == pytest.approx(alone[receiver])


def test_combiners_match_their_textbook_weights():
    channels, snr = random_channels(2, 5, 3, points=1), 30.0
    matrix = channels[0]
    weights = {
        "mrc": matrix[:, 1].conj(),
        "zf": np.linalg.pinv(matrix)[1],
        "mmse": np.linalg.solve(matrix.conj().T @ matrix + np.eye(3) / snr, matrix.conj().T)[1],
    }
    for receiver, weight in weights.items():
        heard = snr * np.abs(weight @ matrix) ** 2
        expected = heard[1] / (heard[0] + heard[2] + np.linalg.norm(weight) ** 2)
        assert user_sinr(channels, 1, [snr])[receiver].item() == pytest.approx(expected)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 6), st.floats(0, 12), st.floats(-8, 0))
def test_mmse_is_never_below_the_others(seed, beams, users, likeness, scale):
    channels = random_channels(seed, beams, users)
    channels = (channels[..., :1] + channels * 10**-likeness) * 10**scale
    sinr = user_sinr(channels, 0, SNR / 100**scale)
    for receiver in ("analog", "mrc", "zf"):
        assert not np.any(sinr[receiver] > sinr["mmse"] * (1 + 1e-9))


def test_identical_users_cannot_be_separated():
    sinr = user_sinr(np.repeat(random_channels(3, 4, 1), 2, axis=2), 0, [1e9])
    assert sinr["zf"].max() < 1e-12
    assert sinr["mmse"] == pytest.approx(1)


def test_peer_trials_pick_each_direction_equally_often():
    directions = np.array([[0.0, 0.0], [0.0, 0.0], [0.0, 0.0], [6.0, 6.0]])
    sinr, efficiency = peer_trials(np.full(2, 7.0), [directions], 1.0, 4000, np.random.default_rng(0))
    assert set(sinr) == {1, 7}
    assert np.mean(efficiency < 2) == pytest.approx(0.25, abs=0.02)
