import numpy as np
import pytest
from scipy.signal.windows import dpss

from tests.codes import warns
from thzsounder import InputError
from thzsounder.core.calibration import (
    drift_factor,
    has_signal,
    measure_drift,
    over_the_air_response,
    slepian,
    thru_response,
)

C = 299_792_458.0
BANDS = [(145e9, 146e9, 1001), (140e9, 144e9, 801), (240e9, 300e9, 4096), (145e9, 146e9, 101)]


def friis(frequency, distance):
    return 10 ** (42 / 20) * C / (4 * np.pi * frequency * distance) * tone(frequency, distance / C)


def tone(frequency, delay):
    return np.exp(-2j * np.pi * frequency * delay)


def sounder(frequency):
    """A tilted, rippled response behind 37 ns of cable."""
    x = np.linspace(-0.5, 0.5, len(frequency))
    return 10 ** ((3 * x + np.sin(7 * x) - 9) / 20) * np.exp(2j * x**2) * tone(frequency, 37.3e-9)


def noise(points, level, seed=0):
    return np.random.default_rng(seed).normal(0, level / 2**0.5, (points, 2)) @ [1, 1j]


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("excess_bins", [3, 4, 6.67, 11.3, 30])
@pytest.mark.parametrize("phase", [0, 2, 4])
def test_an_echo_15_db_down_spoils_neither_gain_nor_delay(band, excess_bins, phase):
    frequency = np.linspace(*band)
    bandwidth = band[1] - band[0]
    echo = 10 ** (-15 / 20) * np.exp(1j * phase) * tone(frequency, excess_bins / bandwidth)
    reference = sounder(frequency) * friis(frequency, 1.0) * (1 + echo)
    reference += noise(len(frequency), 1e-3 * np.abs(reference).mean())
    response = over_the_air_response(frequency, reference, 1.0, gain_db=42)
    error = sounder(frequency) / response
    assert abs(10 * np.log10(np.mean(np.abs(error) ** 2))) < 0.2
    peak = np.argmax(np.abs(np.fft.ifft(error, 100 * len(error))))
    assert min(peak, 100 * len(error) - peak) / 100 < 0.1


@pytest.mark.parametrize("band", BANDS)
def test_echoes_beyond_the_window_are_gone_up_to_the_band_edges(band):
    frequency = np.linspace(*band)
    echoes = 0.178 * tone(frequency, 6.67e-9) + 0.1j * tone(frequency, 21.4e-9)
    reference = sounder(frequency) * friis(frequency, 1.0) * (1 + echoes)
    response = over_the_air_response(frequency, reference, 1.0, gain_db=42)
    assert np.abs(response / sounder(frequency) - 1).max() < 0.02


def test_a_reference_full_of_echoes_warns():
    frequency = np.linspace(*BANDS[0])
    with warns("reference-echoes", "doubtful"):
        over_the_air_response(frequency, 1 + 0.8 * tone(frequency, 30e-9), 1.0, gain_db=42)


def test_a_reference_of_noise_or_with_a_hole_is_refused():
    with pytest.raises(InputError, match="only noise"):
        thru_response(noise(1001, 1.0))
    with pytest.raises(InputError, match="Point 3"):
        thru_response(np.array([1, 1, 0, 1]))


def test_a_path_below_the_noise_of_one_point_is_still_signal():
    frequency = np.linspace(*BANDS[0])
    assert has_signal(0.3 * tone(frequency, 50e-9) + noise(1001, 1.0))
    assert not any(has_signal(noise(1001, 1.0, seed)) for seed in range(200))


def test_drift_is_not_biased_by_noise():
    path = tone(np.linspace(145e9, 146e9, 16001), 50e-9)
    later = path * 10 ** (-0.4 / 20) * np.exp(1j * np.radians(8))
    amplitude_db, phase_deg = measure_drift(path + noise(16001, 1.0, 1), later + noise(16001, 1.0, 2))
    assert amplitude_db == pytest.approx(-0.4, abs=0.2) and phase_deg == pytest.approx(8, abs=1.5)
    assert np.isnan(measure_drift(noise(1001, 1.0), noise(1001, 1.0, 1))).all()


def test_drift_is_interpolated_the_short_way_round():
    factor = drift_factor(np.array([5.0]), np.array([0.0, 10]), np.array([0.0, 2]), np.array([170.0, -170]))
    assert factor[0] == pytest.approx(-(10 ** (1 / 20)))


@pytest.mark.parametrize(("points", "half_width", "count"), [(401, 0.01, 14), (64, 0.2, 63)])
def test_the_slepian_sequences_are_those_of_scipy(points, half_width, count):
    theirs = dpss(points, half_width * points, count, norm=2)
    assert abs(theirs @ slepian(points, half_width, count)) == pytest.approx(np.eye(count), abs=1e-9)
