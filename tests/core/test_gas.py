from pathlib import Path

import numpy as np
import pytest

from thzsounder.core.gas import air_db_per_km, attenuation_db_per_km

# Computed with ITU-Rpy 0.4.0.
CHECKS = np.loadtxt(Path(__file__).parents[1] / "data" / "p676-check.csv", delimiter=",", skiprows=1)


@pytest.mark.parametrize(("ghz", "pressure", "kelvin", "vapour", "expected"), CHECKS)
def test_attenuation_matches_another_library(ghz, pressure, kelvin, vapour, expected):
    assert attenuation_db_per_km(ghz * 1e9, pressure, kelvin, vapour) == pytest.approx(expected, rel=1e-4)


def test_saturated_air_at_20_c_holds_17_3_grams():
    frequency_hz = np.array([145e9, 300e9])
    expected = attenuation_db_per_km(frequency_hz, 1013.25 - 23.4, 293.15, 17.3)
    assert air_db_per_km(frequency_hz, 20, 100) == pytest.approx(expected, rel=3e-3)
