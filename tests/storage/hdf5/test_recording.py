import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import thzsounder
from thzsounder import Antenna, InputError, Link, Recording
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.storage.hdf5.layout import DRIFT, SWEEPS, TABLES, Column
from thzsounder.storage.hdf5.reader import read_columns
from thzsounder.storage.hdf5.writer import RecordingWriter, Room, rewrite_recording, write_recording

DATA = Path(__file__).parents[2] / "data"
FREQUENCY = np.linspace(140e9, 141e9, 11)
S21 = (np.arange(33).reshape(3, 11) * (1 + 2j)).astype(np.complex64)


def recording(s21=S21):
    return Recording.from_arrays(
        FREQUENCY,
        s21,
        link=["hall µ", "hall µ", "yard"],
        distance_m=[1, 2, np.nan],
        rx_azimuth_deg=[0, 10, 20],
        links=[Link("hall µ", 2.0, "indoor", "NLoS", 21.0, 40.0, "door open")],
        tx_antenna=Antenna(21, 13, pattern_deg=(0, 10), pattern_db=(0, -7)),
        metadata={"analyzer": "E8361A"},
    )


def test_a_recording_comes_back_whole(tmp_path):
    write_recording(tmp_path / "a.h5", recording())
    opened = thzsounder.open(tmp_path / "a.h5")
    assert np.array_equal(opened.s21, S21)
    assert np.array_equal(opened.read_s21([2, 0, 1]), S21[[2, 0, 1]])
    assert opened.links[1] == Link("hall µ", 2.0, "indoor", "NLoS", 21.0, 40.0, "door open")
    assert [opened.sweeps_of(link).tolist() for link in opened.links] == [[0], [1], [2]]
    assert opened.tx_antenna == recording().tx_antenna
    assert opened.metadata == {"analyzer": "E8361A"}


def test_a_run_fills_rows_without_growing_the_file(tmp_path):
    path = tmp_path / "a.h5"
    write_recording(path, recording(None), raw=True, calibrations=1, drift_visits=2)
    size = path.stat().st_size
    with RecordingWriter(path) as writer:
        writer.write(SWEEPS, 1, s21=S21[1], s21_raw=2 * S21[1], time_s=5.0)
        writer.write(DRIFT, 0, s21=S21[0], link_index=2, time_s=4.0, amplitude_db=0.1, phase_deg=3.0)
        opened = thzsounder.open(path)
    assert path.stat().st_size == size
    assert opened.partial and opened.done.tolist() == [False, True, False]
    assert np.isnan(opened.s21[0]).all() and np.array_equal(opened.s21[1], S21[1])
    assert opened.drift.link.tolist() == ["yard"]


def test_xarray_opens_a_recording(tmp_path):
    write_recording(tmp_path / "a.h5", recording(), raw=True, calibrations=1)
    with xarray.open_dataset(tmp_path / "a.h5", engine="h5netcdf") as dataset:
        assert dataset.s21.dims == ("sweep", "frequency_hz")
        assert np.array_equal(dataset.s21, S21)
        assert dataset.frequency_hz.units == "Hz"


def test_a_recording_is_never_overwritten(tmp_path):
    (tmp_path / "a.h5").write_text("a night's work")
    with pytest.raises(InputError, match="already exists"):
        write_recording(tmp_path / "a.h5", recording())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a night's work"]


@pytest.mark.parametrize("how", ["link", "storage", "virtual"])
def test_external_data_is_refused(tmp_path, how):
    path = tmp_path / "a.h5"
    write_recording(path, recording())
    with h5py.File(path, "r+") as file:
        del file["s21"]
        if how == "link":
            file["s21"] = h5py.ExternalLink("other.h5", "s21")
        elif how == "storage":
            file.create_dataset("s21", (3, 11), "complex64", external=[(str(tmp_path / "other"), 0, 264)])
        else:
            layout = h5py.VirtualLayout((3, 11), "complex64")
            layout[:] = h5py.VirtualSource("other.h5", "s21", (3, 11))
            file.create_virtual_dataset("s21", layout)
    with pytest.raises(InputError, match="external file"):
        thzsounder.open(path)


def test_a_cut_or_newer_file_is_named_as_such(tmp_path):
    path = tmp_path / "a.h5"
    write_recording(path, recording())
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged"):
        thzsounder.open(tmp_path / "cut.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        thzsounder.open(path)


def two_port():
    return Recording.from_arrays(
        FREQUENCY,
        S21,
        distance_m=2,
        links=[Link("link", 2.0, tx_site_m=(0, 0, 1.5), rx_site_m=np.array([2, 0, 1.5]))],
        s11=2 * S21,
        s12=3 * S21,
        sensors={"oven_c": [20, np.nan, 22], "head_c": 35},
        kind="material",
        metadata={"material": {"thickness_m": 0.003}},
    )


def test_two_ports_sensors_sites_and_the_kind_come_back(tmp_path):
    write_recording(tmp_path / "a.h5", two_port())
    opened = thzsounder.open(tmp_path / "a.h5")
    assert opened.parameters == ("S11", "S12", "S21") and opened.kind == "material"
    assert np.array_equal(opened.read_parameter("S12", [2, 0]), 3 * S21[[2, 0]])
    assert (opened.links[0].tx_site_m, opened.links[0].rx_site_m) == ((0, 0, 1.5), (2, 0, 1.5))
    assert list(opened.sensors) == ["oven_c", "head_c"]
    assert np.array_equal(opened.sensors["oven_c"], [20, np.nan, 22], equal_nan=True)
    with pytest.raises(InputError, match="no S22"):
        opened.read_parameter("S22")
    with xarray.open_datatree(tmp_path / "a.h5", engine="h5netcdf") as tree:
        assert np.array_equal(tree["s11"], 2 * S21) and tree["sensors/head_c"].dims == ("sweep",)


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"kind": "antena"}, "Did you mean 'antenna'"),
        ({"s11": S21[:2]}, "needs that of s21"),
        ({"sensors": {"snr_db": 1}}, "already names a column"),
        ({"sensors": {"a/b": 1}}, "cannot name a sensor"),
        ({"sensors": {"head_c": 1}, "coordinates": {"sensors": 1}}, "needs the name 'sensors'"),
    ],
)
def test_what_does_not_fit_a_recording_is_refused(tmp_path, details, message):
    with pytest.raises(InputError, match=message):
        write_recording(tmp_path / "a.h5", Recording.from_arrays(FREQUENCY, S21, **details))


