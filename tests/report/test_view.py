import json
import shlex
import urllib.error
import urllib.request
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import thzsounder
from tests.report.looks import NAME, two_links

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(viewer, question):
    return json.load(DIRECT.open(viewer.url + question), parse_constant=pytest.fail)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thzsounder.import_sweeps(two_links(), tmp_path / "a night.h5")
    return "a night.h5"


def click_pose(page, x, y):
    place = "([x, y]) => { const l = byId('map')._fullLayout; return [l.xaxis, l.yaxis].map((a, n) => a._offset + a.l2p([x, y][n])); }"  # noqa: E501
    left, top = page.evaluate(place, [x, y])
    page.locator("#map").click(position={"x": left, "y": top})


def test_a_click_shows_a_sweep_and_the_spreads_follow_the_gate(stored, page, cli):
    def row(name):
        return page.locator("#of-link:not(.stale) tr", has_text=name).locator("td").nth(1).inner_text()

    with thzsounder.view(stored) as viewer:
        page.goto(viewer.url)
        page.get_by_text("Tx azimuth 0°, Rx azimuth 0°").wait_for()
        assert float(row("Delay spread")) == pytest.approx(12, abs=0.1)
        assert "scanned part of the sphere: elevations −6° to 6°" in page.inner_text("#scanned")
        click_pose(page, 30, 10)
        page.get_by_text("Tx azimuth 10°, Rx azimuth 30°").wait_for()
        assert "Threshold" in page.inner_text("#pdp") and "Paths" in page.inner_text("#pdp")
        page.fill("#gate", "35")
        page.keyboard.press("Enter")
        page.get_by_text("--gate 35ns").wait_for()
        shown = float(row("Delay spread"))
        cli(*shlex.split(page.inner_text("#command"))[1:], "--no-fading", "--drawn-links", 0)
        assert 0.4 < shown < 1
        assert shown == pytest.approx(
            pd.read_csv("a night-results/links.csv").delay_spread_omni_ns[0], abs=0.001
        )
        page.fill("#range", "-3")
        page.keyboard.press("Enter")
        page.get_by_text("The dynamic range must be a number above 0").wait_for()
        assert page.locator("#of-link.stale").count()
        page.fill("#range", "")
        page.select_option("#link", label=f"{NAME} at 6 m")
        page.get_by_text("Sweep 55:").wait_for()
        assert not page.locator("img").count() and not page.problems


def test_the_selection_moves_on_the_map_and_outlasts_another_link_and_a_reload(stored, page):
    with thzsounder.view(stored) as viewer:
        page.goto(viewer.url)
        page.get_by_text("Tx azimuth 0°, Rx azimuth 0°").wait_for()
        assert "GHz" in page.inner_text("#about") and page.inner_text("#gains") == "antenna gains removed"
        for key, pose in (("Right", (0, 10)), ("Up", (10, 10)), ("Right", (10, 20))):
            page.keyboard.press(f"Arrow{key}")
            page.get_by_text("Tx azimuth {}°, Rx azimuth {}°".format(*pose)).wait_for()
        first = page.inner_text("#pose")
        page.fill("#gate", "35")
        page.keyboard.press("Enter")
        page.select_option("#link", index=1)
        page.wait_for_function("first => ![first, ''].includes(byId('pose').textContent)", arg=first)
        second = page.inner_text("#pose")
        assert second.endswith("Tx azimuth 10°, Rx azimuth 20°")
        page.reload()
        page.get_by_text(second).wait_for()
        page.get_by_text("--gate 35ns").wait_for()
        # With an entry that is refused, nothing of the last link stays on the page.
        page.fill("#range", "-3")
        page.keyboard.press("Enter")
        page.select_option("#link", index=0)
        page.get_by_text("The dynamic range must be").wait_for()
        assert not page.inner_text("#pose") and not page.inner_text("#values").strip()


def test_marked_sweeps_give_the_command_that_leaves_them_out(stored, page, cli):
    with thzsounder.view(stored) as viewer:
        page.goto(viewer.url)
        page.get_by_text("Sweep 10:").wait_for()
        page.click("#mark")
        page.click("#next")
        page.get_by_text("Sweep 11:").wait_for()
        page.click("#mark")
        command = page.inner_text("#amend")
        assert not thzsounder.open(stored).excluded.any() and not page.problems
    cli(*shlex.split(command)[1:])
    assert thzsounder.open(stored).excluded.nonzero()[0].tolist() == [10, 11]


