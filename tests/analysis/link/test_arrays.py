from dataclasses import replace

import numpy as np
import pytest

import thzsounder
from tests.scenes.arrays import OMNI, Wave, array_scene, errors, grid, sweeps
from tests.scenes.horns import analysed
from thzsounder import Antenna, Recording
from thzsounder.core.aperture import Aperture
from thzsounder.core.recording import Drift

WAVES = [
    Wave(10.03, -80, 3, -2),
    Wave(14.2, -86, 40, 10),
    Wave(14.2, -89, -25, -20),
    Wave(21.37, -97, -52, 31),
]
PLANE = grid(y=14, z=14)
TIME = np.linspace(0, 1, len(PLANE))
TOLERANCE = (0.02, 1, 1, 0.5)


def assert_found(result, waves=WAVES, end="rx", false=0):
    assert not (errors(waves, result.paths, end) > TOLERANCE).any(), errors(waves, result.paths, end)
    assert len(waves) <= len(result.paths) <= len(waves) + false


def codes(result):
    return set(filter(None, result.row["warning_codes"].split(";")))


def test_a_plane_gives_the_paths_and_the_values_of_the_rays():
    result = analysed(array_scene(WAVES, PLANE))
    assert_found(result)
    row, power = result.row, 10 ** (np.array([wave.gain_db for wave in WAVES]) / 10)
    resultant = abs(np.average(np.exp(1j * np.radians([wave.azimuth for wave in WAVES])), weights=power))
    true = {
        "path_gain_isotropic_db": 10 * np.log10(power.sum()),
        "delay_spread_isotropic_ns": np.cov([wave.delay_ns for wave in WAVES], aweights=power, ddof=0) ** 0.5,
        "angular_spread_rx_isotropic_deg": np.degrees(np.sqrt(-2 * np.log(resultant))),
    }
    for name, value in true.items():
        assert row[name] == pytest.approx(value, rel=0.002 if "gain" in name else 0.02)
        assert row[f"{name}_low"] < value < row[f"{name}_high"]
    assert row["path_gain_omni_db"] == pytest.approx(true["path_gain_isotropic_db"], abs=0.1)
    assert row["path_gain_maxdir_db"] == pytest.approx(-80, abs=0.1)
    assert row["maxdir_rx_azimuth_deg"] == pytest.approx(3, abs=2) and row["cluster_count"] == 4
    assert row["angular_spread_rx_3gpp_deg"] == pytest.approx(
        true["angular_spread_rx_isotropic_deg"], rel=0.25
    )
    assert codes(result) == {"array-ambiguity"}
    assert result.paths.rx_mirror_azimuth_deg.tolist() == pytest.approx([177, 140, -155, -128], abs=0.2)
    link = result.link
    at_delay = link.padp_rx[..., np.argmin(abs(link.padp_delay_s - 21.37e-9))]
    azimuth, elevation = np.unravel_index(np.argmax(at_delay), at_delay.shape)
    assert (link.rx_azimuth_deg[azimuth], link.rx_elevation_deg[elevation]) == pytest.approx((-52, 31), abs=6)


@pytest.mark.parametrize(
    "drift_deg", [30 * TIME, 30 * np.sin(2 * np.pi * TIME), 15 * np.cos(9 * TIME), 30 * TIME**2], ids=range(4)
)
@pytest.mark.parametrize("seed", [1, 2])
def test_slow_drift_and_position_errors_do_no_harm(drift_deg, seed):
    result = analysed(array_scene(WAVES, PLANE, phase_deg=drift_deg, error_m=10e-6, seed=seed))
    assert_found(result, false=1)
    assert "phase-not-held" not in codes(result)


def test_a_weak_path_at_the_strongest_ones_delay_is_not_taken_for_drift():
    waves = [Wave(10, -80), Wave(10, -94, 2, 19)]
    assert_found(analysed(array_scene(waves, PLANE, phase_deg=20 * TIME**2, error_m=10e-6)), waves)


