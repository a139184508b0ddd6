"""The quantities whose distribution over links is modelled.

As in Gomez-Ponce et al. (2022), section VII: shadowing in dB, delay spread in dBs and log10 of the angular
spread are normal, and the Q-window and the Q-tapnumber are Gamma distributed. The elevation spreads are
lognormal too, as in 3GPP TR 38.901.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import KINDS, PUBLISHED_KINDS, Group
from thzsounder.analysis.campaign.pathloss import PathLossFits
from thzsounder.analysis.link.settings import Q_LEVELS_DB
from thzsounder.analysis.results import RESOLVED, is_resolved
from thzsounder.analysis.stats.regression import MIN_LINKS
from thzsounder.core.coordinates import ENDS
from thzsounder.core.dsp.window import window_extent

DELAY = "delay_spread_isotropic_dbs"
AZIMUTH = tuple(f"log10_angular_spread_{end}_isotropic_deg" for end in ENDS)
ELEVATION = tuple(f"log10_elevation_spread_{end}_isotropic_deg" for end in ENDS)
CORRELATED = {
    "omni": ("shadowing_omni_db", "delay_spread_omni_dbs", *(f"log10_angular_spread_{end}" for end in ENDS)),
    "isotropic": ("shadowing_isotropic_db", DELAY, *AZIMUTH, *ELEVATION),
}
NORMAL = (
    *(f"shadowing_{kind}_db" for kind in PUBLISHED_KINDS),
    *(f"delay_spread_{kind}_dbs" for kind in PUBLISHED_KINDS),
    *CORRELATED["omni"][2:],
    *CORRELATED["isotropic"],
)
GAMMA = (
    *(
        form.format(kind, level)
        for form in ("q_window_{}_{}db_ns", "q_taps_{}_{}db")
        for kind in PUBLISHED_KINDS
        for level in Q_LEVELS_DB
    ),
    "q_window_isotropic_20db_ns",
)
PAIRS = tuple(pair for names in CORRELATED.values() for pair in itertools.combinations(names, 2))
LEAST_SPREAD_DEG = 1.0
"""Smaller angular spreads count as this. A lone path reads from 0° to about 1°, and 0 has no logarithm."""
_OVER_THE_BEAM = 0.55
"""In beamwidths. A Gaussian beam has a spread of 0.42 of its own, and this allows it to be 30 % wider."""


@dataclass(frozen=True, eq=False)
class LinkQuantities:
    """One column a quantity and one row a link, with NaN where it is not known."""

    table: pd.DataFrame
    unresolved: dict[str, str]
    """The quantities that show the sounder and not the channel, each with the reason."""

    @cached_property
    def quantities(self) -> list[str]:
        """Those that some link has."""
        return [name for name in (*NORMAL, *GAMMA) if self.table[name].notna().any()]

    def values(self, *names: str) -> tuple[np.ndarray, ...]:
        """These columns, for the links that have all of them."""
        columns = np.array([self.table[name].to_numpy(float) for name in names])
        return tuple(columns[:, ~np.isnan(columns).any(axis=0)])


def gather_samples(group: Group, path_loss: dict[str, PathLossFits], window: str = "hann") -> LinkQuantities:
    """The modelled quantities of the links that stand above the noise floor.

    Shadowing is the loss above the floating-intercept line, PL - (intercept + 10·exponent·log10 d).
    """
    links = group.links[~group.links.below_noise_floor.astype(bool)]
    table = links.reindex(columns=["link_id", "distance_m", *NORMAL, *GAMMA]).astype(float)
    spreads = ["delay_spread_isotropic_ns", *(name.removeprefix("log10_") for name in (*AZIMUTH, *ELEVATION))]
    isotropic = links.reindex(columns=spreads).astype(float)
    table[DELAY] = 10 * np.log10(isotropic.pop(spreads[0]) * 1e-9)
    for name, spread in isotropic.items():
        table[f"log10_{name}"] = np.log10(spread.clip(lower=LEAST_SPREAD_DEG))
    for end in ENDS:
        spread = links[f"angular_spread_{end}"].astype(float)
        table[f"log10_angular_spread_{end}"] = np.log10(spread.where(spread > 0))
    for kind, fits in path_loss.items():
        if line := fits.floating_intercept:
            mean_db = line["intercept_db"] + 10 * line["exponent"] * np.log10(table.distance_m)
            table[f"shadowing_{kind}_db"] = -links[f"path_gain_{kind}_db"].astype(float) - mean_db
    table = table.where(np.isfinite(table))
    return LinkQuantities(table, _unresolved(table, links, group.bandwidth_hz, window))


def _unresolved(table: pd.DataFrame, links: pd.DataFrame, bandwidth_hz: float, window: str) -> dict[str, str]:
    """A spread has support if 3 links resolve it, or all of them where there are fewer."""
    reasons = {}

    def check(resolved: pd.Series, by: str, spread: str) -> None:
        known = table[spread].notna()
        if (count := int((resolved & known).sum())) < min(known.sum(), MIN_LINKS):
            reason = (
                f"The {by} the spread in {count} of {known.sum()} links, so a fit would describe the sounder."
            )
            reasons[spread] = reason

    for kind in KINDS:
        name = f"delay_spread_{kind}_dbs"
        resolved = is_resolved(1e9 * 10 ** (table[name] / 10), bandwidth_hz, window)
        check(resolved, "band resolves", name)
        for level in Q_LEVELS_DB:
            own = window_extent(window, level)
            if (name := f"q_window_{kind}_{level}db_ns") in GAMMA:
                check(table[name] * 1e-9 * bandwidth_hz > RESOLVED * own, "band resolves", name)
            if (name := f"q_taps_{kind}_{level}db") in GAMMA:
                check(table[name] > np.ceil(own / 2), "band resolves", name)  # a tap is 2/B wide
    for end, azimuth, elevation in zip(ENDS, AZIMUTH, ELEVATION, strict=True):
        names = [
            f"angular_spread_{end}_3gpp_deg",
            f"{end}_beamwidth_deg",
            f"angular_spread_{end}_isotropic_deg_low",
        ]
        seen_deg, width_deg, low_deg = (
            each for _, each in links.reindex(columns=names).astype(float).items()
        )
        # A link with no phase has no isotropic spread, and is held against its beam.
        resolved = ((table[azimuth] > 0) & (low_deg != 0)).where(
            table[azimuth].notna(), ~(seen_deg < _OVER_THE_BEAM * width_deg)
        )
        check(resolved, "beam resolves", azimuth)
        check(resolved, "beam resolves", f"log10_angular_spread_{end}")
        check(table[elevation] > 0, "tilts resolve", elevation)
    return reasons
