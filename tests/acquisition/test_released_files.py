"""Files that release 0.1.0 wrote on its simulated bench, which are kept in released.zip."""

import shutil
from pathlib import Path

import pytest

from tests.acquisition.kit import errors, true_s21
from thzsounder import run


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("released.zip"), tmp_path)
    return tmp_path


def test_a_partial_recording_with_a_pattern_file_resumes(released):
    recording = run(released / "pattern.toml", released / "pattern.h5", simulate=True, resume=True)
    # That release took no gain from a pattern file.
    assert not recording.partial and recording.rx_antenna.gain_dbi is None
    assert errors(recording.s21 * 10 ** (25 / 20), true_s21(released / "pattern.toml")).max() < 0.01


@pytest.mark.filterwarnings("ignore:.*Its stages home again")
@pytest.mark.parametrize("name", ["zaber", "newport", "grbl", "velmex"])
def test_a_trace_with_faults_plays(released, out, name):
    config = released / f"{name}.toml"
    assert errors(run(config, out, play_trace=released / f"{name}.trace").s21, true_s21(config)).max() < 0.01
