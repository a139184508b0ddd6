import json

import numpy as np
import pytest
from scipy import stats
from sklearn.mixture import GaussianMixture

from tests.analysis.fading.test_families import AWKWARD
from thzsounder import InputError, draw_fading, fit_mixture

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:thzsounder")

WEIGHTS, MEANS, SIGMAS = np.array([0.2, 0.5, 0.3]), np.array([-2, 1, 5.0]), np.array([0.5, 1, 0.8])
SHAPES, RATES = np.array([4, 40, 120.0]), np.array([4, 8, 10.0])


def gaussians(count, seed=0):
    rng = np.random.default_rng(seed)
    part = rng.choice(3, count, p=WEIGHTS)
    return rng.normal(MEANS[part], SIGMAS[part])


def gammas(count, seed=0):
    rng = np.random.default_rng(seed)
    part = rng.choice(3, count, p=WEIGHTS)
    return rng.gamma(SHAPES[part]) / RATES[part]


@pytest.mark.parametrize(
    "samples",
    [
        gaussians(3000),
        np.abs(draw_fading([0, -3, -12, -15], 3000)),
        np.abs(draw_fading([0, -3], 3000)),
        np.random.default_rng(0).lognormal(0, 1, 3000),
    ],
    ids=["three peaks", "four paths", "two paths", "long tail"],
)
def test_gaussian_likelihood_is_at_least_scikit_learns_for_1_to_20_components(samples):
    column = samples[:, None]
    scanned = fit_mixture(samples, family="gaussian").candidates
    assert [row["components"] for row in scanned] == list(range(1, 21))
    for size, row in enumerate(scanned, 1):
        theirs = GaussianMixture(size, random_state=0).fit(column).score(column) * len(samples)
        assert row["log_likelihood"] >= theirs - 1e-6, size
        if size in (1, 2, 3, 5, 10, 20):
            alone = fit_mixture(samples, family="gaussian", components=size)
            assert alone.components == size
            assert alone.metrics["log_likelihood"] >= theirs - 1e-6, size


@pytest.mark.parametrize("components", [3, "auto"])
@pytest.mark.parametrize("scale", [1e-15, 1, 1e6])
def test_gaussian_parameters_are_recovered_at_any_scale(scale, components):
    fit = fit_mixture(scale * gaussians(40_000), family="gaussian", components=components)
    assert fit.converged
    assert fit.parameters["weights"] == pytest.approx(WEIGHTS, abs=0.01)
    assert fit.parameters["means"] / scale == pytest.approx(MEANS, abs=0.03)
    assert fit.parameters["sigmas"] / scale == pytest.approx(SIGMAS, rel=0.03)


@pytest.mark.parametrize("components", [3, "auto", "dp"])
@pytest.mark.parametrize("scale", [1e-15, 1, 1e6])
def test_gamma_parameters_are_recovered_at_any_scale(scale, components):
    fit = fit_mixture(scale * gammas(40_000), family="gamma", components=components)
    assert fit.converged
    assert fit.parameters["weights"] == pytest.approx(WEIGHTS, abs=0.01)
    assert fit.parameters["shapes"] == pytest.approx(SHAPES, rel=0.05)
    assert fit.parameters["rates"] * scale == pytest.approx(RATES, rel=0.05)


def test_one_gamma_component_is_the_maximum_likelihood_gamma():
    samples = gammas(5000)
    shape, _, scale = stats.gamma.fit(samples, floc=0)
    fit = fit_mixture(samples, family="gamma", components=1)
    assert [*fit.parameters["shapes"], *fit.parameters["rates"]] == pytest.approx([shape, 1 / scale])


def test_a_narrow_rare_component_far_away_is_found():
    rng = np.random.default_rng(0)
    fit = fit_mixture(np.append(rng.normal(size=20_000), rng.normal(500, 0.01, 40)), family="gaussian")
    assert fit.parameters["means"] == pytest.approx([0, 500], abs=0.03)
    assert fit.parameters["sigmas"] == pytest.approx([1, 0.01], rel=0.3)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_a_mixture_is_the_weighted_sum_of_scipys_components(family):
    samples = gammas(30_000)
    fit = fit_mixture(samples, family=family)
    weights, first, second = fit.parameters.values()
    parts = stats.norm(first, second) if family == "gaussian" else stats.gamma(first, scale=1 / second)
    x, q = np.array([-1, 0.1, 5, 20]), np.array([1e-9, 0.2, 0.7, 0.9999])
    np.testing.assert_allclose(fit.pdf(x), parts.pdf(x[:, None]) @ weights, rtol=1e-9)
    np.testing.assert_allclose(fit.cdf(x), parts.cdf(x[:, None]) @ weights, rtol=1e-9)
    np.testing.assert_allclose(fit.cdf(fit.ppf(q)), q, rtol=1e-9)
    assert stats.kstest(fit.rvs(5000, 0), fit.cdf).pvalue > 0.001
    likelihood = np.log(parts.pdf(samples[:, None]) @ weights).sum()
    assert fit.metrics["log_likelihood"] == pytest.approx(likelihood)
    assert fit.metrics["aic"] == pytest.approx(2 * (3 * len(weights) - 1) - 2 * likelihood)
    assert fit.metrics["ks_distance"] == pytest.approx(stats.kstest(samples, fit.cdf).statistic)
    if fit.candidates:
        assert fit.candidates[fit.components - 1]["log_likelihood"] == pytest.approx(likelihood, abs=0.05)


