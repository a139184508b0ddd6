import warnings

import numpy as np
import pytest

from tests.storage.formats.samples import rows, s2p, save, workbook
from thzsounder import InputError, import_sweeps
from thzsounder.core.physics import free_space_response

A = np.arange(-30.0, 31, 5)
AZ, EL = 25 - 3 * (A / 10) ** 2, 25 - 3 * (A / 5) ** 2
VERTICAL = "Polarization: vertical\n"


def long(plane, levels, *more):
    return rows(A, levels, *more).replace("\n", f",{plane}\n")


def sphere():
    return "".join(rows(A, e, AZ - 3 * (e / 5) ** 2) for e in A)


def read(tmp_path, content):
    path = (
        workbook(tmp_path / "a.xlsx", content)
        if isinstance(content, dict)
        else save(tmp_path / "a.csv", content)
    )
    sweep = save(tmp_path / "a.s2p", s2p())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return import_sweeps(sweep, rx_pattern=path).rx_antenna, {each.message.code for each in caught}


BOTH = [
    ("angle_deg,gain_dbi,plane\n" + long("azimuth", AZ) + long("Elevation", EL), set()),
    ("angle_deg,gain_dbi,plane\n" + long("H", AZ) + long("E", EL), {"assumed-plane"}),
    ("Angle (deg),Azimuth (dBi),Elevation (dBi)\n" + rows(A, AZ, EL), set()),
    (
        "Angle (rad);E-plane [dBi];H-plane [dBi]\n" + rows(np.radians(A), EL, AZ, separator=";"),
        {"assumed-plane"},
    ),
    ("Polarization: horizontal\nTheta,E-plane (dBi),H-plane (dBi)\n" + rows(A, AZ, EL), set()),
    (VERTICAL + "Angle,E-plane,H-plane\ndeg,dBi,dBi\n" + rows(A, EL, AZ), set()),
    (VERTICAL + "Angle,Gain (dBi),\n,E-plane,H-plane\n" + rows(A, EL, AZ), set()),
    (VERTICAL + "E-plane,,H-plane,\nAngle,Gain (dBi),Angle,Gain (dBi)\n" + rows(A, EL, A, AZ), set()),
    ("Azimuth,Gain (dBi),Elevation,Gain (dBi)\n" + rows(A, AZ, A[::-1], EL[::-1]), set()),
    (
        "Azimuth cut\nAngle,Gain (dBi)\n" + rows(A, AZ) + "Elevation cut\nAngle,Gain (dBi)\n" + rows(A, EL),
        set(),
    ),
    (
        "Angle,Az co-pol (dBi),Az cross-pol (dBi),El co-pol (dBi)\n" + rows(A, AZ, AZ - 30, EL),
        {"pattern-left-out"},
    ),
    ("Azimuth,Elevation,Gain (dBi)\n" + sphere(), {"pattern-left-out"}),
    (
        "Theta [deg],Phi [deg],Gain [dBi]\n"
        + "".join(rows(A[6:], phi, (EL if phi % 180 else AZ)[6:]) for phi in (0, 90, 180, 270)),
        {"assumed-plane"},
    ),
    ("Angle,Azimuth (dBi),Elevation (dBi)\n" + rows(A % 360, AZ, EL), set()),
    ("Angle,Azimuth (dBi),Elevation (dBi)\n" + rows(A + 90, AZ, EL), {"odd-cut"}),
    ("Angle,Azimuth (dBi),Elevation (dBi)\n" + rows(A[:7], AZ[:7], EL[:7]), set()),
    (
        {
            "Read me": "Standard gain horn\nSerial 7",
            "Azimuth": "Angle,Gain (dBi)\n" + rows(A, AZ),
            "Elevation": "Angle,Gain (dBi)\n" + rows(A, EL),
        },
        set(),
    ),
]


@pytest.mark.parametrize(("content", "codes"), BOTH, ids=range(len(BOTH)))
def test_two_cuts_in_any_layout(tmp_path, content, codes):
    antenna, found = read(tmp_path, content)
    assert 10 * np.log10(antenna.relative_power([-10, 10, 0], [0, 0, 10])) == pytest.approx([-3, -3, -12])
    assert antenna.gain_dbi == 25 and found == codes


CURVES = [
    "Frequency (GHz),Gain (dBi)\n110,23\n170,26\n",
    "WR-6.5 horn\n\nGHz\tdBi\n110\t23,0\n170\t26,0\n",
    "Freq (MHz),Gain (dB),VSWR,E-plane beamwidth (deg)\n110000,23,1.1,13\n170000,26,1.2,9\n",
    "angle_deg,gain_dbi,frequency_hz\n" + rows(A, AZ - 2, 110e9) + rows(A, AZ + 1, 170e9),
    "Angle (deg),110 GHz,170 GHz\n,dBi,dBi\n" + rows(A, AZ - 2, AZ + 1),
    "Angle (deg),Gain at 110GHz (dBi),Gain at 170GHz (dBi)\n" + rows(A, AZ - 2, AZ + 1),
    "Gain in dBi\nFrequency (GHz),-10,0,10\n110,20,23,20\n170,21,26,21\n",
    "Frequency: 110 GHz\nangle,gain_dbi\n" + rows(A, AZ - 2) + "Frequency: 170 GHz\n" + rows(A, AZ + 1),
    {"Gain": "Frequency (GHz),Gain (dBi)\n110,23\n170,26", "Cut": "Angle,Level (dB)\n" + rows(A, AZ + 40)},
]


