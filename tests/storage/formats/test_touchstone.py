import numpy as np
import pytest
import skrf

from tests.codes import assert_found
from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, assert_sweep, read, rows, s2p, save
from thzsounder import InputError

GHZ = FREQUENCY_HZ / 1e9
V2 = (
    "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n{}\n"
    "[Number of Frequencies] 21\n[Network Data]\n{}[End]\n"
)


def spaced(*columns):
    return rows(*columns, separator=" ")


@pytest.mark.parametrize("ports", [2, 3, 5, 11])
@pytest.mark.parametrize(("version", "form"), [("1.0", "db"), ("1.0", "ma"), ("2.0", "ri"), ("2.1", "db")])
def test_files_written_by_scikit_rf(tmp_path, ports, version, form):
    matrix = np.random.default_rng(1).normal(size=(21, ports, ports, 2)) @ [1, 1j]
    network = skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY_HZ, unit="Hz"), s=matrix, name="n")
    network.write_touchstone(str(tmp_path / "n"), form=form, version=version)
    (path,) = tmp_path.iterdir()
    assert_sweep(read(path), matrix[:, 1, 0])
    assert_sweep(read(path, parameter=f"s1,{ports}"), matrix[:, 0, -1])


@pytest.mark.parametrize(
    "text",
    [
        s2p().upper(),
        s2p().replace(".", ","),
        s2p().replace(" ", "\t").replace("\n", " ! µ\r\r\n"),
        s2p().replace(" ", ","),
        s2p().replace(" 0.2 ", "\n 0.2 "),
        "A title\n" + s2p().replace("GHz S RI R 50", "RI R 50 S GHz"),
        s2p() + "! noise\n140 1.5 0.3 20 0.4\n141 1.6 0.3 25 0.4\n",
        s2p(S21[::-1], FREQUENCY_HZ[::-1]),
        "# THz S DB R 50\n" + spaced(GHZ / 1e3, 0, 0, DB, DEG, 0, 0, 0, 0),
        V2.format("[Two-Port Data Order] 12_21", spaced(GHZ, 1, 0, 2, 0, S21.real, S21.imag, 3, 0)),
        V2.format("[Matrix Format] Upper\n[Reference]\n50 50", spaced(GHZ, 1, 0, S21.real, S21.imag, 3, 0)),
        V2.format(
            "[Matrix Format] Lower\n[Begin Information]\nhello\n[End Information]",
            spaced(GHZ, 1, 0, S21.real, S21.imag, 3, 0) + "[Noise Data]\n140 1 2 3 4\n",
        ),
    ],
    ids=lambda text: "",
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_same_sweep_however_it_was_saved(tmp_path, text, encoding):
    assert_sweep(read(save(tmp_path / "a.S2P", text, encoding)))


def test_one_trace_saved_by_a_pna_as_a_one_port(tmp_path):
    body = "# GHz S DB R 50\n" + spaced(GHZ, DB, DEG)
    assert_sweep(read(save(tmp_path / "a.s1p", "!S1P File: Measurement: S21:\n" + body)))
    with pytest.raises(InputError, match=r"has no S21\. It holds S11"):
        read(save(tmp_path / "a.s1p", body))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (s2p().replace("GHz", "GHertz"), "line 2: 'ghertz' is an unknown unit"),
        (s2p().replace("GHz", "ns"), "time-domain"),
        (s2p().replace(" S ", " Y "), "Y-parameters"),
        (s2p().replace("# GHz S RI R 50", ""), "no option line"),
        (s2p().replace("140.05 ", "140.O5 "), "line 4: '140.O5' is not a number"),
        (s2p().replace("140.05 0.1", "140.05"), "line 4: there are 8 numbers"),
        (s2p().replace("140.05 ", "140.07 "), "uneven"),
        (s2p()[:-7], "line 23: there are 7 numbers"),
        (s2p(S21 * 0), "S21 was not measured"),
        (s2p(np.where(GHZ == 140.5, np.nan, S21)), "not a finite number at point 11"),
        ("# GHz S DB R 50\n" + spaced(GHZ, DB, DEG), "there are 3 numbers, where each frequency needs 9"),
        ("# GHz S DB R 50\n" + spaced(GHZ, 0, 0, -200, 45, 0, 0, 0, 0), "S21 was not measured"),
        (V2.format("", spaced(GHZ[:9], 1, 0, 2, 0, 3, 0, 4, 0)), "9 frequency points, but says 21"),
        (V2.replace("] 2\n", "] 9999\n").format("", "1 2 3\n"), "each frequency needs"),
        ("# GHz S RI R 50\n", "0 frequency points"),
    ],
    ids=lambda text: text[:40],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "a.s2p", text))


def test_defaults_of_the_option_line_are_not_silent(tmp_path):
    sweeps = read(save(tmp_path / "a.s2p", "#\n" + spaced(GHZ, 0, 0, abs(S21), DEG, 0, 0, 0, 0)))
    assert_sweep(sweeps)
    assert_found(sweeps.warnings, "touchstone-defaults", "GHz, MA")
