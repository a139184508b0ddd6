"""Known sweeps in many layouts. Each is read right or refused, and never wrong."""

import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thzsounder
from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, one_path, rows, save_any, workbook
from thzsounder import InputError

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
HZ, GHZ, COUNT, MATCH = FREQUENCY_HZ, FREQUENCY_HZ / 1e9, np.arange(1, 22), np.linspace(-12, -15, 21)
COPPER = "! COPPER MOUNTAIN TECHNOLOGIES, S5048, 1, 21.1\n! Date: 01.02.2024 10:11:12\n! Stimulus(Hz), "
ANRITSU = "MS4644B\n!1/2/2024 10:11\n!TRACE: ,TRACE.1,TRACE.2\n!PARAMETER: ,{}\n!IF.BANDWIDTH: 1KHZ\nPNT,"


def rohde(header, *columns):
    return f"# Version 1.00\n#\n{header};\n" + rows(HZ, *columns, separator=";").replace("\n", ";\n")


VENDORS = [
    (COPPER + "S11 [dB], S21 [dB]\n" + rows(HZ, MATCH, 0, DB, 0), abs(S21)),
    (COPPER + "S11(SWR), S21(dB), S21(s)\n" + rows(HZ, 1.2, DB, 3e-9), abs(S21)),
    (COPPER + "S21(Real), S21(Imag)\n" + rows(HZ, S21.real, S21.imag), S21),
    (COPPER + "S21 [Real-Imag]\n" + rows(HZ, S21.real, S21.imag), S21),
    (COPPER + "S21 [dB-Angle]\n" + rows(HZ, DB, DEG), S21),
    (rohde("freq;reTrc1_S21;imTrc1_S21", S21.real, S21.imag), S21),
    (rohde("freq;magTrc1_S21;angTrc1_S21", abs(S21), DEG), S21),
    (rohde("freq;dbTrc1_S21;angTrc1_S21", DB, DEG).replace(".", ","), S21),
    (rohde("freq[Hz];db:Trc1_S11;ang:Trc1_S11;db:Trc2_S21;ang:Trc2_S21", MATCH, DEG / 2, DB, DEG), S21),
    (rohde("freq[Hz];Trc1_S21[dB];Trc2_S21[°]", DB, DEG), S21),
    (
        ANRITSU.format("S11,S21")
        + "FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n"
        + rows(COUNT, GHZ, MATCH, DEG / 2, GHZ, DB, DEG),
        S21,
    ),
    (
        ANRITSU.format("S21,S21")
        + "FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,PHASE2.DEG\n"
        + rows(COUNT, GHZ, DB, GHZ, DEG),
        S21,
    ),
    (
        ANRITSU.format("S21,S11")
        + "FREQ1.GHZ,REAL1,IMAG1,TIME2.SEC,RESISTANCE2\n"
        + rows(COUNT, GHZ, S21.real, S21.imag, COUNT * 1e-9, 50),
        S21,
    ),
]


@pytest.mark.parametrize(("text", "expected"), VENDORS, ids=range(len(VENDORS)))
def test_the_exports_of_analyzers_need_no_option(tmp_path, text, expected):
    recording = thzsounder.import_sweeps(save_any(tmp_path / "a.csv", text))
    np.testing.assert_allclose(recording.s21, [expected], rtol=1e-5)
    assert not recording.warnings


def test_a_column_with_no_name_is_not_dropped_in_silence(tmp_path):
    recording = thzsounder.import_sweeps(
        save_any(tmp_path / "a.csv", COPPER + "S21 [dB]\n" + rows(HZ, DB, DEG))
    )
    assert [each.code for each in recording.warnings] == ["second-channel"]


@pytest.mark.parametrize("slip", [60, -999])
def test_a_lone_slip_is_named_by_its_line(tmp_path, slip):
    path = save_any(tmp_path / "a.csv", "Freq (Hz),S21 (dB)\n" + rows(HZ, np.where(COUNT == 4, slip, DB)))
    finding = thzsounder.import_sweeps(path).warnings[0]
    assert finding.code == "gross-outlier" and "line 5" in finding


@pytest.mark.parametrize("corner", ["", "0", "NaN"])
def test_a_matrix_with_a_filler_in_its_corner(tmp_path, corner):
    path = save_any(tmp_path / "a.csv", f"{corner},-20,20\n" + rows(HZ, DB, DB - 9))
    recording = thzsounder.import_sweeps(path, values="db", pose={"rx_azimuth_deg": "header"})
    assert recording.rx_azimuth_deg.tolist() == [-20, 20]
    assert 20 * np.log10(abs(recording.s21[1])) == pytest.approx(DB - 9, abs=1e-4)


