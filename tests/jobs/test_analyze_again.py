"""A second analysis into the same folder does only what has changed."""

import pickle
import zlib
from dataclasses import replace

import pytest

import thzsounder
from tests.scenes.horns import Ray, orientations, scene
from thzsounder.report import page

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")


def link(name, distance_m, seed=0):
    rays = [Ray(distance_m / 0.2998, -90 - distance_m), Ray(70, -110, 0, 30)]
    poses = orientations(rx=range(-40, 41, 10))
    return scene(rays, poses, points=201, noise_db=-160, seed=seed, link=name, distance_m=distance_m)


def analyze(recordings, out, **options):
    """Analyses, and gives the number of entries written to the cache.

    There is one for each link that had to be worked out, and one for each that had to be drawn.
    """

    def entries():
        return {(each.name, each.stat().st_mtime_ns) for each in out.glob(".thzsounder-cache/*")}

    before = entries()
    thzsounder.analyze(recordings, out, **{"drawn_links": 0, "fading": False} | options)
    return len(entries() - before)


def contents(folder):
    files = (each for each in folder.rglob("*") if each.suffix in (".csv", ".png", ".html", ".json"))
    return {each.relative_to(folder): each.read_bytes() for each in files}


def test_a_link_that_is_added_is_the_only_one_worked_out_and_the_files_are_those_of_a_fresh_run(tmp_path):
    first, second, options = (
        link("a", 3.0),
        link("b", 6.0),
        {"drawn_links": 2, "fading": True, "fitted_sweeps": 1},
    )
    assert analyze([second], tmp_path / "again", **options) == 2
    assert analyze([first, second], tmp_path / "again", **options) == 2
    analyze([first, second], tmp_path / "fresh", **options)
    assert contents(tmp_path / "again") == contents(tmp_path / "fresh")


def test_any_change_that_bears_on_a_link_is_seen(tmp_path):
    one = link("a", 3.0)
    assert analyze(one, tmp_path) == 1
    assert analyze(one, tmp_path, drawn_links=1, even_weights=True) == 1
    assert analyze(one, tmp_path, threshold_db=14) == 1
    for changed in (link("a", 3.0, seed=1), replace(one, tx_antenna=thzsounder.Antenna(gain_dbi=20))):
        analyze(one, tmp_path)
        assert analyze(changed, tmp_path) == 1
    assert len(list((tmp_path / ".thzsounder-cache").iterdir())) == 1


def test_a_cache_that_is_not_this_users_is_never_loaded(tmp_path):
    analyze(link("a", 3.0), tmp_path)
    (entry,) = (tmp_path / ".thzsounder-cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:32] + zlib.compress(pickle.dumps(("not", "ours"))))
    assert analyze(link("a", 3.0), tmp_path) == 1


def test_figures_that_do_not_fit_into_the_report_are_named_in_it(tmp_path, monkeypatch):
    analyze(link("a", 3.0), tmp_path, drawn_links=1)
    monkeypatch.setattr(page, "_PICTURE_BYTES", (tmp_path / "figures/link-0001-pdp.png").stat().st_size)
    analyze(link("a", 3.0), tmp_path, drawn_links=1)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.count("<img") == 1 and 'href="figures/link-0001-padp.png"' in report
