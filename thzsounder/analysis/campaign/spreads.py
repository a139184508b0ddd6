"""The quantities whose distribution over links is modelled.

As in Gomez-Ponce et al. (2022), section VII: shadowing in dB, delay spread in dBs and log10 of the angular
spread are normal, and the Q-window and the Q-tapnumber are Gamma distributed.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import PUBLISHED_KINDS, Group
from thzsounder.analysis.campaign.pathloss import PathLossFits
from thzsounder.analysis.link.settings import Q_LEVELS_DB
from thzsounder.core.coordinates import ENDS

CORRELATED = {
    "omni": ("shadowing_omni_db", "delay_spread_omni_dbs", *(f"log10_angular_spread_{end}" for end in ENDS)),
    "isotropic": (
        "shadowing_isotropic_db",
        "delay_spread_isotropic_dbs",
        *(f"log10_angular_spread_{end}_isotropic_deg" for end in ENDS),
    ),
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


@dataclass(frozen=True, eq=False)
class LinkQuantities:
    """One column a quantity and one row a link, with NaN where it is not known."""

    table: pd.DataFrame

    @cached_property
    def quantities(self) -> list[str]:
        """Those that some link has."""
        return [name for name in (*NORMAL, *GAMMA) if self.table[name].notna().any()]

    def values(self, *names: str) -> tuple[np.ndarray, ...]:
        """These columns, for the links that have all of them."""
        columns = np.array([self.table[name].to_numpy(float) for name in names])
        return tuple(columns[:, ~np.isnan(columns).any(axis=0)])


def gather_samples(group: Group, path_loss: dict[str, PathLossFits]) -> LinkQuantities:
    """The modelled quantities of the links that stand above the noise floor.

    Shadowing is the loss above the floating-intercept line, PL - (intercept + 10·exponent·log10 d).
    """
    links = group.links[~group.links.below_noise_floor.astype(bool)]
    table = links.reindex(columns=["distance_m", *NORMAL, *GAMMA]).astype(float)
    spreads = ["delay_spread_isotropic_ns", *(f"angular_spread_{end}_isotropic_deg" for end in ENDS)]
    isotropic = links.reindex(columns=spreads).astype(float)
    table["delay_spread_isotropic_dbs"] = 10 * np.log10(isotropic.pop(spreads[0]) * 1e-9)
    for name, spread in isotropic.items():
        table[f"log10_{name}"] = np.log10(spread.clip(lower=LEAST_SPREAD_DEG))
    for end in ENDS:
        spread = links[f"angular_spread_{end}"].astype(float)
        table[f"log10_angular_spread_{end}"] = np.log10(spread.where(spread > 0))
    for kind, fits in path_loss.items():
        if line := fits.floating_intercept:
            mean_db = line["intercept_db"] + 10 * line["exponent"] * np.log10(table.distance_m)
            table[f"shadowing_{kind}_db"] = -links[f"path_gain_{kind}_db"].astype(float) - mean_db
    return LinkQuantities(table.where(np.isfinite(table)))