def mdif(angle, s21):
    lines = rows(HZ / 1e6, -10, 0, 20 * np.log10(abs(s21)), np.angle(s21, deg=True), separator=" ")
    return (
        f'REM made up\nVAR rx_azimuth(real) = {angle}\nVAR who = "a b"\nBEGIN ACDATA\n'
        "# AC( MHz S DB R 50 FC 1 0 )\n%F n11x n11y n21x n21y\n% n12x n12y n22x n22y\n"
        + lines.replace("\n", "\n -70 0 -11 0\n")
        + "END\nBEGIN NDATA\n# GHz S MA R 50\n%F nfmin n11x n11y rn\n140 1 .1 0 1\nEND\n"
    )


ANGLES = [-10, 0, 10]
SCAN = np.array([one_path(3, -60 - abs(angle) - angle / 5) for angle in ANGLES])
SCAN_DB = 20 * np.log10(abs(SCAN))
SIDEWAYS = "".join(rows(angle, *levels[:, None]) for angle, levels in zip(ANGLES, SCAN_DB, strict=True))


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.mdf", "".join(map(mdif, ANGLES, SCAN)), {}),
        ("a.csv", "Azimuth,-10,0,10\nFrequency (GHz),,,\n" + rows(GHZ, *SCAN_DB), {"values": "db"}),
        ("a.csv", "Azimuth\\Freq (GHz)," + rows(*GHZ[:, None]) + SIDEWAYS, {"values": "db"}),
        ("a.csv", "Azimuth," + ",".join(f"{each:g} GHz" for each in GHZ) + "\n" + SIDEWAYS, {"values": "db"}),
        ("a.csv", "Azimuth," + rows(*GHZ[:, None]) + SIDEWAYS, {"values": "db", "frequency_unit": "GHz"}),
        ("a.mat", {"freq_ghz": GHZ, "level_db": SCAN_DB, "azimuth": ANGLES}, {}),
        ("a.mat", {"f": np.tile(HZ, 3), "s21": SCAN.ravel(), "azimuth": np.repeat(ANGLES, 21)}, {}),
    ],
    ids=range(7),
)
def test_a_scan(tmp_path, name, content, options):
    recording = thzsounder.import_sweeps(save_any(tmp_path / name, content), **options)
    np.testing.assert_allclose(abs(recording.s21), abs(SCAN), rtol=1e-5)
    np.testing.assert_allclose(recording.frequency_hz, HZ)
    assert recording.rx_azimuth_deg.tolist() == ANGLES


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: text.index("END")], "no END"),
        (lambda text: text.replace(" -70 0", " -70", 1), "line 8"),
    ],
)
def test_damaged_mdif(tmp_path, damage, message):
    with pytest.raises(InputError, match=message):
        thzsounder.import_sweeps(save_any(tmp_path / "a.mdf", damage(mdif(0, S21))))


@pytest.mark.parametrize("first_ns", [0, 40, -4])
def test_an_impulse_response_keeps_its_delay_and_level(tmp_path, first_ns):
    delay_ns = first_ns + np.arange(64) / 2
    taps = 1e-3j * (delay_ns == first_ns + 9)
    path = save_any(tmp_path / "a.mat", {"h": taps, "delay_ns": delay_ns})
    recording = thzsounder.import_sweeps(path, center_frequency=140e9)
    expected = 1j * one_path(first_ns + 9, -60, recording.frequency_hz - 140e9)
    np.testing.assert_allclose(recording.s21, [expected], rtol=1e-5)
    assert recording.grid.delay_range_s > (first_ns + 9) * 1e-9 and not recording.warnings


