import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thzsounder import InputError
from thzsounder.storage.text.csv_out import write_csv
from thzsounder.storage.text.opening import read_sheet
from thzsounder.storage.text.samples import read_samples
from thzsounder.storage.text.tables import is_path_list, read_path_list, table_of

NAMES = ["distance_m", "path_loss_db"]
CLEAN = "distance_m,path_loss_db\n0.2,60.5\n0.3,64\n1.25,76.25\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = [[0.2, 60.5], [0.3, 64], [1.25, 76.25]]


def read_table(path, names, columns=None):
    return table_of(read_sheet(path, names, several=len(names) > 1), names, picks=columns)


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        CLEAN.upper(),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", ",,\n,,,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "   "),
        GERMAN.replace(";", "\t"),
        GERMAN.replace(";", " "),
        CLEAN.replace("_db\n", "_db\nm,-\n"),
        "sep=;\n" + GERMAN,
        "# " + CLEAN,
        "# " + CLEAN.replace(",", " "),
        "Chamber, März 2024\nPoints,3\n\n" + CLEAN,
        "Kammer, Tag 2;\n" + GERMAN + "# Ende\n",
        CLEAN.replace("0.3,", "distance_m,path_loss_db\n0.3,"),
        "Path Loss [dB];Distance (cm)\n60,5;20\n64;30\n76,25;125",
        "Distance (cm)  Path loss (dB)\n20  60.5\n30  64\n125  76.25",
        "Distance,PathLoss\ncm,dB\n20,60.5\n30,64\n125,76.25",
        "distance,path loss\n20 cm,60.5 dB\n0.3m,64\n1250 mm,76.25",
        'distance_m,path_loss_db\n"0,2","60,5"\n"0,3",64\n"1,25","76,25"',
        ",distance_m,path_loss_db,notes\n0,0.2,60.5,a; b; c\n1,0.3,64,d; e; 4\n2,1.25,76.25",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(save, text, encoding):
    assert read_table(save(text, encoding), NAMES).to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize("title", ["", "Forest\n", "Forest, by day, 28 GHz\n"])
@pytest.mark.parametrize("text", [CLEAN, GERMAN])
def test_columns_without_a_header_are_picked_by_number(save, text, title):
    path = save(title + text.partition("\n")[2])
    table = read_table(path, NAMES, columns={"distance_m": 1, "path_loss_db": "2"})
    assert table.to_numpy().tolist() == EXPECTED
    with pytest.raises(InputError, match="no column 'distance_m'"):
        read_table(path, NAMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("64", "6x4"), "line 3, column 'path_loss_db': '6x4' is not a number"),
        (CLEAN.replace("0.2", "abc"), "line 2, column 'distance_m': 'abc'"),
        (CLEAN.replace("64", "1_0"), "line 3"),
        (CLEAN.replace("64", "inf"), "line 3"),
        (CLEAN.replace("64", ""), "line 3.*no value"),
        (CLEAN.replace("0.3", "0,3"), "line 3: the row has 3 cells"),
        (CLEAN.replace("0.3", "3 yd"), "line 3.*'yd' is not a unit"),
        (CLEAN.replace("0.3", '"0.3'), "never closed"),
        (CLEAN.replace("distance_m", "distance"), "states no unit"),
        (CLEAN.replace("distance_m", "distance (yd)"), "'yd' is not a unit"),
        (CLEAN.replace("_db", "_db,Distance M"), "more than one column"),
        ("distance_m;path_loss_db\n1,200;60\n2,400;66", "line 2.*decimals or thousands"),
        ("distance_m;path_loss_db\n1.200;60,5\n2.400;66", "line 2.*decimals or thousands"),
        ("link,distance_m,path_loss_db\na,1,60\nb,2,66\nTotal,3,126", "line 4.*total"),
        ("distance_m,path_loss_db\n", "no rows of data"),
        ("", "no rows of data"),
    ],
)
def test_faults_are_named_with_their_line(save, text, message):
    with pytest.raises(InputError, match=message):
        read_table(save(text), NAMES)


