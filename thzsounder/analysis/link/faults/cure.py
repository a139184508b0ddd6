"""Takes out of a link's sweeps what the sounder put in, and says what that was."""

from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.link.faults.common import LEAST_SWEEPS, find_common, leakage
from thzsounder.analysis.link.faults.points import repair_points
from thzsounder.analysis.link.sweeps import Sweeps
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.findings import Code, Finding, Severity
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.units import from_db

CROSSTALK = Code(
    "crosstalk",
    cause="A signal is the same in every pose, or arrives before d/c, so it leaks from source to receiver. "
    "If it holds its phase, it is taken out of the isotropic values and the paths. Omni keeps it.",
    cure="Quote the isotropic values, if the text says that it was taken out. Shield the extenders' cables.",
)
SPURS = Code(
    "spurs",
    cause="Some frequency points hold the same tone in every pose. It is taken out of the isotropic values "
    "and the paths.",
    cure="Shift the frequency grid a little, to get back the dynamic range of omni and max-dir.",
    severity=Severity.NOTE,
)
WRONG_POINTS = Code(
    "wrong-points",
    cause="Single frequency points do not fit their sweep, as when a source loses lock. They are replaced "
    "for the isotropic values and the paths.",
    cure="Sweep more slowly, or check the LO level.",
    severity=Severity.NOTE,
)
_LEAST_BEAMS = 8  # with fewer, what the poses share may be the channel
_FLAT_DB = 0.3  # a smaller slope of the antenna gains over the band moves no result
_MATTERS = 1e-5  # of the link's power: weaker crosstalk is taken out with no warning


@dataclass(frozen=True)
class Cured:
    sweeps: Sweeps
    """The measured ones themselves, if there was nothing to cure."""
    findings: tuple[Finding, ...]


def cure(measured: Sweeps) -> Cured:
    """Subtract crosstalk and spurs, replace wrong points, and level the antennas' gain over the band."""
    sweeps, findings = _without_common(measured)
    s21, count = repair_points(sweeps.s21, sweeps.screening)
    if count:
        findings.append(WRONG_POINTS(f"{count} wrong frequency points were replaced"))
    slope_db = measured.given.gains_over_band_db - measured.given.gains_db
    if np.ptp(slope_db) > _FLAT_DB:
        s21 = s21 * from_db(-slope_db / 2).astype(np.float32)
    return Cured(sweeps if s21 is sweeps.s21 else replace(sweeps, s21=s21), tuple(findings))


def _without_common(sweeps: Sweeps) -> tuple[Sweeps, list[Finding]]:
    screening, early = sweeps.screening, _early_cells(sweeps)
    if (beams := _beams(sweeps)) < _LEAST_BEAMS or sweeps.scan.orientations < LEAST_SWEEPS:
        if (screening.profile * early).max() > 1e-4 * screening.profile.max() > 0:
            return sweeps, [
                CROSSTALK("crosstalk is likely: a signal arrives well before d/c, and is left in")
            ]
        return sweeps, []
    common = find_common(sweeps.s21, screening, early, beams)
    findings, least = [], _MATTERS * sweeps.power.mean()
    if common.unstable.max() > least:
        findings.append(
            CROSSTALK("crosstalk that does not hold its phase is left in, so the spreads read high")
        )
    elif common.stable.max() > least:
        findings.append(
            CROSSTALK(
                "crosstalk is taken out of the isotropic values and the paths, but not of omni and max-dir"
            )
        )
    if len(common.spurs):
        findings.append(SPURS(f"spurs at {len(common.spurs)} frequency points were taken out"))
    if not (common.stable.any() or len(common.spurs)):
        return sweeps, findings
    shared = leakage(common, screening.transform.cells) if common.stable.any() else 0 * common.sweep
    shared[common.spurs] = common.sweep[common.spurs]
    return replace(sweeps, s21=sweeps.s21 - shared), findings


def _beams(sweeps: Sweeps) -> float:
    """How many beams fit into the scan side by side."""
    beams = 1.0
    for number, axis in enumerate(sweeps.scan.axes):
        antenna = sweeps.given.antennas[number // 2]
        if len(axis) > 1 and not antenna.omni:
            beams *= max(axis.widths_deg.sum() / (antenna.half_power_width_deg or 20), 1)
    return beams


def _early_cells(sweeps: Sweeps) -> np.ndarray:
    """The cells well before the direct path, if there is one to show that the delays count from zero."""
    profile, grid = sweeps.screening.profile, sweeps.given.grid
    direct = sweeps.given.link.distance_m / SPEED_OF_LIGHT_M_S / cell_s(grid)
    cells = np.arange(len(profile))
    if not 0 < direct < len(profile) or profile[abs(cells - direct) < 3].max() < 0.01 * profile.max():
        return np.zeros(len(profile), bool)
    return cells < min(0.8 * direct, direct - 30)
