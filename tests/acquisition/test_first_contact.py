"""`check --connect`, on benches that are served as if they were real."""

import json

import pytest

from tests.acquisition.kit import TURNTABLES, both, served
from tests.drivers.analyzers.test_rohde_schwarz import NEW_STAGES, ZNA, ZVA
from thzsounder import InputError, check
from thzsounder.drivers.registry import CONTROLLERS

pytestmark = pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
ANALYZERS = [{}, {"analyzer.model": "N5247A"}, ZNA, ZVA]


@pytest.mark.parametrize("driver", CONTROLLERS.built_in)
def test_it_says_what_it_found_and_changed_and_nothing_moves_or_radiates(serve, config, tmp_path, driver):
    analyzer = ANALYZERS[list(CONTROLLERS.built_in).index(driver) % len(ANALYZERS)]
    changes = analyzer | both(driver=driver) | {"axes.rx_azimuth.offset": -45}
    bench, _ = serve(changes)
    bench.press("SOUR:POW 3;:SENS:SWE:POIN 11")
    result = check(served(config, bench, changes), connect=True, trace=tmp_path / "first.trace")
    assert not result.problems and driver in result.connected[-1].lower()
    expected = {
        "analyzer rf from on to off",
        "analyzer power_dbm from 3 to 0",
        "analyzer points from 11 to 201",
    }
    assert expected <= set(result.changes)
    assert any("distance speed" in line for line in result.changes) == (driver != "ets-lindgren")
    would = "start from there" if driver in TURNTABLES else "home it, to 0.15 m"
    assert f"A run would {would}" in result.found[1] and len(result.found) == 3
    assert not bench.rf_on and bench.peak_power_dbm < -100
    assert all(len(set(stage.visited)) == 1 for stage in bench.stages.values())
    calls = map(json.loads, (tmp_path / "first.trace").read_text().splitlines()[1:])
    assert len({call["channel"] for call in calls}) == 1 + len(bench.controllers)


def test_the_command_names_each_wrong_port_and_always_leaves_a_new_trace(serve, config, cli, tmp_path):
    changes = ZNA | NEW_STAGES | both(timeout="0.2 s")
    bench, _ = serve(changes)
    bench.press("SOUR:POW1:OFFS 3,CPAD")
    rail, table = (bench.addresses[name] for name in ("distance_m", "rx_azimuth_deg"))
    bench.addresses |= {"distance_m": table, "rx_azimuth_deg": rail}
    outcomes = [cli("check", served(config, bench, changes), "--connect", fails=True) for _ in range(2)]
    assert "No Standa controller" in outcomes[0].err and "No Thorlabs controller" in outcomes[0].err
    assert "port1_offset from 3,CPAD to 0,CPAD" in outcomes[0].out
    traces = [path for path in tmp_path.glob("served-*.trace") if "*IDN?" in path.read_text()]
    assert len(traces) == 2 and any(str(path) in outcomes[0].out for path in traces)


def test_a_trace_needs_a_connection_and_replaces_no_file(config):
    with pytest.raises(InputError, match="goes with --connect"):
        check(config(), trace="a.trace")
    with pytest.raises(InputError, match="Choose another name"):
        check(config(), connect=True, simulate=True, trace=config())
