import pytest

from tests.storage.formats.samples import DB, DEG, FREQUENCY_HZ, S21, assert_sweep, read, rows, save
from thzsounder import InputError

SEGMENTS = "SEG_LIST_BEGIN\nSEG 140e9 140.5e9 11\nSEG 140.55e9 141e9 10\nSEG_LIST_END\n"
LIST = f"VAR_LIST_BEGIN\n{rows(FREQUENCY_HZ)}VAR_LIST_END\n"
PAIRS = rows(S21.real, S21.imag)


def citi(axis=SEGMENTS, traces="DATA S[2,1] RI", blocks=(PAIRS,), name="CH1_DATA"):
    data = "".join(f"BEGIN\n{each}END\n" for each in blocks)
    return f"CITIFILE A.01.01\n!made up\n#NA X\nNAME {name}\nVAR Freq MAG 21\n{traces}\n{axis}{data}"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (citi(), {}),
        (citi(LIST).lower().replace("\n", "\r\n\r\n"), {}),
        (citi(blocks=[PAIRS.replace(",", "; ").replace(".", ",")]), {}),
        (citi(traces="DATA S11 RI\nDATA S21 DBANGLE", blocks=[rows(DB, 1), rows(DB, DEG)]), {}),
        (citi(traces="DATA S[1,2] MAGANGLE", blocks=[rows(abs(S21), DEG)]), {"parameter": "S12"}),
        (citi("", "DATA S RI"), {"frequency": "140GHz:141GHz"}),
        (citi(blocks=[rows(DB, 1)]) + citi(name="CH2_DATA"), {"variable": "CH2_DATA"}),
    ],
    ids=lambda each: "",
)
def test_layouts(tmp_path, text, options):
    assert_sweep(read(save(tmp_path / "a.cti", text), **options))


def test_an_outer_variable_gives_several_sweeps(tmp_path):
    text = citi("VAR_LIST_BEGIN\n1\n2\nVAR_LIST_END\n" + LIST, blocks=[PAIRS + rows(-S21.real, -S21.imag)])
    assert_sweep(read(save(tmp_path / "a.txt", text.replace("VAR F", "VAR run MAG 2\nVAR F"))), [S21, -S21])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (citi(""), "no frequency list"),
        (citi(traces="DATA S11 RI"), "no S21. It holds S11"),
        (citi(traces="DATA S21 XY"), "unknown format 'XY'"),
        (citi(traces="DATA S21 PHASE", blocks=[rows(DEG)]), "phase only"),
        (citi().replace("Freq", "TIME"), "time-domain"),
        (citi().replace("141e9", "150e9"), "uneven"),
        (citi().replace("MAG 21", "MAG 999999999999"), "The limit is"),
        (citi().replace("e9 10", "e9 1e12"), "lists 1e\\+12 frequencies"),
        (citi().removesuffix("END\n"), "line 11: the block has no END"),
        (citi(blocks=[PAIRS.partition("\n")[2]]), "declares 21 points of S21, but has 20"),
        (citi(blocks=["x,1\n" + PAIRS.partition("\n")[2]]), "line 12: 'x,1'"),
        (citi() + citi(name="B"), "more than once"),
    ],
    ids=lambda each: each[:30],
)
def test_causes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path / "a.cti", text))
