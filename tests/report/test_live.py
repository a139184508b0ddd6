import json
import re
import socket
import subprocess
import sys
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest

from tests.acquisition.kit import write_config
from thzsounder import InstrumentError, SounderWarning, run
from thzsounder.acquisition.log import EventLog
from thzsounder.report.live import parse_address

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
NAME = "<img src=x onerror=alert(1)>"
PAINTED = "id => document.querySelector(`#${id} .js-line`).getAttribute('d').length"


@pytest.fixture
def monitored(tmp_path, monkeypatch, capsys):
    """Runs with the live page, and calls `look(url, sweeps_done)` between sweeps."""

    def start(look, changes=None, **options):
        write, printed = EventLog.write, []

        def write_and_look(log, event, **details):
            write(log, event, **details)
            printed.append(capsys.readouterr().err)
            if event == "sweep":
                look(re.search(r"http://\S+", "".join(printed))[0], details["sweep"])

        monkeypatch.setattr(EventLog, "write", write_and_look)
        config = write_config(tmp_path / "a.toml", changes)
        return run(config, tmp_path / "night.h5", simulate=True, monitor=True, **options)

    return start


def test_the_page_follows_a_run(monitored, page):
    painted = {}

    def look(url, done):
        if done == 2:
            page.goto(url)
        if done in (2, 5):
            page.get_by_text(f"{done} of 6 sweeps").wait_for()
            painted[done] = {name: page.evaluate(PAINTED, name) for name in ("s21", "pdp", "map", "drift")}
            painted.update(text=page.inner_text("body"), map=page.inner_text("#map"))

    changes = {"links": [{"name": NAME}], "scan.distance": "20 cm", "scan.rx_azimuth": [0, 2, 4, 6, 8, 10]}
    changes |= {"coordinates.gap.unit": "m", "axes.gap.driver": "manual", "scan.gap": "2 mm"}
    with pytest.warns(SounderWarning):
        changes |= {"drift": {"every": 1, "limit": 0.01}, "scene.drift_amplitude": 20}
        monitored(look, changes, sensors={"head_c": lambda: 35.25, "dead": lambda: 1 / 0})
    assert min(painted[2].values()) > 10 and painted[5]["map"] > 1.5 * painted[2]["map"]
    assert "Not measured" in painted["map"]
    text = painted["text"]
    assert "SIMULATED" in text and f"Link {NAME}" in text and "Rx azimuth 8°" in text and "s left" in text
    assert f"Link '{NAME}' has drifted" in page.inner_text("#warnings") and not page.locator("img").count()
    assert "Gap 0.002 m" in text and "[bench-drifting]" in text
    assert "head_c: 35.25" in text and "dead: no reading" in text
    page.get_by_text("Finished.").wait_for()
    text = page.inner_text("body")
    assert "6 of 6 sweeps" in text and "thzsounder analyze night.h5" in text and "Measuring" not in text
    assert "No contact" not in text and not page.problems


@pytest.mark.trial
@pytest.mark.parametrize(
    ("error", "words"), [(KeyboardInterrupt(), "Stopped."), (InstrumentError(NAME), f"Failed. {NAME}")]
)
def test_the_page_says_why_a_run_has_ended(monitored, page, error, words):
    def look(url, done):
        if done == 2:
            page.goto(url)
            page.get_by_text("2 of 6 sweeps").wait_for()
            raise error

    with pytest.raises(type(error)):
        monitored(look)
    page.get_by_text("with --resume").last.wait_for()
    page.wait_for_timeout(1500)
    assert page.inner_text("#ending").startswith(words) and "No contact" not in page.inner_text("body")


@pytest.mark.trial
def test_the_page_says_when_the_program_has_died(config, out, page):
    command = [
        sys.executable,
        "-m",
        "thzsounder",
        "run",
        config(),
        "--out",
        out,
        "--simulate",
        "--speed",
        "1",
    ]
    with subprocess.Popen([*command, "--monitor"], stderr=subprocess.PIPE, text=True) as process:
        try:
            page.goto(next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line))))
            page.get_by_text("of 6 sweeps").wait_for()
        finally:
            process.kill()
    page.get_by_text("No contact.").wait_for()
    assert page.title() == "No contact: night.h5" and not page.inner_text("#activity")


def test_the_page_is_read_only_and_an_idle_client_holds_nothing_up(monitored):
    states, idle = [], []

    def look(url, done):
        assert urlsplit(url).hostname == "127.0.0.1"
        idle.append(socket.create_connection(("127.0.0.1", urlsplit(url).port)))
        states.append(json.load(DIRECT.open(f"{url}state"), parse_constant=pytest.fail))
        for request, status in (
            (urllib.request.Request(url, data=b"stop"), 501),
            (urllib.request.Request(f"{url}night.h5"), 404),
            (urllib.request.Request(url, headers={"Host": "elsewhere.invalid"}), 403),
        ):
            with pytest.raises(urllib.error.HTTPError, match=str(status)):
                DIRECT.open(request)

    assert not monitored(look).partial
    assert [state["done"] for state in states] == list(range(6)) and states[0]["latest"] is None
    for each in idle:
        each.close()


def test_a_busy_port_does_not_stop_the_run(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as busy,
        pytest.warns(SounderWarning, match="No live page") as caught,
    ):
        port = str(busy.getsockname()[1])
        assert not run(
            write_config(tmp_path / "a.toml"), tmp_path / "a.h5", simulate=True, monitor=port
        ).partial
    assert "no-live-page" in [each.message.code for each in caught]


def test_another_host_is_used_only_if_named():
    addresses = [parse_address(text) for text in ("", "8000", ":8000", "lab-pc", "lab-pc:80")]
    assert addresses == [
        ("127.0.0.1", 0),
        ("127.0.0.1", 8000),
        ("127.0.0.1", 8000),
        ("lab-pc", 0),
        ("lab-pc", 80),
    ]
