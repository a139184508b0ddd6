"""Realised gain by Friis's law, |S21|² = G_tx·G_rx·(c/4πfd)², and the methods of IEEE Std 149.

Each pair of antennas gives the sum of its two gains in dB. A method combines such sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from thzsounder.analysis.antenna.direct_path import direct_path
from thzsounder.analysis.antenna.poses import Poses
from thzsounder.analysis.antenna.settings import SCAN_DRIFT_DB, AntennaSettings
from thzsounder.analysis.bench.budget import DB_PER_NEPER
from thzsounder.analysis.bench.sweeps import SweepSet
from thzsounder.core.errors import InputError
from thzsounder.core.gas import air_db_per_km
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_loss_db

LEAST_DISTANCES = 3
"""With two, the fit would pass through both whatever their errors."""
NOISE, DISTANCE, AIR = "noise and echoes", "distance", "absorption by the air"
RIPPLE = "ripple over frequency"
_SMOOTH_DEGREE = 4  # of a polynomial that follows a horn's gain over a waveguide band
_USUAL_AIR = (20.0, 40.0)  # °C and percent


@dataclass(frozen=True, eq=False)
class Level:
    """A level in dB at each frequency, with its budget."""

    value_db: np.ndarray
    parts_db: dict[str, np.ndarray | float] = field(default_factory=dict)
    """Standard uncertainties."""
    bias_db: float = 0.0
    """How far over the value the truth may lie, since the phase centres are behind the apertures."""

    @property
    def uncertainty_db(self) -> np.ndarray:
        return np.sqrt(sum((np.square(each) for each in self.parts_db.values()), 0 * self.value_db))


@dataclass(frozen=True, eq=False)
class Pair:
    """Two antennas that face each other."""

    name: str
    gains: Level
    """The sum of the two."""
    distance_m: float
    """The longest."""
    late_m: float
    """c times the direct path's delay, less the distance. NaN with no phase."""
    offset_m: np.ndarray | None = None
    """From several distances: how far the two phase centres together lie behind the apertures."""
    offset_uncertainty_m: np.ndarray | None = None


def combined(terms: Sequence[tuple[float, Level]]) -> Level:
    """A weighted sum of levels whose errors are independent."""
    names = dict.fromkeys(name for _, level in terms for name in level.parts_db)
    parts = {
        name: np.sqrt(sum(np.square(weight * level.parts_db.get(name, 0.0)) for weight, level in terms))
        for name in names
    }
    value_db = np.sum([weight * level.value_db for weight, level in terms], axis=0)
    return Level(value_db, parts, max(sum(weight * level.bias_db for weight, level in terms), 0.0))


def facing_pair(sweeps: SweepSet, end: str, settings: AntennaSettings, pose: Poses | None = None) -> Pair:
    """The sum of the gains in one pose, which is by default the strongest at the longest distance."""
    poses, distance_m = Poses.of(sweeps, end), sweeps.column("distance_m")
    if np.isnan(distance_m).any():
        raise InputError(f"{sweeps.name} states no distance, which the gain needs. Give --distance.")
    if pose is None:
        furthest = poses.co_polar & (distance_m == distance_m[poses.co_polar].max())
        pose = poses.part(np.array([np.argmax(sweeps.power * furthest)]))
    same = np.all([vars(poses)[name] == values for name, values in vars(pose).items()], axis=0)
    distances_m = np.unique(distance_m[same])
    distances_m = distances_m if len(distances_m) >= LEAST_DISTANCES else distances_m[-1:]
    places = [np.flatnonzero(same & (distance_m == each)) for each in distances_m]
    paths = [direct_path(sweeps.part(each), poses.part(each), settings, 0.0) for each in places]
    frequency_hz, longest_m = paths[-1].frequency_hz, float(distances_m[-1])
    amplitude = np.array([abs(each.field).mean(axis=0) for each in paths])
    # Repeats that differ show a level that wanders, so their scatter does not shrink with their number.
    error = np.array([np.hypot(e.error.mean(axis=0) / math.sqrt(2), abs(e.field).std(axis=0)) for e in paths])
    air_db_per_m, air_is_stated = _air_db_per_m(sweeps, frequency_hz)
    level_db = 20 * np.log10(amplitude) + np.outer(distances_m, air_db_per_m) * air_is_stated
    error_db = DB_PER_NEPER * error / amplitude
    range_m = sweeps.grid.delay_range_s * SPEED_OF_LIGHT_M_S
    late_m = (paths[-1].delay_s * SPEED_OF_LIGHT_M_S - longest_m + range_m / 2) % range_m - range_m / 2
    parts: dict[str, np.ndarray | float] = {
        "calibration and drift": settings.calibration_uncertainty_db,
        AIR: 0.0 if air_is_stated else air_db_per_m * longest_m,
        RIPPLE: _ripple_db(frequency_hz, level_db[-1]),
    }
    if len(distances_m) > 1:
        at_1_m_db, of_fit_db, offset_m, of_offset_m = _extrapolated(distances_m, level_db, error_db)
        gains_db = at_1_m_db + free_space_loss_db(frequency_hz, 1.0)
        gains = Level(gains_db, parts | {"fit over the distances": of_fit_db})
        return Pair(sweeps.name, gains, longest_m, late_m, offset_m, of_offset_m)
    parts |= {NOISE: error_db[0], DISTANCE: DB_PER_NEPER * settings.distance_uncertainty_m / longest_m}
    # The phase centres lie inside the antennas, so they are no further back than the delay allows.
    bias_db = 20 * math.log10(1 + max(np.nan_to_num(late_m), 0) / longest_m)
    gains = Level(level_db[0] + free_space_loss_db(frequency_hz, longest_m), parts, bias_db)
    return Pair(sweeps.name, gains, longest_m, late_m)


