"""Each parser gives back what was written, and meets damage with an `InputError` and nothing else."""

import io

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.storage.formats.samples import FREQUENCY_HZ, S21, read, rows, s2p, save
from thzsounder import InputError


def texts(frequency_hz, s21):
    pairs = rows(s21.real, s21.imag)
    table = rows(frequency_hz, 20 * np.log10(abs(s21)), np.angle(s21, deg=True))
    segment = f"SEG_LIST_BEGIN\nSEG {frequency_hz[0]} {frequency_hz[-1]} {len(s21)}\nSEG_LIST_END\n"
    return {
        "a.s2p": s2p(s21, frequency_hz),
        "pna.csv": f"!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n{table}END\n",
        "long.csv": "distance_m\tf_hz\tre\tim\n" + rows(2, frequency_hz, s21.real, s21.imag, separator="\t"),
        "a.cti": f"CITIFILE A.01.01\nVAR FREQ MAG {len(s21)}\nDATA S[2,1] RI\n{segment}BEGIN\n{pairs}END\n",
    }


def binaries():
    variables = {"s21": S21[None, :4], "frequency_hz": FREQUENCY_HZ[:4]}
    files = {name: io.BytesIO() for name in ("a.npz", "a.mat", "v4.mat")}
    np.savez(files["a.npz"], **variables)
    scipy.io.savemat(files["a.mat"], {"m": variables | {"link": np.array(["a"], object)}})
    scipy.io.savemat(files["v4.mat"], variables, format="4")
    return {name: stream.getvalue() for name, stream in files.items()}


SAMPLES = {name: text.encode() for name, text in texts(FREQUENCY_HZ[:4], S21[:4]).items()} | binaries()
PIECES = [b"", b"\n", b" ", b",", b";", b'"', b"-", b"e999", b"nan", b"0", b"[", b"#", b"END", b"\xc2\xb2"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=50)
@given(
    st.lists(st.complex_numbers(min_magnitude=1e-9, max_magnitude=10), min_size=2, max_size=6),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_any_sweep_comes_back(folder, values, encoding, line_end):
    frequency_hz = FREQUENCY_HZ[: len(values)]
    for name, text in texts(frequency_hz, np.array(values)).items():
        sweeps = read(save(folder / name, text.replace("\n", line_end), encoding))
        np.testing.assert_allclose(sweeps.s21[0], values, rtol=1e-6)
        np.testing.assert_allclose(sweeps.frequency_hz, frequency_hz)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::thzsounder.SounderWarning")
@pytest.mark.parametrize("name", SAMPLES)
@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 3), st.sampled_from(PIECES) | st.binary(max_size=2)),
        min_size=1,
        max_size=3,
    )
)
def test_damage_never_gives_a_traceback(folder, name, edits):
    data = bytearray(SAMPLES[name])
    for place, length, piece in edits:
        at = int(place * len(data))
        data[at : at + (length if name.endswith(("csv", "s2p", "cti")) else len(piece))] = piece
    (folder / name).write_bytes(data)
    try:
        sweeps = read(folder / name)
    except InputError as error:
        assert name in str(error)
    else:
        assert sweeps.s21.shape[1] == len(sweeps.frequency_hz) and np.isfinite(sweeps.s21).any()
