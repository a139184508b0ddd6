"""A small campaign for tests and the soak, and what its scene says the answer is."""

import json
from pathlib import Path

import h5py
import numpy as np

from thzsounder import Pose, connect
from thzsounder._jobs.bench._bench import simulated_bench
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.config.fields import config_key
from thzsounder.drivers.registry import CONTROLLERS

SMALL = {
    "analyzer": {
        "address": "TCPIP0::127.0.0.1::1::SOCKET",
        "model": "E8361A",
        "max_power": "10 dBm",
        "timeout": "2 s",
    },
    "extenders": {
        "setup": "front-panel",
        "band": ["220 GHz", "325 GHz"],
        "rf_multiplier": 18,
        "lo_multiplier": 18,
    },
    "sweep": {"start": "240 GHz", "stop": "250 GHz", "points": 201, "if_bandwidth": "1 kHz", "power": 0},
    "antennas": {"tx": {"gain": 25, "beamwidth": 12}, "rx": {"gain": 25, "beamwidth": 12}},
    "axes": {
        "distance": {
            "driver": "velmex",
            "port": "no-such-port",
            "step": "0.005 mm",
            "speed": "25 mm/s",
            "offset": "15 cm",
            "limits": ["15 cm", "110 cm"],
            "timeout": "2 s",
        },
        "rx_azimuth": {
            "driver": "velmex",
            "port": "no-such-port",
            "channel": 2,
            "step": "0.0125 deg",
            "speed": "40 deg/s",
            "limits": [-45, 45],
            "timeout": "2 s",
        },
    },
    "calibration": {"method": "thru"},
    "scan": {"distance": ["20 cm", "30 cm"], "rx_azimuth": [0, 4, 8]},
    "scene": {"dynamic_range": 130},
}


def write_config(path: Path, changes: dict | None = None) -> Path:
    """`SMALL` with changes such as {"sweep.points": 11}. A value of None removes the key."""
    config = json.loads(json.dumps(SMALL))
    for dotted, value in (changes or {}).items():
        *tables, key = dotted.split(".")
        table = config
        for name in tables:
            table = table.setdefault(name, {})
        table[key] = json.loads(json.dumps(value))
    text = "".join(f"{key} = {_toml(value)}\n" for key, value in config.items() if value is not None)
    path.write_text(text, encoding="utf-8")
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} = {_toml(v)}" for k, v in value.items() if v is not None) + "}"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def true_s21(config) -> np.ndarray:
    """What the scene holds at each pose of the plan."""

    campaign = load_campaign(config, presets=True)
    bench, plan = simulated_bench(campaign), campaign.plan
    frequency_hz = campaign.config.sweep.grid.frequency_hz
    rows = zip(map(plan.targets, plan.poses), plan.link_index, strict=True)
    return np.array([bench.truth(frequency_hz, Pose(**pose), plan.links[link]) for pose, link in rows])


def scripted(config, out, *, simulate=False, speed=None, stored=lambda sweep: None):
    """The config's plan as a user would script it, in the place of `run`."""
    campaign = load_campaign(config)
    plan, axes, entry = campaign.plan, campaign.config.axes.by_name, None
    with connect(config, simulate=simulate, speed=speed, out=out) as bench:
        if campaign.config.calibration.method != "none":
            bench.calibrate()
        for pose, link in zip(map(plan.targets, plan.poses), plan.link_index, strict=True):
            if plan.links[link].name != entry:
                entry = bench.start_link(plan.links[link].name, plan.links[link].distance_m).name
            bench.move(**{name: pose[name] for name in axes})
            stored(bench.sweep())
    return bench.recording


def errors(s21: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Each sweep's RMS distance from the truth, as a share of the truth."""
    return np.linalg.norm(s21 - truth, axis=1) / np.linalg.norm(truth, axis=1)


def dataset(recording: Path, name: str) -> np.ndarray:
    """One dataset of a recording's file, by the name that the manual gives it."""
    with h5py.File(recording) as file:
        return file[name][()]


def events(recording: Path, *kinds: str) -> list[dict]:
    lines = Path(f"{recording}.log").read_text(encoding="utf-8").splitlines()
    return [event for event in map(json.loads, lines) if not kinds or event["event"] in kinds]


def served(config, bench, changes):
    """The small config, pointed at a served bench as if that were real."""
    ports = {
        f"axes.{config_key(name)}.port": port for name, port in bench.addresses.items() if name != "analyzer"
    }
    return config(changes | ports | {"analyzer.address": bench.addresses["analyzer"]}, "served.toml")


HOMING = [
    name for name in CONTROLLERS.built_in if not getattr(CONTROLLERS.driver(name), "keeps_reference", False)
]
TURNTABLES = [name for name in CONTROLLERS.built_in if name not in HOMING]


def both(**values):
    """Changes to both axes. If a driver takes only one motor, the table gets a port of its own."""
    driver = values.get("driver")
    alone = driver in CONTROLLERS.built_in and CONTROLLERS.driver(driver).most_channels == 1
    return {
        f"axes.{axis}.{key}": value for axis in ("distance", "rx_azimuth") for key, value in values.items()
    } | ({"axes.rx_azimuth.port": "another", "axes.rx_azimuth.channel": 1} if alone else {})
