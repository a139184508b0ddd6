"""Takes out of a link's sweeps what the sounder put in, and says what that was."""

from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.artifacts.crosstalk import crosstalk_sweep, estimate_crosstalk
from thzsounder.analysis.link.artifacts.points import repair_points
from thzsounder.analysis.link.detection import DetectedSignal, detect_signal
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.responses import ImpulseResponses, impulse_responses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.findings import Code, Finding, Severity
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
ONLY_ARTIFACTS = "no isotropic values or paths, because the sweeps hold only the sounder's own faults"
_LEAST_BEAMS, _LEAST_POSES = 8, 12  # with fewer, what the poses share may be the channel
_USUAL_BEAM_DEG = 20  # for a horn whose beamwidth is not stated
_FLAT_DB = 0.3  # a smaller slope of the antenna gains over the band moves no result
_MATTERS = 1e-5  # of the link's power: weaker crosstalk is taken out with no warning


@dataclass(frozen=True)
class CleanedSweeps:
    """What the isotropic values and the paths are made from. Omni and max-dir keep the sweeps as measured."""

    responses: ImpulseResponses
    signal: DetectedSignal | Unavailable
    findings: tuple[Finding, ...]


def remove_artifacts(
    measured: ImpulseResponses, signal: DetectedSignal | Unavailable, settings: LinkSettings
) -> CleanedSweeps:
    """Subtract crosstalk and spurs, replace wrong points, and level the antennas' gain over the band."""
    responses, sweeps = measured, measured.sweeps
    crosstalk, findings = _crosstalk(measured)
    if crosstalk is not None:
        responses = impulse_responses(sweeps.with_s21(sweeps.s21 - crosstalk), settings)
    s21, count = repair_points(responses)
    if count:
        findings.append(WRONG_POINTS(f"{count} wrong frequency points were replaced"))
    slope_db = sweeps.link.gains_over_band_db - sweeps.link.gains_db
    if np.ptp(slope_db) > _FLAT_DB:
        s21 = s21 * from_db(-slope_db / 2).astype(np.float32)
    if s21 is not responses.sweeps.s21:
        responses = impulse_responses(sweeps.with_s21(s21), settings)
    if responses is not measured:
        signal = detect_signal(responses, settings) or Unavailable(ONLY_ARTIFACTS)
    return CleanedSweeps(responses, signal, tuple(findings))


def _crosstalk(responses: ImpulseResponses) -> tuple[np.ndarray | None, list[Finding]]:
    """The sweep to subtract, if there is one, and what to say of it."""
    early, beams, top = _early_cells(responses), _beam_count(responses), responses.max_pdp
    if beams < _LEAST_BEAMS or responses.sweeps.scan.orientations < _LEAST_POSES:
        likely = (top * early).max() > 1e-4 * top.max() > 0  # over a window's own sidelobes that far out
        text = "crosstalk is likely: a signal arrives well before d/c, and is left in"
        return None, [CROSSTALK(text)] if likely else []
    ends = zip(responses.sweeps.link.antennas, responses.sweeps.scan.axes[::2], strict=True)
    all_round = all(antenna.omni or axis.full_circle for antenna, axis in ends)
    found = estimate_crosstalk(responses, early, beams, all_round)
    findings, least = [], _MATTERS * responses.sweeps.power.mean()
    if found.unstable.max() > least:
        text = "crosstalk that does not hold its phase is left in, so the spreads read high"
        findings.append(CROSSTALK(text))
    elif found.stable.max() > least:
        text = "crosstalk is taken out of the isotropic values and the paths, but not of omni and max-dir"
        findings.append(CROSSTALK(text))
    if len(found.spurs):
        findings.append(SPURS(f"spurs at {len(found.spurs)} frequency points were taken out"))
    return crosstalk_sweep(found) if found.stable.any() or len(found.spurs) else None, findings


def _beam_count(responses: ImpulseResponses) -> float:
    """How many beams fit into the scan side by side."""
    beams = 1.0
    for number, axis in enumerate(responses.sweeps.scan.axes):
        antenna = responses.sweeps.link.antennas[number // 2]
        if len(axis) > 1 and not antenna.omni:
            beams *= max(axis.widths_deg.sum() / (antenna.half_power_width_deg or _USUAL_BEAM_DEG), 1)
    return beams


def _early_cells(responses: ImpulseResponses) -> np.ndarray:
    """The cells well before the direct path, if there is one to show that the delays count from zero."""
    top, direct = responses.max_pdp, responses.sweeps.link.direct_cell
    cells = np.arange(len(top))
    # A direct path lies within a main lobe of d/c, and within 20 dB of the strongest.
    if not 0 < direct < len(top) or top[abs(cells - direct) < 3].max() < 0.01 * top.max():
        return np.zeros(len(top), bool)
    return cells < min(0.8 * direct, direct - 30)  # 15/B ahead, its own sidelobes are under -80 dB
