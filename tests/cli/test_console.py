import io
import sys

import pytest

from thzsounder.cli.main import main


def test_a_console_that_lacks_a_letter_gets_its_name(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stderr", console)
    with pytest.raises(SystemExit):
        main(["info", "\N{GREEK SMALL LETTER SIGMA}≥é日.h5"])
    console.seek(0)
    assert "sigma>=é?.h5" in console.read()
