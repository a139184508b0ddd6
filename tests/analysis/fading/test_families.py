import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from thzsounder import InputError, draw_fading, fit_fading
from thzsounder.analysis.fading.metrics import METRICS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:thzsounder")

PUBLISHED = Path(__file__).parents[2] / "data" / "fading-fits.csv"
SCIPY = {
    "alpha_mu": lambda alpha, mu, beta: stats.gengamma(mu, alpha, scale=beta / mu ** (1 / alpha)),
    "rice": lambda k, omega: stats.rice(np.sqrt(2 * k), scale=np.sqrt(omega / (2 * k + 2))),
    "nakagami": lambda m, omega: stats.nakagami(m, scale=np.sqrt(omega)),
    "rayleigh": lambda sigma: stats.rayleigh(scale=sigma),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}


def truth(family, scale=1.0):
    return {
        "alpha_mu": {"alpha": 3.0, "mu": 0.7, "beta": 2 * scale},
        "rice": {"k": 4.0, "omega": 3 * scale**2},
        "nakagami": {"m": 2.5, "omega": 3 * scale**2},
        "rayleigh": {"sigma": 2 * scale},
        "lognormal": {"mu": 0.5 + np.log(scale), "sigma": 0.4},
        "weibull": {"shape": 1.7, "scale": 2 * scale},
    }[family]


def draw(family, count, seed=0, scale=1.0):
    return SCIPY[family](**truth(family, scale)).rvs(count, random_state=np.random.default_rng(seed))


def fit_one(samples, family, **options):
    return fit_fading(samples, families=[family], **options)[family]


def test_all_50_published_rows_come_back():
    """The rows are Tables 1-6 of Papasotiriou et al., Scientific Reports, 2021."""
    table = pd.read_csv(PUBLISHED)
    # Evenly spaced quantiles are a sample without the luck of a draw.
    shares = (np.arange(100_000) + 0.5) / 100_000
    ends = np.geomspace(shares[0], 0.5, 1500)
    knots = np.concatenate([ends, 1 - ends[-2::-1]])
    errors = []
    for row in table.itertuples():
        samples = np.interp(shares, knots, SCIPY["alpha_mu"](row.alpha, row.mu, row.beta).ppf(knots))
        fits = {name: fit.parameters for name, fit in fit_fading(samples, method="pdf").items()}
        assert fits["alpha_mu"] == pytest.approx(
            {"alpha": row.alpha, "mu": row.mu, "beta": row.beta}, rel=0.01
        )
        ratios = [
            (fits["rice"]["k"] + 1) / (row.rice_k + 1),
            fits["rice"]["omega"] / row.rice_omega,
            fits["nakagami"]["m"] / row.nakagami_m,
            fits["nakagami"]["omega"] / row.nakagami_omega,
            fits["lognormal"]["mu"] / row.lognormal_mu,
            fits["lognormal"]["sigma"] / row.lognormal_sigma,
        ]
        errors.append(np.abs(np.subtract(ratios, 1)))
    worst = np.max(errors, axis=1)
    assert len(worst) == 50
    loose = table[worst > 0.02]
    assert list(zip(loose["site"], loose["tx"], strict=True)) == [
        ("mall", 4),
        ("mall", 5),
        ("mall", 14),
        ("hall", 4),
    ]
    assert worst.max() < 0.08
    assert np.median(errors) < 0.001


@pytest.mark.parametrize("count", [300, 6000])
@pytest.mark.parametrize("source", [*SCIPY, "paths"])
def test_likelihood_is_at_least_scipys(source, count):
    samples = np.abs(draw_fading([0, -4, -9, -15], count)) if source == "paths" else draw(source, count)
    for name, fit in fit_fading(samples).items():
        family = SCIPY[name](**truth(name)).dist
        theirs = family.fit(samples, floc=0)
        # A negative exponent is the inverse generalised Gamma, which is not α-μ.
        if name != "alpha_mu" or theirs[1] > 0:
            assert fit.metrics["log_likelihood"] >= family.logpdf(samples, *theirs).sum() - 1e-6, name


