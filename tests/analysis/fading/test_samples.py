import numpy as np
import pytest
from scipy import constants, stats

from thzsounder import InputError, draw_fading, sweep_snr


def test_mean_power_is_the_number_of_paths_or_one():
    gains = np.array([-120, -123, -130, -131])
    assert np.mean(np.abs(draw_fading(gains)) ** 2) == pytest.approx(4, rel=0.01)
    assert np.mean(np.abs(draw_fading(gains, unit_power=True)) ** 2) == pytest.approx(1, rel=0.01)
    np.testing.assert_allclose(draw_fading(gains, 10), draw_fading(gains + 100, 10))


def test_two_equal_paths_follow_the_arcsine_law_and_many_follow_rayleigh():
    assert stats.kstest(np.abs(draw_fading([0, 0], 20_000)) ** 2, stats.arcsine(scale=4).cdf).pvalue > 0.01
    many = draw_fading(np.zeros(300), 5000, unit_power=True)
    assert stats.kstest(np.abs(many) ** 2, stats.expon.cdf).pvalue > 0.01
    assert stats.kstest(np.angle(many), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


def test_draws_repeat_with_their_seed():
    np.testing.assert_array_equal(draw_fading([0, -3], 9, seed=4), draw_fading([0, -3], 9, seed=4))
    assert not np.allclose(draw_fading([0, -3], 9, seed=4), draw_fading([0, -3], 9, seed=5))


def test_frequency_selective_realisations_have_the_paths_delays():
    frequency_hz = 140e9 + 1e7 * np.arange(100)
    channel = draw_fading([0, -10], 3, delay_ns=[5, 20], frequency_hz=frequency_hz, unit_power=True)
    expected = np.zeros((3, 100))
    expected[:, [5, 20]] = 10 / 11, 1 / 11
    np.testing.assert_allclose(np.abs(np.fft.ifft(channel)) ** 2, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("gains", "options", "reason"),
    [
        ([-80], {}, "One path alone does not fade"),
        ([], {}, "no paths"),
        ([0, np.nan], {}, "NaN"),
        ([0, 0], {"realizations": 10**12}, "realizations is"),
        ([0, 0], {"seed": -1}, "seed is -1"),
        ([0, 0], {"delay_ns": [1, 2]}, "need both"),
        ([0, 0], {"delay_ns": [1], "frequency_hz": [1e9]}, "1 delays for 2 paths"),
        ([0, 0], {"delay_ns": [1, 2], "frequency_hz": np.ones(4096)}, "fewer realisations"),
    ],
)
def test_unusable_paths_get_a_reason(gains, options, reason):
    with pytest.raises(InputError, match=reason):
        draw_fading(gains, **options)


def test_snr_is_received_power_over_thermal_noise_for_complex_and_magnitude_data():
    expected = 1e-4 * 1e-2 / (60e9 * constants.k * 290 * 10**0.7)
    snr = sweep_snr([0.01j, 0.01], 60e9, tx_power_dbm=10, noise_figure_db=7)
    assert snr == pytest.approx([expected] * 2, rel=1e-4)
    assert sweep_snr([0.01], 60e9, tx_power_dbm=10, noise_figure_db=7) == snr[0]
    with pytest.raises(InputError, match="like decibels"):
        sweep_snr([-40.0, -41.0], 60e9, tx_power_dbm=10, noise_figure_db=7)
