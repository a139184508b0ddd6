"""Models over the links of one or more recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from thzsounder.analysis.campaign import digest
from thzsounder.analysis.campaign.cautions import group_warnings
from thzsounder.analysis.campaign.group_fits import GroupFits, fit_group, fit_losses
from thzsounder.analysis.campaign.groups import Group, fittable_links, kinds_of, link_losses, split_groups
from thzsounder.analysis.campaign.misalignment import on_a_cut
from thzsounder.analysis.campaign.pathloss import PathLossFits
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.campaign.shared_errors import LinkErrors, link_errors
from thzsounder.analysis.campaign.spectrum import Responses
from thzsounder.core.findings import Finding


@dataclass(frozen=True, eq=False)
class CampaignFits:
    """The fits of every group of links, and the same as JSON values, tables and sentences."""

    groups: tuple[GroupFits, ...]
    settings: CampaignSettings
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    findings: list[str]
    warnings: list[Finding]


def sweeps_to_fit(sweeps: pd.DataFrame) -> pd.DataFrame:
    """The few sweeps of a link that `fit_campaign` looks at: its tilts, and one at each azimuth."""
    repeated = sweeps.duplicated("tx_azimuth_deg") & sweeps.duplicated("rx_azimuth_deg")
    return sweeps[on_a_cut(sweeps) | ~repeated]


def fit_campaign(
    links: pd.DataFrame,
    sweeps: pd.DataFrame,
    paths: pd.DataFrame,
    responses: Responses,
    settings: CampaignSettings | None = None,
    further: Mapping[str, pd.DataFrame] | None = None,
    calibrations: Mapping[int, str] | None = None,
) -> CampaignFits:
    """Split the links into groups that may be pooled, and fit what each group's data allow.

    `further` holds the other tables of the links' stages, and `calibrations` a label for each link's own.
    """
    settings, further = settings or CampaignSettings(), further or {}
    groups = split_groups(links) if len(links) else []
    errors = link_errors(links, further.get("uncertainty"), settings.distance_uncertainty_m, calibrations)
    sub_bands = further.get("sub_bands", paths[:0])
    fits = tuple(
        fit_group(
            group,
            sweeps[sweeps.link_id.isin(group.links.link_id)],
            paths[paths.link_id.isin(group.links.link_id)],
            responses,
            settings,
            sub_bands[sub_bands.link_id.isin(group.links.link_id)],
            errors,
        )
        for group in groups
    )
    across = _across_bands(groups, settings, errors)
    summary = {
        "reference_distance_m": settings.reference_distance_m,
        "even_weights": settings.even_weights,
        "groups": [each.summary for each in fits],
        "across_bands": [
            {"name": name, "path_loss": {kind: each.summary for kind, each in by_kind.items()}}
            for name, by_kind in across.items()
        ],
    }
    return CampaignFits(
        fits,
        settings,
        summary,
        digest.tables(fits, across),
        [sentence for each in fits for sentence in digest.findings(each)],
        [sentence for each in fits for sentence in group_warnings(each)],
    )


def _across_bands(
    groups: Sequence[Group], settings: CampaignSettings, errors: LinkErrors
) -> dict[str, dict[str, PathLossFits]]:
    """ABG and CIF, the only models that may span bands, for groups that differ in nothing else."""
    alike: dict[tuple[str, str, bool, str], list[Group]] = {}
    for group in groups:
        if group.antenna_gains_removed:
            key = group.environment.casefold(), group.condition.casefold(), group.simulated, group.setting
            alike.setdefault(key, []).append(group)
    refused = dict.fromkeys(
        ("floating_intercept", "close_in", "two_slope"), "It is fitted for each band apart."
    )
    across = {}
    for first, *rest in alike.values():
        links = pd.concat([group.links for group in (first, *rest)])
        by_kind = {}
        for kind in kinds_of(links) if rest else ():
            locations = fittable_links(links, kind).groupby(["link", "distance_m"]).ngroup().to_numpy()
            losses = replace(link_losses(links, kind, settings.even_weights), locations=locations)
            by_kind[kind] = fit_losses(losses, kind, settings, refused, errors)
        if any(each.models for each in by_kind.values()):
            words = [
                f"{first.environment} {first.condition}".strip(),
                first.setting,
                "all bands",
                "simulated" * first.simulated,
            ]
            across[", ".join(filter(None, words))] = by_kind
    return across