def test_returns_to_one_position_take_a_fast_drift_out():
    positions = np.insert(PLANE, range(0, 197, 14), PLANE[90], axis=0)
    time = np.linspace(0, 1, len(positions))
    assert_found(analysed(array_scene(WAVES, positions, phase_deg=300 * time + 15 * np.sin(7 * time))))


def test_a_runs_visits_take_the_drift_out_and_a_jump_between_them_is_warned_of():
    def run(drift):
        visits = np.linspace(-0.001, 1.001, 15)
        table = Drift(np.full(15, "link", object), visits, 0 * visits, (drift(visits) + 180) % 360 - 180)
        return analysed(
            array_scene(WAVES, PLANE, None, {"time_s": TIME, "drift": table}, phase_deg=drift(TIME))
        )

    assert_found(steady := run(lambda time: 400 * time))
    assert "phase-not-held" not in codes(steady)
    assert "phase-not-held" in codes(run(lambda time: 90.0 * (time > 0.45)))


@pytest.mark.parametrize("jitter_deg", [25, 1000])
def test_phase_that_does_not_hold_is_warned_of(jitter_deg):
    phase_deg = jitter_deg * np.random.default_rng(0).standard_normal(len(PLANE))
    result = analysed(array_scene(WAVES, PLANE, phase_deg=phase_deg))
    assert "phase-not-held" in codes(result) and len(result.paths) <= 4
    assert result.row["path_gain_isotropic_db"] == pytest.approx(-78.55, abs=0.1)


def test_a_near_source_stays_one_path_and_gets_its_distance():
    waves = [Wave(1.0, -60, 10, 5, source_m=0.15), Wave(5.0, -70, -30, 0)]
    result = analysed(array_scene(waves, grid(y=26, z=26), points=101))
    assert_found(result, waves)
    assert result.paths.rx_source_distance_m.tolist() == pytest.approx([0.15, np.nan], rel=0.02, nan_ok=True)


def test_delays_are_those_at_the_zero_of_the_rails():
    assert_found(analysed(array_scene(WAVES, PLANE + np.array([0, 0.0265, 0.0065]))))


def test_a_box_tells_front_from_back():
    waves = [*WAVES[:2], Wave(17, -88, 150, -15), Wave(19, -90, -92, 0)]
    result = analysed(array_scene(waves, grid(6, 7, 7)))
    assert_found(result, waves)
    assert not codes(result)


def test_a_line_states_what_it_cannot_tell():
    level = [replace(wave, elevation=0) for wave in WAVES]
    for waves, positions, empty in ((level, grid(y=24), "elevation"), (WAVES, grid(z=24), "azimuth")):
        result = analysed(array_scene(waves, positions))
        assert_found(result, waves)
        assert result.paths[f"rx_{empty}_deg"].isna().all() and "array-ambiguity" in codes(result)


def test_an_omni_antenna_off_the_axis_scans_a_circle():
    waves = [Wave(10, -80, 3, 25), Wave(14.2, -86, 140, 30), Wave(14.2, -88, -100, 40)]
    azimuth = np.arange(0, 360, 3.0)
    ring = 0.018 * np.column_stack([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0 * azimuth])
    antennas = {"tx_antenna": OMNI, "rx_antenna": replace(OMNI, arm_m=0.018)}
    result = analysed(Recording.from_arrays(*sweeps(waves, ring), rx_azimuth_deg=azimuth, **antennas))
    assert_found(result, waves)
    assert result.paths.rx_mirror_elevation_deg.tolist() == pytest.approx([-25, -30, -40], abs=0.3)


def test_arrays_at_both_ends_give_both_directions():
    waves = [replace(wave, tx=(tx, 0)) for wave, tx in zip(WAVES, (0, -30, 45, 12), strict=True)]
    rx_m, tx_m = np.tile(grid(y=8, z=8), (8, 1)), np.repeat(grid(y=8), 64, axis=0)
    result = analysed(array_scene(waves, rx_m, tx_m, points=301))
    assert_found(result, waves)
    assert_found(result, waves, "tx")


