"""Other people's files, against the answers that are known for them."""

import numpy as np
import pytest
import scipy.io

from tests.storage.formats.samples import assert_sweep, one_path, read
from thzsounder import InputError, import_sweeps


def test_brno_indoor_channel(shared):
    folder = shared / "measured" / "brno-60ghz-indoor"
    recording = import_sweeps(folder / "CTF.mat", variable="CTF_mat", frequency="55GHz:65GHz")
    assert len(recording.links) == 16 and recording.links[1].name == "CTF[1,2]"
    theirs = scipy.io.loadmat(folder / "CIR.mat")["CIR_mat"].reshape(16, 1001)
    np.testing.assert_allclose(np.fft.ifft(recording.s21), theirs, atol=1e-6 * abs(theirs).max())
    peak = np.argmax(abs(np.fft.ifft(recording.s21[0]))) / 1001 * recording.grid.delay_range_s
    assert peak == pytest.approx(8.29e-9, abs=0.01e-9)
    with pytest.raises(InputError, match="time domain"):
        import_sweeps(folder / "CIR.mat", frequency="55GHz:65GHz")


@pytest.mark.parametrize(("name", "delay_ps"), [("0900u", 6.3), ("3500u", 26.3)])
def test_delay_of_the_lines(shared, name, delay_ps):
    sweeps = read(shared / "measured" / "touchstone" / f"Cascade_line_{name}.s2p")
    slope = np.polyfit(sweeps.frequency_hz, np.unwrap(np.angle(sweeps.s21[0])), 1)[0]
    assert -slope / (2 * np.pi) * 1e12 == pytest.approx(delay_ps, abs=0.06)


@pytest.mark.parametrize(
    ("name", "options", "first"),
    [
        ("touchstone/190ghz_tx_measured.S2P", {}, 0.25599312904 * np.exp(1j * np.radians(136.33704989))),
        ("touchstone/thru.s2p", {}, -1.37625598907 + 0.958295166492j),
        ("touchstone/short.s1p", {"parameter": "S11"}, 0.2431757 - 0.01382979j),
        ("citi/data_file.cti", {"parameter": "S11"}, 0.086303 - 0.898651j),
        ("citi/wvi_file.cti", {"parameter": "S11"}, 0.8609423 + 0.4508742j),
        ("citi/display_memory.cti", {"frequency": "1GHz:2GHz"}, -1.31189e-3 - 1.4798e-3j),
    ],
)
def test_first_points(shared, name, options, first):
    assert read(shared / "measured" / name, **options).s21[0, 0] == pytest.approx(first, rel=1e-6)


@pytest.mark.parametrize(
    "name", ["db-deg", "mag-deg-no-blank-line", "real-imag-blank-lines", "magnitude-only"]
)
def test_pna_exports(shared, name):
    sweeps = read(shared / "measured" / "pna-csv" / f"{name}.csv")
    assert sweeps.magnitude_only == (name == "magnitude-only") and not sweeps.warnings
    assert_sweep(sweeps, abs(one_path(5)) if sweeps.magnitude_only else one_path(5))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pna-csv/phase-only-cp1252.csv", {}, "phase only"),
        ("touchstone/short.s1p", {}, "no S21"),
        ("touchstone/Agilent_E5071B.s4p", {}, "uneven"),
        ("citi/display_memory.cti", {}, "no frequency list"),
        ("citi/list_cal_set.cti", {}, r"no S21. It holds E\[1\]"),
        ("citi/list_cal_set.cti", {"parameter": "E[2]"}, "uneven"),
        ("citi/test_2p_only_freq_VAR.cti", {}, "uneven"),
    ],
)
def test_refusals(shared, name, options, message):
    with pytest.raises(InputError, match=message):
        read(shared / "measured" / name, **options)
