import numpy as np
import pytest
from scipy import integrate, special, stats

from thzsounder import fit_mixture
from thzsounder.analysis.fading.dirichlet import VariationalUpdate, stick_posterior
from thzsounder.analysis.fading.em import Batch, run_em
from thzsounder.analysis.fading.kernels import GammaKernel
from thzsounder.analysis.fading.search import short_em_runs


def separated(components, count, seed):
    rng = np.random.default_rng(seed)
    part = rng.choice(components, count, p=rng.dirichlet(np.full(components, 8)))
    shapes = rng.uniform(30, 100, components)[part]
    return 1e-12 * 3.0**part * rng.gamma(shapes) / shapes


@pytest.mark.parametrize("count", [400, 4096])
@pytest.mark.parametrize("components", [1, 2, 3, 4, 5])
def test_the_number_of_separated_components_is_found_in_9_of_10_trials(components, count):
    found = [
        fit_mixture(separated(components, count, seed), family="gamma", components="dp", seed=seed).components
        for seed in range(10)
    ]
    assert found.count(components) >= 9, found


def test_many_components_are_found_up_to_the_truncation():
    fits = [fit_mixture(separated(size, 8000, 0), family="gamma", components="dp") for size in (2, 12, 40)]
    assert [fit.components for fit in fits] == [2, 12, 30]
    assert fits[0].parameters["concentration"] < fits[1].parameters["concentration"]


def test_a_components_evidence_and_posterior_match_direct_integration():
    kernel = GammaKernel(np.sort(np.random.default_rng(0).gamma(5, size=25)))
    inference, x = VariationalUpdate(kernel), np.exp(kernel.t)
    log_shape, log_inverse = np.meshgrid(np.linspace(-2, 5, 301), np.linspace(-2, 2, 301))
    shape, inverse = np.exp(log_shape), np.exp(log_inverse)
    density_of_log = (
        stats.gamma.logpdf(x, shape[..., None], scale=1 / (shape * inverse)[..., None]) + kernel.t
    )
    joint = (
        density_of_log.sum(axis=-1)
        + stats.norm.logpdf(log_shape, inference.log_shape, 3)
        + stats.gamma.logpdf(inverse, inference.prior_shape, scale=1 / inference.prior_rate)
        + log_inverse
    )
    coefficients, evidence = inference.components(kernel.state(kernel.sums.sum(axis=0))[None])
    assert evidence[0] == pytest.approx(special.logsumexp(joint) + np.log(7 / 300 * 4 / 300), abs=1e-4)
    expected = np.tensordot(special.softmax(joint), density_of_log, 2)
    np.testing.assert_allclose(coefficients[0] @ [np.ones(25), kernel.t, x], expected, atol=1e-3)


def test_the_sticks_evidence_matches_direct_integration_and_its_slope_is_the_log_weight():
    def joint(c):
        return np.exp(-c) * c**2 * special.beta(8, c + 3) * special.beta(4, c)

    counts, batch = np.array([3.0, 7.0]), Batch(np.array([2]))
    log_weight, evidence, _ = stick_posterior(counts, batch)
    assert evidence[0] == pytest.approx(np.log(integrate.quad(joint, 0, 60)[0]), abs=2e-3)
    slopes = [(stick_posterior(counts + step, batch)[1][0] - evidence[0]) / 1e-6 for step in 1e-6 * np.eye(2)]
    assert log_weight == pytest.approx(slopes, abs=1e-5)


def test_the_evidence_bound_never_falls():
    kernel = GammaKernel(np.sort(separated(2, 1000, 0)))
    [[start]] = short_em_runs(kernel, [6], restarts=1, seed=0, cycles=2)
    bounds = [
        run_em(kernel, [start.state], -1, cycles, VariationalUpdate(kernel))[0].score
        for cycles in range(1, 12)
    ]
    assert np.diff(bounds).min() > -1e-9
    assert bounds[-1] > bounds[0] + 1e-4
