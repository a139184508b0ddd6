import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from tests.codes import assert_found
from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, assert_sweep, read, save_v73
from thzsounder import InputError
from thzsounder.storage.arrays.hdf5 import read_hdf5_arrays
from thzsounder.storage.arrays.matlab import read_matlab

F = FREQUENCY_HZ
THREE = np.outer([1, 2, 3], S21)
BAND = "140GHz:141GHz"


def save_mat(path, variables):
    cells = {
        name: np.array(each, object) if isinstance(each, list) else each for name, each in variables.items()
    }
    scipy.io.savemat(path, cells, do_compression=True)


@pytest.fixture(params=["npz", "v7", "v7.3"])
def store(request, tmp_path):
    def write(**variables):
        path = tmp_path / ("a.npz" if request.param == "npz" else "a.mat")
        writers = {"npz": lambda path, each: np.savez(path, **each), "v7": save_mat, "v7.3": save_v73}
        writers[request.param](path, variables)
        return path

    return write


def test_the_recordings_names_need_no_options(store):
    distances = np.array([0.2, 0.3, 0.3], np.float32)
    sweeps = read(
        store(s21=THREE, frequency_hz=F, distance_m=distances, link=["a", "Büro", "a"], tx_azimuth_deg=5.0)
    )
    assert_sweep(sweeps, THREE)
    assert sweeps.distance_m.tolist() == [0.2, 0.3, 0.3]
    assert sweeps.link.tolist() == ["a", "Büro", "a"]
    assert sweeps.tx_azimuth_deg.tolist() == [5, 5, 5]


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"H": THREE.T, "f": F}, {}),
        ({"H": THREE.T, "other": S21}, {"variable": "h", "frequency": BAND}),
        ({"S11": -THREE, "S21": THREE, "freq_GHz": F / 1e9}, {}),
        ({"S21_dB": 20 * np.log10(abs(THREE)), "S21_deg": np.angle(THREE, deg=True), "freq": F}, {}),
        (
            {"a": THREE.real, "b": THREE.imag, "x": F / 1e6},
            {"variable": "a,b", "values": "real-imag", "frequency": "x", "frequency_unit": "MHz"},
        ),
        ({"H": THREE[:, None, ::-1], "f": np.tile(F[::-1], (3, 1))}, {}),
    ],
)
def test_other_names_and_shapes(store, variables, options):
    assert_sweep(read(store(**variables), **options), THREE)


def test_an_s_matrix(store):
    path = store(s=np.moveaxis([[0 * S21 + 1, 2 * S21], [S21, 3 * S21]], -1, 0), f=F)
    assert_sweep(read(path, parameter="S21"))
    assert_found(read(path).warnings, "assumed-shape", "--parameter S21")


def test_poses_along_the_axes_of_an_array(store):
    path = store(
        s21=np.arange(1, 7).reshape(2, 3, 1) * S21,
        f=F,
        rx_azimuth_deg=np.array([0, 10, 20.0]),
        d=np.array([20, 30.0]),
    )
    sweeps = read(path, pose={"distance_cm": "d"})
    assert sweeps.rx_azimuth_deg.tolist() == [0, 10, 20] * 2
    assert sweeps.distance_m == pytest.approx([0.2] * 3 + [0.3] * 3)
    assert read(path).column("d").tolist() == [20] * 3 + [30] * 3


def test_axes_of_equal_length_follow_the_order_of_the_options(store):
    path = store(s21=np.ones((2, 2, 1)) * S21, f=F, tx_azimuth_deg=np.array([1, 2.0]))
    with pytest.raises(InputError, match="more than one axis"):
        read(path)
    sweeps = read(path, pose={"rx_azimuth_deg": "0:180", "tx_azimuth_deg": "tx_azimuth_deg"})
    assert sweeps.rx_azimuth_deg.tolist() == [0, 0, 180, 180]
    assert sweeps.tx_azimuth_deg.tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("write", [save_mat, save_v73])
def test_structs_and_cells(tmp_path, write):
    write(tmp_path / "a.mat", {"run": {"vna": {"S21": S21, "freq": F}, "distance_cm": 20.0}})
    sweeps = read(tmp_path / "a.mat")
    assert_sweep(sweeps)
    assert sweeps.distance_m.tolist() == [0.2]
    cells = np.empty(3, object)
    cells[:] = list(THREE)
    write(tmp_path / "a.mat", {"H": list(THREE) if write is save_v73 else cells, "f": F})
    assert_sweep(read(tmp_path / "a.mat"), THREE)


def test_a_struct_array(tmp_path):
    entries = np.array(
        [(row, F, 10.0 * at) for at, row in enumerate(THREE)],
        [("S21", "O"), ("freq", "O"), ("rx_azimuth", "O")],
    )
    scipy.io.savemat(tmp_path / "a.mat", {"m": entries})
    sweeps = read(tmp_path / "a.mat")
    assert_sweep(sweeps, THREE)
    assert sweeps.rx_azimuth_deg.tolist() == [0, 10, 20]


