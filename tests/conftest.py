import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.acquisition.kit import scripted, write_config
from thzsounder import run
from thzsounder._jobs.bench import _bench
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.log import EventLog
from thzsounder.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")

# The tests run in parallel, and BLAS threads that wait for work would take the others' cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's measurements, which is not part of the repository."""
    if not (SHARED / "measured").is_dir():
        pytest.skip("needs the measured files in ../shared")
    return SHARED


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process. It must succeed unless `fails` is set, and then it must not."""

    def run(*arguments, fails=False):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        outcome = Outcome(ended.value.code or 0, *capsys.readouterr())
        assert bool(outcome.status) == fails, outcome
        return outcome

    return run


@pytest.fixture
def page():
    """A page in headless Chromium. Its `problems` lists script errors and requests beyond this machine."""
    import shutil

    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=browser_path, args=flags)
        opened = browser.new_page(viewport={"width": 1280, "height": 900})
        opened.problems = []
        local = ("file:", "data:", "blob:", "http://127.0.0.1:")
        opened.on("pageerror", lambda error: opened.problems.append(str(error)))
        opened.on("request", lambda sent: sent.url.startswith(local) or opened.problems.append(sent.url))
        yield opened
        browser.close()


@pytest.fixture
def config(tmp_path):
    """Writes the small campaign, with changes, and returns its path."""
    return lambda changes=None, name="bench.toml": write_config(tmp_path / name, changes)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "night.h5"


@pytest.fixture(params=[run, scripted], ids=["run", "Bench"])
def measure(request):
    """Measures a config's plan. What a harsh bench does to a run, it also does to a user's own loop."""
    return request.param


@pytest.fixture
def carry_on(measure):
    """After a stop, a run is resumed, and a script starts again in a new file."""

    def start(config, out, **options):
        if measure is run:
            return run(config, out, resume=True, **options)
        return measure(config, out.with_stem("again"), **options)

    return start


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def serve(tmp_path, stack):
    """Serves the small campaign's bench, with changes. Returns the bench and its config."""

    def start(changes=None, **options):
        campaign = load_campaign(write_config(tmp_path / "bench.toml", changes))
        return stack.enter_context(_bench.simulated_bench(campaign, **options)), campaign.config

    return start


@dataclass
class Watch:
    """The simulated benches that jobs have started, and what is to happen once a given sweep is stored."""

    benches: list = field(default_factory=list)
    after_sweep: dict = field(default_factory=dict)

    @property
    def bench(self):
        return self.benches[-1]

    def stop_after(self, sweep):
        def interrupt():
            raise KeyboardInterrupt

        self.after_sweep[sweep] = interrupt


@pytest.fixture
def watch(monkeypatch):
    watch, build, write = Watch(), _bench.simulated_bench, EventLog.write

    def build_and_note(*arguments):
        watch.benches.append(build(*arguments))
        return watch.bench

    def write_and_act(log, event, **details):
        write(log, event, **details)
        if event == "sweep" and details["sweep"] in watch.after_sweep:
            watch.after_sweep.pop(details["sweep"])()

    monkeypatch.setattr(_bench, "simulated_bench", build_and_note)
    monkeypatch.setattr(EventLog, "write", write_and_act)
    return watch
