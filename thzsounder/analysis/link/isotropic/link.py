"""The steps from a link's cured sweeps to its isotropic values."""

import math
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.link.air import echoes_per_m, window_bias_per_m
from thzsounder.analysis.link.faults.phase import PhaseNoise, phase_noise
from thzsounder.analysis.link.isotropic import values
from thzsounder.analysis.link.isotropic.arrivals import Play
from thzsounder.analysis.link.isotropic.band import BandShape, band_shape
from thzsounder.analysis.link.isotropic.excess import Excess, subtract_noise
from thzsounder.analysis.link.isotropic.pickup import integral_over_band, pickups
from thzsounder.analysis.link.isotropic.power import IsotropicPower, accumulate
from thzsounder.analysis.link.isotropic.skipped import fill_skipped
from thzsounder.analysis.link.isotropic.values import Budget, Estimate
from thzsounder.analysis.link.sweeps import Sweeps
from thzsounder.core.dsp.transform import Transform, cell_s
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Quality

Q_DB = 20
_FADES = 0.17
_SPARSEST_GRID = 20  # a scan with fewer than one in so many of its grid's poses is no grid


@dataclass(frozen=True)
class Isotropic:
    """Gains are in the units of the sweeps, with the antennas' peak gains in them. Delays are in cells."""

    power: IsotropicPower
    band: BandShape
    phase_noise: PhaseNoise
    gain: Estimate
    delay_spread: Estimate
    q_window: Estimate
    angular_spreads: tuple[Estimate | None, ...]
    """At Tx and at Rx: `None` where no beam turned in azimuth."""
    scatter: float
    """The gain's relative variance from fading, and from the errors that differ between directions."""
    fades: bool
    """Whether rays that are not resolved make the gain uncertain by over 0.7 dB."""


def isotropic(sweeps: Sweeps, edge_noise: float, of_array: float = 0.0) -> Isotropic | None:
    """`None` if nothing stands out of the noise, or the poses lie on no grid.

    `of_array` is the variance in cells² that the size of a virtual array adds to the delays.
    """
    channel, screening, scan, given = sweeps.channel, sweeps.screening, sweeps.scan, sweeps.given
    if not channel or (scan.full_grid > _SPARSEST_GRID * scan.orientations and not given.adaptive):
        return None
    axes, excess = pickups(scan.axes, channel.beams), subtract_noise(screening, scan)
    arms = [beam.arm_m / SPEED_OF_LIGHT_M_S / cell_s(given.grid) for beam in channel.beams]
    # Over a wide band one ray's level slopes, the more so on the flank of a beam, and the air bends it.
    length_m = 1.5 * max(channel.axis.first_arrival_s, 0) * SPEED_OF_LIGHT_M_S
    bent = (0.5 * given.grid.bandwidth_hz / given.grid.center_hz) ** 2
    bent += 2 * float(np.sum((length_m * echoes_per_m(given)) ** 2))
    play = Play(sum(map(abs, arms)), bent)
    skipped = None
    if given.adaptive and scan.orientations < scan.full_grid:
        flags = given.flags if len(given.flags) == len(sweeps.s21) else np.zeros(len(sweeps.s21), int)
        skipped = fill_skipped(excess, axes, flags & Quality.PROBE > 0)
    range_db = sweeps.settings.dynamic_range_db
    power = accumulate(screening, scan, excess, axes, channel.axis, range_db, play, skipped)
    if not power:
        return None
    band = band_shape(sweeps.s21, screening, excess, power.sweep_weights, edge_noise)
    for number, each in enumerate(axes):
        if each.pattern is not None:
            integral = integral_over_band(given.antennas[number // 2], number % 2, given.grid.frequency_hz)
            band = BandShape(band.level / integral, band.variance / integral**2)
    slope = window_bias_per_m(given) * cell_s(given.grid) * SPEED_OF_LIGHT_M_S
    budget = Budget(power, given.drift_db * math.log(10) / 10, slope)
    of_arms = of_array + sum(axes[2 * end].arm_variance(arm) for end, arm in enumerate(arms))
    return Isotropic(
        power=power,
        band=band,
        phase_noise=_phase_noise(sweeps, excess),
        gain=values.gain(budget, band.mean()).scaled(1 / screening.transform.bins_per_path),
        delay_spread=values.delay_spread(budget, _window_variance(screening.transform), of_arms),
        q_window=values.q_window(budget, Q_DB),
        angular_spreads=tuple(
            values.angular_spread(budget, end) if axes[2 * end].pattern is not None else None
            for end in (0, 1)
        ),
        scatter=float(budget.of_arrivals.sum()),
        fades=bool(values.Z95 * math.sqrt(budget.of_fading.sum()) > _FADES),
    )


def _window_variance(transform: Transform) -> float:
    """The variance in cells² of a lone path's PDP: Σ w′² / (4π²·Σ w²), by Parseval's theorem."""
    slope = np.diff(transform.weights.astype(float)) * transform.cells / (2 * np.pi)
    return float(slope @ slope / transform.noise_gain)


def _phase_noise(sweeps: Sweeps, excess: Excess) -> PhaseNoise:
    screening, given = sweeps.screening, sweeps.given
    rows = np.argsort(-sweeps.power, kind="stable")[:4]
    noise = float(excess.sweep_noise[rows].mean())
    profile = screening.power[rows].mean(axis=0, dtype=float) - noise
    peak, direct = int(np.argmax(profile)), given.link.distance_m / SPEED_OF_LIGHT_M_S / cell_s(given.grid)
    is_direct = abs((peak - direct + len(profile) / 2) % len(profile) - len(profile) / 2) < 4
    return phase_noise(
        profile, noise, noise - float(np.median(excess.sweep_noise)), peak if is_direct else None
    )
