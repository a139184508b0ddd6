import numpy as np
import pytest

from thzsounder.analysis.bench.gate import design_gate

INDEX = np.arange(401)


def tone(delay):
    return np.exp(-2j * np.pi * INDEX * delay)


@pytest.mark.parametrize("echo_delay", [0.06, 0.3, -0.1])
def test_an_echo_twenty_db_stronger_is_gone_up_to_the_edges_of_the_band(echo_delay):
    direct = (1 + INDEX / 400) * tone(0.002)
    sweeps = (direct + 10 * tone(echo_delay))[None]
    (gated,), _ = design_gate(sweeps, -0.01, 0.01).apply(sweeps, INDEX)
    assert abs(gated / direct - 1).max() < 0.02
    assert abs(gated / direct - 1)[20:-20].max() < 0.01


def test_the_stated_error_is_the_one_that_noise_leaves():
    noise = np.random.default_rng(0).normal(size=(400, 802)).view(complex) * 0.01
    sweeps = 1 + 0.1 * tone(0.2) + noise
    gated, error = design_gate(sweeps, -0.01, 0.01).apply(sweeps, INDEX[::20])
    assert np.sqrt(np.mean(abs(gated - 1) ** 2, axis=0)) == pytest.approx(error.mean(axis=0), rel=0.25)
    assert error[:, 10].mean() < 0.3 * noise.std()


def test_a_gate_that_fills_the_delay_range_passes_everything():
    sweeps = (1 + tone(0.3))[None]
    assert design_gate(sweeps, -0.4, 0.4).apply(sweeps, INDEX)[0] == pytest.approx(sweeps)
