import re
import subprocess
import sys
from importlib.metadata import EntryPoint, EntryPoints
from pathlib import Path

import pytest

import thzsounder
from tests.acquisition.kit import both, errors, served, true_s21
from thzsounder.drivers import registry
from thzsounder.drivers.analyzers.pna.driver import Pna
from thzsounder.drivers.motion.newport import Newport


class TheirController(Newport):
    def connect(self):
        return f"Theirs, like {super().connect()}"

    @classmethod
    def check_axis(cls, axis):
        if axis.options.get("gear") not in (None, "low"):
            raise thzsounder.InputError("No such gear.")


class TheirAnalyzer(Pna):
    closed = 0

    def close(self):
        TheirAnalyzer.closed += 1
        super().close()


@pytest.fixture
def installed(mocker):
    offered = EntryPoints(
        [
            EntryPoint("Acme", f"{__name__}:TheirController", "thzsounder.controllers"),
            EntryPoint("acme", f"{__name__}:TheirAnalyzer", "thzsounder.analyzers"),
            EntryPoint("broken", "no_such_package:Driver", "thzsounder.analyzers"),
            EntryPoint("mixed-up", f"{__name__}:TheirController", "thzsounder.analyzers"),
        ]
    )
    mocker.patch.object(registry, "entry_points", offered.select)


def test_another_package_adds_a_controller_and_an_analyzer(installed, config, out, simulated_bench, mocker):
    changes = {"calibration.method": "none", "analyzer.cal_set": "thru"}
    bench = simulated_bench(config(changes | both(driver="newport")))
    theirs = changes | both(driver="Acme") | {"analyzer.driver": "acme"}
    recording = thzsounder.run(served(config, bench, theirs), out)
    assert recording.metadata["instruments"]["distance_m"].startswith("Theirs") and TheirAnalyzer.closed
    assert errors(recording.s21, true_s21(config())).max() < 0.01
    with pytest.warns(thzsounder.SounderWarning) as caught:
        assert not thzsounder.run(config(theirs), out.with_stem("rehearsal"), simulate=True).partial
    assert {each.message.code for each in caught} == {"no-simulator"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"analyzer.driver": "pnax"}, "Did you mean 'pna'"),
        ({"analyzer.driver": "broken"}, "fails to load"),
        ({"analyzer.driver": "mixed-up"}, "subclass of thzsounder.drivers.Analyzer"),
        ({"analyzer.options.turbo": True}, "A PNA has none"),
        ({"analyzer.parameter": "S2"}, "neither an S-parameter"),
        ({"sweep.points": 200_000}, "more than any PNA takes"),
        (both(driver="acme", options={"gear": "top"}), "axes.distance: No such gear"),
        (both(driver="zaber", step=None), "needs 'step'"),
        (both(driver="grbl") | {"axes.distance.channel": 4}, "channels 1 to 3"),
        ({"axes.distance.speed": "1 m/s"}, "1 to 6000"),
        ({"axes.distance.channel": 2, "axes.distance.device": 2}, "same motor"),
        ({"axes.distance.driver": "newport"}, "same driver and baud"),
    ],
)
def test_a_driver_checks_its_own_settings(installed, config, changes, message):
    with pytest.raises(thzsounder.InputError, match=message):
        thzsounder.check(config(changes))


def test_a_real_run_imports_no_simulator_and_no_other_driver(config, out, simulated_bench):
    changes = {"calibration.method": "none"}
    path = served(config, simulated_bench(config(changes)), changes)
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from thzsounder.cli.main import main; main()"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script, "run", path, "--out", out], capture_output=True, text=True
    )
    assert "is complete" in ended.stdout and "drivers.motion.velmex" in ended.stdout
    assert "thzsounder.simulators" not in ended.stdout and "zaber" not in ended.stdout


def test_a_vendor_is_named_only_by_its_own_modules_and_the_registry():
    root = Path(thzsounder.__file__).parent
    names = [*registry.ANALYZERS.built_in, *registry.CONTROLLERS.built_in]
    found = {
        (path.relative_to(root).as_posix(), name)
        for package in ("config", "acquisition", "drivers", "simulators", "_jobs/bench")
        for path in (root / package).rglob("*.py")
        for name in names
        if re.search(rf"(?i)\b{name}\b", path.read_text(encoding="utf-8"))
        and name.replace("-", "_") not in path.relative_to(root).as_posix()
        and path.name not in ("registry.py", "anonymous.py")
        and not path.match("simulators/*/one_channel.py")
        and not path.match("simulators/*/turntables.py")
    }
    assert found == {("config/analyzer.py", "pna")}, "which is the default"
