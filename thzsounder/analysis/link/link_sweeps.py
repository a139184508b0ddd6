"""One link of a recording, with all that a worker needs to analyse it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thzsounder.analysis.link.drift import level_drift, visited_phase
from thzsounder.analysis.link.polarization_pairs import PolarizationPair, find_pairs, rolled
from thzsounder.analysis.link.scan import SAME_DEG
from thzsounder.core.antenna import Antenna
from thzsounder.core.aperture import LEAST_POSITIONS, antenna_positions, distinct
from thzsounder.core.coordinates import BASIC, ENDS, Coordinate, Role
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.errors import InputError
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.pose import ANGLE_FIELDS, Link
from thzsounder.core.recording import (
    Recording,
    damaged_sweeps,
    is_adaptive,
    is_calibrated_over_the_air,
    planned_sweeps,
    sweep_reader,
)
from thzsounder.core.sensors import in_measured_air

_DIGITS = 9  # coordinates that agree to so many decimals are the same


@dataclass(frozen=True)
class LinkSweeps:
    """The poses and the description of a link. S21 stays on disk until `read()` is called."""

    link_id: int
    link: Link
    recording: str
    grid: FrequencyGrid
    antennas: tuple[Antenna, Antenna]
    simulated: bool
    magnitude_only: bool
    sweeps: np.ndarray
    """The numbers of the measured sweeps. The arrays below and `read()` have a row for each."""
    angles_deg: np.ndarray
    further: Mapping[str, np.ndarray]
    """The recording's other coordinates."""
    flags: np.ndarray
    time_s: np.ndarray
    sensors: Mapping[str, np.ndarray]
    read: Callable[[], np.ndarray]
    planned: int
    group_coordinates: Mapping[str, float]
    """The value of each coordinate that the analysis does not understand. All the sweeps share it."""
    drift_db: np.ndarray
    """The drift of level that is still in each sweep, as far as the visits to the reference pose show it."""
    drift_uncertainty_db: float
    over_the_air: bool = False
    calibration_uncertainty_db: float = np.nan
    """As `characterize` measured it, if the config named its result."""
    skipped: int = 0
    """The sweeps that an adaptive scan left out. They are not among the `planned`."""
    excluded: int = 0
    """The sweeps that an amendment left out. Nor are they."""
    excluded_poses: int = 0
    """The poses that have lost every sweep in that way."""
    adaptive: bool = False
    """Whether every pose of the grid that has no sweep was left out on purpose."""
    visited_phase: tuple[np.ndarray, np.ndarray] | None = None
    """The drift in radians that is still in each sweep, and that at each visit to the reference pose."""
    pair: PolarizationPair = PolarizationPair(0.0, 0.0)  # noqa: RUF009
    """The polarisations, once `by_polarization` has split the link."""

    @property
    def cell_s(self) -> float:
        return cell_s(self.grid)

    @property
    def cell_m(self) -> float:
        return self.cell_s * SPEED_OF_LIGHT_M_S

    @property
    def step_s(self) -> float:
        """1/(N·Δf)."""
        return self.grid.delay_range_s / self.grid.points

    @property
    def direct_cell(self) -> float:
        """d/c in cells; NaN if the distance is not known."""
        return self.link.distance_m / self.cell_m

    @property
    def is_los(self) -> bool:
        return self.link.condition.strip().casefold() == "los"

    @property
    def is_nlos(self) -> bool:
        return self.link.condition.strip().casefold() == "nlos"

    def column(self, name: str) -> np.ndarray:
        return self.further.get(name, np.zeros(len(self.sweeps)))

    @cached_property
    def pointing_deg(self) -> np.ndarray:
        return _pointing_deg(self.angles_deg, self.antennas)

    @cached_property
    def positions_m(self) -> tuple[np.ndarray, np.ndarray]:
        return _positions_m(self.column, self.angles_deg, self.antennas)

    @cached_property
    def is_array(self) -> bool:
        return _is_array(self.positions_m, self.pointing_deg)

    def part(self, rows: np.ndarray) -> "LinkSweeps":
        """The link with only these of its sweeps, as if no others had been planned."""
        visited = self.visited_phase
        return replace(
            self,
            sweeps=self.sweeps[rows],
            angles_deg=self.angles_deg[rows],
            further={name: values[rows] for name, values in self.further.items()},
            flags=self.flags[rows],
            time_s=self.time_s[rows],
            sensors={name: values[rows] for name, values in self.sensors.items()},
            drift_db=self.drift_db[rows],
            planned=len(rows) + self.planned - len(self.sweeps),
            visited_phase=visited and (visited[0][rows], visited[1]),
        )

    def by_polarization(self) -> list[tuple["LinkSweeps", np.ndarray | slice]]:
        """Each pair as a link of its own, with its rows of this one. The first gives the usual values."""
        pairs = find_pairs(np.column_stack([self.column(f"{end}_polarization_deg") for end in ENDS]))
        parts: list[tuple[LinkSweeps, np.ndarray | slice]] = []
        for pair, rows in pairs.items():
            antennas = rolled(self.antennas[0], pair.tx_deg), rolled(self.antennas[1], pair.rx_deg)
            part = replace(self.part(rows), pair=pair, antennas=antennas)
            parts.append((part, rows if len(pairs) > 1 else slice(None)))
        return parts or [(self, slice(None))]

    @property
    def gain_slope_known(self) -> bool:
        """Whether `gains_over_band_db` follows the change of the gains that is in the sweeps."""
        return self.over_the_air or all(each.omni or len(each.gain_curve) > 1 for each in self.antennas)

    @property
    def gains_over_band_db(self) -> np.ndarray:
        """The sum of the antenna gains at each frequency."""
        tx, rx = (antenna.gain_at(self.grid.frequency_hz) for antenna in self.antennas)
        return tx + rx

    @property
    def gains_db(self) -> float:
        """The sum of the antenna gains that are known."""
        return sum(antenna.gain_dbi or 0.0 for antenna in self.antennas)

    @property
    def gains_known(self) -> bool:
        return all(antenna.gain_dbi is not None for antenna in self.antennas)