@pytest.mark.parametrize("position", [(1, 2), "123", (1, 2, np.nan), 5])
def test_a_site_position_is_three_numbers(position):
    with pytest.raises(InputError, match="three numbers"):
        Link("hall", tx_site_m=position)


def test_a_coordinate_may_keep_a_name_that_format_3_took(tmp_path):
    own = {"s11": 1, "sensors": 2, "kind": 3}
    write_recording(tmp_path / "a.h5", Recording.from_arrays(FREQUENCY, S21, coordinates=own))
    opened = thzsounder.open(tmp_path / "a.h5")
    assert {name: opened.column(name)[0] for name in own} == own
    assert opened.parameters == ("S21",) and not opened.sensors


def test_an_open_ended_file_takes_new_sweeps_and_links_without_growing(tmp_path):
    path, far = tmp_path / "a.h5", Link("Büro", 5.0, note="µ", tx_site_m=(1, 2, 3))
    write_recording(path, two_port(), room=Room(sweeps=8, links=4, text_bytes=16))
    size, pose = path.stat().st_size, dict.fromkeys(ANGLE_FIELDS, 0.0)
    with RecordingWriter(path) as writer:
        writer.write_link(1, far)
        writer.write(SWEEPS, slice(3, 5), s21=S21[:2], link=far.name, distance_m=5.0, **pose)
        writer.write_link(2, Link("never measured"))
    opened = thzsounder.open(path)
    assert path.stat().st_size == size and len(opened) == 5 and not opened.partial
    assert [link.name for link in opened.links] == ["link", "Büro"] and opened.links[1].tx_site_m == (1, 2, 3)
    assert np.array_equal(opened.read_s21(opened.sweeps_of(far)), S21[:2])
    with xarray.open_dataset(path, engine="h5netcdf") as dataset:
        assert dataset.s21.shape == (8, 11) and dataset.done.values.sum() == 5
    rewrite_recording(path, opened)
    with h5py.File(path) as file:
        assert file["link"].asstr()[()].tolist() == ["link"] * 3 + ["Büro"] * 2
        assert "open_ended" not in file.attrs


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {}))
    return found


@pytest.mark.parametrize("version", [1, 2])
def test_a_rewrite_keeps_every_value_of_a_released_file(tmp_path, version):
    path = Path(shutil.copy(DATA / f"format-{version}" / "partial.h5", tmp_path))
    before, opened = datasets(path), thzsounder.open(path)
    assert opened.kind == "channel" and opened.links[0].tx_site_m is None
    rewrite_recording(path, replace(opened, sensors={"head_c": np.r_[0:4, np.nan, np.nan]}))
    after = datasets(path)
    for name in before.keys() - {"about/antennas"}:  # Later releases know more of an antenna.
        np.testing.assert_array_equal(after[name], before[name], name)
    assert thzsounder.open(path).rx_antenna == opened.rx_antenna
    assert after["sensors/head_c"][:4].tolist() == [0, 1, 2, 3]


def test_a_column_can_be_added_to_the_format(tmp_path, monkeypatch):
    path = tmp_path / "a.h5"
    write_recording(path, recording())
    monkeypatch.setitem(TABLES[SWEEPS], "sweeps/new", Column("int32", -1))
    for expected in ([-1, -1, -1], [-1, 7, -1]):
        with RecordingWriter(path) as writer:
            writer.write(SWEEPS, 1, **{"sweeps/new": 7})
        assert read_columns(path, SWEEPS)["sweeps/new"].tolist() == expected
        rewrite_recording(path, thzsounder.open(path))
        assert read_columns(path, SWEEPS)["sweeps/new"].tolist() == expected


def test_no_dataset_needs_a_filter_or_a_new_library(tmp_path):
    """So MATLAB's h5read, which has HDF5 1.8 in many releases, takes them all."""
    write_recording(tmp_path / "a.h5", two_port(), raw=True, calibrations=1, room=Room(8, 4, 16))
    with h5py.File(tmp_path / "a.h5") as file:
        assert file.id.get_create_plist().get_version()[0] == 2  # the superblock of HDF5 1.8
        assert {file[name].chunks for name in datasets(tmp_path / "a.h5")} == {None}
