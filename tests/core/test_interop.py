import numpy as np
import pytest

from thzsounder import Recording
from thzsounder.core.errors import InputError

FREQUENCY_HZ = np.linspace(140e9, 141e9, 101)
RECORDING = Recording.from_arrays(
    FREQUENCY_HZ,
    np.outer([1e-2, 1e-3, 1], np.exp(-2j * np.pi * FREQUENCY_HZ * 5e-9)),
    distance_m=1.5,
    rx_azimuth_deg=[0, 10, 20],
    done=np.array([True, True, False]),
    simulated=True,
)


def test_xarray_selects_by_pose_and_frequency():
    dataset = RECORDING.to_xarray()
    s21 = dataset["s21"].swap_dims(sweep="rx_azimuth_deg")
    assert abs(s21.sel(rx_azimuth_deg=10, frequency_hz=140.5e9).item()) == pytest.approx(1e-3)
    assert s21.sel(rx_azimuth_deg=20).isnull().all()
    assert dataset.attrs["simulated"] == dataset.attrs["partial"] == 1
    assert dataset["distance_m"].attrs["units"] == "m"


def test_scikit_rf_finds_the_gain_and_delay():
    network = RECORDING.to_network(1)
    np.testing.assert_allclose(network.s21.s_db, -60, atol=1e-4)
    np.testing.assert_allclose(network.s21.group_delay.real, 5e-9, rtol=1e-4)
    assert "simulated" in network.name and "rx_azimuth_deg = 10" in network.comments


@pytest.mark.parametrize(("sweep", "message"), [(2, "not measured"), (3, "no sweep 3")])
def test_a_sweep_that_is_not_there(sweep, message):
    with pytest.raises(InputError, match=message):
        RECORDING.to_network(sweep)
