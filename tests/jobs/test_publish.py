import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import thzsounder
from tests.acquisition.kit import write_config
from tests.jobs.nights import analysed, imported
from thzsounder import InputError, amend, publish, verify
from thzsounder._jobs.publish import columns
from thzsounder._jobs.publish.privacy import without_private_details
from thzsounder.core.coordinates import KNOWN

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
ABOUT = {
    "title": "Sweeps: <b>at</b> 245 GHz #1",
    "author": ["Müller, A.", "Example Lab"],
    "license": "cc by 4.0",
}
PRIVATE = {
    "analyzer.address": "TCPIP0::vna-secret.invalid::5025::SOCKET",
    "axes.distance.port": "COM77",
    "axes.rx_azimuth.port": "COM77",
    "antennas.rx": {"pattern": "secret/horn.csv"},
    "hooks.on_fault": ["C:\\Users\\secret\\mail.exe"],
    "links": [{"name": "desk", "note": "photos in /home/secret/night one/a.jpg, from vna-secret.invalid"}],
}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    (folder / "secret").mkdir()
    (folder / "secret" / "horn.csv").write_text("angle_deg,gain_dbi\n-12,13\n0,25\n12,13\n")
    config = write_config(folder / "bench.toml", PRIVATE)
    thzsounder.run(config, night := folder / "night one.h5", simulate=True, sensors={"head_c": lambda: 30})
    amend(
        night,
        exclude=1,
        note="see C:\\Users\\secret\\My Data\\log.txt",
        reason="10.1.2.3 hung",
        measured_by="A. Müller",
    )
    config.write_text(config.read_text(encoding="utf-8") + "# ask secret\n", encoding="utf-8")
    thzsounder.run(config, night, simulate=True, retake=True)
    horn = imported(folder / "horn.h5", kind="antenna")
    amend(night, exclude=5, reason="A door opened")
    options = {
        "gate_s": 1.5e-8,
        "even_weights": True,
        "fitted_sweeps": 1,
        "tx_power_dbm": -3.5,
        "drawn_links": 0,
    }
    thzsounder.analyze(night, folder / "results", **options)
    return publish(
        [night, horn],
        folder / "upload",
        **ABOUT,
        doi="https://doi.org/10.5281/example",
        settings=folder / "results",
    )


@pytest.mark.trial
def test_the_readmes_command_makes_the_tables_again(published, tmp_path, cli, monkeypatch):
    (command,) = re.findall(r"```sh\n(.*)\n```", (published / "README.md").read_text(encoding="utf-8"))
    assert "--gate=1.5e-08s" in command
    monkeypatch.chdir(published)
    cli(*shlex.split(command)[1:], "--out", tmp_path)
    tables = [each.relative_to(published / "results") for each in (published / "results").rglob("*.csv")]
    assert len(tables) > 10 and all(
        (tmp_path / e).read_bytes() == (published / "results" / e).read_bytes() for e in tables
    )


@pytest.mark.trial
def test_the_folder_is_whole_private_and_readable_without_us(published, tmp_path):
    files = [each for each in published.rglob("*") if each.is_file()]
    assert not any(verify(published).values()) and len(verify(published)) == len(files) - 1
    for each in files:
        found = re.findall(
            rb"secret|COM77|10\.1\.2\.3|" + re.escape(published.parent.name.encode()), each.read_bytes()
        )
        assert not found and not each.name.startswith("."), each
    readme = (published / "README.md").read_text(encoding="utf-8")
    assert (
        "Simulated data" in readme
        and "A door opened" in readme
        and "E8361A" in readme
        and "<b>" not in readme
    )
    assert "It is for `thzsounder antenna`" in readme and "horn.h5 --out" not in readme
    assert "| `head_c` |" in readme and not re.search(r"` \|[^|]*\|  \|$", readme, re.MULTILINE)
    script = (
        "import sys, runpy; sys.modules['thzsounder'] = None; runpy.run_path(sys.argv[1], {}, '__main__')"
    )
    told = subprocess.check_output([sys.executable, "-c", script, published / "read_data.py"], text=True)
    assert "night_one.h5: 5 sweeps of 201 points, 240 to 250 GHz" in told and "'desk' at 0.3 m" in told
    cff = pytest.importorskip("yaml").safe_load((published / "CITATION.cff").read_bytes())
    assert (cff["title"], cff["license"], cff["doi"]) == (ABOUT["title"], "CC-BY-4.0", "10.5281/example")
    assert cff["authors"] == [{"family-names": "Müller", "given-names": "A."}, {"name": "Example Lab"}]
    assert json.loads((published / "datacite.json").read_bytes())["creators"][0]["familyName"] == "Müller"


def test_every_column_has_a_meaning():
    for path in (Path(__file__).parents[1] / "data" / "snapshot").glob("*/*.csv"):
        names = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
        own = dict.fromkeys(KNOWN, "A coordinate")
        if path.stem != "adaptive_trial":  # That is no part of a publication.
            assert [n for n, _, meaning in columns.described(path.stem, names, own) if not meaning] == []
            assert path.stem in columns.ROWS


@pytest.mark.parametrize(
    ("text", "cleaned"),
    [
        ("see /home/some one/data/a.s2p or D:\\Lab Data\\b.s2p", "see a.s2p or b.s2p"),
        ("on \\\\server\\share\\c.csv and ~/x/d.csv", "on c.csv and d.csv"),
        ("GPIB0::16::INSTR, /dev/ttyUSB0, 192.168.1.20:5025.", "(left out), (left out), (left out)."),
        *[
            (each, each)
            for each in ("3 dB/m at 25/12/2026, Tx/Rx", "https://example.org/a/b", "firmware A.10.49.11")
        ],
    ],
)
def test_only_addresses_and_folders_leave_a_text(text, cleaned):
    recording = thzsounder.Recording.from_arrays([1e9, 2e9], [1, 1], metadata={"any": [text]})
    assert without_private_details(recording).metadata == {"any": [cleaned]}


def test_a_mistake_leaves_no_folder(out, tmp_path):
    analysed(imported(out), out=tmp_path / "tried", rx_gain=3)
    for changes, message in (
        ({"license": "CC-BX-4.0"}, "Did you mean 'CC-BY-4.0'"),
        ({"author": []}, "--author"),
        ({"doi": "5281"}, "not a DOI"),
        ({"settings": tmp_path / "tried"}, "amend"),
        ({"out": tmp_path / "tried"}, "already exists"),
        ({"recordings": imported(tmp_path / "tried" / "horn.h5", kind="antenna")}, "recording of a channel"),
        ({"recordings": [out, out]}, "hold the same sweeps"),
    ):
        with pytest.raises(InputError, match=message):
            publish(**{"recordings": out, "out": tmp_path / "upload", **ABOUT} | changes)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["night.h5", "tried"]