def _ripple_db(frequency_hz: np.ndarray, level_db: np.ndarray) -> float:
    """The RMS departure from a smooth curve. It may be an echo inside the gate, or the antennas' own."""
    if len(level_db) <= 2 * _SMOOTH_DEGREE:
        return 0.0
    smooth = np.polynomial.Polynomial.fit(frequency_hz, level_db, _SMOOTH_DEGREE)
    return float(np.std(level_db - smooth(frequency_hz)))


def _air_db_per_m(sweeps: SweepSet, frequency_hz: np.ndarray) -> tuple[np.ndarray, bool]:
    """The absorption, and whether the link states its air. If not, it is that of a usual room."""
    link = next(each for each in sweeps.recording.links if each.name == sweeps.recording.link[sweeps.rows[0]])
    air = link.temperature_c, link.humidity_percent
    is_stated = bool(np.isfinite(air).all())
    return air_db_per_km(frequency_hz, *(air if is_stated else _USUAL_AIR)) / 1e3, is_stated


def _extrapolated(
    distance_m: np.ndarray, level_db: np.ndarray, error_db: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Fit |S21| = A/(d + δ) as a straight line in 1/|S21|. Gives A in dB and δ, with uncertainties.

    A drift that grows along the rail tilts the line and leaves no residual, so it has an allowance of its
    own.
    """
    inverse = 10 ** (-level_db / 20)
    ramp = SCAN_DRIFT_DB / DB_PER_NEPER * 2 * (distance_m - distance_m.mean()) / np.ptp(distance_m)
    found = []
    for own, own_error_db in zip(inverse.T, np.nan_to_num(error_db.T), strict=True):
        design = np.column_stack([distance_m, np.ones(len(own))]) / own[:, None]
        solver = np.linalg.pinv(design)
        slope, intercept = solver.sum(axis=1)
        if not slope > 0:
            raise InputError("The level does not fall with the distance. Check the distances and their unit.")
        scatter = np.sum((design @ [slope, intercept] - 1) ** 2) / (len(own) - 2)
        variance = np.maximum((own_error_db**2 + SCAN_DRIFT_DB**2) / DB_PER_NEPER**2, scatter)
        # How each level's relative error moves ln A and δ.
        effects = np.array([solver[0], solver[1] - intercept / slope * solver[0]]) / slope
        of_level, of_offset = np.sqrt(effects**2 @ variance + (effects @ ramp) ** 2)
        found.append((-20 * np.log10(slope), DB_PER_NEPER * of_level, intercept / slope, of_offset))
    at_1_m_db, of_fit_db, offset_m, of_offset_m = np.transpose(found)
    return at_1_m_db, of_fit_db, offset_m, of_offset_m
