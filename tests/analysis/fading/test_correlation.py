"""Tests, intervals and rankings keep their word on correlated samples and with fitted parameters."""

import numpy as np
import pytest
from scipy import signal

from tests.analysis.fading.links import fitted
from tests.codes import assert_found
from thzsounder import Recording, SounderWarning, analyze, fit_fading, fit_mixture
from thzsounder.analysis.fading.correlation import SerialCorrelation


def sweep(seed, k=0.0, points=4001):
    """2 GHz of a channel with a delay spread of 25 ns: 400 Gaussian rays at exponential delays."""
    random = np.random.default_rng(seed)
    taps = np.zeros(4 * points, complex)
    np.add.at(taps, (8 * random.exponential(25, 400)).astype(int), random.normal(size=800).view(complex))
    return (np.sqrt(k) + np.fft.fft(taps)[:points] / np.sqrt(800)) / np.sqrt(k + 1)


@pytest.mark.parametrize(
    ("family", "level", "critical"),
    # Stephens, J. Am. Stat. Assoc. 69 (1974), for the normal and the exponential with fitted parameters.
    [
        ("lognormal", 0.05, 0.895),
        ("lognormal", 0.01, 1.035),
        ("rayleigh", 0.05, 1.094),
        ("rayleigh", 0.01, 1.308),
    ],
)
def test_thresholds_are_the_published_ones(family, level, critical):
    samples = getattr(np.random.default_rng(0), family)(size=10_000)
    fit = fit_fading(samples, families=[family], ks_level=level)[family]
    assert 100 * fit.metrics["ks_threshold"] == pytest.approx(critical, rel=0.04)


def test_a_true_family_passes_and_its_intervals_cover():
    truths = {"rayleigh": ("sigma", 0.5**0.5), "nakagami": ("m", 1), "weibull": ("shape", 2)}
    runs = [fit_fading(sweep(seed), families=list(truths)) for seed in range(150)]
    for family, (name, truth) in truths.items():
        assert np.mean([not fits[family].metrics["ks_passed"] for fits in runs]) <= 0.10
        spans = np.array([fits[family].intervals[name] for fits in runs])
        assert 0.88 <= np.mean((spans[:, 0] < truth) & (truth < spans[:, 1])) < 0.995
    assert np.mean([next(iter(fits)) == "rayleigh" for fits in runs]) > 0.9


def test_rice_is_still_told_from_rayleigh():
    runs = [fit_fading(sweep(seed, k=10**0.6), families=["rayleigh", "rice"]) for seed in range(30)]
    assert not any(fits["rayleigh"].metrics["ks_passed"] for fits in runs)
    assert sum(fits["rice"].metrics["ks_passed"] for fits in runs) >= 27


def test_the_interval_of_a_mean_follows_the_closed_form():
    # First-order autoregression has τ = (1 + ρ) / (1 - ρ), and unit noise gives it the variance 1 / (1 - ρ²).
    tracks = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(20, 20_000)))
    spans = [fit_fading(np.exp(each), families="lognormal")["lognormal"].intervals["mu"] for each in tracks]
    assert np.mean(np.diff(spans)) == pytest.approx(2 * 1.96 * np.sqrt(9 / 0.36 / 20_000), rel=0.12)


def test_more_points_over_the_same_band_add_nothing():
    coarse, fine = (SerialCorrelation.of(abs(sweep(0, points=points))).effective for points in (1001, 16_001))
    assert 100 < coarse < 300 and fine == pytest.approx(coarse, rel=0.2)


def test_a_mixture_does_not_fit_the_accidents_of_one_sweep():
    powers = [abs(sweep(seed)) ** 2 for seed in range(4)]
    for components in ("auto", "dp"):
        assert [fit_mixture(each, family="gamma", components=components).components for each in powers] == [
            1
        ] * 4
    assert fit_mixture(powers[0], family="gamma", components="auto", independent=True).components > 1


@pytest.mark.parametrize("second", [(4, 1), (2, 1), (0, 4)])
def test_sorted_or_grouped_samples_are_independent(second):
    random = np.random.default_rng(0)
    joined = np.concatenate(
        [random.normal(0, 1, 700), random.normal(*second, 1300), random.normal(-9, 1, 200)]
    )
    shuffled = random.permutation(joined).round()
    for samples in (joined, joined[:2000], np.sort(joined), shuffled):
        fit = fit_mixture(samples, family="gaussian", components=1)
        assert fit.metrics["effective_samples"] == len(samples)
    assert_found(fit_mixture(np.sort(joined), family="gaussian", components=1).notes, "samples-ordered")


def test_a_slope_is_worth_few_samples_and_says_so():
    sloped = np.linspace(1, 2, 2000) + np.random.default_rng(0).normal(0, 0.1, 2000)
    with pytest.warns(SounderWarning) as caught:
        assert fit_fading(sloped)["rice"].metrics["effective_samples"] < 20
    assert [each.message.code for each in caught] == ["few-effective-samples"]


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_few_samples_pass_no_test_wherever_it_is_shown(cli, tmp_path):
    sloped = np.linspace(1, 2, 2000) + np.random.default_rng(0).normal(0, 0.03, 2000)
    fit = fit_fading(sloped)["rice"]
    assert fit.metrics["ks_distance"] < fit.metrics["ks_threshold"]
    assert [fit.to_dict()[name] for name in ("ks_passed", "paper_ks_passed")] == [False, False]
    assert "too few to tell" in fit._repr_html_()
    np.savetxt(tmp_path / "a.txt", sloped)
    said = cli("fit", "fading", tmp_path / "a.txt").out
    assert said.count("too few to tell") == 6 and "passed" not in said
    frequency_hz = np.linspace(145e9, 146e9, 2000)
    recording = Recording.from_arrays(frequency_hz, 1e-3 * sloped * np.exp(-2j * np.pi * frequency_hz * 2e-8))
    results = analyze(recording, tmp_path / "out", max_paths=1)
    for name in ("fading_fits", "gamma_mixtures"):
        table = results.tables[name]
        assert set(table.ks_verdict) == {"too few to tell"} and not table.ks_passed.any()
    assert results.summary["fading"]["gamma_mixtures"]["too_few_to_tell"] == 1
    page = results.report.read_text(encoding="utf-8")
    assert "too few to tell whether it holds" in page and "passes the KS" not in page


def test_the_papers_metrics_do_not_depend_on_the_order():
    in_order, unordered = (fit_fading(sweep(0), independent=each)["rice"].metrics for each in (False, True))
    assert in_order["ks_threshold"] > 2 * unordered["ks_threshold"]
    assert all(in_order[name] == unordered[name] for name in in_order if name.startswith("paper_"))


def test_analyze_and_files_keep_the_order(cli, tmp_path):
    s21 = 1e-3 * sweep(1)
    tables = fitted(s21[None].astype(np.complex64)).tables
    for name in ("fading_fits", "gamma_mixtures"):
        assert tables[name].effective_samples.between(100, 300).all()
    assert tables["fading_fits"].set_index("family").ks_passed["rayleigh"]
    np.save(tmp_path / "a.npy", np.c_[s21, 1e-3 * sweep(2)])
    np.savetxt(tmp_path / "a.txt", abs(s21))
    for name in ("a.npy", "a.txt"):
        assert "correlated in their order" in cli("fit", "fading", tmp_path / name).out
