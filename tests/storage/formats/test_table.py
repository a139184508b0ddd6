import numpy as np
import pytest

from tests.codes import assert_found
from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, assert_sweep, read, rows, save
from thzsounder import InputError

F, GHZ = FREQUENCY_HZ, FREQUENCY_HZ / 1e9


def block(header, *columns, name="CH1_DATA"):
    return f"BEGIN {name}\n{header}\n{rows(*columns)}END\n\n"


def pna(header, *columns):
    return "!CSV A.01.01\n!Keysight Technologies,N5247A,US1,A.10\n\n" + block(header, *columns)


BOTH = pna("Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)", F, -15, 30, DB, DEG)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (BOTH, {}),
        (BOTH.lower().replace(",", ";").replace(".", ","), {}),
        (BOTH.replace("\n", ",,,,\n"), {}),
        (pna("Freq(Hz),S21(MAG),S21(DEG)", F, abs(S21), DEG), {}),
        (pna("Freq(Hz),S21(REAL),S21(IMAG)", F, S21.real, S21.imag), {}),
        (pna("Freq(Hz),S21 Phase(°),S21 Delay(s),S21 Log Mag(dB)", F, DEG, 1e-9, DB), {}),
        (pna('Freq(Hz),"B,1(DB)","B,1(DEG)"', F, DB, DEG), {}),
        (pna("Freq(Hz),A/R1(DB),A/R1(DEG),B/R1(DB),B/R1(DEG)", F, 0, 0, DB, DEG), {"parameter": "b/r1"}),
        (pna("Freq(Hz),S11(DB)", F / 2, -3) + BOTH.replace("CH1", "CH2"), {}),
        (BOTH.replace("-60", "-1") + BOTH.replace("CH1", "CH2"), {"variable": "ch2_data"}),
        ("freq[Hz];re:Trc1_S21;im:Trc1_S21;\n" + rows(F, S21.real, S21.imag, separator=";"), {}),
        ("Frequency (GHz),Magnitude (dB),Phase (rad)\n" + rows(GHZ, DB, np.angle(S21)), {}),
        ("Frequency,Magnitude,Phase\n" + rows(F, abs(S21), DEG), {}),
        ("f_MHz,ReS21,ImS21\n" + rows(F / 1e6, S21.real, S21.imag), {}),
        ("# frequency_hz real imag\n" + rows(F, S21.real, S21.imag, separator=" "), {}),
        ("frequency_hz,s21\n" + "".join(f"{f},{s}\n" for f, s in zip(F, S21, strict=True)), {}),
        ("frequency_hz,H\n" + "".join(f"{f},{s.real}{s.imag:+}i\n" for f, s in zip(F, S21, strict=True)), {}),
        ("Frequency, Formatted Data, Formatted Data\n" + rows(F, DB, DEG), {"values": "db-deg"}),
        (rows(GHZ, DB, DEG), {"values": "db-deg", "frequency_unit": "ghz"}),
        (rows(DEG, 7, F, DB), {"values": "db-deg", "frequency": "3", "variable": "4,1"}),
        (rows(S21.real, S21.imag), {"values": "real-imag", "frequency": "140GHz:141GHz"}),
    ],
    ids=lambda each: "",
)
def test_layouts_of_one_sweep(tmp_path, text, options):
    sweeps = read(save(tmp_path / "a.csv", text, "cp1252"), **options)
    assert_sweep(sweeps)
    assert not sweeps.magnitude_only and not sweeps.warnings


