import itertools

import numpy as np
import pytest

from thzsounder import InputError, metrics
from thzsounder.analysis.link.responses import detection_ratio


@pytest.mark.parametrize("window", [None, "hann", "blackman", "nuttall"])
@pytest.mark.parametrize("padding", [2, 8, 32])
@pytest.mark.parametrize("points", [21, 1001, 4096])
def test_one_path_sums_to_its_power_for_every_window_and_padding(window, padding, points):
    s21 = 0.03 * np.exp(-2j * np.pi * 0.3137 * np.arange(points))
    delay_s, pdp = metrics.power_delay_profile(band(points), s21, window=window, padding=padding)
    assert len(delay_s) >= padding * points and pdp.sum() == pytest.approx(0.03**2, rel=1e-4)
    assert delay_s[pdp.argmax()] == pytest.approx(0.3137e-6, abs=delay_s[1])


def band(points):
    return 145e9 + 1e6 * np.arange(points)


def test_the_impulse_response_is_the_sum_that_defines_it_wherever_its_axis_starts():
    s21, window = white(np.random.default_rng(0), 6, 50).reshape(2, 3, 50), np.hanning(50)
    delay_s, response = metrics.impulse_response(band(50), s21, start_s=2.3e-6)
    summed = s21 * window @ np.exp(2j * np.pi * np.outer(band(50) - 145e9, delay_s)) / window.sum()
    assert delay_s[0] == pytest.approx(2.3e-6, abs=1e-8) and response == pytest.approx(summed, abs=1e-5)


def test_angular_spreads_of_a_wrapped_normal_spectrum_have_their_closed_forms():
    angle = np.arange(-180, 180.0)
    power = np.exp(-0.5 * (angle / 20) ** 2)
    assert metrics.angular_spread(angle + 170, power) == pytest.approx(20)
    assert metrics.fleury_spread(angle, power) == pytest.approx(np.sqrt(1 - np.exp(-(np.radians(20) ** 2))))


def test_the_k_factor_counts_diffuse_power_and_takes_paths_in_any_order():
    assert metrics.k_factor([1, 8, 1], diffuse_power=2) == pytest.approx(10 * np.log10(2))
    assert metrics.k_factor([3]) == np.inf


@pytest.mark.parametrize(
    ("function", "arguments", "said"),
    [
        (metrics.rms_delay_spread, ([0, 1], [-80, -90]), "not in dB"),
        (metrics.rms_delay_spread, ([0, 1], [1j, 1]), "complex amplitudes"),
        (metrics.mean_delay, ([0, 1, 2], [1, 1]), "one power for each"),
        (metrics.angular_spread, ([0, np.nan], [1, 1]), "NaN"),
        (metrics.q_window, ([0, 1, 5], [1, 1, 1]), "evenly spaced"),
        (metrics.q_window, ([0, 1, 2], [3, -1, 1]), "below 0"),
        (metrics.q_tapnumber, ([0, 1], [1, 1], 0), "bandwidth"),
        (metrics.coherence_bandwidth, ([0, 1], [1, 1], 50), "between 0 and 1"),
        (metrics.power_delay_profile, ([1, 2, 3], [1, 1]), "needs 3 points"),
    ],
)
def test_input_that_would_give_a_wrong_number_is_refused(function, arguments, said):
    with pytest.raises(InputError, match=said):
        function(*arguments)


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
    assert metrics.q_window(np.arange(len(pdp)), pdp, q_db) == shortest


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

    assert all(metrics.q_tapnumber(np.arange(len(pdp)), pdp, 2 / width, q) == fewest(q) for q in (15, 20, 25))


def test_an_exponential_profile_has_its_closed_form_spread_and_coherence():
    decay_s, delay_s = 20e-9, np.arange(10_000) * 0.05e-9
    pdp = np.exp(-delay_s / decay_s)
    assert metrics.rms_delay_spread(delay_s, pdp) == pytest.approx(decay_s, rel=1e-4)
    expected = [np.sqrt(1 / level**2 - 1) / (2 * np.pi * decay_s) for level in (0.5, 0.9)]
    assert [metrics.coherence_bandwidth(delay_s, pdp, e) for e in (0.5, 0.9)] == pytest.approx(
        expected, rel=1e-3
    )


def test_a_correlation_that_never_falls_has_no_coherence_bandwidth():
    assert np.isnan(metrics.coherence_bandwidth([0, 1e-9, 2e-9], [1, 0, 0.01]))


def white(rng, sweeps, points):
    return (rng.standard_normal((sweeps, 2 * points)) / np.sqrt(2)).view(complex)


@pytest.mark.parametrize("filled", [0.0, 0.3, 0.75])
def test_the_noise_level_ignores_dense_multipath(filled):
    rng = np.random.default_rng(1)
    taps = 30 * white(rng, 100, 1001) * (np.arange(1001) < filled * 1001)
    _, pdp = metrics.power_delay_profile(band(1001), np.fft.fft(taps, norm="ortho") + white(rng, 100, 1001))
    assert np.median(metrics.noise_floor(pdp)) * pdp.shape[1] == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("points", [21, 101, 1001])
def test_noise_passes_the_detection_level_no_more_often_than_designed(points, monkeypatch):
    monkeypatch.setattr("thzsounder.analysis.link.responses.FALSE_ALARMS_PER_LINK", 0.01)
    _, power = metrics.power_delay_profile(
        band(points), white(np.random.default_rng(2), 5000, points), padding=2
    )
    rate = np.mean(power.max(axis=1) >= metrics.noise_floor(power, 2) * detection_ratio(1, points, 1.0))
    assert 0.0002 < rate < 0.015
