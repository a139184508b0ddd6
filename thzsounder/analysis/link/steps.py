"""What the steps of a link's analysis gave. Columns and checks read it."""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.array.estimate import Beamformed, VirtualArray
from thzsounder.analysis.link.artifacts.removal import CleanedSweeps
from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.detection import DetectedSignal
from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.paths.estimate import Paths
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import UsableSweeps
from thzsounder.analysis.link.thresholded import ThresholdedProfiles
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.estimate import Estimate

_NOT_REACHED = Unavailable("")  # an earlier step was unavailable, and gives the reason


@dataclass(frozen=True, eq=False)
class LinkAnalysis:
    """One pair of polarisations. The first pair of a link also holds the others, and the XPR."""

    sweeps: UsableSweeps
    settings: LinkSettings
    array: VirtualArray | Unavailable | None
    """`None` unless an antenna moved. With `beamformed`, it serves the checks and the other polarisations."""
    responses: ImpulseResponses | Unavailable = _NOT_REACHED
    edge_noise: float = 1.0
    signal: DetectedSignal | Unavailable = _NOT_REACHED
    cleaned: CleanedSweeps | Unavailable = _NOT_REACHED
    beams: tuple[Beam, Beam] | Unavailable = _NOT_REACHED
    beamformed: Beamformed | None = None
    profiles: ThresholdedProfiles | Unavailable = _NOT_REACHED
    power: AngularDelayPower | Unavailable = _NOT_REACHED
    isotropic: Isotropic | Unavailable = _NOT_REACHED
    paths: Paths | Unavailable = _NOT_REACHED

    others: tuple["LinkAnalysis", ...] = ()
    xpr: Estimate = Estimate()  # noqa: RUF009
    """In dB."""
    shared_poses: int | None = None
    """How many poses every pair has."""
    path_matrices: tuple[np.ndarray, np.ndarray] | None = None
    """The amplitude of each path in each pair, as (paths, pairs), and its variance."""
