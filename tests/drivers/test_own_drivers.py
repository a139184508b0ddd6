"""A lab's own drivers: under the contracts, in a simulation, and given as Python objects."""

import copy
from importlib.metadata import EntryPoint, EntryPoints

import pytest

import thzsounder
from tests.acquisition.kit import SMALL, errors, true_s21
from tests.codes import warns
from tests.drivers import acme
from thzsounder import InputError, InstrumentError, SafetyError
from thzsounder.drivers import Analyzer, AnalyzerState, StageAdapter, registry
from thzsounder.testing import AnalyzerContract, ControllerContract

pytest_plugins = ["pytester"]
TABLE = {"speed": "1000 deg/s", "ramp": "1 ms", "limits": [-45, 45], "timeout": "0.2 s"}


class TestStages(ControllerContract):
    driver = acme.Stages


class TestVna(AnalyzerContract):
    driver = acme.Vna
    raise_power, turn_rf_off = "POWER 18", "RF OFF"


def test_the_contract_fails_a_driver_that_ignores_a_stop_or_has_no_simulator(pytester):
    pytester.makepyfile(
        """
        from tests.drivers import acme
        from thzsounder.testing import AnalyzerContract, ControllerContract

        class Heedless(acme.Vna):
            def refuse_if_stopped(self):
                pass

        class TestHeedless(AnalyzerContract):
            driver, turn_rf_off = Heedless, "RF OFF"

        class TestAlone(ControllerContract):
            driver = type("Alone", (acme.Stages,), {"simulator": None})
        """
    )
    result = pytester.runpytest_inprocess("-k", "(went_off and nothing) or reversed or too_much")
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(["*DID NOT RAISE*", "*has no simulator*"])


def tables(analyzer=None, **axes):
    config = copy.deepcopy(SMALL)
    config["analyzer"] |= analyzer or {}
    config["axes"] = {name: config["axes"][name] | each for name, each in axes.items()}
    return config


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("installed", [False, True])
def test_a_simulation_uses_a_drivers_own_simulator(config, out, mocker, installed):
    offered = [("Stages", "controllers"), ("Vna", "analyzers")]
    points = EntryPoints(EntryPoint("acme", f"{acme.__name__}:{a}", f"thzsounder.{b}") for a, b in offered)
    mocker.patch.object(registry, "entry_points", points.select)
    stages = {"driver": "acme" if installed else acme.Stages}
    analyzer = {"driver": "acme" if installed else acme.Vna, "frequency_range": ["10 MHz", "24 GHz"]}
    own = tables(analyzer, distance=stages, rx_azimuth=stages)
    recording = thzsounder.run(own, out, simulate=True)
    assert all(each.startswith("Acme") for each in recording.metadata["instruments"].values())
    assert errors(recording.s21, true_s21(config())).max() < 0.01


@pytest.mark.parametrize(
    ("simulator", "message"), [("no_such:Class", "fails to load"), (dict, "no simulator")]
)
def test_a_wrong_simulator_is_named(simulator, message):
    stages = {"driver": type("Stages", (acme.Stages,), {"simulator": simulator})}
    with pytest.raises(InputError, match=message):
        thzsounder.connect(tables(distance=stages), simulate=True)


class Table:
    """A stage of another library. It comes 5° nearer each time that it is asked where it is."""

    def __init__(self):
        self.at = self.target = 0.0
        self.moves, self.stops, self.blocked = [], 0, False

    def move(self, angle):
        self.moves.append(angle)
        self.target = angle

    @property
    def position(self):
        self.at += 0 if self.blocked else max(-5, min(5, self.target - self.at))
        return self.at

    def stop(self):
        self.stops, self.target = self.stops + 1, self.at


class Flat(Analyzer):
    """An analyzer with a connection of its own, which checks nothing itself."""

    def __init__(self, offset_db=0.0):
        self.offset_db, self.on = offset_db, False

    @classmethod
    def check_settings(cls, settings, extenders, sweep):
        pass

    def configure(self, sweep):
        self.points = sweep.grid.points
        return AnalyzerState("Flat", sweep.grid, 0.0, {"power_dbm": sweep.power_dbm + self.offset_db})

    def trigger(self):
        self.on = True
        return thzsounder.Quality(0)

    def fetch(self):
        return [0.5] * self.points

    def rf_off(self):
        self.on = False

    connect = recover = rf_off


def of_objects(analyzer, stage):
    return {
        "analyzer": {"driver": analyzer, "max_power": 0},
        "sweep": {"start": "1 GHz", "stop": "2 GHz", "points": 21, "if_bandwidth": "1 kHz", "power": -5},
        "calibration": {"method": "none"},
        "axes": {"rx_azimuth": {"driver": stage, **TABLE}},
    }


