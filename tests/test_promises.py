"""What a release has offered goes on working: its interface, and its files."""

import dataclasses
import inspect
import json
import shutil
import typing
from pathlib import Path

import numpy as np
import pytest
import typer

import thzsounder
import thzsounder.drivers
import thzsounder.simulators
import thzsounder.testing
from tests.acquisition.kit import errors, true_s21
from thzsounder.analysis.link import columns
from thzsounder.cli.main import app
from thzsounder.config.campaign import config_model
from thzsounder.config.fields import Settings

DATA = Path(__file__).parent / "data"
STORED = DATA / "format-1"


def python_names(module):
    for name in module.__all__:
        item, full = getattr(module, name), f"{module.__name__}.{name}"
        yield full
        members = {full: item}
        if inspect.isclass(item):
            fields = (
                [each.name for each in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
            )
            own = [each for each in [*fields, *vars(item)] if not each.startswith(("_", "model_", "test_"))]
            yield from (f"{full}.{each}" for each in own)
            members = {f"{full}.{each}": getattr(item, each, None) for each in own}
        for label, member in members.items():
            if inspect.isfunction(member) or inspect.ismethod(member):
                for place, each in enumerate(inspect.signature(member).parameters.values()):
                    position = f" at {place}" * (each.kind == each.POSITIONAL_OR_KEYWORD)
                    if each.name != "self":
                        yield f"{label}({each.name}{position})"


def flags(command, words="thzsounder"):
    yield from (f"{words} {flag}" for each in command.params for flag in each.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{words} {name}")


def config_keys(kind, path=""):
    if inspect.isclass(kind) and issubclass(kind, Settings):
        for field in kind.model_fields.values():
            yield f"config {path}{field.alias}"
            yield from config_keys(field.annotation, f"{path}{field.alias}.")
    for inner in typing.get_args(kind):
        yield from config_keys(inner, path)


def pinned_columns():
    """Those of the fits' tables, which the snapshot holds as the product writes them."""
    for path in (DATA / "snapshot").glob("*/*.csv"):
        header = path.read_text(encoding="utf-8").partition("\n")[0]
        if path.stem not in columns.TABLES:
            yield from (f"{path.name} {column}" for column in header.split(","))


def interface():
    return {
        *python_names(thzsounder),
        *python_names(thzsounder.drivers),
        *python_names(thzsounder.metrics),
        *python_names(thzsounder.simulators),
        *python_names(thzsounder.testing),
        *flags(typer.main.get_command(app)),
        *config_keys(config_model()),
        *(f"{name}.csv {column}" for name, table in columns.TABLES.items() for column in table),
        *pinned_columns(),
    }


def test_the_interface_is_the_one_on_record():
    released = set((DATA / "public-interface.txt").read_text(encoding="utf-8").splitlines())
    assert not released - interface(), "this would break users' programs"
    assert not interface() - released, "add these to public-interface.txt, or make them private"


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "stored"))


def test_a_recording_of_format_1_opens_whole_and_resumes(stored):
    config, path = stored / "bench.toml", stored / "partial.h5"
    recording, truth = thzsounder.open(path), true_s21(config)
    assert recording.done.tolist() == [True] * 4 + [False] * 2 and recording.simulated
    assert recording.links[0] == thzsounder.Link("Büro", 0.2, "office", "LoS", 21, 40, "a note")
    assert recording.rx_antenna == thzsounder.Antenna(25, 12) and len(recording.drift.time_s) == 2
    assert errors(recording.s21[:4], truth[:4]).max() < 0.01 and np.isnan(recording.s21[4:]).all()
    assert errors(thzsounder.run(config, path, simulate=True, resume=True).s21, truth).max() < 0.01


@pytest.mark.filterwarnings("ignore:The calibration .* is old")
def test_a_calibration_of_format_1_applies(stored):
    new = thzsounder.recalibrate(stored / "partial.h5", stored / "new.h5", calibration=stored / "thru.h5")
    assert errors(new.s21[:4], true_s21(stored / "bench.toml")[:4]).max() < 0.01


def test_a_trace_of_format_1_plays(stored):
    played = thzsounder.run(stored / "bench.toml", stored / "new.h5", play_trace=stored / "wire.trace")
    assert errors(played.s21, true_s21(stored / "bench.toml")).max() < 0.01


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
def test_results_of_format_1_give_a_channel_model(stored):
    assert json.loads((stored / "results" / "summary.json").read_bytes())["format_version"] == 1
    assert len(thzsounder.generate(stored / "results", links=2).links) == 2


def test_a_recording_of_format_2_opens_whole():
    recording = thzsounder.open(DATA / "format-2" / "coordinates.h5")
    assert recording.holder_deg.tolist() == [0, 0, 30, 30]
    assert recording.rx_polarization_deg.tolist() == [0, 90, 0, 90]
    assert abs(recording.s21[:, 0]) == pytest.approx([1e-3, 2e-3, 3e-3, 4e-3])
    horn = recording.rx_antenna
    assert (horn.gain_dbi, horn.arm_m) == (21, 0.05) and horn.relative_power(0, 12) == pytest.approx(10**-1.3)
    assert [each.code for each in recording.warnings] == ["partial"]


def test_an_amended_run_of_format_3_opens_whole_resumes_and_is_undone(stored):
    config, path = stored / "bench.toml", shutil.copy(DATA / "format-3" / "partial.h5", stored / "three.h5")
    recording, truth = thzsounder.open(path), true_s21(config)
    assert thzsounder.verify(DATA / "format-3") == {each: [] for each in (DATA / "format-3").iterdir()}
    assert recording.done.tolist() == [False, True, True, True, False, True] and recording.excluded[0]
    assert recording.links[0].tx_site_m == (0, 0, 1.5) and recording.sensors["head_c"][1] == 35.5
    assert recording.rx_azimuth_deg[0] == 0.5 and recording.amendments[0].reason == "The zero was off"
    assert errors(recording.s21[:4], truth[:4]).max() < 0.01
    resumed = thzsounder.run(config, path, simulate=True, resume=True)
    assert errors(resumed.s21, truth).max() < 0.01
    assert (thzsounder.amend(path, undo=2).time_s < resumed.time_s).tolist() == [0, 0, 0, 1, 1, 0]
    assert thzsounder.amend(path, undo=1).rx_azimuth_deg[0] == 0


def test_a_killed_script_of_format_3_opens_whole():
    recording = thzsounder.open(DATA / "format-3" / "script.h5")
    assert recording.done.tolist() == [True] * 3 and recording.holder_deg.tolist() == [0, 30, 60]
    assert recording.kind == "material" and recording.metadata["material"] == {"thickness_m": 0.003}
    assert recording.parameters == ("S11", "S12", "S21") and recording.links[0].rx_site_m == (0.2, 0, 1)
    assert np.allclose(recording.read_parameter("S12"), recording.s21, rtol=0.05)
    assert "script-unfinished" in [each.code for each in recording.warnings]


def test_a_run_of_format_2_opens_whole_and_resumes(stored):
    config, path = stored / "bench.toml", shutil.copy(DATA / "format-2" / "partial.h5", stored / "two.h5")
    recording, truth = thzsounder.open(path), true_s21(config)
    assert recording.done.tolist() == [True] * 4 + [False] * 2 and len(recording.drift.time_s) == 2
    assert errors(recording.s21[:4], truth[:4]).max() < 0.01
    assert errors(thzsounder.run(config, path, simulate=True, resume=True).s21, truth).max() < 0.01