@pytest.mark.parametrize("method", ["ml", "pdf"])
@pytest.mark.parametrize("scale", [1e-15, 1e-6, 1, 1e6])
@pytest.mark.parametrize("family", SCIPY)
def test_known_parameters_are_recovered_at_any_scale(family, scale, method):
    fit = fit_one(draw(family, 50_000, scale=scale), family, method=method)
    expected = truth(family, scale)
    assert fit.converged
    assert fit.parameters == pytest.approx(expected, rel=0.08 if family == "alpha_mu" else 0.03, abs=0)
    at_one = fit_one(draw(family, 50_000), family, method=method)
    assert fit.ppf([0.01, 0.5, 0.99]) / scale == pytest.approx(at_one.ppf([0.01, 0.5, 0.99]), rel=1e-5)
    assert fit.metrics["kl"] == pytest.approx(at_one.metrics["kl"], rel=1e-3)


@pytest.mark.parametrize("method", ["ml", "pdf"])
@pytest.mark.parametrize("family", SCIPY)
def test_intervals_are_as_wide_as_the_scatter_of_repeated_fits(family, method):
    fits = [fit_one(draw(family, 2000, seed), family, method=method) for seed in range(60)]
    for name, value in truth(family).items():
        low, high = np.transpose([fit.intervals[name] for fit in fits])
        assert np.mean((low < value) & (value < high)) >= 0.85
        scatter = np.std([fit.parameters[name] for fit in fits])
        assert np.median(high - low) == pytest.approx(2 * 1.96 * scatter, rel=0.3)


@pytest.mark.parametrize("method", ["ml", "pdf"])
@pytest.mark.parametrize("k", [0, 1500, 3e4, 1e9])
def test_rice_factors_from_none_to_huge(k, method):
    real, imaginary = np.random.default_rng(3).standard_normal((2, 20_000))
    fits = fit_fading(np.hypot(np.sqrt(2 * k) + real, imaginary), method=method)
    rice = fits["rice"]
    assert rice.converged
    assert rice.metrics["ks_passed"]
    assert rice.parameters["k"] == pytest.approx(k, rel=0.03, abs=0.25)
    assert rice.intervals["k"][0] <= k < rice.intervals["k"][1] < 1.05 * k + 0.4
    assert fits["alpha_mu"].metrics["ks_passed"]
    assert rice.cdf(rice.ppf([1e-4, 0.5])) == pytest.approx([1e-4, 0.5], rel=1e-6)


def test_the_normal_limit_of_rice_matches_the_integral_of_its_density():
    real, imaginary = np.random.default_rng(3).standard_normal((2, 2000))
    fit = fit_one(np.hypot(160 + real, imaginary), "rice")
    assert fit.parameters["k"] > 1e4
    for x in (157, 160, 161):
        assert fit.cdf(x) == pytest.approx(integrate.quad(fit.pdf, 150, x)[0], abs=1e-7)


@pytest.mark.parametrize("family", SCIPY)
def test_a_fit_behaves_as_the_scipy_distribution_of_its_parameters(family):
    fit = pickle.loads(pickle.dumps(fit_one(draw("rice", 500), family)))
    same = SCIPY[family](**fit.parameters)
    x, q = np.array([[-1, 0, 0.01], [1.5, 4, np.nan]]), [-0.1, 0, 1e-6, 0.3, 0.999, 1]
    np.testing.assert_allclose(fit.pdf(x), same.pdf(x), rtol=1e-9)
    np.testing.assert_allclose(fit.cdf(x), same.cdf(x), rtol=1e-9)
    np.testing.assert_allclose(fit.ppf(q), same.ppf(q), rtol=1e-8)
    assert isinstance(fit.cdf(1.0), float)
    assert (fit.pdf(np.inf), fit.cdf(np.inf)) == (0, 1)
    assert stats.kstest(fit.rvs(5000, random_state=1), same.cdf).pvalue > 0.001
    np.testing.assert_array_equal(fit.rvs((2, 3), 5), fit.rvs(6, 5).reshape(2, 3))


