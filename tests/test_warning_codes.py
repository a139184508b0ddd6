"""Every warning code is raised by a test. Those that no other test comes upon are raised here."""

import ast
import errno
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thzsounder
from scripts import reference
from tests.acquisition.kit import errors, served, true_s21
from tests.codes import assert_found, warns
from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, read, rows, s2p, save, workbook
from thzsounder.storage.hdf5.layout import SWEEPS
from thzsounder.storage.hdf5.row_writer import RecordingWriter

GHZ = FREQUENCY_HZ / 1e9
TABLE = "Freq (GHz),S21 (dB),S21 (deg)\n" + rows(GHZ, DB, DEG)
DISK_FULL = OSError(errno.ENOSPC, "No space left on device")


def test_every_code_is_named_by_a_test():
    """As a whole string, or in brackets as the command line shows it."""
    texts = {
        node.value
        for path in Path(__file__).parent.rglob("test_*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    }
    named = texts | {code for text in texts for code in re.findall(r"\[([a-z-]+)\]", text)}
    declared = set(reference.declared_codes())
    assert len(declared) > 130
    assert sorted(declared - named) == []


def test_a_programs_own_warning_has_no_code_of_ours():
    assert thzsounder.SounderWarning("The door was open.").code == "uncoded"
    recording = thzsounder.Recording.from_arrays(FREQUENCY_HZ, S21, warnings=("The door was open.",))
    assert_found(recording.warnings, "uncoded", "door")


# Measuring


def test_check_names_a_missing_calibration_and_a_link_beyond_the_delay_range(config):
    with warns("calibration-file-missing", r"thru\.h5"):
        thzsounder.check(config({"calibration.file": "thru.h5"}))
    # Steps of 1 GHz give a delay range of 1 ns.
    with warns("link-beyond-delay-range", r"\(1 m\) is beyond the delay range \(0.3 m\)"):
        thzsounder.check(config({"sweep.points": 11, "scan.distance": "1 m"}))


def test_a_run_with_no_calibration_says_so(config, out):
    recording = thzsounder.run(config({"calibration.method": "none"}), out, simulate=True)
    assert_found(recording.warnings, "uncalibrated")


def test_sweeps_with_no_drift_visits_are_not_corrected(config, out, tmp_path):
    thzsounder.run(config({"drift.every": 2}), out, simulate=True)
    with RecordingWriter(out) as writer:
        writer.write(SWEEPS, slice(2), drift_series=-1)
    corrected = thzsounder.recalibrate(out, tmp_path / "new.h5", correct_drift=True)
    assert_found(corrected.warnings, "drift-not-corrected", "^2 sweeps")


@pytest.mark.parametrize(("suffix", "code"), [(".log", "log-not-written"), (".trace", "trace-cut-short")])
def test_a_full_disk_ends_the_log_or_the_trace_but_not_the_run(config, out, mocker, suffix, code):
    real_open = Path.open

    def open_on_a_full_disk(path, *arguments, **options):
        file = real_open(path, *arguments, **options)
        if path.suffix == suffix:
            file = mocker.Mock(wraps=file, write=mocker.Mock(side_effect=DISK_FULL))
            type(file).closed = property(lambda _: file.close.called)
        return file

    mocker.patch.object(Path, "open", open_on_a_full_disk)
    with warns(code, "No space left"):
        recording = thzsounder.run(config(), out, simulate=True, trace=out.with_suffix(".trace"))
    assert errors(recording.s21, true_s21(config())).max() < 0.01


def test_a_file_system_with_no_locks_is_said(config, out, mocker):
    lock = "msvcrt.locking" if sys.platform == "win32" else "fcntl.flock"
    mocker.patch(lock, side_effect=OSError(errno.ENOLCK, "No locks available"))
    with warns("no-file-lock", "No locks available"):
        assert not thzsounder.run(config(), out, simulate=True).partial


def test_a_bench_that_goes_silent_in_mid_run_may_still_move_and_radiate(measure, config, out, watch):
    changes = {"calibration.method": "none", "recovery.retries": 0, "analyzer.timeout": "0.2 s"}
    changes |= {f"axes.{name}.timeout": "0.2 s" for name in ("distance", "rx_azimuth")}
    serving = thzsounder.simulate(config(changes))
    path = served(config, serving.__enter__(), changes)
    watch.after_sweep[1] = lambda: serving.__exit__(None, None, None)
    with pytest.warns(thzsounder.SounderWarning) as caught, pytest.raises(thzsounder.InstrumentError):
        measure(path, out)
    moving = {"axes-may-be-moving"} if measure is thzsounder.run else set()  # Only a run moves ahead.
    assert {each.message.code for each in caught} == {"rf-may-be-on", *moving}
    assert thzsounder.open(out).done.sum() == 2


# Files


@pytest.mark.parametrize(
    ("text", "code", "expected"),
    [
        (TABLE + "Measured by the night shift\n", "text-rows", S21),
        ("Freq (GHz),Path loss (dB)\n" + rows(GHZ, -DB), "losses-negated", abs(S21)),
    ],
    ids=["a remark", "losses"],
)
def test_how_a_table_was_read_is_said(tmp_path, text, code, expected):
    recording = read(save(tmp_path / "a.csv", text))
    assert [each.code for each in recording.warnings] == [code]
    assert recording.s21[0] == pytest.approx(expected, rel=1e-5)


def test_the_plain_inverse_fft_of_a_sweep_is_told_and_undone():
    recording = read({"cir": np.fft.ifft(S21)}, center_frequency="140.5GHz", frequency="140GHz:141GHz")
    assert_found(recording.warnings, "impulse-from-sweep")
    assert recording.s21[0] == pytest.approx(S21, rel=1e-5)


def test_angles_that_look_like_radians_are_said():
    sweeps = {"s21": np.tile(S21, (3, 1)), "frequency_hz": FREQUENCY_HZ}
    assert_found(read(sweeps | {"rx_azimuth_deg": np.radians([0, 10, 20])}).warnings, "angles-in-radians")
    assert not read(sweeps | {"rx_azimuth_deg": np.array([0, 1, 2])}).warnings


def test_a_pose_that_is_replaced_or_missing_is_said(tmp_path):
    turned = {"s21": S21, "frequency_hz": FREQUENCY_HZ, "rx_azimuth_deg": 10.0}
    np.savez(tmp_path / "20.npz", **turned)
    replaced = read(tmp_path / "20.npz", pattern="{rx_azimuth_deg}.npz")
    assert_found(replaced.warnings, "pose-replaced", "rx_azimuth_deg")
    assert replaced.rx_azimuth_deg.tolist() == [20]
    both = read([turned, {"s21": S21, "frequency_hz": FREQUENCY_HZ, "tx_azimuth_deg": 5.0}], link="hall")
    assert_found(both.warnings, "angle-missing", "rx_azimuth_deg")
    assert both.rx_azimuth_deg.tolist() == [10, 0]


def test_one_simulated_file_marks_the_whole_recording(tmp_path):
    simulated = thzsounder.Recording.from_arrays(FREQUENCY_HZ, S21, simulated=True)
    recording = read([simulated, save(tmp_path / "a.s2p", s2p())])
    assert_found(recording.warnings, "mixed-origins")
    assert recording.simulated


def test_a_thru_that_has_another_trace_than_the_sweeps_is_said(tmp_path):
    sweep = save(tmp_path / "a.csv", TABLE.replace("S21", "S12"))
    recording = read(sweep, parameter="S12", thru=save(tmp_path / "thru.csv", TABLE))
    assert_found(recording.warnings, "reference-trace", "not as S12")
    assert recording.s21[0] == pytest.approx(1)


def test_a_reference_with_no_phase_is_said(tmp_path):
    levels = save(tmp_path / "a.csv", "Freq (GHz),S21 (dB)\n" + rows(GHZ, DB))
    recording = read(levels, reference=levels, reference_distance="1 m", tx_gain=20, rx_gain=20)
    assert_found(recording.warnings, "reference-no-phase")


def test_an_export_that_is_too_large_to_import_again_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr("thzsounder.storage.formats.table.MAX_TABLE_CELLS", 100)
    with warns("export-too-large"):
        thzsounder.export(thzsounder.Recording.from_arrays(FREQUENCY_HZ, S21), tmp_path / "a.csv")


# Fits


def losses(loss_db=(76, 85, 96, 105), **columns):
    return pd.DataFrame({"distance_m": [1, 3, 10, 30], "path_loss_db": loss_db, **columns})


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (losses(simulated=True), "simulated-rows"),
        (losses([76, 85, None, 105]), "rows-left-out"),
        (losses([-76, -85, -96, -105]), "loss-sign"),
        (losses([0.1, 0.2, 0.3, 0.5]), "implausible-values"),
        (losses([136, 145, 156, 165]), "far-from-free-space"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_odd_in_a_table_of_losses_is_said(table, code):
    with warns(code) as caught:
        thzsounder.fit_pathloss(table, frequency_hz=145e9)
    assert len(caught) == 1


def test_worksheets_that_were_not_fitted_are_named(tmp_path):
    sheets = {"Weather": "day,rain\n1,0\n2,5\n", "Losses": losses().to_csv(index=False)}
    with warns("other-tables", "'Losses' was read. Left out: Weather"):
        assert thzsounder.fit_pathloss(workbook(tmp_path / "a.xlsx", sheets)).links == 4


def test_samples_that_are_named_like_a_reflection_are_said(tmp_path):
    path = save(tmp_path / "a.csv", "S11\n" + rows(np.random.default_rng(0).rayleigh(size=50)))
    with warns("samples-not-a-channel"):
        thzsounder.fit_fading(path, families=["rayleigh"])
