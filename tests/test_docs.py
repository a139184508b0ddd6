import contextlib
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import thzsounder
from scripts import pages, reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.trial
@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if pages.steps(page)], ids=lambda page: page.name)
def test_the_examples_and_the_tutorials_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    pages.follow(page)


def test_the_index_lists_every_page():
    listed = re.findall(
        r"^\| \[.*?\]\((.*?)\)", (ROOT / "docs" / "index.md").read_text(encoding="utf-8"), re.M
    )
    assert {page.name for page in (ROOT / "docs").glob("*.md")} - {*listed} == {"index.md"}


def test_the_citation_is_of_this_release():
    assert f"\nversion: {thzsounder.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", reference.BLOCKS)
def test_the_reference_tables_are_those_of_the_code(name):
    page = ROOT / "docs" / name
    assert page.read_text(encoding="utf-8") == reference.filled(page), "run: python scripts/reference.py"


@pytest.mark.trial
def test_the_tests_that_the_manual_offers_a_lab_pass(tmp_path):
    (_, command), (_, tests) = pages.steps(ROOT / "docs" / "lab-ci.md")
    (tmp_path / "test_bench.py").write_text(tests, encoding="utf-8")
    with contextlib.chdir(tmp_path):
        pages.command(command)
    ended = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in ended.stdout, ended.stdout