def test_the_pattern_of_the_moving_antenna_is_taken_out():
    probe = Antenna(gain_dbi=0, beamwidth_deg=80)
    scene = array_scene(
        WAVES,
        PLANE,
        None,
        {"rx_antenna": probe},
        pattern=lambda w: 0.5 ** (2 * (w.azimuth**2 + w.elevation**2) / 80**2),
    )
    assert_found(result := analysed(scene))
    assert result.row["path_gain_isotropic_db"] == pytest.approx(-78.55, abs=0.1)
    assert "array-ambiguity" not in codes(result) and "ambiguous" in result.row["notes"]


def test_diffuse_power_makes_no_crowd_of_paths():
    rng = np.random.default_rng(5)
    late = rng.uniform(0, 12, 500)
    dense = [Wave(10.5 + t, -105 - 1.5 * t, rng.uniform(-70, 70), rng.uniform(-40, 40)) for t in late]
    result = analysed(array_scene([*WAVES[:3], *dense], PLANE, points=301), max_paths=30)
    assert not (errors(WAVES[:3], result.paths) > TOLERANCE).any()
    power = 10 ** (np.array([wave.gain_db for wave in (*WAVES[:3], *dense)]) / 10)
    resultant = abs(
        np.average(np.exp(1j * np.radians([e.azimuth for e in (*WAVES[:3], *dense)])), weights=power)
    )
    assert result.row["angular_spread_rx_isotropic_deg"] == pytest.approx(
        np.degrees(np.sqrt(-2 * np.log(resultant))), rel=0.06
    )


def test_coarse_steps_are_named_and_no_direction_is_guessed():
    lobed = analysed(array_scene(WAVES, grid(y=14, z=14, step_m=2e-3)))
    assert "grating-lobes" in codes(lobed)
    assert_found(lobed)
    small = analysed(array_scene(WAVES[:1], grid(y=3, z=3, step_m=3e-3)))
    assert small.paths.rx_azimuth_deg.isna().all() and len(small.paths) == 1
    useless = analysed(array_scene(WAVES, grid(y=5, z=5, step_m=0.02)))
    assert "array-unusable" in codes(useless) and "too coarse: its step of 20 mm" in useless.row["notes"]
    assert useless.paths.empty and useless.row["path_gain_omni_db"] == pytest.approx(-78.55, abs=0.5)


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_positions_at_which_the_horn_turns_are_links_of_their_own():
    scene = array_scene(
        WAVES, np.repeat(grid(y=5), 2, axis=0), None, {"rx_azimuth_deg": [0, 10] * 5}, points=16
    )
    assert thzsounder.analyze(scene, fading=False).links.rx_y_m.tolist() == pytest.approx(grid(y=5)[:, 1])


def test_the_geometry_has_the_textbook_values():
    aperture = Aperture(grid(y=20, z=10), 2e-3)
    assert aperture.shape == "plane" and aperture.free_field_deg == pytest.approx(90, abs=0.01)
    assert aperture.resolution_deg == pytest.approx([101.5 / 20, 101.5 / 10], rel=0.01)
    assert aperture.far_field_m == pytest.approx(2 * (0.019**2 + 0.009**2) / 2e-3)
    assert Aperture(grid(y=8, step_m=2e-3 / 1.5), 2e-3).free_field_deg == pytest.approx(30)


def test_positions_with_no_signal_are_warned_of():
    frequency, s21 = sweeps(WAVES, plane := grid(y=6, z=6))
    s21[:9] *= 1e-3
    assert "dead-positions" in codes(
        analysed(Recording.from_arrays(frequency, s21, rx_y_m=plane[:, 1], rx_z_m=plane[:, 2]))
    )
