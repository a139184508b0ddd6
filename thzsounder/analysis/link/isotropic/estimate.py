"""From a link's cleaned sweeps to its isotropic values."""

import math
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.link.air import window_bias_per_m
from thzsounder.analysis.link.artifacts.phase import PhaseNoise, phase_noise
from thzsounder.analysis.link.artifacts.removal import CleanedSweeps
from thzsounder.analysis.link.isotropic import values
from thzsounder.analysis.link.isotropic.arrivals import ModelTolerance
from thzsounder.analysis.link.isotropic.band import BandShape, band_shape
from thzsounder.analysis.link.isotropic.direct_path import DirectPath, direct_path, ground_bounce_factors
from thzsounder.analysis.link.isotropic.excess import ExcessPower, subtract_noise
from thzsounder.analysis.link.isotropic.pattern_weights import integral_over_band, pattern_weights
from thzsounder.analysis.link.isotropic.power import IsotropicPower, accumulate
from thzsounder.analysis.link.isotropic.skipped import fill_skipped
from thzsounder.analysis.link.isotropic.values import IsotropicEstimate, UncertaintyBudget
from thzsounder.analysis.link.level_errors import DB_PER_SHARE, BudgetPart, level_errors, repeat_scatter
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.responses import ImpulseResponses
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.single_ray import ray_distortion
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.estimate import Z95
from thzsounder.core.recording import Quality
from thzsounder.core.units import to_db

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
    """The gain's relative variance from fading and from an unsteady level, which do not cancel in a ratio."""
    fades: bool
    """Whether rays that are not resolved make the gain uncertain by over 0.7 dB."""
    budget: tuple[BudgetPart, ...]
    """That of the gain."""
    direct: DirectPath
    ground_bounce: bool
    """Whether the intervals allow for a bounce from the ground that fades the direct path."""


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
    distortion = ray_distortion(responses, signal.axis.first_arrival_s)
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
    drift = np.cov(link.drift_db[sweeps.usable], aweights=sweeps.power, ddof=0) + link.drift_uncertainty_db**2
    unsteady = math.hypot(math.sqrt(drift) / DB_PER_SHARE, repeat_scatter(sweeps, responses))
    budget = UncertaintyBudget(power, unsteady, window_bias_per_m(link) * link.cell_m)
    parts = [*values.gain_parts(budget, band.mean()), *level_errors(sweeps, settings, responses)]
    to_unit = 1 / responses.transform.bins_per_path
    direct = direct_path(
        power, link, signal.beams, float(sweeps.path_gain_db(power.total * band.mean()[0] * to_unit))
    )
    shared_db = Z95 * math.sqrt(np.nansum([each.uncertainty_db**2 for each in parts if each.shared]))
    unfaded = [power.scaled(direct.cells, each) for each in ground_bounce_factors(direct, link, shared_db)]
    parts += [BudgetPart("ground bounce", bias_db=each) for each in _outermost_db(unfaded, power)]
    of_sounder = array_variance + sum(axes[2 * end].arm_variance(arm) for end, arm in enumerate(arms))

    def spreads(own: UncertaintyBudget) -> list[IsotropicEstimate]:
        of_delay = values.delay_spread(own, _window_variance(responses.transform), of_sounder)
        return [of_delay, values.q_window(own, Q_DB), *(values.angular_spread(own, end) for end in (0, 1))]

    cases = [spreads(replace(budget, power=each)) for each in (power, *unfaded)]
    delay_spread, q_window, *angular_spreads = (
        replace(each[0], low=min(e.low for e in each), high=max(e.high for e in each))
        for each in zip(*cases, strict=True)
    )
    return Isotropic(
        power=power,
        band=band,
        phase_noise=_phase_noise(responses, excess),
        gain=values.gain(power, band.mean(), parts).converted(lambda gain: gain * to_unit),
        delay_spread=delay_spread,
        q_window=q_window,
        angular_spreads=tuple(angular_spreads),
        scatter=float(budget.of_fading.sum()) + unsteady**2,
        fades=bool(Z95 * math.sqrt(budget.of_fading.sum()) > _FADES),
        budget=tuple(parts),
        direct=direct,
        ground_bounce=bool(unfaded),
    )


def _outermost_db(others: list[IsotropicPower], power: IsotropicPower) -> list[float]:
    """How far the lowest of `others` lies under `power`, and the highest over it, where they do."""
    changes_db = [0.0, *(float(to_db(each.total / power.total)) for each in others)]
    return [each for each in (min(changes_db), max(changes_db)) if each]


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
    raised = noise - float(np.median(excess.sweep_noise))
    # Two estimates of one noise floor can differ by a fifth.
    return phase_noise(pdp, noise, raised * (raised > 0.2 * noise), peak if is_direct else None)