def test_a_windowed_impulse_response_is_doubted(tmp_path):
    path = save_any(tmp_path / "a.mat", {"cir": np.fft.ifft(np.fft.ifftshift(S21 * np.hanning(21)))})
    recording = thzsounder.import_sweeps(path, center_frequency="140GHz", delay_step="1ns")
    assert [each.code for each in recording.warnings] == ["impulse-filtered"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"pdp": np.ones(8), "delay_ns": np.arange(8)}, "no phase"),
        ({"h": S21[:4], "delay_ns": [0, 1, 5, 6]}, "even steps"),
        ({"h": S21, "f": HZ}, "not impulse responses"),
    ],
)
def test_what_is_no_impulse_response(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        thzsounder.import_sweeps(save_any(tmp_path / "a.mat", content), center_frequency="140GHz")


def test_the_measured_impulse_responses_give_back_their_sweeps(shared):
    folder, band = shared / "measured" / "brno-60ghz-indoor", "55GHz:65GHz"
    made = thzsounder.import_sweeps(folder / "CIR.mat", frequency=band, center_frequency="60GHz")
    np.testing.assert_allclose(
        made.s21, thzsounder.import_sweeps(folder / "CTF.mat", frequency=band).s21, rtol=1e-4
    )


def test_a_workbook_that_expands_is_refused_unread(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", {"a": "distance_m,path_loss_db\n1,70"})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 2**25)
    monkeypatch.setattr("openpyxl.load_workbook", pytest.fail)
    for read in (thzsounder.import_sweeps, thzsounder.fit_pathloss, thzsounder.fit_fading):
        with pytest.raises(InputError, match="unpacks to"):
            read(path)


def test_a_far_first_delay_is_refused_before_memory_is_taken(tmp_path):
    path = save_any(tmp_path / "a.mat", {"h": S21, "delay_ns": 1e10 + np.arange(21)})
    with pytest.raises(InputError, match="limit"):
        thzsounder.import_sweeps(path, center_frequency="140GHz")


FORMS = {
    "db": {"S21 (dB)": lambda s21: 20 * np.log10(abs(s21))},
    "loss": {"Insertion loss [dB]": lambda s21: -20 * np.log10(abs(s21))},
    "db-deg": {
        "Level (dB)": lambda s21: 20 * np.log10(abs(s21)),
        "Phase (deg)": lambda s21: np.angle(s21, True),
    },
    "magnitude-rad": {"S21 mag": abs, "S21 phase (rad)": np.angle},
    "real-imag": {"Re(S21)": np.real, "Im(S21)": np.imag},
}
EXTRAS = {"Point": COUNT, "S11 (dB)": MATCH, "Spare": 0, "Temperature (°C)": 21.5, "Freq2 (Hz)": HZ}


def written(s21, angles, form, extras, layout, unit, *, named):
    """A comma-separated table of these sweeps."""
    axis = {f"Frequency ({unit})": {"Hz": HZ, "MHz": HZ / 1e6, "GHz": GHZ}[unit]}
    before, after = (
        {name: EXTRAS[name] for name in extras if (name == "Point") == first} for first in (1, 0)
    )
    parts = [{name: part(each) for name, part in FORMS[form].items()} for each in s21]

    def table(*groups):
        pairs = [pair for group in groups for pair in group.items()]
        return ",".join(name for name, _ in pairs) + "\n", rows(*(values for _, values in pairs))

    if layout == "across":
        header, body = table(before, axis, *parts, after)
        over = ["Azimuth (deg)", *[""] * len(before), *(str(each) for each in angles for _ in parts[0])]
        return ",".join(over) + "\n" + header * named + body
    if layout == "long":
        tables = [
            table(before, {"Azimuth (deg)": at}, axis, each, after)
            for at, each in zip(angles, parts, strict=True)
        ]
        return tables[0][0] * named + "".join(body for _, body in tables)
    tables = [table(before, axis, each, after) for each in parts]
    return "".join(
        f"Azimuth = {at}\n{head * named}{body}\n" for at, (head, body) in zip(angles, tables, strict=True)
    )


@settings(max_examples=200)
@given(
    seed=st.integers(0, 999),
    angles=st.lists(st.integers(-90, 90), min_size=2, max_size=4, unique=True),
    form=st.sampled_from(list(FORMS)),
    extras=st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=3),
    layout=st.sampled_from(["across", "long", "stacked"]),
    unit=st.sampled_from(["Hz", "MHz", "GHz"]),
    saved=st.sampled_from([",", ";", "\t", "xlsx"]),
    title=st.sampled_from(["", "Hall, second night\n\n", "# made up\n"]),
    named=st.booleans(),
    told=st.booleans(),
)
def test_a_layout_is_read_right_or_refused(
    tmp_path_factory, seed, angles, form, extras, layout, unit, saved, title, named, told
):
    random = np.random.default_rng(seed)
    s21 = np.array([one_path(random.uniform(1, 9), random.uniform(-90, -40)) for _ in angles])
    s21 *= 1 + 0.1 * random.normal(size=s21.shape)
    # With no header, nothing could tell a reflection or a temperature from a channel.
    extras = extras if named else [name for name in extras if name in ("Point", "Spare", "Freq2 (Hz)")]
    text = title + written(s21, angles, form, extras, layout, unit, named=named)
    if saved == "xlsx":
        path = workbook(tmp_path_factory.getbasetemp() / "layout.xlsx", {"a": text})
    else:
        text = text.replace(",", saved).replace(".", "," if saved == ";" else ".")
        path = save_any(tmp_path_factory.getbasetemp() / "layout.csv", text)
    options = {"values": form} if told or not named else {}
    try:
        recording = thzsounder.import_sweeps(path, **options, frequency_unit=None if named else unit)
    except InputError:
        if named:  # Only a second column of frequencies leaves a table with a header open.
            assert "Freq2 (Hz)" in extras
        return
    np.testing.assert_allclose(recording.frequency_hz, HZ)
    np.testing.assert_allclose(recording.s21, s21 if "-" in form else abs(s21), rtol=1e-5)
    # With no name the angles cannot be known for what they are, but their sweeps must stay apart.
    poses = np.nan_to_num([recording.column(each.name) for each in recording.coordinates]).T
    assert len(set(zip(recording.link, map(tuple, poses), strict=True))) == len(angles)
    if named:
        assert recording.rx_azimuth_deg.tolist() == angles
