import mpmath
import numpy as np
import pytest
from scipy import special, stats

from thzsounder import InputError, ergodic_capacity, fit_fading, fit_mixture
from thzsounder.analysis.fading.distributions import Mixture
from thzsounder.analysis.fading.result import FadingFit


def gamma(shape, rate):
    parameters = {"weights": np.ones(1), "shapes": np.array([shape]), "rates": np.array([rate])}
    model = Mixture.from_parameters(parameters)
    return FadingFit(
        family="gamma", method="em", parameters=parameters, converged=True, metrics={}, _model=model
    )


def meijer(shape, rate):
    with mpmath.workdps(30):
        value = mpmath.meijerg([[1 - mpmath.mpf(shape), 1, 1], []], [[1], [0]], 1 / mpmath.mpf(rate))
        return float(value / mpmath.gamma(shape) / mpmath.log(2))


def test_the_worked_value():
    result = ergodic_capacity(gamma(2.5, 0.04), 60e9, outage_snr_db=10)
    assert result.efficiency_bit_s_hz == pytest.approx(5.695595, abs=1e-6)
    assert result.capacity_gbit_s == pytest.approx(60 * 5.695595, rel=1e-6)
    assert result.outage_probability == pytest.approx(stats.gamma.cdf(10, 2.5, scale=25))
    assert result.mean_snr_db == pytest.approx(10 * np.log10(62.5))


@pytest.mark.parametrize("shape", [0.1, 0.6, 1.3, 17.5, 240.3])
@pytest.mark.parametrize("rate", [1e-9, 1e-3, 0.7, 40])
def test_capacity_matches_the_meijer_g_closed_form(shape, rate):
    efficiency = ergodic_capacity(gamma(shape, rate), 1).efficiency_bit_s_hz
    assert efficiency == pytest.approx(meijer(shape, rate), rel=1e-8)


def test_a_nearly_steady_channel_has_shannons_capacity():
    assert ergodic_capacity(gamma(1e10, 1e10 / 255), 1).efficiency_bit_s_hz == pytest.approx(8, abs=1e-8)


def test_a_fitted_mixture_matches_the_closed_form_and_its_samples():
    rng = np.random.default_rng(0)
    snr = rng.gamma(6, size=8000) * rng.choice([1, 20], 8000)
    fit = fit_mixture(snr, family="gamma", components=2)
    closed = sum(
        weight * meijer(shape, rate) for weight, shape, rate in zip(*fit.parameters.values(), strict=True)
    )
    modelled, direct = (ergodic_capacity(each, 1e9, outage_snr_db=7) for each in (fit, snr))
    assert modelled.capacity_gbit_s == pytest.approx(closed, abs=1e-6)
    assert modelled.capacity_gbit_s == pytest.approx(direct.capacity_gbit_s, rel=1e-3)
    assert modelled.outage_probability == pytest.approx(direct.outage_probability, abs=0.01)


def test_amplitudes_at_a_mean_snr_give_rayleighs_closed_form():
    amplitudes = np.random.default_rng(0).rayleigh(1e-7, 50_000)
    efficiency, outage = np.exp(0.01) * special.exp1(0.01) / np.log(2), 1 - np.exp(-0.1)
    fits = fit_fading(amplitudes)
    exact = ergodic_capacity(fits["rayleigh"], 1, mean_snr_db=20, outage_snr_db=10)
    assert (exact.efficiency_bit_s_hz, exact.outage_probability) == pytest.approx((efficiency, outage))
    for channel in (amplitudes, fits["rice"], fits["alpha_mu"], fit_mixture(amplitudes, family="gaussian")):
        result = ergodic_capacity(channel, 1, mean_snr_db=20, outage_snr_db=10)
        assert result.efficiency_bit_s_hz == pytest.approx(efficiency, rel=0.005)
        assert result.outage_probability == pytest.approx(outage, abs=0.005)


def test_what_is_not_an_snr_is_refused():
    values = np.random.default_rng(0).rayleigh(size=200)
    for channel, bandwidth_hz, reason in [
        (fit_fading(values)["rice"], 1, "Give mean_snr_db"),
        (fit_mixture(values - 40, family="gaussian"), 1, "not decibels"),
        (-values, 1, "not decibels"),
        ([], 1, "linear values"),
        ([1, np.nan], 1, "NaN"),
        (values, 0, "bandwidth_hz is 0"),
    ]:
        with pytest.raises(InputError, match=reason):
            ergodic_capacity(channel, bandwidth_hz)
