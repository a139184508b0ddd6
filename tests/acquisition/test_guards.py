"""No sequence of calls gets round a guard, whatever errors the script swallows."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thzsounder
from tests.acquisition.kit import SMALL, both, served
from thzsounder import InputError, SafetyError, SounderError, connect
from thzsounder._jobs.bench import _bench
from thzsounder.simulators.motion.stage import Stage

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
NEWPORT = {"driver": "newport", "port": "one", "speed": "50 mm/s", "timeout": "0.2 s"}
FORWARD = NEWPORT | {"offset": 0, "limits": ["-5 cm", "20 cm"]}
LEAST_M, CEILING_DBM = 0.10, 5
TIGHT = {
    **{name: SMALL[name] for name in ("extenders", "antennas", "calibration")},
    "analyzer": SMALL["analyzer"] | {"max_power": CEILING_DBM, "timeout": "0.2 s"},
    "sweep": SMALL["sweep"] | {"points": 21},
    "safety": {"min_separation": "10 cm"},
    "axes": {
        # The rail's limits alone would let the horns touch.
        "distance": NEWPORT | {"offset": "30 cm", "limits": ["2 cm", "50 cm"], "backlash": "1 cm"},
        "tx_x": FORWARD | {"channel": 2},
        "rx_x": FORWARD | {"port": "two"},
        "rx_azimuth": NEWPORT | {"port": "two", "channel": 2, "speed": "40 deg/s", "limits": [-45, 45]},
    },
}
LIMITS = {
    "distance_m": (0.02, 0.5),
    "tx_x_m": (-0.05, 0.2),
    "rx_x_m": (-0.05, 0.2),
    "rx_azimuth_deg": (-45, 45),
}
STOPS = ["stop-button", "open-door", "overload", "stall", "limit-hit"]


def around(low, high):
    wide = st.floats(low - 0.3 * (high - low), high + 0.3 * (high - low))
    return wide | wide | st.sampled_from([low, high, 0.105, math.nan, math.inf])


def call(name, /, **arguments):
    return st.tuples(st.just(name), st.fixed_dictionaries(arguments))


MOVES = st.tuples(
    st.just("move"), st.fixed_dictionaries({}, optional={n: around(*e) for n, e in LIMITS.items()})
)
CALLS = st.one_of(
    *[st.one_of([call("move", **{name: around(*ends)}) for name, ends in LIMITS.items()])] * 3,
    MOVES,
    call("start_link", name=st.just("a"), distance_m=around(0.02, 0.5)),
    call("configure", power_dbm=around(-10, 10) | st.just("5.01 dBm")),
    st.sampled_from(["sweep", "rf_on", "rf_off", "calibrate", "home"]).flatmap(call),
    call(
        "inject", fault=st.sampled_from([*STOPS, "controller-reset", "unplugged-port", "dropped-connection"])
    ),
)


class Witness:
    """Looks at the simulated stages themselves, whenever one is sent off."""

    def __init__(self, patch):
        self.harms, self.bench, go, build = [], None, Stage.go, _bench.simulated_bench

        def build_and_note(*arguments):
            self.bench = build(*arguments)
            for stage in self.bench.stages.values():
                stage.put(0)  # The last user left them at a safe place.
            self.goals = dict.fromkeys(self.bench.stages.values(), 0.0)
            return self.bench

        def go_and_look(stage, distance, *profile):
            self.goals[stage] = stage.travel + distance
            self.look()
            go(stage, distance, *profile)

        patch.setattr(_bench, "simulated_bench", build_and_note)
        patch.setattr(Stage, "go", go_and_look)

    def look(self):
        axes, spans = self.bench.axes_settings.by_name, {}
        for name, stage in self.bench.stages.items():
            ends = (
                stage.travel,
                self.goals[stage] if stage.moving or stage.ending == "arrived" else stage.travel,
            )
            spans[name] = sorted(axes[name].to_position(each * stage.unit) for each in ends)
            if not LIMITS[name][0] - 1e-6 <= spans[name][0] <= spans[name][1] <= LIMITS[name][1] + 1e-6:
                self.harms.append(f"{name} goes to {spans[name]}")
        if (gap_m := spans["distance_m"][0] - spans["tx_x_m"][1] - spans["rx_x_m"][1]) < LEAST_M - 1e-6:
            self.harms.append(f"the horns may come to {gap_m} m")
        if self.bench.thru_joined:
            self.harms.append("a stage moves with the thru joined")


def try_calls(calls):
    with pytest.MonkeyPatch.context() as patch:
        witness = Witness(patch)
        with connect(TIGHT, simulate=True) as bench:
            for name, arguments in calls:
                with suppress(SounderError):
                    getattr(bench.simulation if name == "inject" else bench, name)(**arguments)
        simulated = witness.bench
    assert not witness.harms and simulated.peak_power_dbm <= CEILING_DBM
    assert not (simulated.rf_on or simulated.moving or simulated.restarts_after_stop)


@pytest.mark.trial
@settings(max_examples=60)
@given(st.lists(CALLS, min_size=15, max_size=30))
def test_random_calls_never_leave_the_limits_the_separation_or_the_ceiling(calls):
    try_calls(calls)


def test_the_witness_would_notice(mocker):
    mocker.patch("thzsounder.acquisition.safety.Separation.check")
    with pytest.raises(AssertionError, match="the horns may come to"):
        try_calls([("move", {"tx_x_m": 0.15}), ("move", {"distance_m": 0.2})])


@pytest.mark.parametrize(
    ("before", "move", "message"),
    [
        ({}, {"distance_m": 0.105}, "0.095 m"),  # by its backlash approach
        ({"tx_x_m": 0.1}, {"distance_m": 0.2}, "0.09 m"),
        ({"distance_m": 0.5, "tx_x_m": 0.15}, {"rx_x_m": 0.1}, "at its home too"),
        ({"tx_x_m": 0.15}, {"tx_x_m": 0, "distance_m": 0.15}, "where they may be now"),
    ],
)
def test_the_separation_counts_the_whole_way(before, move, message):
    with connect(TIGHT, simulate=True) as bench:
        bench.move(**before)
        pose = bench.simulation.pose
        with pytest.raises(SafetyError, match=message):
            bench.move(**move)
        assert bench.simulation.pose == pose


def test_with_no_rail_the_links_distance_counts():
    with connect(TIGHT | {"axes": {"tx_x": FORWARD}}, simulate=True) as bench:
        with pytest.raises(SafetyError, match="distance is not known"):
            bench.move(tx_x_m=0.01)
        bench.start_link("far", 0.25)
        bench.move(tx_x_m=0.15)
        for refused in (lambda: bench.move(tx_x_m=0.16), lambda: bench.start_link("near", 0.2)):
            with pytest.raises(SafetyError, match="min_separation"):
                refused()
        with pytest.raises(InputError, match="start_link"):
            bench.move(distance_m=1)


def test_the_move_command_counts_an_axis_that_it_does_not_see_at_its_worst():
    with pytest.raises(SafetyError, match="min_separation"):
        thzsounder.move(TIGHT, "distance", "15 cm", simulate=True)
    assert thzsounder.move(TIGHT, "distance", "40 cm", simulate=True) == pytest.approx(0.4)


@pytest.mark.parametrize("fault", STOPS)
def test_a_script_that_swallows_a_stop_cannot_go_on(config, out, watch, fault):
    with connect(config(), simulate=True, out=out) as bench:
        bench.sweep()
        watch.bench.inject(fault)
        with pytest.raises(thzsounder.InstrumentError):
            bench.move(rx_azimuth_deg=5)
            bench.sweep()
        pose = watch.bench.pose
        calls = (
            bench.move,
            bench.sweep,
            bench.home,
            bench.align,
            bench.calibrate,
            bench.rf_on,
            bench.configure,
        )
        for again in (*calls, lambda: bench.start_link("b"), lambda: bench.pause("Look")):
            with pytest.raises(SafetyError, match="has stopped"):
                again()
            assert not watch.bench.rf_on
        assert "stopped" in repr(bench)
    assert watch.bench.pose == pose and not watch.bench.restarts_after_stop
    assert "script-unfinished" in [each.code for each in bench.recording.warnings]


@pytest.mark.parametrize("then", ["configure", "rf_off", "calibrate"])
def test_no_call_hides_that_somebody_turned_the_rf_off(config, watch, then):
    with (
        connect(config(), simulate=True) as bench,
        pytest.raises(thzsounder.InstrumentError, match="RF went off"),
    ):
        bench.rf_on()
        watch.bench.press("OUTP OFF")
        getattr(bench, then)()
        bench.rf_on()


@pytest.mark.parametrize("call", ["sweep", "rf_on"])
def test_a_door_that_opens_at_rest_keeps_the_rf_off(config, watch, call):
    with connect(config(both(driver="newport")), simulate=True) as bench:
        bench.move()
        watch.bench.inject_now("open-door", "distance_m")
        with pytest.raises(thzsounder.InstrumentError, match="interlock"):
            getattr(bench, call)()
    assert watch.bench.peak_power_dbm == -math.inf


def test_every_request_finds_the_rf_off_and_one_that_was_not_answered_comes_again(config, serve, mocker):
    changes = {"axes.distance": {"driver": "manual"}, "axes.rx_azimuth.homing": "by-hand"}
    simulated, asked = serve(changes)[0], []

    def operator(request):
        assert not (simulated.rf_on or simulated.moving)
        asked.append(request.removeprefix("The RF is off. ").split()[:2])
        if len(asked) == 4:
            raise KeyboardInterrupt
        return ""

    mocker.patch("builtins.input", operator)
    with connect(served(config, simulated, changes)) as bench:
        bench.rf_on()
        bench.sweep()
        bench.move(distance_m=0.3)
        bench.rf_on()
        with pytest.raises(KeyboardInterrupt):
            bench.pause("Fit the sample.")
        bench.sweep()
        bench.calibrate()
        bench.start_link("b", pause=False)
    assert [" ".join(each) for each in asked] == [
        *("Set rx_azimuth", "Set distance", "Set distance", "Fit the", "Set up"),
        *("Take off", "Set up", "Set rx_azimuth"),
    ]


def test_the_move_command_turns_the_rf_off_before_it_asks(config, serve, mocker):
    changes = {"axes.rx_azimuth.homing": "by-hand"}
    simulated, seen = serve(changes)[0], []
    assert simulated.rf_on, "as a killed run leaves it"
    mocker.patch("builtins.input", lambda _: seen.append(simulated.rf_on) or "")
    thzsounder.move(served(config, simulated, changes), "rx_azimuth", 5)
    assert seen == [False]
