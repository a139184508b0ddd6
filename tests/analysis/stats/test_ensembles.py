import numpy as np
import pytest
from scipy import stats

from tests.analysis.campaign.test_pathloss import assert_covers, coverage
from thzsounder.analysis.stats.ensembles import correlate, fit_gamma, fit_normal, fit_trend
from thzsounder.analysis.stats.regression import NotFitted


@pytest.mark.parametrize(("shape", "scale"), [(0.65, 37.53), (15.09, 0.24), (8145.5, 0.004), (1e6, 1e-12)])
def test_gamma_agrees_with_scipy(shape, scale):
    values = np.random.default_rng(0).gamma(shape, scale, 25)
    fit, expected = fit_gamma(values), stats.gamma.fit(values, floc=0)
    assert (fit["shape"], fit["scale"]) == pytest.approx(expected[::2], rel=1e-4, abs=0)
    assert fit["ks_distance"] == pytest.approx(stats.kstest(values, stats.gamma(*expected).cdf)[0], abs=1e-4)


def test_normal_and_correlation_agree_with_scipy():
    first, second = np.random.default_rng(0).normal(-77, 3, (2, 15))
    law = stats.norm(first.mean(), first.std(ddof=1))
    assert fit_normal(first)["ks_distance"] == pytest.approx(stats.kstest(first, law.cdf)[0])
    expected = stats.pearsonr(first, second).confidence_interval()
    assert correlate(first, second).intervals["correlation"] == pytest.approx(tuple(expected))


@pytest.mark.parametrize("links", [6, 21])
def test_intervals_cover_the_truth(links):
    distance, joint = np.geomspace(1, 100, links), [[1, 0.6], [0.6, 1]]
    trend = -80 + 3 * np.log10(distance)
    cases = [
        (lambda rng: fit_normal(rng.normal(-77, 3, links)), {"mean": -77, "sigma": 3}),
        (lambda rng: fit_gamma(rng.gamma(1.4, 32, links)), {"shape": 1.4, "scale": 32, "mean": 44.8}),
        (lambda rng: fit_trend(distance, rng.normal(trend, 2)), {"slope_per_decade": 3}),
        (lambda rng: correlate(*rng.multivariate_normal([0, 0], joint, links).T), {"correlation": 0.6}),
    ]
    for draw, truth in cases:
        assert_covers(coverage(draw, truth, 800))


def test_too_few_or_equal_values_are_said_not_fitted():
    with pytest.raises(NotFitted, match="3 or more links, and has 2"):
        fit_normal(np.array([1.0, 2.0]))
    with pytest.raises(NotFitted, match="same value, 2"):
        fit_gamma(np.full(9, 2.0))
    with pytest.raises(NotFitted, match="same for every link"):
        correlate(np.ones(5), np.arange(5.0))
