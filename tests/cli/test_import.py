import hashlib

import numpy as np
import pytest
import scipy.io

import thzsounder
from tests.codes import warns
from tests.storage.formats.samples import DB, FREQUENCY_HZ, S21, one_path, rows, s2p, save
from thzsounder import InputError, SounderWarning, import_sweeps
from thzsounder.core.physics import free_space_response

POSES = [(20, 0), (20, 5), (100, 0), (100, 5)]
MANIFEST = "file,distance_cm,rx_azimuth_deg\n" + "".join(f"data/{d}cm_{a}deg.s2p,{d},{a}\n" for d, a in POSES)


@pytest.fixture(autouse=True)
def campaign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for distance, angle in POSES:
        save(tmp_path / "data" / f"{distance}cm_{angle}deg.s2p", s2p(S21 * (distance + angle)))


def assert_campaign(recording):
    assert list(zip(recording.distance_m * 100, recording.rx_azimuth_deg, strict=True)) == POSES
    np.testing.assert_allclose(recording.s21, np.outer([20, 25, 100, 105], S21), rtol=1e-6)
    assert len(recording.links) == 2


@pytest.mark.parametrize("files", ["data", "data/*.S2P", "**/*deg.s2p"])
def test_poses_from_a_pattern(cli, tmp_path, files):
    save(tmp_path / "data" / "._20cm_0deg.s2p", "left by macOS")
    pattern = "{distance}_{rx_azimuth_deg}.s2p"
    options = ["--tx-gain", "24.8dBi", "--rx-gain", "19", "--tx-beamwidth", "omni", "--rx-beamwidth", "13deg"]
    shown = cli("import", files, "--pattern", pattern, "--out", "a.h5", "--condition", "los", *options)
    recording = thzsounder.open("a.h5")
    assert_campaign(recording)
    assert "4 sweeps in 2 links" in shown.out and "0.2 to 1 (2 values)" in shown.out and not shown.err
    assert recording.tx_antenna.omni and recording.tx_antenna.gain_dbi == 24.8
    assert recording.rx_antenna.beamwidth_deg == 13 and recording.links[0].condition == "LoS"
    digest = hashlib.sha256((tmp_path / "data" / "20cm_0deg.s2p").read_bytes()).hexdigest()
    assert recording.metadata["inputs"][0] == {"name": "20cm_0deg.s2p", "sha256": digest}


@pytest.mark.parametrize(
    ("text", "files"),
    [
        (MANIFEST, []),
        (MANIFEST, ["."]),
        (MANIFEST.upper().replace("/", "\\").replace(",", ";"), []),
        (MANIFEST.replace("data/", "").replace(".s2p", ""), ["data"]),
        ("Chamber, day 1\n\n" + MANIFEST.replace("data/", "C:\\Users\\lab\\data\\"), ["data/*"]),
    ],
)
def test_poses_from_a_manifest(cli, tmp_path, text, files):
    cli("import", *files, "--manifest", save(tmp_path / "poses.csv", text, "utf-16"), "--out", "a.h5")
    assert_campaign(thzsounder.open("a.h5"))


