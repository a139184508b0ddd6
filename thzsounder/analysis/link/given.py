"""One link of a recording, with all that a worker needs to analyse it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.pose import ANGLE_FIELDS, Link
from thzsounder.core.recording import Recording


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
    """The numbers of the measured sweeps, which `angles_deg`, `flags` and `read()` have a row each for."""
    angles_deg: np.ndarray
    flags: np.ndarray
    read: Callable[[], np.ndarray]
    planned: int

    @property
    def gains_db(self) -> float:
        """The sum of the antenna gains that are known."""
        return sum(antenna.gain_dbi or 0.0 for antenna in self.antennas)

    @property
    def gains_known(self) -> bool:
        return all(antenna.gain_dbi is not None for antenna in self.antennas)


def link_inputs(recording: Recording, name: str, first_id: int) -> Iterator[LinkInput]:
    """The links of a recording. Those of a file carry its path, and leave the reading to the worker."""
    for link_id, link in enumerate(recording.links, first_id):
        sweeps = recording.sweeps_of(link)
        yield LinkInput(
            link_id=link_id,
            link=link,
            recording=name,
            grid=recording.grid,
            antennas=(recording.tx_antenna, recording.rx_antenna),
            simulated=recording.simulated,
            magnitude_only=recording.magnitude_only,
            sweeps=sweeps,
            angles_deg=np.column_stack([getattr(recording, field)[sweeps] for field in ANGLE_FIELDS]),
            flags=recording.flags[sweeps],
            read=partial(recording._read, sweeps) if recording.path else recording._read(sweeps).copy,
            planned=len(recording._planned(link)),
        )
