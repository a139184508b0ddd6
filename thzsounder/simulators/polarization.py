"""What a simulated path does to polarisation. A matrix has a row for each Rx entry and a column for each Tx
entry, vertical first, and is relative to the path's vertical-to-vertical amplitude."""

import math

import numpy as np

from thzsounder.config.scene import LineOfSight, PathSettings


def pure(count: int) -> np.ndarray:
    """Paths that keep their polarisation. The frames face each other, so horizontal changes its sign."""
    return np.tile(np.diag([1, -1 + 0j]), (count, 1, 1))


def drawn(law: LineOfSight, count: int, rng: np.random.Generator) -> np.ndarray:
    """As in 3GPP TR 38.901: a normal XPR in dB, and a random phase for each entry."""
    if law.xpr_db is None:
        return pure(count)
    matrices = np.exp(2j * np.pi * rng.random((count, 2, 2)))
    matrices[:, 0, 0] = 1
    matrices[:, [0, 1], [1, 0]] *= 10 ** (-rng.normal(law.xpr_db, law.xpr_spread_db, (count, 1)) / 20)
    return matrices


def listed(path: PathSettings) -> np.ndarray:
    def entry(name: str, under_db: float, turn_deg: float) -> complex:
        gain_db, phase_deg = getattr(path, f"gain_{name}_db"), getattr(path, f"phase_{name}_deg")
        level_db = -under_db if gain_db is None else gain_db - path.gain_db
        turn_deg = turn_deg if phase_deg is None else phase_deg - path.phase_deg
        return 10 ** (level_db / 20) * np.exp(1j * math.radians(turn_deg))

    xpr_db = math.inf if path.xpr_db is None else path.xpr_db
    return np.array([[1, entry("hv", xpr_db, 0)], [entry("vh", xpr_db, 0), entry("hh", 0, 180)]])


def field_vector(roll_deg: float, cross_polar_db: float | None) -> np.ndarray:
    """An antenna's vertical and horizontal parts. Its leakage is in quadrature, so no roll cancels it."""
    cos, sin = math.cos(math.radians(roll_deg)), math.sin(math.radians(roll_deg))
    leak = 0.0 if cross_polar_db is None else 10 ** (cross_polar_db / 20)
    return np.array([cos - 1j * leak * sin, sin + 1j * leak * cos]) / math.hypot(1, leak)
