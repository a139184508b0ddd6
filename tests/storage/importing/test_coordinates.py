"""Every way to give a coordinate ends in the same table."""

import numpy as np
import pytest
import scipy.io
import xarray

from tests.storage.formats.samples import FREQUENCY_HZ, S21, rows, s2p, save
from thzsounder import InputError, import_sweeps
from thzsounder.core.coordinates import Role

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")

F = FREQUENCY_HZ
POSES = [(0, 0, 0), (5, 90, 0), (5, 90, 45)]
X_MM, POLARIZATION, HOLDER = np.transpose(POSES).astype(float)
SWEEPS = np.outer([1, 2, 3], S21)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(folder):
    for (x, polarization, holder), s21 in zip(POSES, SWEEPS, strict=True):
        save(folder / "data" / f"x{x}mm_{'VH'[polarization > 0]}_h{holder}.s2p", s2p(s21))
    return sorted(path.name for path in (folder / "data").iterdir())


def by_pattern(folder):
    files(folder)
    return import_sweeps("data", pattern="x{rx_x}_{tx_polarization}_h{holder_deg}.s2p")


def by_manifest(folder):
    lines = [f"data/{name};{x};{p};{h}" for name, (x, p, h) in zip(files(folder), POSES, strict=True)]
    header = "File;Rx X (mm);Tx Pol;Holder (°)"
    return import_sweeps(manifest=save(folder / "m.csv", "\n".join([header, *lines])))


def by_npz(folder):
    np.savez(
        "a", s21=SWEEPS, f=F, rx_x_mm=X_MM, tx_polarization_rad=np.radians(POLARIZATION), holder_deg=HOLDER
    )
    return import_sweeps("a.npz")


def by_options(folder):
    scipy.io.savemat("a.mat", {"s21": SWEEPS, "f": F, "a": X_MM, "b": POLARIZATION, "c": HOLDER})
    return import_sweeps("a.mat", pose={"rx_x_mm": "a", "tx_polarization_deg": "b", "holder_deg": "c"})


def by_netcdf(folder):
    given = {"rx_x": (X_MM, "mm"), "tx_polarization": (POLARIZATION, "degree"), "holder": (HOLDER, "degrees")}
    xarray.Dataset(
        {"s21_real": (("n", "frequency_hz"), SWEEPS.real), "s21_imag": (("n", "frequency_hz"), SWEEPS.imag)},
        {name: ("n", values, {"units": unit}) for name, (values, unit) in given.items()}
        | {"frequency_hz": F},
    ).to_netcdf("a.nc", engine="h5netcdf")
    return import_sweeps("a.nc")


def by_long_table(folder):
    body = "".join(rows(*pose, F, s21.real, s21.imag) for pose, s21 in zip(POSES, SWEEPS, strict=True))
    return import_sweeps(
        save(folder / "a.csv", "rx_x_mm,tx_polarization_deg,holder_deg,freq_hz,re,im\n" + body)
    )


@pytest.mark.parametrize("way", [by_pattern, by_manifest, by_npz, by_options, by_netcdf, by_long_table])
def test_ours_are_known_in_any_unit_and_the_users_own_is_kept(tmp_path, way):
    recording = way(tmp_path)
    assert [(each.name, each.role) for each in recording.coordinates[5:]] == [
        ("rx_x_m", Role.APERTURE),
        ("tx_polarization_deg", Role.POLARIZATION),
        ("holder_deg", Role.OTHER),
    ]
    found = [recording.rx_x_m * 1000, recording.tx_polarization_deg, recording.holder_deg]
    np.testing.assert_allclose(np.transpose(found), POSES, atol=1e-9)
    np.testing.assert_allclose(recording.s21, SWEEPS, rtol=1e-6)
    assert len(recording.links) == 1 and not recording.warnings


def test_info_lists_them(cli, tmp_path):
    by_npz(tmp_path)
    assert "holder_deg" in cli("import", "a.npz", "--out", "a.h5").out
    shown = cli("info", "a.h5").out
    assert "rx_x 0 m to 0.005 m (2 values)" in shown and "holder 0° to 45° (2 values)" in shown


def test_a_coordinate_that_some_sweeps_lack_is_named_with_its_cause(tmp_path):
    np.savez("a", s21=S21, f=F, holder_deg=5.0)
    np.savez("b", s21=S21, f=F)
    with pytest.raises(InputError, match=r"a\.npz has the coordinate holder_deg, but b\.npz does not"):
        import_sweeps("*.npz")
    np.savez("c", s21=SWEEPS, f=F, rx_x_m=[0, np.nan, 1])
    with pytest.raises(InputError, match=r"c\[2\]: rx_x_m has no value"):
        import_sweeps("c.npz")
    with pytest.raises(InputError, match="line 3: holder_deg has no value"):
        import_sweeps(manifest=save(tmp_path / "m.csv", "file,holder_deg\na.npz,5\nb.npz,\n"))


def test_a_coordinate_that_never_changes_does_not_make_repeats_of_links():
    np.savez("a", s21=SWEEPS, f=F, tx_height_m=1.5)
    assert [link.name for link in import_sweeps("a.npz").links] == ["a[1]", "a[2]", "a[3]"]


def test_a_second_reading_of_an_angle_does_not_break_up_the_scan():
    np.savez("a", s21=SWEEPS, f=F, rx_azimuth_deg=[0, 10, 20], encoder_deg=[0.01, 9.98, 20.02])
    recording = import_sweeps("a.npz")
    assert len(recording.coordinates) == 5 and [each.code for each in recording.warnings] == ["unused-pose"]


@pytest.mark.parametrize(
    ("column", "cells", "links", "further"),
    [
        ("material", "wood wood glass glass", ["link wood", "link glass"], []),
        ("bias", "0 0 1.5 1.5", ["link"], ["bias"]),
        ("run", "1 1 2 2", ["link"], []),
        ("serial", "a b c d", ["link a", "link b", "link c", "link d"], []),
    ],
)
def test_another_column_keeps_sweeps_at_one_pose_apart_unless_it_counts(
    tmp_path, column, cells, links, further
):
    lines = [
        f"{save(tmp_path / f'{at}.s2p', s2p()).name},{at % 2},{cell}" for at, cell in enumerate(cells.split())
    ]
    recording = import_sweeps(manifest=save(tmp_path / "m.csv", "\n".join([f"file,rx_az,{column}", *lines])))
    assert [link.name for link in recording.links] == links
    assert [each.name for each in recording.coordinates[5:]] == further
