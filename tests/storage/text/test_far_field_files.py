"""Other programs' pattern files, and the files that once gave a wrong pattern in silence."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import thzsounder
from tests.codes import assert_found, warns
from tests.storage.formats.samples import rows, s2p, save
from thzsounder import Antenna, InputError

FILES = Path(__file__).parents[2] / "data" / "antennas"
ANGLES = np.arange(-30.0, 31, 1)


@pytest.fixture
def read(tmp_path):
    def imported(given):
        path = given if isinstance(given, Path) else save(tmp_path / "horn.txt", given)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", thzsounder.SounderWarning)
            return thzsounder.import_sweeps(save(tmp_path / "a.s2p", s2p()), rx_pattern=path)

    return imported


def level_db(antenna, azimuth, elevation=0):
    return 10 * np.log10(antenna.relative_power(azimuth, elevation))


def beam_db(angle, width):
    return -12 * (angle / width) ** 2


@pytest.mark.parametrize("name", ["cst_farfield.txt", "feko_farfield.ffe", "hfss_sphere.csv", "planet.msi"])
def test_each_solvers_file_gives_the_same_horn(read, name):
    horn = read(FILES / name).rx_antenna
    assert horn.gain_dbi == pytest.approx(25)
    assert level_db(horn, [-5, 5, 0, 0], [0, 0, -6, 6]) == pytest.approx(-3, abs=0.02)


@pytest.mark.parametrize("name", ["feko_farfield.ffe", "planet.msi"])
def test_a_file_that_is_cut_short_is_refused(read, name):
    lines = (FILES / name).read_text(encoding="utf-8").splitlines()
    with pytest.raises(InputError, match="cut short"):
        read("\n".join(lines[:-20]))


def test_feko_gives_a_gain_for_each_frequency(read):
    text = (FILES / "feko_farfield.ffe").read_text(encoding="utf-8")
    second = text[text.index("#Request") :].replace("1.405", "1.505").replace("2.50000000E+01", "26")
    assert read(text + second).rx_antenna.gain_curve == ((140.5e9, 25), (150.5e9, 26))


@pytest.mark.parametrize(
    ("column", "values", "gain_dbi"),
    [
        ("Abs(Dir.)[dBi   ]", lambda db: 20 + db, 20),
        ("Abs(Grlz)[      ]", lambda db: 100 * 10 ** (db / 10), 20),
        ("Abs(E   )[V/m   ]", lambda db: 55 * 10 ** (db / 20), None),
        ("Abs(E   )[dBV/m ]", lambda db: 35 + db, None),
    ],
)
def test_cst_states_what_its_level_is(read, column, values, gain_dbi):
    body = rows(ANGLES, 0, values(beam_db(ANGLES, 10)), separator="   ")
    recording = read(f"Theta [deg.]  Phi   [deg.]  {column}\n-------\n{body}")
    assert recording.rx_antenna.gain_dbi == (gain_dbi and pytest.approx(gain_dbi))
    assert level_db(recording.rx_antenna, 5) == pytest.approx(-3, abs=0.01)
    assert ("directivity-as-gain" in {each.code for each in recording.warnings}) == ("Dir" in column)


def test_hfss_may_name_its_variables_in_the_header_and_give_linear_gains(read):
    names = [f"\"GainTotal [] - Freq='140GHz' Phi='{phi}deg'\"" for phi in (0, 90)]
    levels = [100 * 10 ** (beam_db(ANGLES, width) / 10) for width in (20, 30)]
    horn = read(f'"Theta [deg]",{",".join(names)}\n' + rows(ANGLES, *levels)).rx_antenna
    assert horn.gain_curve == ((140e9, pytest.approx(20)),)
    assert level_db(horn, [10, 0], [0, 15]) == pytest.approx(-3, abs=0.01)


def test_hfss_may_give_gain_against_frequency(read):
    text = "Freq [GHz],\"dB(RealizedGainTotal) [] - Phi='0deg' Theta='0deg'\"\n110,23\n140,25\n170,26\n"
    assert read(text).rx_antenna.gain_curve == ((110e9, 23), (140e9, 25), (170e9, 26))


@pytest.mark.parametrize("phi_0", [0, 90, 180])
def test_a_sphere_that_looks_along_x_or_y_has_z_up(read, phi_0):
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(0, 181, 5), np.arange(0, 360, 5)))
    left, up = (phi - phi_0 + 180) % 360 - 180, 90 - theta
    gain = 15 + np.maximum(beam_db(left - 5, 40) + beam_db(up, 20) * np.where(up > 0, 2, 1), -40)
    horn = read("Theta (deg),Phi (deg),Gain (dBi)\n" + rows(theta, phi, gain)).rx_antenna
    assert level_db(horn, [25, -15, 5, 5], [0, 0, 10, -10]) == pytest.approx([-3, -3, -6, -3])


def test_planet_counts_clockwise_and_downwards(read):
    cut = "360\n" + rows(np.arange(360), np.where(np.arange(360) < 180, 10, 20) * (np.arange(360) > 0))
    horn = read(f"NAME x\nGAIN 10 dBi\nHORIZONTAL {cut}VERTICAL {cut}".replace(",", " ")).rx_antenna
    assert horn.gain_dbi == 10
    assert level_db(horn, [-30, 30, 0], [0, 0, -30]) == pytest.approx([-10, -20, -10])


def test_angles_beyond_half_a_turn_are_wrapped(read):
    horn = read(FILES / "cut_phi_180.csv").rx_antenna
    assert horn.gain_dbi == 25 and level_db(horn, [-30, 30]) == pytest.approx(-27)
    for angles in (np.arange(-360, 1, 5), np.arange(-90, 270, 5), np.arange(0, 721, 5)):
        text = "angle_deg,gain_db\n" + rows(angles, beam_db((angles + 180) % 360 - 180, 100))
        assert level_db(read(text).rx_antenna, [-150, -50, 50]) == pytest.approx([-27, -3, -3])


def test_radians_with_no_unit_are_refused_and_the_advice_reads_them(read):
    with pytest.raises(InputError, match=r"may be radians.*'angle_rad,gain_db'"):
        read(FILES / "cut_radians_bare.csv")
    text = "angle_rad,gain_db\n" + (FILES / "cut_radians_bare.csv").read_text(encoding="utf-8")
    assert read(text).rx_antenna.half_power_width_deg == pytest.approx(10, abs=0.05)


def test_unknown_columns_are_listed(read):
    with pytest.raises(InputError, match="Rename its columns, which are pan_rad, snr_mean"):
        read(FILES / "cut_own_names.csv")
    text = (FILES / "cut_own_names.csv").read_text(encoding="utf-8")
    horn = read(text.replace("pan_rad,snr_mean", "angle_rad,gain_db")).rx_antenna
    assert horn.gain_dbi is None and horn.half_power_width_deg == pytest.approx(10, abs=0.05)


def test_a_table_of_another_band_is_said_wherever_it_is_used(read, config):
    short = FILES / "gain_table_short.csv"
    recording = read(short)
    assert_found(recording.warnings, "antenna-other-band", "Rx antenna's table ends at 110 GHz")
    assert 23 < recording.rx_antenna.gain_dbi < 25
    with warns("antenna-other-band", "Tx antenna's table ends"):
        thzsounder.check(config({"antennas.tx": {"pattern": str(short)}}))
    with warns("antenna-other-band") as caught:
        covering = Antenna(gain_curve=((110e9, 23), (170e9, 26)))
        thzsounder.analyze(recording, tx_pattern=short, rx_pattern=covering, fading=False)
    assert sum("antenna's table" in str(each.message) for each in caught) == 1


def test_the_simulator_reads_a_lopsided_cut_as_the_analysis_does(config, out):
    scene = {"scene.rx_pattern": [[-20, -20], [0, 0], [20, -6]], "scan.rx_azimuth": [-20, 0, 20]}
    recording = thzsounder.run(config(scene), out, simulate=True)
    level = dict(zip(recording.rx_azimuth_deg, 20 * np.log10(abs(recording.s21).mean(axis=1)), strict=True))
    assert [level[20] - level[0], level[-20] - level[0]] == pytest.approx([-20, -6], abs=0.3)
