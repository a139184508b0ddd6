"""The part of the sphere that isotropic values hold for, and the paths that it cannot place."""

import pandas as pd

from thzsounder.core.coordinates import ENDS

_SAME_DEG = 1.0  # links whose limits differ by less have the same scan, and only their fitted beams differ


def is_unplaced(paths: pd.DataFrame, links: pd.DataFrame) -> pd.Series:
    """For each path, whether it lacks an elevation that the scan measured. Its gain is then a lower bound.

    An end that did not tilt gives no path an elevation, and that does not count.
    """
    elevations = [f"{end}_elevation_deg" for end in ENDS]
    missing = paths.reindex(columns=elevations).isna()
    spreads = links.set_index("link_id").reindex(
        paths.link_id, columns=[f"elevation_spread_{end}_isotropic_deg" for end in ENDS]
    )
    measured = (~missing).groupby(paths.link_id).transform("any") | spreads.notna().to_numpy()
    # `beyond_tilts` is empty unless a horn tilted, and counts the ends at which the path lies beyond.
    beyond = paths.reindex(columns=["beyond_tilts"]).beyond_tilts.astype(float)
    return (missing & measured).any(axis=1) | ((~missing).sum(axis=1) < beyond.clip(lower=1))


def scanned_elevations(links: pd.DataFrame) -> str:
    """As in "elevations −6° to 6° at Tx and −16° to 16° at Rx". Empty if the links do not state them.

    Where the links' scans differ, it gives the widest, and says so.
    """
    spans, differ = {}, False
    for end in ENDS:
        limits = links.reindex(columns=[f"{end}_{side}_elevation_deg" for side in ("lowest", "highest")])
        if len(limits := limits.astype(float).dropna()):
            lowest, highest = limits.min().iloc[0], limits.max().iloc[1]
            spans[end.title()] = f"{lowest:z.0f}° to {highest:z.0f}°".replace("-", "−")
            differ |= bool((limits.max() - limits.min() > _SAME_DEG).any())
    if not spans:
        return ""
    if len(spans) == 2 and spans["Tx"] == spans["Rx"]:
        spans = {"both ends": spans["Tx"]}
    words = " and ".join(f"{span} at {end}" for end, span in spans.items())
    return f"elevations {words}{', or less for some links' * differ}"


def scanned_part(links: pd.DataFrame) -> str:
    """The sentence that goes wherever these links' isotropic values are shown. Empty if they have none."""
    if "path_gain_isotropic_db" not in links or links["path_gain_isotropic_db"].isna().all():
        return ""
    elevations = scanned_elevations(links[links["path_gain_isotropic_db"].notna()])
    return f"Isotropic values are of the scanned part of the sphere{f': {elevations}' * bool(elevations)}."
