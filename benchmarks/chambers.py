"""One distance of the chamber preset at life speed, on each turntable and on Copper Mountain and Anritsu.

The IF bandwidth is 1 kHz, ten times the preset's, so that the sweeps hide less of the drivers' own time.
The benches run side by side, as each spends nearly all of its time waiting.
"""

import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

from _common import print_row
from scan import time_runner

from thzsounder.acquisition.campaign import load_campaign, shipped_config
from thzsounder.config.writing import toml_lines
from thzsounder.drivers.connect import move_time_s

BENCHES = {
    "innco": "pna",
    "maturo": "pna",
    "ets-lindgren": "pna",
    "velmex": "copper-mountain",
    "newport": "anritsu",
}


def write_config(path: Path, table: str, analyzer: str) -> Path:
    tables = tomllib.loads(shipped_config("chamber-300ghz").read_text(encoding="utf-8"))
    tables["axes"] = {"rx_azimuth": tables["axes"]["rx_azimuth"] | {"driver": table, "channel": 1}}
    tables["sweep"]["if_bandwidth"], tables["scan"]["distance"], tables["drift"]["every"] = (
        "1 kHz",
        "50 cm",
        0,
    )
    if analyzer != "pna":
        own = {"model": "", "frequency_range": ["10 MHz", "20 GHz"], "options": {"panel_checked": True}}
        tables["analyzer"] |= {"driver": analyzer, **own}
    path.write_text("\n".join(toml_lines(tables)), encoding="utf-8")
    return path


def limit_s(config: Path) -> float:
    """The time of the sweeps, and the least motion and settling."""
    campaign = load_campaign(config)
    sweep, poses = campaign.config.sweep, map(campaign.plan.targets, campaign.plan.poses)
    return sum(sweep.estimated_time_s + move_time_s(campaign.config.axes, *move) for move in pairwise(poses))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(len(BENCHES)) as pool:
        configs = [write_config(Path(folder) / f"{each[0]}.toml", *each) for each in BENCHES.items()]
        for bench, config, taken_s in zip(
            BENCHES.items(), configs, pool.map(time_runner, configs), strict=True
        ):
            print_row(f"{' with '.join(bench)} / its physical limit", taken_s, limit_s(config), most=1.05)
