import h5py
import numpy as np
import pytest
import xarray

import thzsounder
from thzsounder import Antenna, InputError, Link, Recording
from thzsounder.storage.hdf5.layout import DRIFT, SWEEPS
from thzsounder.storage.hdf5.writer import RecordingWriter, write_recording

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
