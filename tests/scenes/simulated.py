"""Links that the simulated bench measures: with a wrong data sheet and drift, or with one fault put in."""

import tempfile
import warnings
from pathlib import Path

import h5py
import numpy as np

import thzsounder
from tests.acquisition.kit import SMALL, write_config
from tests.scenes import realistic
from tests.scenes.horns import analysed
from thzsounder.storage.hdf5.layout import SWEEPS
from thzsounder.storage.hdf5.row_writer import RecordingWriter

CENTRE_HZ, BANDWIDTH_HZ = 241e9, 2e9
BENCH = {
    "sweep": SMALL["sweep"] | {"stop": "242 GHz", "points": 301},
    "axes": {"rx_azimuth": SMALL["axes"]["rx_azimuth"] | {"limits": [-185, 185], "channel": 1}},
    "drift.every": 6,
}


def _distance(scale):
    def change(config, direct):
        config["scan"]["distance"] = f"{scale * direct['length_m']} m"

    return change


def _set(changes):
    return lambda config, direct: config.update(changes)


FAULTS = {
    "distance typed 25 % short": ("delay-distance-mismatch", _distance(0.75)),
    "distance typed 25 % long": ("delay-distance-mismatch", _distance(1.25)),
    "beam blocked": ("direct-path-weak", lambda config, direct: direct.update(level_db=-40)),
    "beam grazed": ("direct-path-weak", lambda config, direct: direct.update(level_db=-9)),
    "amplifier left in": ("direct-path-strong", lambda config, direct: direct.update(level_db=12)),
    "LoS labelled NLoS": ("nlos-like-free-space", _set({"links": [{"name": "link", "condition": "NLoS"}]})),
    "loose flange": (
        "repeats-disagree",
        _set({"scan.repeats": 4, "scene.drift_amplitude": 0.7, "scene.drift_period": "2.3 s"}),
    ),
    "overload": ("overload", _set({})),
    "crosstalk": ("crosstalk", _set({"scene.crosstalk": -100})),
    "phase noise": ("phase-noise", _set({"scene.phase_noise": 15})),
    "sources not locked": (
        "phase-unusable",
        _set({"scene.phase_locked": False, "calibration.method": "none"}),
    ),
    "beamwidth 40 % off": ("beamwidth-mismatch", _set({"antennas.rx.beamwidth": 8})),
    "little dynamic range": ("noise-limited", _set({"scene.dynamic_range": 103})),
    "zeros in the file": ("damaged", _set({})),
}
"""By the name of each fault: the code that it should raise, and the change that makes it."""


def measure(seed, fault=None, *, wrong_sheet=False):
    """What `analyze` gives for a random LoS link of a turning horn, and the true values of its rays."""
    rng = np.random.default_rng(seed)
    horn = realistic.Horn(CENTRE_HZ, rng.random() < 0.5, *np.multiply((6, 4.7), rng.uniform(0.8, 1.05)))
    angle = np.arange(0, 180.1, 0.5)
    level, width = (
        realistic.cut_db(horn, CENTRE_HZ, angle),
        realistic.data_sheet(horn, CENTRE_HZ)["beamwidth_deg"],
    )
    direct = {"length_m": rng.uniform(3, 9), "level_db": 0.0}
    config = BENCH | {
        "antennas": {
            "tx": {"gain": 0, "omni": True},
            "rx": {"gain": 22, "beamwidth": width * (rng.uniform(0.7, 1.3) if wrong_sheet else 1)},
        },
        "scan": {
            "distance": f"{direct['length_m']} m",
            "rx_azimuth": {"start": -180, "stop": 170, "step": 10},
        },
        "links": [{"name": "link", "condition": "LoS"}],
        "scene": {
            "seed": seed,
            "dynamic_range": rng.uniform(130, 145),
            "rx_pattern": np.column_stack([angle, np.maximum(level - level[0], -70)]).tolist(),
            "drift_amplitude": rng.uniform(0, 0.3),
            "drift_period": f"{rng.uniform(100, 1000)} s",
        },
    }
    if fault:
        FAULTS[fault][1](config, direct)
    length_m = direct["length_m"] + np.append(0, np.cumsum(rng.uniform(0.6, 3, 8)))
    gain_db = np.append(direct["level_db"], -rng.uniform(3, 18, 8))
    gain_db += 20 * np.log10(realistic.C / (4 * np.pi * CENTRE_HZ * length_m))
    azimuth = np.append(0, rng.uniform(20, 340, 8))
    paths = [
        {"delay": f"{m / realistic.C} s", "gain": db, "rx_azimuth": deg, "phase": rng.uniform(0, 360)}
        for m, db, deg in zip(length_m.tolist(), gain_db.tolist(), azimuth.tolist(), strict=True)
    ]
    config["scene.links"] = {"link": {"direct": False, "paths": paths}}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", thzsounder.SounderWarning)
        out = Path(folder, "link.h5")
        thzsounder.run(write_config(Path(folder, "bench.toml"), config), out, simulate=True)
        # The simulated analyzers end a run at an overload, so this one is put in as a driver marks it.
        if fault == "overload":
            with RecordingWriter(out) as writer:
                writer.write(SWEEPS, 18, flags=thzsounder.Quality.OVERLOAD)
        if fault == "zeros in the file":
            with h5py.File(out, "r+") as file:
                file["s21"][int(rng.integers(36)), 100:] = 0
        result = analysed(out)
    power = 10 ** (gain_db / 10)
    return result, realistic.parameters(length_m / realistic.C, power, 0 * azimuth, azimuth, BANDWIDTH_HZ)