def test_magnitude_only(tmp_path):
    sweeps = read(save(tmp_path / "a.csv", pna("Freq(Hz),S21 Log Mag(dB)", F, DB)))
    assert_sweep(sweeps, abs(S21))
    assert sweeps.magnitude_only


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (pna("Freq(Hz),S21 Phase(°)", F, DEG), {}, "phase only"),
        (pna("Freq(Hz),S21(REAL)", F, S21.real), {}, "real part only"),
        (pna("Time(s),S21 Log Mag(dB)", GHZ * 1e-9, DB), {}, "time-domain"),
        (pna("Time(s),S21 Log Mag(dB)", GHZ * 1e-9, DB), {"frequency": "1GHz:2GHz"}, "time-domain"),
        (pna("Power(dBm),S21 Log Mag(dB)", GHZ, DB), {}, "no frequency column"),
        (pna("Freq(Hz),S11(DB),S22(DB)", F, DB, DB), {}, "no S21. It holds S11, S22"),
        (pna("Freq(Hz),S21 Mag(furlong)", F, 1), {}, "unknown unit 'furlong'"),
        (pna("Freq(Hz),S21 Mag(furlong),S21(DEG)", F, 1, DEG), {}, "unknown unit 'furlong'"),
        (pna("Freq(Hz),S21(DB),S21 Phase(grad)", F, DB, DEG), {}, "unknown unit 'grad'"),
        (pna("Freq(rpm),S21(DB)", F, DB), {}, "unknown unit"),
        (pna("Freq(Hz),S21(DB)", np.geomspace(1e9, 9e9, 21), DB), {}, "uneven"),
        (pna("Freq(Hz),S21(DB),S21(DB)", F, DB, DB - 1), {}, "more than one trace"),
        (BOTH + BOTH.replace("CH1", "CH2"), {}, "CH1_DATA and CH2_DATA"),
        (BOTH.replace("140050000000,-15,30,-60", "140050000000,-15,30,x"), {}, r"line 7, column 'S21\(DB\)'"),
        (BOTH, {"values": "real-imag"}, "does not look like"),
        (BOTH, {"frequency": "55GHz:65GHz"}, "has its own frequencies"),
        (rows(F, DB, DEG), {}, "states no unit.*--values"),
        (rows(GHZ, DB), {"values": "db"}, "--frequency-unit"),
        ("freq_hz,magnitude\n" + rows(F, DB), {}, "negative values"),
        ("freq_hz,db,phase\n" + rows(F, DB, np.angle(S21)), {}, "'phase' states no unit"),
        ("freq_hz,db\n" + rows(np.round(F, -9), DB), {}, "spreadsheet"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_causes_are_named(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "a.csv", text), **options)


def test_a_missing_end_and_a_phase_that_looks_like_radians_are_told(tmp_path):
    assert_found(read(save(tmp_path / "a.csv", BOTH.replace("END", ""))).warnings, "file-cut-short")
    radians = read(save(tmp_path / "a.csv", rows(F, DB, np.angle(S21))), values="db-deg")
    assert_found(radians.warnings, "phase-unit")


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_long_table_gives_a_sweep_for_each_pose(tmp_path, interleaved):
    lines = (rows(20, 5, F, S21.real, S21.imag) + rows(30, -5, F, 2 * S21.real, 2 * S21.imag)).splitlines()
    lines = sorted(lines, key=lambda line: line.split(",")[2]) if interleaved else lines
    path = save(tmp_path / "a.csv", "\n".join(["Distance (cm),tilt,Freq (Hz),Re,Im", *lines]))
    sweeps = read(path, pose={"rx_azimuth_deg": "tilt"})
    assert_sweep(sweeps, [S21, 2 * S21])
    assert sweeps.distance_m.tolist() == [0.2, 0.3]
    assert sweeps.rx_azimuth_deg.tolist() == [5, -5]
    assert_found(read(path).warnings, "unused-pose", "tilt")
    with pytest.raises(InputError, match="mismatched frequency grid"):
        read(save(path, path.read_text().rpartition("\n")[0]))


def test_a_wide_table_gives_a_sweep_for_each_column(tmp_path):
    sweeps = read(save(tmp_path / "a.csv", "Freq (GHz),0,10deg\n" + rows(GHZ, DB, DB - 20)), values="db")
    assert_sweep(sweeps, [abs(S21), abs(S21) / 10])
    assert sweeps.link.tolist() == ["a[0]", "a[10deg]"]


def test_an_angle_that_holds_still_is_not_a_phase(tmp_path):
    text = "Angle (deg),Freq (Hz),S21 (dB)\n" + rows(10, F, DB) + rows(20, F, DB)
    sweeps = read(save(tmp_path / "a.csv", text))
    assert sweeps.magnitude_only and sweeps.column("angle_deg").tolist() == [10, 20]
    assert_sweep(read(save(tmp_path / "a.csv", "Freq (Hz),S21 (dB),Angle (deg)\n" + rows(F, DB, DEG))))
