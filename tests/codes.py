"""Asserting a warning by its code, which stays the same when its wording changes."""

import re
from contextlib import contextmanager

import pytest

from thzsounder import SounderWarning


@contextmanager
def warns(code, match=""):
    """The block must issue a warning with this code, and with `match` in its text."""
    with pytest.warns(SounderWarning) as caught:
        yield caught
    assert_found([each.message.args[0] for each in caught if each.category is SounderWarning], code, match)


def assert_found(findings, code, match=""):
    """The same for the findings that a result holds."""
    found = [(getattr(each, "code", None), str(each)) for each in findings]
    assert any(name == code and re.search(match, text) for name, text in found), found
