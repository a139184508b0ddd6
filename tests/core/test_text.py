import pytest

from tests.codes import warns
from thzsounder import InputError, SounderWarning
from thzsounder.core.text import read_text

TEXT = "link,note\nBüro,Größe 20 °C; 5 µm\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_the_same_text_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(("name", "page"), [("Коридор", "cp1251"), ("走廊", "gbk"), ("、廊下", "cp932")])
def test_another_code_page_keeps_its_numbers_and_is_told(tmp_path, name, page):
    (tmp_path / "a").write_bytes(f"link,distance_m\n{name},2.5\n".encode(page))
    with warns("garbled-text", "line 2"):
        assert read_text(tmp_path / "a").endswith(",2.5\n")


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("Büro\n".encode() + "Café\n".encode("cp1252"))
    with pytest.warns(SounderWarning):
        assert read_text(tmp_path / "a") == "Büro\nCafé\n"


def test_binary_and_oversized_files(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path / "a", max_bytes=100)
