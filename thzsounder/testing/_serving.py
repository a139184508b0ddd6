"""The small simulated bench that the contracts try a driver on."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

import pytest

from thzsounder._jobs.bench._bench import simulated_bench
from thzsounder.acquisition.campaign import load_setup
from thzsounder.config.campaign import Config
from thzsounder.drivers.registry import ANALYZERS, CONTROLLERS
from thzsounder.simulators.bench import SimulatedBench

TABLES: Mapping[str, Mapping[str, Any]] = {
    "analyzer": {
        "address": "TCPIP0::127.0.0.1::1::SOCKET",
        "max_power": "10 dBm",
        "frequency_range": ["10 MHz", "24 GHz"],
        "timeout": "2 s",
    },
    "extenders": {
        "setup": "front-panel",
        "band": ["220 GHz", "325 GHz"],
        "rf_multiplier": 18,
        "lo_multiplier": 18,
        "heads": ["TxRx", "TxRx"],
    },
    "sweep": {"start": "240 GHz", "stop": "250 GHz", "points": 201, "if_bandwidth": "1 kHz", "power": 0},
    "antennas": {"tx": {"gain": 25, "beamwidth": 12}, "rx": {"gain": 25, "beamwidth": 12}},
    "calibration": {"method": "thru"},
    "scan": {"distance": "20 cm"},
    "scene": {"dynamic_range": 130},
}
_PATIENCE_S = 30


def serve(
    stack: ExitStack, changes: Mapping[str, Mapping[str, Any]], speed: float | None, pty: bool = False
) -> tuple[SimulatedBench, Config]:
    """`changes` has keys for any of the tables. The bench is served until `stack` is closed."""
    setup = load_setup(
        {name: {**TABLES.get(name, {}), **changes.get(name, {})} for name in {**TABLES, **changes}}
    )
    config = setup.config
    simulators = {axis.driver: CONTROLLERS.simulator(axis.driver) for axis in config.axes.by_name.values()}
    for name, found in [
        *simulators.items(),
        (config.analyzer.driver, ANALYZERS.simulator(config.analyzer.driver)),
    ]:
        if not found:
            pytest.fail(f"The driver '{name}' has no simulator. Name one in its class's `simulator`.")
    return stack.enter_context(simulated_bench(setup, speed, pty)), config


def until(true: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not true():
        assert time.monotonic() < deadline
        time.sleep(0.001)