def split_links(recording: Recording, name: str, first_id: int) -> Iterator[LinkSweeps]:
    """The links of a recording. Those of a file carry its path, and leave the reading to the worker."""
    center_hz = recording.grid.center_hz
    antennas = recording.tx_antenna.in_band(center_hz), recording.rx_antenna.in_band(center_hz)
    further = {each.name: recording.column(each.name) for each in recording.coordinates[len(BASIC) :]}
    if recording.grid.points < 2:
        raise InputError(f"{name} is a series at one frequency, which has no delays. Use: thzsounder series")
    for link_id, (link, planned, group) in enumerate(link_parts(recording), first_id):
        sweeps, excluded = planned[recording.done[planned]], planned[recording.excluded[planned]]
        planned = planned[~(recording.excluded | damaged_sweeps(recording))[planned]]
        drift_db, drift_uncertainty_db = level_drift(recording, link, sweeps)
        sensors = {sensor: values[sweeps] for sensor, values in recording.sensors.items()}
        yield LinkSweeps(
            link_id=link_id,
            link=in_measured_air(link, sensors),
            recording=name,
            grid=recording.grid,
            antennas=antennas,
            simulated=recording.simulated,
            magnitude_only=recording.magnitude_only,
            sweeps=sweeps,
            angles_deg=np.column_stack([recording.column(field)[sweeps] for field in ANGLE_FIELDS]),
            further={field: values[sweeps] for field, values in further.items()},
            flags=recording.flags[sweeps],
            time_s=recording.time_s[sweeps],
            sensors=sensors,
            read=sweep_reader(recording, sweeps),
            planned=len(planned) - (skipped := int(recording.skipped[planned].sum())),
            skipped=skipped,
            excluded=len(excluded),
            excluded_poses=len(_poses(recording, excluded) - _poses(recording, sweeps))
            if len(excluded)
            else 0,
            adaptive=is_adaptive(recording) and len(sweeps) + skipped == len(planned),
            group_coordinates=group,
            drift_db=drift_db,
            drift_uncertainty_db=drift_uncertainty_db,
            calibration_uncertainty_db=recording.metadata.get("characterization", {}).get(
                "calibration_uncertainty_db", np.nan
            ),
            over_the_air=is_calibrated_over_the_air(recording),
            visited_phase=visited_phase(recording, link, sweeps),
        )


