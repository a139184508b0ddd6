from dataclasses import dataclass, field

import pytest

from tests.acquisition.kit import write_config
from thzsounder._jobs import _bench
from thzsounder.acquisition.log import EventLog


@pytest.fixture
def config(tmp_path):
    """Writes the small campaign, with changes, and returns its path."""
    return lambda changes=None, name="bench.toml": write_config(tmp_path / name, changes)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "night.h5"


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
