"""Signs that a scan missed power: off its plane, past its tilts or outside its sector."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.air import loss_db_per_m
from thzsounder.analysis.link.isotropic.power import IsotropicPower
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S, free_space_loss_db
from thzsounder.core.units import from_db, to_db, wrap_degrees

OFF_PLANE = Code(
    "off-plane",
    cause="Power seems to arrive above or below what was scanned: the direct path is over 1 dB short of "
    "free space, floor or ceiling bounces show, the power is mostly scattered, or the last tilts hold some.",
    cure="Level the horns on each other and scan tilts, or say that the values hold for the scanned plane. "
    "If the direct path is short, check the antenna gains too, and whether it is blocked.",
)
SECTOR = Code(
    "sector-scan",
    cause="A horn did not turn all round, and the link is more than its direct path. The isotropic values "
    "hold only for the directions that were scanned.",
    cure="Scan the whole circle, or say so beside the values.",
)
_SHORT_DB = 1.0
_SINGLE, _SINGLE_REST = 0.35, 0.2  # the least shares in single rays: of all power, and of all but the peak's
_ONE_RAY = 0.04  # the unresolved_share at which a peak counts half as a single ray
_FEW_PEAKS = 8  # fewer are rays that overlap, and no scattering
_DIRECTIONAL_DBI = 8.0


class Coverage:
    def __init__(self, power: IsotropicPower, link: LinkSweeps, gain_db: float) -> None:
        self._power, self._link, self._gain_db = power, link, gain_db
        self._direct = link.link.distance_m / SPEED_OF_LIGHT_M_S / cell_s(link.grid)
        self._directional = [
            not each.omni
            and (each.has_pattern or (each.gain_dbi or 0) > _DIRECTIONAL_DBI or self._turns(end))
            for end, each in enumerate(link.antennas)
        ]
        # The distance may be a little off, or be that between the axes and not the apertures.
        reach = 2 + 0.02 * self._direct + 0.4 / SPEED_OF_LIGHT_M_S / cell_s(link.grid)
        near = np.flatnonzero(abs(power.delay - self._direct) < reach)
        self._direct_share, self._direct_cell = 0.0, -1
        if len(near) and link.link.condition.casefold() != "nlos":
            self._direct_cell = int(near[np.argmax(power.pdp[near])])
            self._direct_share = self._around(self._direct_cell) / power.total

    def _turns(self, end: int) -> bool:
        return self._power.pattern_weights[2 * end].pattern is not None

    def findings(self) -> Iterator[Finding]:
        if not any(self._directional):
            return
        axes = self._power.pattern_weights
        strongest = self._around(int(np.argmax(self._power.pdp))) / self._power.total
        unplaced = math.isnan(self._direct) and self._link.link.condition.casefold() != "nlos"
        alone = (strongest if unplaced else self._direct_share) > 0.9
        tilted = [len(axes[2 * end + 1].axis) > 1 for end in (0, 1) if self._directional[end]]
        if self._shortfall_db() > _SHORT_DB:
            yield OFF_PLANE(
                "the direct path falls short of free space: it lies off the scanned plane, or is blocked, or "
                "the antenna gains are too high"
            )
        elif self._bounces():
            yield OFF_PLANE("floor or ceiling bounces show at the edge of the beams, and are mostly missed")
        elif not alone and self._past_the_tilts():
            yield OFF_PLANE("the outermost tilts hold power, so more of it lies beyond them")
        elif not all(tilted) and self._turns(0) | self._turns(1) and self._mostly_scattered():
            yield OFF_PLANE(
                "the power is mostly scattered, so some is likely to pass above and below the beams"
            )
        elif not all(tilted):
            yield note("with no tilts, the isotropic values hold for the scanned plane")
        if any(self._directional[end] and not axes[2 * end].axis.full_circle for end in (0, 1)):
            text = "the isotropic values hold for the directions that were scanned, which are not all"
            yield note(text) if alone else SECTOR(text)

    def _shortfall_db(self) -> float:
        """How far the direct path lies under free space and the air's absorption, less its own fading."""
        link, grid, arrivals = self._link.link, self._link.grid, self._power.arrivals
        stated = link.condition.casefold() == "los"
        if not (self._link.gains_known and self._direct_share > (0 if stated else 0.1) and grid.start_hz > 0):
            return 0.0
        own = np.flatnonzero(abs(arrivals.cell - self._direct_cell) <= 2)
        if not stated and not (len(own) and arrivals.unresolved_share[own[0]] < 2 * _ONE_RAY):
            return 0.0
        frequency_hz, air_db = loss_db_per_m(self._link)
        loss_db = free_space_loss_db(frequency_hz, link.distance_m) + air_db * link.distance_m
        uncertainty_db = 4.34 * sum(each.relative_uncertainty for each in self._power.pattern_weights)
        return float(to_db(from_db(-loss_db).mean() / self._direct_share)) - self._gain_db - uncertainty_db

    def _bounces(self) -> bool:
        """A later path in the direct path's azimuths went by floor or ceiling, at arccos(d / its length)."""
        arrivals, axes = self._power.arrivals, self._power.pattern_weights
        ends = [2 * end for end in (0, 1) if self._turns(end) and len(axes[2 * end].axis) > 8]
        own = np.flatnonzero(abs(arrivals.cell - self._direct_cell) <= 2)
        if not (ends and len(own) and self._direct_share > 0.1):
            return False
        direct = own[np.argmax(arrivals.energy[own])]
        apart = abs(wrap_degrees(arrivals.angles_deg - arrivals.angles_deg[direct]))[:, ends].max(axis=1)
        delay = self._power.delay[arrivals.cell]
        elevation_deg = np.degrees(np.arccos(np.clip(delay[direct] / np.maximum(delay, 1), 0, 1)))
        seen_deg = max(abs(axes[end + 1].axis.values_deg).max() + axes[end].width_deg / 2 for end in ends)
        level = arrivals.energy / arrivals.energy[direct]
        bounce = (apart < 0.06 * axes[ends[0]].width_deg) & (elevation_deg > seen_deg) & (elevation_deg < 60)
        bounce &= (
            (level > 0)
            & (level < 0.03)
            & (arrivals.unresolved_share < _ONE_RAY)
            & (delay > delay[direct] + 12)
        )
        return int(bounce.sum()) > 2 - len(ends)

    def _past_the_tilts(self) -> bool:
        for number in (1, 3):
            weights, left = (
                self._power.pattern_weights[number],
                self._power.marginals.corrections[number].unexplained,
            )
            if weights.pattern is not None and abs(weights.axis.values_deg).max() < 75:
                spectrum = self._power.marginals.spectra[number] / weights.weights
                if (
                    max(left[[0, -1]]) > 0.03 * self._power.total
                    or max(spectrum[[0, -1]]) > 0.6 * spectrum.max()
                ):
                    return True
        return False

    def _mostly_scattered(self) -> bool:
        power, arrivals = self._power, self._power.arrivals
        if len(arrivals.cell) < _FEW_PEAKS:
            return False
        single = arrivals.energy / (1 + (arrivals.unresolved_share / _ONE_RAY) ** 2)
        # Weak peaks may be single rays of the scattered power itself.
        single[np.argsort(-single)[30:]] = 0
        first = int(np.argmax(power.pdp))
        rest = power.total - self._around(first)
        echoes = np.flatnonzero(abs(arrivals.cell - first) > 5)
        strongest = echoes[np.argsort(-arrivals.energy[echoes])[:6]]
        # Where the strongest echoes are themselves clusters, more of the rest is expected of single rays.
        least = (
            0.5 if len(echoes) and arrivals.unresolved_share[strongest].mean() > _ONE_RAY else _SINGLE_REST
        )
        if rest < 0.012 * power.total:
            return False
        return single.sum() < _SINGLE * power.total or single[echoes].sum() < least * rest

    def _around(self, cell: int) -> float:
        """The power of the arrival at a cell, with what the arms delay of it."""
        cells = cell + np.arange(-5, 6 + round(2 * self._power.tolerance.arms))
        return float(self._power.pdp.take(cells, mode="wrap").sum())