@pytest.mark.parametrize("content", CURVES, ids=range(len(CURVES)))
def test_gain_against_frequency(tmp_path, content):
    assert read(tmp_path, content)[0].gain_curve == ((110e9, 23), (170e9, 26))


def test_merged_cells_hold_for_the_rows_under_them(tmp_path):
    text = "frequency_ghz,plane,angle_deg,gain_dbi\n140,azimuth,0,20\n,,10,17\n,elevation,0,20\n,,10,8\n"
    antenna, found = read(tmp_path, text)
    assert 10 * np.log10(antenna.relative_power([10, 0], [0, 10])) == pytest.approx([-3, -12])
    assert [cut.frequency_hz for cut in antenna.cuts] == [140e9, 140e9] and not found


def test_a_first_row_with_an_empty_cell_is_not_dropped_in_silence(tmp_path):
    text = "frequency_ghz,plane,angle_deg,gain_dbi\n,azimuth,-20,8\n"
    text += "".join(f"140,azimuth,{angle},{20 - abs(angle) / 2}\n" for angle in (-10, 0, 10))
    assert "pattern-left-out" in read(tmp_path, text)[1]


def test_levels_that_are_not_in_dbi_give_the_shape_only(tmp_path):
    for text in (
        rows(A, AZ),
        "Angle,140 GHz,150 GHz\n" + rows(A, AZ, AZ),
        "Angle,Attenuation (dB)\n" + rows(A, 25 - AZ),
    ):
        antenna = read(tmp_path, text)[0]
        assert (antenna.gain_dbi, antenna.gain_curve) == (None, ())
        assert antenna.relative_power(10) == pytest.approx(10**-0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("110,23\n140,25\n170,26\n", "miss the boresight"),
        ("Frequency,Gain (dBi)\n110,23\n170,26\n", "states no unit"),
        ("Angle,140,150\n" + rows(A, AZ, AZ), "'140' has no unit"),
        ("Angle,Gain\n" + rows(A, 10 ** (AZ / 10 - 2.5)), "not in decibels"),
        ("Angle,Horn 1 (dBi),Horn 2 (dBi)\n" + rows(A, AZ, EL), "several levels at -30°"),
        ("angle_deg,gain_dbi,plane\n" + long("sideways", AZ), "line 2.*not a plane"),
        ("a,b\n1,2\n3,4\n", "needs the column gain_dbi"),
    ],
    ids=range(7),
)
def test_what_is_not_sure_is_asked(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_reference_over_the_air_takes_out_the_gain_at_each_frequency(cli, tmp_path):
    frequency_hz = np.linspace(110e9, 170e9, 1201)
    horn = save(tmp_path / "horn.csv", CURVES[0])
    gain = 10 ** ((23 + 3 * np.log(frequency_hz / 110e9) / np.log(170 / 110)) / 10)
    for name, distance_m in (("air", 1.0), ("a", 2.0)):
        save(
            tmp_path / f"{name}.s2p",
            s2p(0.1 * gain * free_space_response(frequency_hz, distance_m), frequency_hz),
        )
    options = ["--tx-arm", "8cm", "--rx-cross-polar", "30dB", "--reference-distance", "1m"]
    files = "--tx-pattern", horn, "--rx-pattern", horn, "--reference", tmp_path / "air.s2p"
    cli("import", tmp_path / "a.s2p", *options, *files, "--out", tmp_path / "a.h5")
    recording = import_sweeps(tmp_path / "a.h5")
    np.testing.assert_allclose(recording.s21[0], gain * free_space_response(frequency_hz, 2.0), rtol=0.01)
    assert recording.metadata["calibration_method"] == "over-the-air"
    assert (recording.tx_antenna.arm_m, recording.rx_antenna.cross_polar_db) == (0.08, -30)
    stated = import_sweeps(tmp_path / "a.s2p", tx_pattern=horn, tx_gain=20).tx_antenna
    assert stated.gain_at(140e9) == pytest.approx(20)


@pytest.mark.parametrize("row", ["140,", ",25"])
def test_a_row_with_an_empty_cell_is_not_dropped_in_silence(tmp_path, row):
    antenna, codes = read(tmp_path, f"Frequency (GHz),Gain (dBi)\n110,23\n{row}\n170,26\n")
    assert (len(antenna.gain_curve), codes) == (2, {"pattern-left-out"})
