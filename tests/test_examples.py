"""The scripts in examples/, each on its simulated bench."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import thzsounder

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs one in an empty folder, and gives its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example"])
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


@pytest.mark.filterwarnings("error")
def test_the_climb_finds_the_peak_and_stores_the_scan(example):
    peak_deg = example("hill_climb")["peak_deg"]
    assert peak_deg == pytest.approx(7.3, abs=0.2)
    assert thzsounder.open("hill_climb.h5").rx_azimuth_deg == pytest.approx(peak_deg + np.arange(-10, 11, 2))


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_each_state_of_the_surface_has_its_path(example):
    assert example("surface_states")["reflected"].tolist() == pytest.approx([-100, -95, -90, -95], abs=0.3)


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_the_temperature_reaches_the_tables(example):
    results = example("temperature_campaign")["results"]
    assert results.sweeps["temperature_c"].to_numpy() == pytest.approx(23 - 0.02 * results.sweeps["sweep"])
    assert results.links["temperature_c"][0] == pytest.approx(23 - 0.02 * 4)