def test_version_4_and_npy(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"H": THREE, "f": F}, format="4")
    assert_sweep(read(tmp_path / "a.mat"), THREE)
    np.save(tmp_path / "a.npy", THREE)
    assert_sweep(read(tmp_path / "a.npy", frequency=BAND), THREE)


def test_files_that_matlab_itself_wrote():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    files = [path for path in folder.glob("test*_[4-7].*.mat") if "hdf5" not in path.name]
    if not files:
        pytest.skip("this SciPy was installed without its test data")
    for path in files:
        variables = read_matlab(path)
        assert len(variables.arrays) + len(variables.refused) > 0, path
    theta = np.arange(9)[None] * np.pi / 4
    np.testing.assert_allclose(read_matlab(folder / "testdouble_6.1_SOL2.mat").arrays["testdouble"], theta)
    np.testing.assert_allclose(
        read_hdf5_arrays(folder / "testhdf5_7.4_GLNX86.mat").arrays["testdouble"], theta
    )


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"H": THREE}, {}, "no frequency list.*H \\(3 x 21, complex\\)"),
        ({"A": THREE, "B": THREE, "f": F}, {}, "with --variable"),
        ({"S11": THREE, "f": F}, {}, "no variable named S21"),
        ({"H": THREE, "f": F}, {"variable": "G"}, "no single variable 'G'"),
        ({"H": THREE, "f": F[:9]}, {}, "does not match the 9 frequencies"),
        ({"H": THREE, "f": F / 1e9}, {}, "--frequency-unit"),
        ({"H": THREE, "f": F**2 / F[0]}, {}, "uneven"),
        ({"H": np.outer(S21, S21), "f": F}, {}, "--frequency-axis"),
        ({"H": np.full((400, 101), 1j)}, {"frequency": BAND}, "--frequency-axis"),
        ({"H": THREE, "delay_ns": F}, {}, "time-domain"),
        ({"CIR": THREE}, {"frequency": BAND}, "time domain"),
        ({"cfr": DB, "f": F}, {}, "--values"),
        ({"s21_deg": DEG, "f": F}, {}, "phase only"),
        ({"H": THREE, "f": F, "distance": 20.0}, {}, "states no unit"),
        ({"H": THREE, "f": F, "distance_m": np.ones(2)}, {}, "the sweeps are 3"),
    ],
)
def test_causes_are_named(store, variables, options, message):
    with pytest.raises(InputError, match=message):
        read(store(**variables), **options)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], dtype=object)
    np.savez(tmp_path / "a.npz", s21=trap, frequency_hz=F)
    for suffix in (".s2p", ".npy", ".mat"):
        (tmp_path / f"a{suffix}").write_bytes(pickle.dumps(trap))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="pickle"):
            read(path)
    np.savez(tmp_path / "a.npz", s21=S21, frequency_hz=F, unneeded=trap)
    assert_sweep(read(tmp_path / "a.npz"))
    assert not (tmp_path / "sprung").exists()


def mat_claiming(path, family, shape, size):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    body = (
        element(6, struct.pack("<II", family, 0))
        + element(5, struct.pack("<2i", *shape))
        + element(1, b"s21")
    )
    packed = zlib.compress(
        struct.pack("<II", 14, size or len(body)) + body + bytes(30_000_000 if size else 0), 1
    )
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(packed)) + packed)


def test_huge_arrays_are_refused_before_they_are_allocated(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (10**5,) * 2}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("s21.npy", header.getvalue())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("s21", (10**5, 10**5), "complex64", chunks=(1, 1000), compression="gzip")
    with h5py.File(tmp_path / "long.h5", "w") as file:
        file.create_dataset("s21", (10**8,), "complex64", chunks=(1000,))
    mat_claiming(tmp_path / "big.mat", 6, (20_000, 20_000), 3_200_000_000)
    mat_claiming(tmp_path / "understated.mat", 6, (1, 21), 200)
    mat_claiming(tmp_path / "cells.mat", 1, (100_000, 100_000), 0)
    for path in tmp_path.iterdir():
        tracemalloc.start()
        with pytest.raises(InputError, match="damaged" if path.stem in ("understated", "cells") else "limit"):
            read(path, frequency=BAND)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 5e6, path


def test_data_stored_in_another_file_is_refused(tmp_path):
    (tmp_path / "other.bin").write_bytes(S21.tobytes())
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file.create_dataset("s21", (21,), "complex128", external=[(str(tmp_path / "other.bin"), 0, 336)])
    with pytest.raises(InputError, match="external file"):
        read(tmp_path / "a.mat", frequency=BAND)
