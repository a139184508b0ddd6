"""Files that are easily misread. Each gives the right sweep at once, or after the advice that it prints."""

import re
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import pytest

import thzsounder
from tests.scenes import realistic
from tests.scenes.scoring import recording_of
from thzsounder import InputError, SounderWarning, import_sweeps

CASES = Path(__file__).parents[2] / "data" / "cases"
HZ = np.linspace(140e9, 141e9, 11)
SWEEP = 1e-3 * np.exp(-2j * np.pi * (HZ - HZ[0]) * 3e-9)


def read(*files, **options):
    """The recording, and the codes of its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SounderWarning)
        recording = import_sweeps(files, **options)
    return recording, {each.code for each in recording.warnings}


def table(path, header, *columns):
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def sweep_file(path, s21=SWEEP, hz=HZ):
    return table(path, "frequency_hz,s21_real,s21_imag", hz, s21.real, s21.imag)


@pytest.mark.parametrize(
    ("name", "options", "levels_db"),
    [
        ("uncertainty_columns.txt", {}, [0]),
        ("uncertainty_columns.txt", {"values": "magnitude-deg"}, [0]),
        ("phase_block.csv", {}, [0]),
        ("phase_block.csv", {"values": "db-deg"}, [0]),
        ("db_and_phase_as_complex.csv", {"values": "db-deg"}, [0]),
        ("padded_rows.csv", {}, [0]),
        ("blocks_with_settings.csv", {"distance_unit": "mm"}, [0, -4]),
    ],
)
def test_the_sweep_is_read(name, options, levels_db):
    recording, _ = read(CASES / name, **options)
    assert recording.s21 == pytest.approx(np.outer(10 ** (np.array(levels_db) / 20), SWEEP), abs=1e-6)


@pytest.mark.parametrize(
    "spread", ["S21 std (dB)", "S21 Std. Dev. (dB)", "S21 uncertainty (dB)", "S21 ± (dB)", "S21 u（dB）"]
)
def test_an_uncertainty_is_no_sweep(tmp_path, spread):
    path = table(tmp_path / "a.csv", f"Frequency (Hz),S21 (dB),{spread}", HZ, HZ / 1e9 - 200, HZ / 1e12)
    assert len(read(path, values="db")[0]) == 1


def test_a_block_of_phases_with_no_name_is_no_sweep(tmp_path):
    path = table(tmp_path / "a.csv", "Frequency,Data", [*HZ, *HZ], [*HZ / 1e9 - 200, *np.angle(SWEEP, True)])
    with pytest.raises(InputError, match="line 13 looks like a phase"):
        read(path, values="db")


def test_the_advised_frequency_column_works():
    with pytest.raises(InputError, match="differ") as refusal:
        read(path := CASES / "set_and_actual_frequency.txt")
    advised = re.search(r"--frequency (\d)", str(refusal.value))[1]
    assert read(path, frequency=advised)[0].s21[0] == pytest.approx(SWEEP, abs=1e-7)


def test_only_advice_that_applies_is_given():
    said = " ".join(map(str, read(CASES / "db_and_phase_as_complex.csv")[0].warnings))
    assert "--values db-deg" in said and "--values loss" not in said


def test_an_option_that_does_nothing_is_named(tmp_path):
    (path := tmp_path / "a.s2p").write_text(
        "# Hz S DB R 50\n" + "".join(f"{hz} -20 0 -60 {n} -60 {n} -20 0\n" for n, hz in enumerate(HZ))
    )
    assert "option-unused" not in read(path)[1]
    assert "option-unused" in read(path, values="loss")[1]
    assert "option-unused" in read(CASES / "db_and_phase_as_complex.csv", values="loss")[1]
    # The thru needs no such option, but the sweep does.
    bare = table(tmp_path / "a.csv", "", HZ, HZ / 1e9 - 210, np.angle(SWEEP, True))
    assert "option-unused" not in read(bare, values="db-deg", thru=path)[1]


def strongest_paths(recording, count):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SounderWarning)
        paths = thzsounder.analyze(recording, fading=False, workers=1).paths
    return paths.nlargest(count, "path_gain_db")[["delay_ns", "path_gain_db"]].to_numpy()


def test_a_reversed_phase_is_named_and_can_be_turned_round():
    assert "phase-reversed" in read(CASES / "phase_reversed.csv")[1]
    recording, codes = read(CASES / "phase_reversed.csv", conjugate=True)
    assert not codes
    assert strongest_paths(recording, 3) == pytest.approx(np.array([[3, -60], [5, -68], [8, -74]]), abs=0.1)


def test_a_lone_path_shows_a_reversed_phase_by_its_distance(tmp_path):
    hz = np.linspace(140e9, 144e9, 201)
    direct = 1e-3 * np.exp(-2j * np.pi * hz * 9 / 299_792_458)  # 30 ns of a range of 50.
    assert not read(sweep_file(tmp_path / "a.csv", direct, hz), distance=9)[1]
    assert read(sweep_file(tmp_path / "b.csv", direct.conj(), hz), distance=9)[1] == {"phase-reversed"}


@pytest.mark.parametrize("scene", ["sparse", "sparse_nlos", "diffuse_50", "cdl_c_flat", "leakage"])
def test_channels_are_told_from_their_mirror_images(scene):
    recording = recording_of(realistic.make(scene, 31, omni_tx=True))
    sweeps = {"frequency_hz": recording.frequency_hz, "distance_m": recording.distance_m}
    sweeps["rx_azimuth_deg"] = recording.rx_azimuth_deg
    assert "phase-reversed" not in read(sweeps | {"s21": recording.s21})[1]
    if scene != "sparse_nlos":  # With no direct path, and paths all over the range, nothing shows the sign.
        assert "phase-reversed" in read(sweeps | {"s21": recording.s21.conj()})[1]


def test_a_constant_on_every_tap_does_not_swap_the_halves_of_the_band():
    recording, codes = read(CASES / "impulse_with_offset.mat", center_frequency=140e9, delay_step=1e-9)
    assert "impulse-from-sweep" not in codes
    assert strongest_paths(recording, 2) == pytest.approx(np.array([[10.5, -60], [30.5, -66]]), abs=0.3)


def test_a_unit_that_is_joined_to_its_name_counts():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SounderWarning)
        fit = thzsounder.fit_pathloss(
            CASES / "unit_joined_to_name.csv", frequency_hz=28e9, distance_column="distkm", gain_column="Pr"
        ).summary["floating_intercept"]
    assert (fit["exponent"], fit["intercept_db"]) == pytest.approx((3.229, 34.23), abs=0.005)


@pytest.mark.parametrize("names", ["aabb", ("a", "", "b", ""), ("", "", "", "")])
def test_a_distance_in_a_merged_cell_holds_for_its_link(tmp_path, names):
    lines = ["file,link,distance_m,rx_azimuth_deg"]
    for number, (name, distance) in enumerate(zip(names, ("2", "", "3", ""), strict=True)):
        lines.append(f"{sweep_file(tmp_path / f'{number}.csv').name},{name},{distance},{number % 2 * 10}")
    (manifest := tmp_path / "manifest.csv").write_text("\n".join(lines))
    recording, codes = read(manifest=manifest)
    assert recording.distance_m.tolist() == [2, 2, 3, 3] and len(recording.links) == 2
    assert codes == {"merged-cells"}


def test_another_link_gets_no_distance_from_the_one_above(tmp_path):
    sweep_file(tmp_path / "a.csv"), sweep_file(tmp_path / "b.csv")
    (manifest := tmp_path / "manifest.csv").write_text("file,link,distance_m\na.csv,a,2\nb.csv,b,\n")
    assert np.isnan(read(manifest=manifest)[0].distance_m[1])


def test_the_stand_in_for_no_value_is_no_pose(tmp_path):
    sweep_file(tmp_path / "a.csv")
    (manifest := tmp_path / "manifest.csv").write_text("file,rx_azimuth_deg\na.csv,9.9e37\n")
    with pytest.raises(InputError, match="no value"):
        read(manifest=manifest)
    with pytest.raises(InputError, match="rx_azimuth_deg of sweep 0"):
        thzsounder.Recording.from_arrays(HZ, [SWEEP], rx_azimuth_deg=[-9.9e37])


@pytest.mark.parametrize("points", [slice(4, 5), slice(None, 8)])
def test_the_stand_in_for_a_reading_gets_our_warning_and_not_that_of_numpy(tmp_path, points):
    s21 = SWEEP.copy()
    s21[points] = 9.9e37 + 9.9e37j
    assert "implausible-values" in read(sweep_file(tmp_path / "a.csv", s21))[1]


def test_a_name_is_the_same_composed_or_decomposed(tmp_path):
    spelt = [unicodedata.normalize(form, "Büro") for form in ("NFC", "NFD")]
    files = [sweep_file(tmp_path / f"{name}_{angle}.csv") for angle, name in enumerate(spelt)]
    assert [each.name for each in read(*files, pattern="{link}_{rx_azimuth_deg}.csv")[0].links] == ["Büro"]
    assert len(read(*files, pattern=spelt[1] + "_{rx_azimuth_deg}.csv")[0]) == 2
    rows = "".join(f"Büro_{angle}.csv,{angle}\n" for angle in range(2))
    (manifest := tmp_path / "manifest.csv").write_text(f"file,rx_azimuth_deg\n{rows}", encoding="utf-8")
    assert len(read(manifest=manifest)[0]) == 2
