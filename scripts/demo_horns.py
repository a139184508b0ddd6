"""Write the pattern files of the demo's configs, as a pattern range would measure the horns of their scenes.

python scripts/demo_horns.py
"""

import tomllib
from pathlib import Path

import numpy as np

from thzsounder.config.campaign import parse_config
from thzsounder.simulators.beams import Horn

CONFIGS = Path(__file__).parents[1] / "configs"
GHZ = {"demo-chamber": (240, 270, 300), "demo-d2d": (145, 146)}
ANGLES_DEG = np.r_[0:30:0.5, 30:60, 60:181:3]


def pattern_text(name: str) -> str:
    settings = parse_config(
        tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8"))
    ).scene.rx_horn
    assert settings
    horn, lines = Horn(settings), ["frequency_ghz,plane,angle_deg,gain_dbi"]
    for ghz in GHZ[name]:
        frequency_hz = np.array([ghz * 1e9])
        for plane, axis in (("azimuth", (1, 0)), ("elevation", (0, 1))):
            field = horn.field(frequency_hz, np.zeros(2), np.outer(ANGLES_DEG, axis))[:, 0]
            gains = horn.gain_dbi(frequency_hz) + 20 * np.log10(abs(field))
            lines += [f"{ghz},{plane},{at:g},{gain:.2f}" for at, gain in zip(ANGLES_DEG, gains, strict=True)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for each in GHZ:
        (CONFIGS / f"{each}-horn.csv").write_text(pattern_text(each), encoding="utf-8", newline="")