@pytest.mark.parametrize("criterion", ["bic", "kl"])
def test_the_size_is_the_best_by_the_criterion(criterion):
    fit = fit_mixture(gaussians(5000), family="gaussian", criterion=criterion)
    assert fit.components == min(fit.candidates, key=lambda row: row[criterion])["components"]
    assert (fit.components == 3) == (criterion == "bic")


def test_the_dirichlet_process_takes_over_only_when_the_default_fails_the_ks_test():
    rng = np.random.default_rng(0)
    seven = rng.gamma(200, size=4096) * 2.0 ** rng.integers(7, size=4096)
    fallen_back, asked = (fit_mixture(seven, family="gamma", components=size) for size in (None, 4))
    assert (asked.method, asked.components, asked.metrics["ks_passed"]) == ("em", 4, False)
    assert (fallen_back.method, fallen_back.components, fallen_back.metrics["ks_passed"]) == ("dp", 7, True)
    assert "failed the KS test" in fallen_back.notes[0]
    easy = fit_mixture(gammas(4096), family="gamma")
    assert (easy.method, easy.components, easy.metrics["ks_level"]) == ("em", 4, 0.005)


CHOICES = [("gaussian", 3), ("gaussian", "auto"), ("gamma", None), ("gamma", "auto"), ("gamma", "dp")]


@pytest.mark.parametrize(("family", "components"), CHOICES)
def test_fits_repeat_whatever_the_order_of_the_samples(family, components):
    samples = gammas(2000)
    first, second = (
        fit_mixture(each, family=family, components=components) for each in (samples, samples[::-1])
    )
    assert first.to_dict() == second.to_dict()


@pytest.mark.parametrize(("family", "components"), CHOICES)
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_samples_give_finite_mixtures(kind, family, components):
    fit = fit_mixture(AWKWARD[kind](np.random.default_rng(0)), family=family, components=components)
    assert np.isfinite(np.hstack([*fit.parameters.values(), *fit.metrics.values()])).all()
    assert fit.parameters["weights"].sum() == pytest.approx(1)
    assert json.dumps(fit.to_dict(), allow_nan=False)


def test_a_component_on_one_value_is_pointed_out():
    fit = fit_mixture(np.append(gaussians(500), 1e3), family="gaussian", components=4)
    assert "single value" in fit.notes[0]


@pytest.mark.parametrize(
    ("samples", "options", "reason"),
    [
        (gaussians(100), {"family": "gamma"}, "negative"),
        (np.zeros(100), {"family": "gaussian"}, "constant"),
        (gammas(5), {"family": "gaussian"}, "at least 20"),
        (gammas(30), {"family": "gamma", "components": 10}, "at most 6"),
        (gammas(99), {"family": "normal"}, "gaussian or gamma"),
        (gammas(99), {"family": "gaussian", "components": "dp"}, "for the gamma family"),
        (gammas(99), {"family": "gamma", "components": 0}, "from 1 to 20"),
        (gammas(99), {"family": "gamma", "components": 2.5}, "whole number"),
        (gammas(99), {"family": "gamma", "components": "many"}, "auto or dp"),
        (gammas(99), {"family": "gamma", "criterion": "aic"}, "bic or kl"),
    ],
)
def test_unusable_requests_get_a_reason(samples, options, reason):
    with pytest.raises(InputError, match=reason):
        fit_mixture(samples, **options)


def test_overlapping_components_are_taken_to_the_top():
    """Plain EM stops some 150 short here, and then BIC picks too many components."""
    samples = np.abs(draw_fading([0, -9, -9, -12, -14]))
    chosen = fit_mixture(samples, family="gaussian")
    assert np.diff([row["log_likelihood"] for row in chosen.candidates]).min() > -0.5
    alone = [fit_mixture(samples, family="gaussian", components=size) for size in range(5, 10)]
    assert all(fit.converged for fit in alone)
    assert chosen.metrics["bic"] < min(fit.metrics["bic"] for fit in alone) + 40