def test_the_commands_for_a_file_that_is_no_recording_work(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    np.savetxt("one.txt", [(140 + n / 100, -60, -24 * n) for n in range(101)])
    with thzsounder.view("one.txt", reading={"frequency_unit": "GHz", "values": "db-deg"}) as viewer:
        assert get(viewer, "state")["name"] == "one.txt"
        for line in get(viewer, "analysis")["command"].splitlines():
            cli(*shlex.split(line)[1:])
    assert pd.read_csv("imported-results/links.csv").path_gain_omni_db[0] == pytest.approx(-60, abs=0.1)


def test_a_sweep_has_the_levels_that_analyze_gives_it():
    recording = two_links()
    sweeps = thzsounder.analyze(recording, fading=False).sweeps.set_index("sweep")
    with thzsounder.view(recording) as viewer:
        found = get(viewer, "map")
        sweep = get(viewer, f"sweep?sweep={found['strongest']}")
        cut = get(viewer, "analysis?range=5")
    row, pdp = sweeps.loc[found["strongest"]], sweep["pdp"]
    assert (np.max(found["db"]), max(pdp["y"]), cut["floor_db"]) == pytest.approx((-90, -90, -95), abs=0.1)
    assert pdp["x0"] + pdp["dx"] * np.argmax(pdp["y"]) == pytest.approx(20, abs=0.1)
    assert sweep["noise_db"] == pytest.approx(row.noise_db - 40, abs=0.01)
    assert len(cut["paths"]["delay_ns"]) == 1 and cut["command"].endswith("dynamic_range_db=5)")


def test_skipped_and_missing_poses_are_told_apart(page):
    state = np.zeros(70, int)
    state[[0, 1]], state[2], state[35:] = 1, 2, 2
    with thzsounder.view(replace(two_links(), done=state == 0, _skipped=state == 1)) as viewer:
        assert "GHz" in get(viewer, "state")["about"]
        found = get(viewer, "map")
        assert (found["skipped"], found["missing"]) == ([[0, 0], [0, 1]], [[0, 2]])
        page.goto(viewer.url)
        assert "Cure: " in page.locator("#warnings li", has_text="is partial").inner_text()
        page.get_by_text("Sweep 10:").wait_for()
        assert "Skipped" in page.inner_text("#map") and "Not measured" in page.inner_text("#map")
        page.select_option("#link", index=1)
        page.locator("#pdp").get_by_text("Nothing has been measured").wait_for()
        page.locator("#of-link:not(.stale)").wait_for()
        assert page.locator("#error").is_hidden() and not page.problems


def test_it_follows_a_run_and_does_not_hold_it_up(config, out, watch, stack):
    viewers, seen = [], []

    def look():
        viewers[:] = viewers or [stack.enter_context(thzsounder.view(out))]
        links = get(viewers[0], "state")["links"]
        seen.append((links[0]["sweeps"], len(get(viewers[0], "map")["missing"])))

    watch.after_sweep |= {0: look, 2: look}
    assert not thzsounder.run(config(), out, simulate=True).partial
    assert seen == [(1, 2), (3, 0)] and not get(viewers[0], "state")["growing"]


def test_it_serves_nothing_else(stored):
    with thzsounder.view(stored) as viewer:
        assert viewer.url.startswith("http://127.0.0.1:")
        for request, status in (
            (urllib.request.Request(f"{viewer.url}state", headers={"Host": "elsewhere.invalid"}), 403),
            (urllib.request.Request(viewer.url, data=b"x"), 501),
            *((viewer.url + path, 404) for path in ("a%20night.h5", "server.py", "../live.py", "live.js")),
            *(
                (viewer.url + path, 400)
                for path in ("sweep?sweep=99", "map?link=9", "map?x=y", "analysis?gate=a")
            ),
        ):
            with pytest.raises(urllib.error.HTTPError, match=str(status)):
                DIRECT.open(request)
        with pytest.raises(thzsounder.InputError, match="Cannot serve on port"):
            thzsounder.view(stored, port=int(viewer.url.split(":")[2][:-1]))


def test_the_command_prints_its_address_and_ends_on_ctrl_c(stored, cli, mocker):
    mocker.patch("thzsounder.cli.view.time", sleep=mocker.Mock(side_effect=KeyboardInterrupt))
    assert "http://127.0.0.1:" in cli("view", stored, "--no-browser").out
