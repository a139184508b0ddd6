"""Which links may be fitted together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.pathloss import Losses
from thzsounder.analysis.results import describe_group_coordinates
from thzsounder.core.units import format_frequency

PUBLISHED_KINDS = {"omni": "omni", "maxdir": "max-dir"}
KINDS = PUBLISHED_KINDS | {"isotropic": "isotropic"}
"""The path gains of a link: their names in columns, and in sentences."""
_WIDEST_HALF_BAND = 0.9
"""Of the centre frequency. A band whose edges are over 19 to 1 is taken as a baseband sweep."""
_SAME_BAND = 0.01
"""Of the bandwidth. It allows for rounded frequencies, and for a point more or less at the edge."""
_LONGEST_LABEL = 40
"""Characters, for a legend."""


def kinds_of(links: pd.DataFrame) -> list[str]:
    """The kinds to fit. Links with no usable phase have no isotropic values."""
    found = "path_gain_isotropic_db" in links and links.path_gain_isotropic_db.notna().any()
    return list(KINDS if found else PUBLISHED_KINDS)


@dataclass(frozen=True, eq=False)
class Group:
    """Links of one environment, condition, band and origin, with the same treatment of antenna gains."""

    name: str
    environment: str
    condition: str
    simulated: bool
    center_frequency_hz: float
    bandwidth_hz: float
    antenna_gains_removed: bool
    setting: str
    """The values of the coordinates that are kept apart, if there are any."""
    links: pd.DataFrame

    @property
    def label(self) -> str:
        """A short name, for a figure in which all groups share their band and origin."""
        if not self.antenna_gains_removed and len(self.name) <= _LONGEST_LABEL:
            return self.name
        return f"{self.environment} {self.condition} {self.setting}".strip() or "Links"

    @property
    def band(self) -> str:
        half = self.bandwidth_hz / 2
        return " to ".join(format_frequency(self.center_frequency_hz + end) for end in (-half, half))

    def losses(self, kind: str, even_weights: bool = False) -> Losses:
        return link_losses(self.links, kind, even_weights)


def link_losses(links: pd.DataFrame, kind: str, even_weights: bool = False) -> Losses:
    """The losses of the links that have a distance. Those below the noise floor are censored."""
    known = fittable_links(links, kind)
    return Losses(
        known.distance_m.to_numpy(float),
        -_gain_db(known, kind).to_numpy(float),
        known.below_noise_floor.to_numpy(bool),
        friis_frequency_hz(known),
        even_weights,
        link_ids=known.link_id.to_numpy(),
    )


def friis_frequency_hz(links: pd.DataFrame) -> np.ndarray:
    """The frequency at which free space has the band's mean power: the geometric mean of its edges.

    Free-space power goes as 1/f², and the mean of 1/f² from f1 to f2 is 1/(f1·f2). A band that reaches down
    to almost 0 Hz has no such mean, and keeps its centre.
    """
    center, half = links.center_frequency_hz.to_numpy(float), links.bandwidth_hz.to_numpy(float) / 2
    return np.where(half < _WIDEST_HALF_BAND * center, np.sqrt(np.abs(center**2 - half**2)), center)


def fittable_links(links: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The links that can enter a path-loss fit."""
    return links[np.isfinite(links.distance_m.astype(float)) & np.isfinite(_gain_db(links, kind))]


def _gain_db(links: pd.DataFrame, kind: str) -> pd.Series:
    gain = links[f"path_gain_{kind}_db"].astype(float)
    return gain.mask(links.below_noise_floor.astype(bool), links.detection_limit_db.astype(float))


def split_groups(links: pd.DataFrame) -> list[Group]:
    """The groups, in order of first appearance. Each name tells what sets its group apart from the others."""
    links = links.assign(
        environment=links.environment.fillna("").astype(str).str.strip(),
        condition=links.condition.fillna("").astype(str).str.strip(),
    )
    # Unknown antenna gains may differ from one recording to the next.
    source = links.recording.fillna("").where(~links.antenna_gains_removed.astype(bool), "")
    keys = [
        links.environment.str.casefold(),
        links.condition.str.casefold(),
        links.simulated,
        links.antenna_gains_removed,
        source,
        band_numbers(links),
        pd.Series(describe_group_coordinates(links), links.index),
    ]
    parts = [part for _, part in links.groupby(keys, sort=False, dropna=False)]
    unnamed = [_group(part, "") for part in parts]
    names = _numbered([_name(group, unnamed) for group in unnamed])
    return [_group(part, name) for part, name in zip(parts, names, strict=True)]


def band_numbers(links: pd.DataFrame) -> pd.Series:
    """One number for bands whose centres and widths agree within 1 % of the width."""
    bands: list[tuple[float, float]] = []
    numbers = []
    for center, width in zip(links.center_frequency_hz, links.bandwidth_hz, strict=True):
        same = [
            n for n, band in enumerate(bands) if np.allclose(band, (center, width), 0, _SAME_BAND * width)
        ]
        numbers.append(same[0] if same else len(bands))
        if not same:
            bands.append((center, width))
    return pd.Series(numbers, index=links.index)


def _group(links: pd.DataFrame, name: str) -> Group:
    first = links.iloc[0]
    return Group(
        name,
        first.environment,
        first.condition,
        bool(first.simulated),
        float(first.center_frequency_hz),
        float(first.bandwidth_hz),
        bool(first.antenna_gains_removed),
        describe_group_coordinates(links[:1])[0],
        links,
    )


def _name(group: Group, groups: Sequence[Group]) -> str:
    words = [f"{group.environment} {group.condition}".strip(), group.setting]
    # An environment's name is enough to tell its band, unless it was measured in several.
    rivals = [each for each in groups if not group.environment or each.environment == group.environment]
    if any(each.band != group.band for each in rivals):
        words.append(group.band)
    if any(each.simulated != group.simulated for each in groups):
        words.append("simulated" if group.simulated else "measured")
    if not group.antenna_gains_removed and len(groups) > 1:
        words.append(f"{group.links.recording.iloc[0]} with antenna gains")
    return ", ".join(filter(None, words)) or ("all links" if len(groups) == 1 else "unlabelled links")


def _numbered(names: list[str]) -> list[str]:
    return [
        f"{name} ({names[:index].count(name) + 1})" if names.count(name) > 1 else name
        for index, name in enumerate(names)
    ]
