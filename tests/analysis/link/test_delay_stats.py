import itertools

import numpy as np
import pytest

from thzsounder.analysis.link import delay_stats
from thzsounder.analysis.link.screening import detection_ratio
from thzsounder.core.dsp.noise import noise_level
from thzsounder.core.dsp.transform import Transform


@pytest.mark.parametrize("window", [None, "hann", "blackman", "nuttall"])
@pytest.mark.parametrize("bins_per_cell", [1, 4, 16])
@pytest.mark.parametrize("points", [21, 1001, 4096])
def test_one_path_sums_to_its_power_for_every_window_and_padding(window, bins_per_cell, points):
    transform = Transform(points, window, bins_per_cell)
    s21 = 0.03 * np.exp(-2j * np.pi * 0.3137 * np.arange(points))[None]
    assert transform.size >= 2 * bins_per_cell * points
    assert transform.power(s21).sum() / transform.bins_per_path == pytest.approx(0.03**2, rel=1e-4)


def sparse_profile(seed, bins=160):
    rng = np.random.default_rng(seed)
    return rng.exponential(size=bins) ** 4 * (rng.random(bins) < 0.3) * np.exp(-np.arange(bins) / 30)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("q_db", [15, 20, 25])
def test_q_window_equals_a_search_of_every_interval(seed, q_db):
    pdp = sparse_profile(seed)
    shortest = min(
        stop - start
        for start, stop in itertools.combinations(range(len(pdp) + 1), 2)
        if pdp[start:stop].sum() >= 10 ** (q_db / 10) * (pdp[:start].sum() + pdp[stop:].sum())
    )
    assert delay_stats.q_window(pdp, 1.0, q_db) == shortest


@pytest.mark.parametrize("seed", range(10))
def test_q_taps_equal_a_search_of_every_subset_and_offset(seed):
    pdp, width = sparse_profile(seed), 16

    def fewest(q_db):
        grids = [np.pad(pdp, (shift, width - shift)).reshape(-1, width).sum(axis=1) for shift in range(width)]
        for count in itertools.count(1):
            for taps, chosen in itertools.product(grids, itertools.combinations(range(11), count)):
                inside = taps[list(chosen)].sum()
                if inside >= 10 ** (q_db / 10) * (taps.sum() - inside):
                    return count
        return None

    assert delay_stats.q_taps(pdp, 1.0, width, (15, 20, 25)) == [fewest(15), fewest(20), fewest(25)]


def test_an_exponential_profile_has_its_closed_form_spread_and_coherence():
    decay_s, bin_s = 20e-9, 0.05e-9
    pdp = np.exp(-np.arange(10_000) * bin_s / decay_s)
    assert delay_stats.rms_delay_spread(pdp, bin_s) == pytest.approx(decay_s, rel=1e-4)
    expected = [np.sqrt(1 / level**2 - 1) / (2 * np.pi * decay_s) for level in (0.5, 0.9)]
    assert delay_stats.coherence_bandwidths(pdp, bin_s, (0.5, 0.9)) == pytest.approx(expected, rel=1e-3)


def test_a_correlation_that_never_falls_has_no_coherence_bandwidth():
    assert np.isnan(delay_stats.coherence_bandwidths(np.array([1.0, 0.0, 0.01]), 1e-9, (0.5,))).all()


def white(rng, sweeps, points):
    return (rng.standard_normal((sweeps, 2 * points)) / np.sqrt(2)).view(complex)


@pytest.mark.parametrize("filled", [0.0, 0.3, 0.75])
def test_the_noise_level_ignores_dense_multipath(filled):
    rng = np.random.default_rng(1)
    taps = 30 * white(rng, 100, 1001) * (np.arange(1001) < filled * 1001)
    transform = Transform(1001, "hann", 1)
    power = transform.power(np.fft.fft(taps, norm="ortho") + white(rng, 100, 1001))
    assert np.median(noise_level(power)) == pytest.approx(transform.noise_gain, rel=0.1)


@pytest.mark.parametrize("points", [21, 101, 1001])
def test_noise_passes_the_detection_level_no_more_often_than_designed(points, monkeypatch):
    monkeypatch.setattr("thzsounder.analysis.link.screening.FALSE_ALARMS_PER_LINK", 0.01)
    power = Transform(points, "hann", 1).power(white(np.random.default_rng(2), 5000, points))
    rate = np.mean(power.max(axis=1) >= noise_level(power) * detection_ratio(1, points, 1.0))
    assert 0.0002 < rate < 0.015