def _poses(recording: Recording, sweeps: np.ndarray) -> set[tuple[float, ...]]:
    columns = [
        recording.column(each.name)[sweeps].round(_DIGITS).tolist() for each in recording.coordinates[1:]
    ]
    return set(zip(*columns, strict=True))


def _circles_m(antennas: Sequence[Antenna]) -> list[float]:
    return [(each.arm_m or 0.0) if each.omni else 0.0 for each in antennas]


def _pointing_deg(angles_deg: np.ndarray, antennas: Sequence[Antenna]) -> np.ndarray:
    """An omni antenna that is off its axis does not point: its azimuth is a position."""
    tx, rx = _circles_m(antennas)
    return angles_deg * (not tx, 1, not rx, 1)


def _positions_m(
    column: Callable[[str], np.ndarray], angles_deg: np.ndarray, antennas: Sequence[Antenna]
) -> tuple[np.ndarray, np.ndarray]:
    tx, rx = (
        antenna_positions(
            np.column_stack([column(f"{end}_{axis}_m") for axis in "xyz"]), azimuth_deg, circle_m
        )
        for end, azimuth_deg, circle_m in zip(ENDS, angles_deg.T[::2], _circles_m(antennas), strict=True)
    )
    return tx, rx


def _is_array(positions_m: tuple[np.ndarray, np.ndarray], pointing_deg: np.ndarray) -> bool:
    moved = any(len(each) and np.ptp(each, axis=0).any() for each in positions_m)
    if not moved or np.ptp(pointing_deg, axis=0).max() > SAME_DEG:
        return False
    return len(distinct(np.hstack(positions_m))[0]) >= LEAST_POSITIONS


def _group_coordinates(recording: Recording, sweeps: np.ndarray) -> list[Coordinate]:
    """The coordinates that the analysis does not understand in these sweeps, and so never averages over.

    Positions are among them if they differ but make no array, as when the horns turn at each of them.
    """
    others = [each for each in recording.coordinates if each.role is Role.OTHER]
    rails = [each for each in recording.coordinates if each.role is Role.APERTURE]
    if not (len(sweeps) and any(np.ptp(recording.column(each.name)[sweeps]) for each in rails)):
        return others
    antennas = recording.tx_antenna, recording.rx_antenna
    angles_deg = np.column_stack([recording.column(field)[sweeps] for field in ANGLE_FIELDS])
    positions_m = _positions_m(lambda name: recording.column(name)[sweeps], angles_deg, antennas)
    return others if _is_array(positions_m, _pointing_deg(angles_deg, antennas)) else rails + others


def link_parts(recording: Recording) -> Iterator[tuple[Link, np.ndarray, dict[str, float]]]:
    """Each link with its planned sweeps, once for each setting of the coordinates that are kept apart.

    One whose sweeps are all excluded is not among them, unless that would leave none.
    """
    excluded = recording.excluded & ~recording.excluded.all()
    return (part for part in _all_parts(recording) if not (len(part[1]) and excluded[part[1]].all()))


def _all_parts(recording: Recording) -> Iterator[tuple[Link, np.ndarray, dict[str, float]]]:
    for link, planned in planned_sweeps(recording):
        others = _group_coordinates(recording, planned)
        if not others or not len(planned):
            yield link, planned, {}
            continue
        values = np.column_stack([recording.column(each.name)[planned] for each in others])
        keys = values.round(_DIGITS)
        for column, each in enumerate(others):
            if each.period:
                keys[:, column] = (keys[:, column] % each.period).round(_DIGITS) % each.period
        _, first, part = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        members = np.split(planned[np.argsort(part, kind="stable")], np.cumsum(np.bincount(part))[:-1])
        for row, sweeps in zip(first, members, strict=True):
            yield link, sweeps, dict(zip((each.name for each in others), values[row].tolist(), strict=True))
