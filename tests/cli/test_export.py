from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray
from skrf.io.touchstone import Touchstone

from tests.storage.formats.samples import FREQUENCY_HZ, S21
from thzsounder import Antenna, Coordinate, Finding, InputError, Link, Recording, export, import_sweeps
from thzsounder.storage.hdf5.writer import write_recording

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

ODD = '=../Büro: "1",\n# Hz'
HORN = Antenna.from_table(
    [21, 14, 22, 13], angle_deg=[0, 10, 0, 10], frequency_hz=[140e9, 140e9, 150e9, 150e9]
)
RECORDING = Recording.from_arrays(
    FREQUENCY_HZ,
    np.outer([1, 2, 3, 4], S21),
    link=[ODD, ODD, "# 7", "# 7"],
    distance_m=[0.2, 0.2, np.nan, np.nan],
    rx_azimuth_deg=[0, -5.5, 0, 10],
    links=[Link(ODD, 0.2, "office", "NLoS", 21.5, 40, "door open")],
    done=np.array([True, True, True, False]),
    tx_antenna=Antenna(0.0, omni=True),
    rx_antenna=replace(HORN.in_band(140.5e9), arm_m=0.0, cross_polar_db=-30.0),
    rx_polarization_deg=[0, 90, 0, 0],
    tx_x_m=0.0,
    coordinates={
        Coordinate("holder_deg", "deg", 360.0, default=5.0, end="tx"): [0, 45, 45, 45],
        Coordinate("gap_mm", "mm"): [1, 1, 2.5, 1],
        Coordinate("bias_v", "v"): -2.0,
        "position": [1, 2, 3, 4],
        "azimuth_deg": 7.0,
    },
    metadata={"calibration_method": "over-the-air"},
    simulated=True,
    warnings=(Finding("It rained.", "rain"),),
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(tmp_path / "a.h5", RECORDING)


def test_touchstone_read_by_scikit_rf(cli, tmp_path):
    shown = cli("export", "a.h5", "--out", "out")
    assert "3 simulated sweeps" in shown.out and "partial" in shown.err
    names = ["0_Buro_1_Hz.s2p", "1_Buro_1_Hz.s2p", "2_7.s2p"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [*names, "manifest.csv"]
    assert pd.read_csv("out/manifest.csv")["file"].tolist() == names
    parsed = Touchstone("out/" + names[1])
    np.testing.assert_array_equal(parsed.s[:, 1, 0].astype(np.complex64), RECORDING.s21[1])
    np.testing.assert_array_equal(parsed.f, FREQUENCY_HZ)
    assert "SIMULATED" in parsed.comments and "PARTIAL" in parsed.comments


def test_mat_read_by_scipy():
    read = scipy.io.loadmat(export("a.h5", "a.mat"), squeeze_me=True)
    np.testing.assert_array_equal(read["s21"], RECORDING.s21)
    assert read["link"][0] == ODD and read["rx_azimuth_deg"].tolist() == [0, -5.5, 0, 10]
    assert read["simulated"] and read["partial"] and read["done"].tolist() == [1, 1, 1, 0]


def test_csv_read_by_pandas():
    table = pd.read_csv(export("a.h5", "a.csv"))
    s21 = (table["s21_real"] + 1j * table["s21_imag"]).to_numpy(np.complex64)
    np.testing.assert_array_equal(s21.reshape(3, 21), RECORDING.s21[:3])
    assert table["link"][0] == f"'{ODD}" and table["simulated"].all() and table["partial"].all()


def test_netcdf_read_by_xarray():
    read = xarray.load_dataset(export("a.h5", "a.nc"))
    np.testing.assert_array_equal(read["s21_real"] + 1j * read["s21_imag"], RECORDING.s21)
    assert read["link"].to_numpy()[0] == ODD and read["frequency_hz"].attrs["units"] == "Hz"
    assert read.attrs["simulated"] == read.attrs["partial"] == 1


@pytest.mark.parametrize(
    ("out", "again"),
    [
        ("out", "out"),
        ("out", "out/*.s2p"),
        ("a.mat", "a.mat"),
        ("a.csv", "a.csv"),
        ("a.nc", "a.nc"),
        (None, "a.h5"),
    ],
)
def test_what_is_exported_imports_again(out, again):
    if out:
        export("a.h5", out)
    read = import_sweeps(again)
    np.testing.assert_array_equal(read.s21[read.done], RECORDING.s21[:3])
    np.testing.assert_array_equal(read.frequency_hz, FREQUENCY_HZ)
    assert repr(read.coordinates) == repr(RECORDING.coordinates)
    assert read.metadata["calibration_method"] == "over-the-air"
    assert [each.code for each in read.warnings if each.code != "empty-sweeps"] == ["rain", "partial-source"]
    for name in ("link", *(each.name for each in RECORDING.coordinates)):
        np.testing.assert_array_equal(getattr(read, name)[:3], getattr(RECORDING, name)[:3])
    np.testing.assert_equal(list(map(asdict, read.links)), list(map(asdict, RECORDING.links)))
    assert (read.tx_antenna, read.rx_antenna) == (RECORDING.tx_antenna, RECORDING.rx_antenna)
    assert read.simulated and read.warnings[0] == "It rained." and "partial: 3 of 4" in read.warnings[1]


@pytest.mark.parametrize("out", ["b.s2p", "b.mat", "b.csv", "b.nc"])
def test_one_measured_sweep_of_magnitudes(out):
    read = import_sweeps(export(Recording.from_arrays(FREQUENCY_HZ, abs(S21), magnitude_only=True), out))
    assert read.magnitude_only and not read.simulated and not read.warnings
    np.testing.assert_allclose(read.s21, 1e-3)


@pytest.mark.parametrize(
    ("out", "kind", "message"),
    [
        ("a.h5", "mat", "never overwritten"),
        (".", "touchstone", "never overwritten"),
        ("b.xyz", None, "Cannot tell the format"),
        ("b.mat", "csv", "does not suit"),
        ("b", "touchstne", "Did you mean 'touchstone'"),
        ("b.s2p", None, "holds one sweep"),
    ],
)
def test_mistakes(tmp_path, out, kind, message):
    with pytest.raises(InputError, match=message):
        export("a.h5", out, format=kind)
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def test_nothing_measured():
    with pytest.raises(InputError, match="no measured sweeps"):
        export(replace(RECORDING, done=np.zeros(4, bool)), "b.mat")
