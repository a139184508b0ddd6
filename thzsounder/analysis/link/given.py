"""One link of a recording, with all that a worker needs to analyse it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import BASIC, Coordinate
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.pose import ANGLE_FIELDS, Link
from thzsounder.core.recording import Recording

_DIGITS = 9


@dataclass(frozen=True)
class LinkInput:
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
    read: Callable[[], np.ndarray]
    planned: int
    apart: Mapping[str, float]
    """The value of each coordinate that the analysis does not understand. All the sweeps share it."""
    drift_db: float = 0.0
    """The standard uncertainty of the level, from the link's visits to its reference pose."""
    over_the_air: bool = False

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


def link_inputs(recording: Recording, name: str, first_id: int) -> Iterator[LinkInput]:
    """The links of a recording. Those of a file carry its path, and leave the reading to the worker."""
    center_hz = recording.grid.center_hz
    antennas = recording.tx_antenna.in_band(center_hz), recording.rx_antenna.in_band(center_hz)
    further = {each.name: recording.column(each.name) for each in recording.coordinates[len(BASIC) :]}
    for link_id, (link, planned, apart) in enumerate(link_parts(recording), first_id):
        sweeps = planned[recording.done[planned]]
        yield LinkInput(
            link_id=link_id,
            link=link,
            recording=name,
            grid=recording.grid,
            antennas=antennas,
            simulated=recording.simulated,
            magnitude_only=recording.magnitude_only,
            sweeps=sweeps,
            angles_deg=np.column_stack([recording.column(field)[sweeps] for field in ANGLE_FIELDS]),
            further={field: values[sweeps] for field, values in further.items()},
            flags=recording.flags[sweeps],
            read=partial(recording._read, sweeps) if recording.path else recording._read(sweeps).copy,
            planned=len(planned),
            apart=apart,
            drift_db=_drift_db(recording, link),
            over_the_air=recording._over_the_air,
        )


def _drift_db(recording: Recording, link: Link) -> float:
    """The RMS of the visits' drift. Once that is corrected, what is left is the change between two visits."""
    seen_db = recording.drift.amplitude_db[recording.drift.link == link.name]
    seen_db = seen_db[np.isfinite(seen_db)]
    errors_db = np.diff(seen_db) / 2 if recording.metadata.get("drift_corrected") else seen_db
    return float(np.sqrt(np.mean(errors_db**2))) if len(errors_db) else 0.0


def kept_apart(recording: Recording) -> Sequence[Coordinate]:
    """The coordinates that the analysis does not understand, and so never averages over."""
    return recording.coordinates[len(BASIC) :]


def link_parts(recording: Recording) -> Iterator[tuple[Link, np.ndarray, dict[str, float]]]:
    """Each link with its planned sweeps, once for each setting of the coordinates that are kept apart."""
    others = kept_apart(recording)
    for link in recording.links:
        planned = recording._planned(link)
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