@pytest.mark.parametrize("count", [20, 129, 4097, 30_000])
def test_metrics_follow_their_definitions(count):
    samples = draw("rice", count)
    density, edges = np.histogram(samples, 100, density=True)
    centers, mass, filled = (edges[1:] + edges[:-1]) / 2, density * np.diff(edges), density > 0
    for name, fit in fit_fading(samples).items():
        same, free = SCIPY[name](**fit.parameters), len(fit.parameters)
        likelihood, distance = same.logpdf(samples).sum(), stats.kstest(samples, same.cdf).statistic
        rmse = np.sqrt(np.mean((density - same.pdf(centers)) ** 2))
        paper_distance = np.abs(np.cumsum(mass) - same.cdf(edges[1:])).max()
        assert tuple(fit.metrics) == METRICS
        assert fit.metrics == pytest.approx(
            {
                "samples": count,
                "log_likelihood": likelihood,
                "aic": 2 * free - 2 * likelihood,
                "bic": free * np.log(count) - 2 * likelihood,
                "ks_level": 0.05,
                "ks_distance": distance,
                "ks_threshold": fit.metrics["ks_threshold"],  # See test_correlation.py.
                "ks_passed": bool(distance < fit.metrics["ks_threshold"]),
                "effective_samples": count,
                "kl": np.sum(
                    mass[filled] * np.log(mass / np.diff(same.cdf(edges)), where=filled, out=mass * 0)[filled]
                ),
                "rmse": rmse,
                "rmse_db": 10 * np.log10(rmse),
                "paper_kl": -np.sum(density[filled] * np.log(same.pdf(centers[filled]) / density[filled])),
                "paper_ks_distance": paper_distance,
                "paper_ks_threshold": 0.1358102,
                "paper_ks_passed": bool(paper_distance < 0.1358102),
            },
            rel=1e-6,
        )


@pytest.mark.parametrize("family", SCIPY)
def test_the_true_family_ranks_first(family):
    assert next(iter(fit_fading(draw(family, 50_000)))) == family


def test_a_shape_that_runs_to_a_limit_is_not_called_converged():
    fit = fit_one(np.abs(draw_fading([0, -1], 5000)), "alpha_mu")
    assert not fit.converged
    assert fit.intervals == {}
    assert "no best point" in fit.notes[0]
    assert fit.cdf(fit.ppf([0.01, 0.5])) == pytest.approx([0.01, 0.5])


AWKWARD = {
    "outlier": lambda rng: np.append(rng.rayleigh(size=5000), 1e9),
    "deep fade": lambda rng: np.append(1 + 0.001 * rng.normal(size=5000), 1e-30),
    "forty decades": lambda rng: 10 ** rng.uniform(-20, 20, 500),
    "nearly constant": lambda rng: 1e-12 * (1 + 1e-6 * rng.normal(size=5000)),
    "heavy tail": lambda rng: 1 + rng.pareto(0.7, 5000),
    "two clusters": lambda rng: rng.choice([1, 1e4], 5000) * rng.normal(1, 1e-4, 5000),
    "rounded": lambda rng: np.ceil(rng.rayleigh(4, 5000)),
    "few": lambda rng: rng.rayleigh(size=20),
}


@pytest.mark.parametrize("method", ["ml", "pdf"])
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_samples_give_finite_fits(kind, method):
    for fit in fit_fading(AWKWARD[kind](np.random.default_rng(0)), method=method).values():
        assert np.isfinite([*fit.parameters.values(), *fit.metrics.values()]).all(), fit
        assert json.dumps(fit.to_dict(), allow_nan=False)
        assert ("rounded" in " ".join(fit.notes)) == (kind == "rounded")


GOOD = np.linspace(1, 2, 50)


@pytest.mark.parametrize(
    ("samples", "options", "reason"),
    [
        ([], {}, "there are 0"),
        ([1, 2, 3, 4, 5], {}, "at least 20"),
        (np.full(100, 3e-12), {}, "constant"),
        (np.abs(np.exp(1j * GOOD).astype(np.complex64)), {}, "constant"),
        (np.zeros(100), {}, "100 of the 100 samples are zero"),
        (np.append(GOOD, 0), {}, "zero .the first is number 51"),
        (-GOOD, {}, "not decibels"),
        (np.append(GOOD, np.nan), {}, "NaN"),
        (np.append(GOOD, np.inf), {}, "infinite"),
        (np.append(GOOD, 1e300), {}, "placeholders"),
        (np.tile([1, 2, 3], 50), {}, "only 3 different"),
        (GOOD + 1j, {"values": "db"}, "complex"),
        (GOOD.reshape(2, -1), {}, "one column"),
        (["a"] * 50, {}, "must be numbers"),
        (GOOD, {"method": "mle"}, "Use ml"),
        (GOOD, {"families": ["rician"]}, "no fading family"),
        (GOOD, {"bins": 0}, "bins is 0"),
        (GOOD, {"ks_level": 5}, "between 0 and 1"),
        (GOOD, {"link": "a"}, "only to a path list"),
    ],
)
def test_degenerate_input_gets_a_reason(samples, options, reason):
    with pytest.raises(InputError, match=reason):
        fit_fading(samples, **options)