def test_a_bench_of_objects_has_the_same_guards(out):
    table, analyzer = Table(), Flat()
    config = of_objects(analyzer, StageAdapter(table, unit="deg"))
    with thzsounder.connect(config, out=out) as bench:
        assert bench.move(rx_azimuth_deg=30).rx_azimuth_deg == table.at == 30
        assert bench.sweep().s21[0] == 0.5 and analyzer.on
        with pytest.raises(SafetyError, match="outside"):
            bench.move(rx_azimuth_deg=50)
        with pytest.raises(SafetyError, match="ceiling"):
            bench.configure(power_dbm=1)
        with pytest.raises(InputError, match="measures only S21"):
            bench.configure(parameters=["S11"])
        with pytest.raises(InputError, match="Another program"):
            thzsounder.connect(config)
    assert table.moves == [30] and not analyzer.on
    assert thzsounder.open(out).rx_azimuth_deg.tolist() == [30] and not thzsounder.open(out).simulated
    with pytest.raises(SafetyError, match="ceiling"):
        thzsounder.connect(of_objects(Flat(offset_db=6), StageAdapter(table, unit="deg")))


@pytest.mark.parametrize("trouble", ["blocked", "raises"])
def test_a_foreign_stage_that_fails_is_stopped_and_never_sent_off_again(mocker, trouble):
    mocker.patch("thzsounder.drivers.motion.adapter._MARGIN_S", 0.05)
    table = Table()
    table.blocked = trouble == "blocked"
    move = table.move if table.blocked else lambda angle: table.move(angle) or 1 / 0
    with thzsounder.connect(of_objects(Flat(), StageAdapter(table, unit="deg", move=move))) as bench:
        with pytest.raises(InstrumentError, match="stalled" if table.blocked else "ZeroDivisionError"):
            bench.move(rx_azimuth_deg=30)
        with pytest.raises(SafetyError, match="has stopped"):
            bench.move(rx_azimuth_deg=30)
    assert table.moves == [30] and table.stops == 1


def test_a_foreign_stage_that_cannot_be_stopped_is_said():
    table = Table()

    def set_off_and_interrupt(_):
        table.move(1e6)
        raise KeyboardInterrupt

    stage = StageAdapter(unit="deg", move=set_off_and_interrupt, position=lambda: table.position)
    with warns("axes-may-be-moving"), pytest.raises(KeyboardInterrupt):
        thzsounder.move(of_objects(Flat(), stage), "rx_azimuth", 30)


def test_a_simulation_never_touches_an_object_and_says_what_stands_in(out):
    table, analyzer = Table(), Flat()
    config = of_objects(analyzer, StageAdapter(table, unit="deg")) | {
        "scan": {"distance": "1 m", "rx_azimuth": 9}
    }
    with warns("no-simulator", "rx_azimuth axis .* 'newport'") as caught:
        assert thzsounder.run(config, out, simulate=True).simulated
    assert len(caught) == 2 and not table.moves and not hasattr(analyzer, "points")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Table, "in a thzsounder.drivers.StageAdapter"),
        (lambda: StageAdapter(Table(), unit="mm"), "needs a unit of angle"),
        (lambda: StageAdapter(object(), unit="deg"), "has no 'move'"),
    ],
)
def test_what_is_no_stage_is_named(make, message):
    with pytest.raises(InputError, match=message):
        thzsounder.connect(of_objects(Flat(), make()))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_pymeasure_stage_makes_an_axis(config, out, simulated_bench):
    """PyMeasure's own ESP300 driver moves the simulated rail, in millimetres."""
    newport = pytest.importorskip("pymeasure.instruments.newport")
    changes = {"axes.rx_azimuth": None, "scan.rx_azimuth": 0, "axes.distance.driver": "newport"}
    changes |= {"analyzer.cal_set": "thru"}
    simulation = simulated_bench(config(changes), speed=200)
    host, port = simulation.addresses["distance"].removeprefix("socket://").split(":")
    esp = newport.ESP300(
        f"TCPIP0::{host}::{port}::SOCKET", visa_library="@py", read_termination="\r\n", write_termination="\r"
    )
    esp.x.enable()
    rail = StageAdapter(
        esp.x,
        unit="mm",
        move=lambda to: setattr(esp.x, "position", to),
        moving=lambda: not esp.x.motion_done,
        stop=lambda: esp.write("ST"),
    )
    own = tables({"address": simulation.addresses["analyzer"], "cal_set": "thru"}, distance={"driver": rail})
    own |= {"calibration": {"method": "none"}, "scan": {"distance": ["20 cm", "30 cm"]}}
    recording = thzsounder.run(own, out)
    esp.adapter.close()
    assert simulation.pose.distance_m == pytest.approx(0.3)
    assert errors(recording.s21, true_s21(config(changes))).max() < 0.01
