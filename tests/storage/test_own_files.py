import os
import time

import pytest

from thzsounder import InputError
from thzsounder.storage.own_files import OwnFiles


def fill(folder, files, *, finish=True, **options):
    own = OwnFiles(folder, "job", ["links.csv", "figures/link-*.png"], **options)
    for name, content in files.items():
        own.write(name, content)
    if finish:
        own.finish()


def held(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_our_files_are_replaced_or_removed_and_others_stay(tmp_path):
    fill(tmp_path, {"links.csv": b"1", "figures/link-1.png": b"1"})
    (tmp_path / "figures" / "mine.png").write_bytes(b"mine")
    fill(tmp_path, {"links.csv": b"2"})
    assert held(tmp_path) == {"links.csv": b"2", "figures/mine.png": b"mine"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("links.csv", "not from job"), ("figures/link-7.png", "not from job"), ("figures/a.png", "changed")],
)
def test_a_foreign_or_edited_file_is_refused_before_any_work(tmp_path, name, cause):
    fill(tmp_path, {"figures/a.png": b"1"})
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        fill(tmp_path, {})
    assert held(tmp_path)[name] == b"mine"


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with (
        pytest.raises(InputError, match="never overwritten"),
        OwnFiles(tmp_path, "job", []).new("a") as draft,
    ):
        draft.write_bytes(b"ours")
        (tmp_path / "a").write_bytes(b"mine")
    assert held(tmp_path) == {"a": b"mine"}


def test_a_run_that_died_leaves_a_folder_that_can_be_used_again(tmp_path):
    fill(tmp_path, {"links.csv": b"1", "b": b"1"})
    fill(tmp_path, {"links.csv": b"2", "c": b"2"}, finish=False)
    fill(tmp_path, {"links.csv": b"3"})
    assert held(tmp_path) == {"links.csv": b"3"}


def test_a_folder_with_no_list_is_known_by_its_summary(tmp_path):
    folder, names = tmp_path / "out", ["summary.json", "links.csv", "../outside"]
    folder.mkdir()
    for name in names:
        (folder / name).write_bytes(b"old")
    os.utime(folder / "links.csv", (time.time() + 3600,) * 2)
    with pytest.raises(InputError, match=r"links\.csv"):
        fill(folder, {}, unlisted=lambda _: names)
    os.utime(folder / "links.csv")
    fill(folder, {"summary.json": b"new"}, finish=False, unlisted=lambda _: names)
    fill(folder, {"links.csv": b"new"})
    assert held(tmp_path) == {"out/links.csv": b"new", "outside": b"old"}
