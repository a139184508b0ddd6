"""From a link's cleaned sweeps to its isotropic values."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.air import echoes_per_m, window_bias_per_m
from thzsounder.analysis.link.artifacts.phase import PhaseNoise, phase_noise
from thzsounder.analysis.link.artifacts.removal import CleanedSweeps
from thzsounder.analysis.link.isotropic import values
from thzsounder.analysis.link.isotropic.arrivals import ModelTolerance
from thzsounder.analysis.link.isotropic.band import BandShape, band_shape
from thzsounder.analysis.link.isotropic.excess import ExcessPower, subtract_noise
from thzsounder.analysis.link.isotropic.pattern_weights import integral_over_band, pattern_weights
from thzsounder.analysis.link.isotropic.power import IsotropicPower, accumulate
from thzsounder.analysis.link.isotropic.skipped import fill_skipped
from thzsounder.analysis.link.isotropic.values import IsotropicEstimate, UncertaintyBudget
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.estimate import Z95
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Quality

Q_DB = 20
_FADES = 0.17  # 0.7 dB
_SPARSEST_GRID = 20  # a scan with fewer than one in so many of its grid's poses is no grid
_NO_GRID = "the poses lie on no grid, or hold nothing but the sounder's own faults"


@dataclass(frozen=True)
class Isotropic:
    """Gains are in the unit of the sweeps, with the antennas' peak gains in them. Delays are in cells."""

    power: IsotropicPower
    band: BandShape
    phase_noise: PhaseNoise
    gain: IsotropicEstimate
    delay_spread: IsotropicEstimate
    q_window: IsotropicEstimate
    angular_spreads: tuple[IsotropicEstimate, ...]
    """At Tx and at Rx, in degrees. NaN where no beam turned in azimuth."""
    scatter: float
    """The gain's relative variance from fading, and from the errors that differ between directions."""
    fades: bool
    """Whether rays that are not resolved make the gain uncertain by over 0.7 dB."""


def isotropic_values(
    cleaned: CleanedSweeps, settings: LinkSettings, edge_noise: float, array_variance: float = 0.0
) -> Isotropic | Unavailable:
    """Subtract the noise, sum over the poses with the patterns divided out, and take the sum's parameters.

    `array_variance` is the variance in cells² that the size of a virtual array adds to the delays.
    """
    responses, signal = cleaned.responses, cleaned.signal
    sweeps, link, scan = responses.sweeps, responses.sweeps.link, responses.sweeps.scan
    if isinstance(signal, Unavailable):
        return signal
    if scan.full_grid > _SPARSEST_GRID * scan.orientations and not link.adaptive:
        return no_isotropic_values(_NO_GRID)
    axes, excess = pattern_weights(scan.axes, signal.beams), subtract_noise(responses)
    arms = [beam.arm_m / link.cell_m for beam in signal.beams]
    # Over a wide band one ray's level slopes, the more so on the flank of a beam, and the air bends it.
    # A usual path is taken as half as long again as the first.
    length_m = 1.5 * max(signal.axis.first_arrival_s, 0) * SPEED_OF_LIGHT_M_S
    distortion = (0.5 * link.grid.bandwidth_hz / link.grid.center_hz) ** 2
    distortion += 2 * float(np.sum((length_m * echoes_per_m(link)) ** 2))
    tolerance, skipped = ModelTolerance(sum(map(abs, arms)), distortion), None
    if link.adaptive and scan.orientations < scan.full_grid:
        skipped = fill_skipped(excess, axes, link.flags[sweeps.usable] & Quality.PROBE > 0)
    power = accumulate(responses, excess, axes, signal.axis, settings.dynamic_range_db, tolerance, skipped)
    if not power:
        return no_isotropic_values(_NO_GRID)
    band = band_shape(responses, excess, power.sweep_weights, edge_noise)
    for number, each in enumerate(axes):
        if each.pattern is not None:
            integral = integral_over_band(link.antennas[number // 2], number % 2, link.grid.frequency_hz)
            band = BandShape(band.level / integral, band.variance / integral**2)
    budget = UncertaintyBudget(
        power, link.drift_db * math.log(10) / 10, window_bias_per_m(link) * link.cell_m
    )
    of_sounder = array_variance + sum(axes[2 * end].arm_variance(arm) for end, arm in enumerate(arms))
    return Isotropic(
        power=power,
        band=band,
        phase_noise=_phase_noise(responses, excess),
        gain=values.gain(budget, band.mean()).converted(
            lambda gain: gain / responses.transform.bins_per_path
        ),
        delay_spread=values.delay_spread(budget, _window_variance(responses.transform), of_sounder),
        q_window=values.q_window(budget, Q_DB),
        angular_spreads=(values.angular_spread(budget, 0), values.angular_spread(budget, 1)),
        scatter=float(budget.of_arrivals.sum()),
        fades=bool(Z95 * math.sqrt(budget.of_fading.sum()) > _FADES),
    )


def skipped_power(isotropic: Isotropic | Unavailable, responses: ImpulseResponses) -> np.ndarray | float:
    """The power that the poses which an adaptive scan skipped were given, over Tx and Rx azimuth."""
    if isinstance(isotropic, Unavailable) or isotropic.power.filled is None:
        return 0.0
    return isotropic.power.filled.sum(axis=(1, 3)) / responses.transform.bins_per_path


def no_isotropic_values(cause: str) -> Unavailable:
    return Unavailable(f"no isotropic values, because {cause}")


def _window_variance(transform: Transform) -> float:
    """The variance in cells² of a lone path's PDP: Σ w′² / (4π²·Σ w²), by Parseval's theorem."""
    slope = np.diff(transform.weights.astype(float)) * transform.cells / (2 * np.pi)
    return float(slope @ slope / transform.noise_gain)


def _phase_noise(responses: ImpulseResponses, excess: ExcessPower) -> PhaseNoise:
    """From the four strongest sweeps, which are those around the strongest path."""
    rows = np.argsort(-responses.sweeps.power, kind="stable")[:4]
    noise = float(excess.sweep_noise[rows].mean())
    pdp = responses.pdp[rows].mean(axis=0, dtype=float) - noise
    peak, half = int(np.argmax(pdp)), len(pdp) / 2
    is_direct = abs((peak - responses.sweeps.link.direct_cell + half) % len(pdp) - half) < 4  # a main lobe
    return phase_noise(pdp, noise, noise - float(np.median(excess.sweep_noise)), peak if is_direct else None)
