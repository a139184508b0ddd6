"""Step 3: where in delay a link's signal lies, and through which beams it was seen."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.arm import along_arms, rotation_arm_m
from thzsounder.analysis.link.beam import Beam, find_beams
from thzsounder.analysis.link.delay_axis import DelayAxis, unroll_delays
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.single_ray import ray_distortion, split_one_ray
from thzsounder.core.dsp.peaks import refine_peaks
from thzsounder.core.dsp.transform import Transform

BELOW_NOISE = "below the noise floor"
_BEST_SWEEPS, _ONE_RAY = 9, 0.005  # three poses at each end; and a second ray 23 dB down, which moves no beam
_ARRIVALS = 5  # enough for the median beam to be that of a lone path
# An arrival shows the beam if it is within 20 dB of the strongest, and 30 dB over the noise.
_ARRIVAL_RANGE, _ARRIVAL_SNR = 100, 1000


@dataclass(frozen=True)
class DetectedSignal:
    axis: DelayAxis
    beams: tuple[Beam, Beam]
    floor: float
    """The power at which the dynamic range cuts, or 0."""


def detect_signal(responses: ImpulseResponses, settings: LinkSettings) -> DetectedSignal | Unavailable:
    """Place a link in delay and find its beams, unless there is only noise up to the gate."""
    sweeps, link = responses.sweeps, responses.sweeps.link
    if not responses.has_signal.any():
        return _below_noise(responses, "")
    axis = unroll_delays(responses.max_pdp, link.grid, link.link.distance_m, settings)
    if not responses.max_pdp.take(axis.cells, mode="wrap").any():
        return _below_noise(responses, " up to the delay gate")
    cells = _strongest_arrivals(responses, axis)
    arrivals = responses.pdp.take(cells, axis=1, mode="wrap").T.astype(float)
    floor = 0.0
    if settings.dynamic_range_db:
        peak = _highest_peak(sweeps.s21[arrivals.argmax(axis=1)], axis, settings)
        floor = peak * 10 ** (-settings.dynamic_range_db / 10)
    arms_m = [rotation_arm_m(responses, end, cells) for end in (0, 1)]
    if any(arms_m):
        arrivals = np.array([along_arms(responses, cell, arms_m) for cell in cells])
    single = _are_single_rays(responses, axis, cells, arrivals, sum(map(abs, arms_m)) / link.cell_m)
    beams = find_beams(sweeps.scan, link.antennas, arrivals, single, responses.noise)
    tx, rx = (replace(beam, arm_m=arm_m) for beam, arm_m in zip(beams, arms_m, strict=True))
    return DetectedSignal(axis, (tx, rx), floor)


def detection_limit_db(responses: ImpulseResponses) -> float:
    """The least path gain that would have shown, as the median over the sweeps."""
    return float(np.median(responses.sweeps.path_gain_db(responses.detection_level)))


def _below_noise(responses: ImpulseResponses, where: str) -> Unavailable:
    limit_db = detection_limit_db(responses)
    return Unavailable(f"{BELOW_NOISE}{where}: no path gain of {limit_db:.1f} dB or more")


def _strongest_arrivals(responses: ImpulseResponses, axis: DelayAxis) -> np.ndarray:
    """The cells of the clearest peaks, strongest first. The strongest always counts."""
    pdp = responses.max_pdp.take(axis.cells, mode="wrap")
    clear = max(pdp.max() / _ARRIVAL_RANGE, _ARRIVAL_SNR * float(np.median(responses.noise)))
    # A peak is the highest cell within 1/B to either side.
    peaks = np.flatnonzero((pdp == maximum_filter1d(pdp, 5)) & (pdp >= min(clear, 0.9 * pdp.max())))
    return axis.cells[peaks[np.argsort(-pdp[peaks], kind="stable")[:_ARRIVALS]]]


def _are_single_rays(
    responses: ImpulseResponses, axis: DelayAxis, cells: np.ndarray, arrivals: np.ndarray, arms: float
) -> np.ndarray:
    """Whether each arrival has the delay response of one ray, in the sweeps that show it best."""
    best = np.argsort(-arrivals, axis=1, kind="stable")[:, :_BEST_SWEEPS]
    energy, sloped, rest = np.sum(split_one_ray(responses, responses.noise, best, cells, arms), axis=2)
    return sloped + rest < energy * (_ONE_RAY + ray_distortion(responses, axis.first_arrival_s))


def _highest_peak(s21: np.ndarray, axis: DelayAxis, settings: LinkSettings) -> float:
    """Sampled once a cell, a peak can read 0.35 dB low, so that of any of these sweeps may be the highest."""
    bins = Transform(s21.shape[1], settings.window, settings.padding // 2).power(s21, axis.cells)
    row, top = np.unravel_index(np.argmax(bins), bins.shape)
    return float(refine_peaks(bins[row].take([[top - 1, top, top + 1]], mode="clip"))[1][0])
