"""What Windows does to files that another program holds, played on any system."""

import errno
import os
import sys
from pathlib import Path

import pytest

from thzsounder import InputError
from thzsounder.storage import atomic
from thzsounder.storage.hdf5.creating import shielded

HELD = PermissionError(errno.EACCES, "The file is being used by another process")


@pytest.fixture
def windows(mocker):
    mocker.patch.object(atomic, "_WINDOWS", True)
    mocker.patch.object(atomic.time, "sleep")


def write(path, text):
    with atomic.new_file(path, replace=True) as draft:
        draft.write_text(text)


@pytest.mark.parametrize("step", ["replace", "open"])
def test_a_scanner_that_holds_the_new_file_is_waited_for(tmp_path, mocker, windows, step):
    real, refusals = getattr(Path, step), [HELD] * 3

    def held_at_first(*arguments, **options):
        if refusals:
            raise refusals.pop()
        return real(*arguments, **options)

    with atomic.new_file(tmp_path / "links.csv", replace=True) as draft:
        draft.write_text("new")
        mocker.patch.object(Path, step, held_at_first)
    assert not refusals and [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_a_result_that_is_open_in_excel_is_named_and_kept(tmp_path, mocker, windows):
    write(tmp_path / "links.csv", "old")
    if sys.platform != "win32":
        mocker.patch.object(Path, "replace", side_effect=HELD)
    with (tmp_path / "links.csv").open(), pytest.raises(InputError, match=r"links\.csv.*open in Excel"):
        write(tmp_path / "links.csv", "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_path_that_is_too_long_is_named(tmp_path, mocker, windows):
    mocker.patch.object(Path, "mkdir", side_effect=FileNotFoundError(errno.ENOENT, "Not found"))
    with pytest.raises(InputError, match="too long for Windows"):
        write(tmp_path / ("a" * 130) / ("b" * 130) / "links.csv", "new")


def test_workers_do_not_inherit_an_hdf5_file_that_is_being_written(tmp_path):
    with shielded(tmp_path / "padp.h5") as stream:
        assert not os.get_inheritable(stream.fileno())
