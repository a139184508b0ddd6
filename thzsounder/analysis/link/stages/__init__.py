"""The stages of a link's analysis. Their order here is that of the columns, so a new one goes last."""

from thzsounder.analysis.link.stage import Stage
from thzsounder.analysis.link.stages import (
    adaptive,
    angles,
    array,
    delays,
    description,
    detection,
    faults,
    isotropic,
    paths,
    peaks,
    polarization,
    structure,
)

STAGES: tuple[Stage, ...] = (
    peaks.STAGE,
    delays.STAGE,
    angles.STAGE,
    paths.STAGE,
    detection.STAGE,
    description.STAGE,
    isotropic.STAGE,
    structure.STAGE,
    faults.STAGE,
    polarization.STAGE,
    array.STAGE,
    adaptive.STAGE,
)