def test_other_cells_settle_an_ambiguous_mark(save):
    assert read_table(save("distance_m;path_loss_db\n1,200;60,5"), NAMES).iloc[0, 0] == 1.2
    table = read_table(save('distance_m,path_loss_db\n"1,200",60\n"2,400.5",66'), NAMES)
    assert table["distance_m"].tolist() == [1200, 2400.5]


@pytest.mark.parametrize(
    "text",
    [
        "0.52\n1.5\n1\n",
        "0,52\n1,5\n1\n",
        "Amplitude (linear)\n0,52\n1,5\n1\n",
        "Run 4, hall\n\namplitude\n0.52\n1.5\n1\n",
        "amplitude;\n0,52;\n1,5;\n1;\n",
        ",h\n0,0.52\n1,1.5\n2,1\n",
        "0.52,1.5,1\n",
    ],
)
def test_samples(save, text):
    assert read_samples(save(text)).values.tolist() == [0.52, 1.5, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,7\n3,4\n", "ambiguous"),
        ("a,b\n0.5,0.1\n0.7,0.2\n", "pick a column"),
        ("0.5\n0.6\n0.6.1\n0.7\n", "line 3"),
        ("0.5x\n0.6\n0.7\n", "line 1"),
    ],
)
def test_bad_samples(save, text, message):
    with pytest.raises(InputError, match=message):
        read_samples(save(text))


@pytest.mark.parametrize(
    ("text", "line"), [("0.5\n0.6\noops\n0.7\n", 3), ("level\noops\n0.5\n0.6\n0.7\n", 2)]
)
def test_a_word_among_samples_is_a_missing_reading(save, text, line):
    samples = read_samples(save(text))
    assert samples.values.tolist() == [0.5, 0.6, 0.7]
    assert "'oops'" in samples.warnings[0] and f"line {line}" in samples.warnings[0]


def test_our_own_paths_table_is_a_path_list(tmp_path):
    paths = pd.DataFrame(
        {
            "link_id": [0, 0, 1, 2],
            "link": ["=A1", "=A1", '#3, "b"\nc', "007"],
            "distance_m": [1, 1, np.nan, 2],
        }
        | {"delay_ns": [3.3, 9.0, 4.0, 5.0], "path_gain_db": [-80.0, -95.5, -70.0, -71.0]}
    )
    write_csv(tmp_path / "paths.csv", paths)
    assert is_path_list(read_sheet(tmp_path / "paths.csv"))
    read = read_path_list(tmp_path / "paths.csv").reset_index(drop=True)
    pd.testing.assert_frame_equal(read[list(paths)], paths, check_dtype=False)


def test_a_path_list_in_other_units(save):
    paths = read_path_list(save("Delay (µs);Path loss (dB)\n0,01;80\n0,02;90"))
    assert paths["delay_ns"].tolist() == pytest.approx([10, 20])
    assert paths["path_gain_db"].tolist() == [-80, -90]
    assert paths["link"].tolist() == ["table"] * 2
    assert not is_path_list(read_sheet(save("amplitude\n1\n2")))


@given(
    st.lists(st.tuples(st.floats(1e-3, 1e6), st.floats(-1e300, 1e300)), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]),
)
def test_numbers_survive_or_are_called_ambiguous(tmp_path_factory, rows, style):
    separator, mark = style
    lines = [["path_loss_db", "power_db"], *([repr(each).replace(".", mark) for each in row] for row in rows)]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join(map(separator.join, lines)), encoding="utf-8")
    try:
        assert read_table(path, lines[0]).to_numpy().tolist() == [list(row) for row in rows]
    except InputError as error:
        assert mark == "," and "ambiguous" in str(error)


@given(st.lists(st.sampled_from([*',;\t \n\n"#-.e01²', "distance_m", "dB", "1,5", "nan", "sep="])))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces), encoding="utf-8")
    for read in (read_samples, lambda path: read_table(path, ["distance_m"])):
        try:
            assert np.isfinite(read(path).values).all()
        except InputError as error:
            assert "any.csv" in str(error)
