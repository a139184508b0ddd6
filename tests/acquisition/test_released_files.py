"""Files that release 0.1.0 wrote on its simulated bench, kept in the zip files beside this one."""

import shutil
from pathlib import Path

import pytest

from tests.acquisition.kit import errors, true_s21
from thzsounder import run
from thzsounder.drivers.trace import TraceMismatch
from thzsounder.storage.hdf5.reader import open_recording


@pytest.fixture
def released(tmp_path):
    for name in ("released.zip", "released-setups.zip"):
        shutil.unpack_archive(Path(__file__).with_name(name), tmp_path)
    return tmp_path


def test_a_partial_recording_with_a_pattern_file_resumes(released):
    stored = open_recording(released / "pattern.h5").s21[:2].copy()
    recording = run(released / "pattern.toml", released / "pattern.h5", simulate=True, resume=True)
    # That release took no gain from a pattern file.
    assert not recording.partial and recording.rx_antenna.gain_dbi is None
    # Its simulator mirrored this lopsided pattern, so only the sweeps taken now follow today's scene.
    assert (recording.s21[:2] == stored).all()
    assert errors(recording.s21 * 10 ** (25 / 20), true_s21(released / "pattern.toml"))[2:].max() < 0.01


@pytest.mark.filterwarnings("ignore:.*Its stages home again")
@pytest.mark.parametrize("name", ["zaber", "newport", "grbl", "velmex"])
def test_a_trace_with_faults_plays(released, out, name):
    config = released / f"{name}.toml"
    assert errors(run(config, out, play_trace=released / f"{name}.trace").s21, true_s21(config)).max() < 0.01


@pytest.mark.parametrize("name", ["offset-preset", "configuration", "preset", "recall"])
def test_a_trace_of_each_set_up_plays(released, out, name):
    config = released / f"{name}.toml"
    assert errors(run(config, out, play_trace=released / f"{name}.trace").s21, true_s21(config)).max() < 0.01


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ("power = 0", "power = -1"),
        ("lo_power = 8", "lo_power = 9"),
        ("points = 41", "points = 51"),
        ("[0, 4, 8]", "[0, 4, 9]"),
        ('"25 mm/s"', '"20 mm/s"'),
        (", preset = true", ""),
    ],
)
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_a_trace_still_fails_another_sweep_power_or_move(released, out, was, now):
    config = released / "offset-preset.toml"
    config.write_text(config.read_text().replace(was, now))
    with pytest.raises(TraceMismatch):
        run(config, out, play_trace=released / "offset-preset.trace")