def test_links_described_in_a_manifest(tmp_path):
    text = "File;Link;Environment;Condition;Humidity (%);Who\ndata/20cm_0deg.s2p;=A;Büro;Non-LoS;40,5;me\n"
    with warns("unused-column", "'Who' was not used"):
        (link,) = import_sweeps(manifest=save(tmp_path / "m.csv", text, "cp1252")).links
    assert (link.name, link.environment, link.condition, link.humidity_percent) == (
        "=A",
        "Büro",
        "NLoS",
        40.5,
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MANIFEST.replace("20cm_5", "21cm_5"), {}, "line 3: the file 'data/21cm_5deg.s2p' does not exist"),
        (MANIFEST.replace(",20,5", ",20,"), {}, "line 3: rx_azimuth_deg has no value"),
        (MANIFEST.replace(",20,5", ",-20,5"), {}, "line 3: the distance must be above 0"),
        (MANIFEST.replace("rx_azimuth_deg", "angle"), {}, "rename the column 'angle'"),
        (MANIFEST.replace("20cm_5", "20cm_0"), {}, "2 rows for 20cm_0deg.s2p"),
        (MANIFEST.partition("data/100")[0], {"files": "data/*"}, "no row for"),
        (MANIFEST.replace(",20,5", ",20,6"), {"pattern": "*_{rx_azimuth}"}, "as 6.0, the pattern as 5.0"),
        ("file,condition\ndata/20cm_0deg.s2p,maybe\n", {}, "line 2: .*LoS or NLoS"),
    ],
)
def test_faults_of_a_manifest(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        import_sweeps(manifest=save(tmp_path / "m.csv", text), **options)


def test_sweeps_with_no_pose_are_links_of_their_own():
    names = [link.name for link in import_sweeps("data", distance="2 m").links]
    assert names == ["20cm_0deg", "20cm_5deg", "100cm_0deg", "100cm_5deg"]
    with warns("kept-apart", "3 sweep.* repeat"):
        assert len(import_sweeps("data", link="desk").links) == 1
    with warns("repeats-averaged", "3 sweep.* repeat"):
        assert len(import_sweeps("data", link="desk", average=True).links) == 1


def test_a_scan_in_each_file_or_across_files():
    for name in ("tx0", "tx10"):
        np.savez(name, s21=[S21, S21], frequency_hz=FREQUENCY_HZ, rx_azimuth_deg=[0, 10])
    assert [link.name for link in import_sweeps("*.npz").links] == ["tx0", "tx10"]
    recording = import_sweeps("*.npz", pattern="tx{tx_azimuth_deg}")
    assert len(recording.links) == 1 and recording.tx_azimuth_deg.tolist() == [0, 0, 10, 10]


def test_files_left_out_are_told(tmp_path):
    save(tmp_path / "data" / "test.s2p", s2p())
    with warns("files-left-out", "Left out.*test.s2p"):
        assert_campaign(import_sweeps("data", pattern="{distance}_{rx_azimuth}"))
    with pytest.raises(InputError, match="does not match the pattern"):
        import_sweeps("data/*", pattern="{distance}_{rx_azimuth}")
    assert_campaign(import_sweeps("data/*", pattern="{distance}_{rx_azimuth}", skip="test"))


@pytest.mark.parametrize("layout", ["names only", "names and columns", "unsorted"])
def test_the_shape_of_the_public_300_ghz_set(cli, layout):
    frequency_hz, angles = np.linspace(240e9, 300e9, 4096), [*range(16), 20, 25, 30]
    for distance in (20, 100):
        named = {f"{distance}cm{angle}d.csv": -distance / 4 - angle for angle in angles}
        listed = named | {f"{distance}cm{angle}d_imag.csv": 0 for angle in angles}
        held = listed if layout == "names and columns" else named
        variables = {
            "cfr": np.tile([held[name] for name in sorted(held)], (4096, 1)),
            "freqs_I": frequency_hz[:, None],
            "file_name_list": np.array(
                list(listed) if layout == "unsorted" else sorted(listed), dtype=object
            ),
        }
        scipy.io.savemat(f"{distance}cm.mat", variables)
    options = "--variable cfr --values db --frequency freqs_I --names file_name_list --skip imag --sort-names"
    pattern = "{distance_cm}cm.mat/*cm{rx_azimuth_deg}d*"
    shown = cli("import", "*cm.mat", *options.split(), "--pattern", pattern, "--out", "a.h5")
    recording = thzsounder.open("a.h5")
    assert recording.s21.shape == (38, 4096) and recording.magnitude_only and "no phase" in shown.out
    assert recording.rx_azimuth_deg[:3].tolist() == [0, 10, 11] and len(recording.links) == 2
    expected = -recording.distance_m * 25 - recording.rx_azimuth_deg
    np.testing.assert_allclose(20 * np.log10(abs(recording.s21[:, 7])), expected, atol=1e-4)


WIDE_HZ = np.linspace(140e9, 150e9, 401)
SOUNDER = one_path(2, -12, WIDE_HZ) * np.linspace(1, 0.6, 401)
CHANNEL = one_path(9, -50, WIDE_HZ)


def test_background_then_thru(cli, tmp_path):
    leak = one_path(1, -55, WIDE_HZ)
    for name, s21 in (("a", SOUNDER * CHANNEL + leak), ("thru", SOUNDER), ("empty", leak)):
        save(tmp_path / "raw" / f"{name}.s2p", s2p(s21, WIDE_HZ))
    cli("import", "raw", "--thru", "raw/thru.s2p", "--background", "raw/empty.s2p", "--out", "a.h5")
    recording = thzsounder.open("a.h5")
    np.testing.assert_allclose(recording.s21, [CHANNEL], rtol=1e-5)
    assert [each["name"] for each in recording.metadata["inputs"]] == ["a.s2p", "empty.s2p", "thru.s2p"]


def test_an_over_the_air_reference_with_an_echo(tmp_path):
    air = 100 * free_space_response(WIDE_HZ, 1.5)
    save(tmp_path / "air.s2p", s2p(SOUNDER * air * (1 + one_path(8, -15, WIDE_HZ)), WIDE_HZ))
    save(tmp_path / "a.s2p", s2p(SOUNDER * CHANNEL, WIDE_HZ))
    options = {"reference": "air.s2p", "reference_distance": "150 cm"}
    np.testing.assert_allclose(
        import_sweeps("a.s2p", tx_gain=21, rx_gain=19, **options).s21[0], CHANNEL, rtol=0.02
    )
    with pytest.raises(InputError, match="needs --tx-gain"):
        import_sweeps("a.s2p", **options)


def test_magnitudes_with_a_thru(tmp_path):
    save(tmp_path / "a.csv", rows(FREQUENCY_HZ, DB))
    save(tmp_path / "thru.s2p", s2p(one_path(1, -20)))
    np.testing.assert_allclose(import_sweeps("a.csv", values="db", thru="thru.s2p").s21, 0.01, rtol=1e-5)
    for options, message in (
        ({"files": "a.csv", "background": "thru.s2p"}, "needs the phase"),
        ({"files": "data", "thru": "a.csv"}, "has no phase"),
        ({"files": ["a.csv", "data"]}, "magnitudes only"),
    ):
        with pytest.raises(InputError, match=message):
            import_sweeps(values="db", **options)


def test_zero_phase_and_empty_sweeps_are_told():
    np.savez("a.npz", s21=np.array([abs(S21), 0 * S21]), frequency_hz=FREQUENCY_HZ)
    with pytest.warns(SounderWarning) as caught:
        recording = import_sweeps("a.npz")
    assert recording.magnitude_only and recording.done.tolist() == [True, False]
    assert [str(each.message) for each in caught] == list(recording.warnings)
    assert {each.message.code for each in caught} == {"zero-phase", "empty-sweeps"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name the files"),
        ("nothing.s2p", "does not exist"),
        ("*.nothing", "No file matches"),
        ("data other.s2p", "mismatched frequency grid"),
        ("data --thru other.s2p", "mismatched frequency grid"),
        ("data --parameter S31", "has no S31"),
        ("data --distance 20", "has no unit"),
        ("data --distance 2parsec", "not a unit of length"),
        ("data --frequency 55:65", "has no unit"),
        ("data --values loud", "Choose from"),
        ("data --pose angle", "FIELD=NAME"),
        ("data --pose rx_azimuth_deg=angle", "no variable or column 'angle'"),
        ("data --reference other.s2p", "--reference-distance"),
        ("data --rx-beamwidth 0", "beamwidth"),
    ],
)
def test_mistakes_end_in_a_message_and_no_file(cli, tmp_path, arguments, message):
    save(tmp_path / "other.s2p", s2p(S21, FREQUENCY_HZ + 1e9))
    assert message in cli("import", *arguments.split(), "--out", "a.h5", fails=True).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "other.s2p"]


def test_nothing_is_overwritten(cli, tmp_path):
    before = (tmp_path / "data" / "20cm_0deg.s2p").read_bytes()
    assert "never overwritten" in cli("import", "data", "--out", "data/20cm_0deg.s2p", fails=True).err
    assert (tmp_path / "data" / "20cm_0deg.s2p").read_bytes() == before
