"""Two analyses of the same links, side by side: their paths paired, and the errors of their values."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from thzsounder.analysis.link.tables import LinkResult
from thzsounder.core.coordinates import ENDS
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import wrap_degrees

STATUSES = ("matched", "shifted", "only_measured", "only_other")
VALUES = (
    "path_gain_isotropic_db",
    "delay_spread_isotropic_ns",
    *(f"{kind}_spread_{end}_isotropic_deg" for kind in ("angular", "elevation") for end in ENDS),
    "path_gain_omni_db",
    "delay_spread_omni_ns",
)
_OF_PATHS = ["delay_ns", *ANGLE_FIELDS, "path_gain_db"]
_SHIFT_NS = 1e9 / SPEED_OF_LIGHT_M_S  # 1 m of length, as from a wall that is 50 cm off
_USUAL_BEAM_DEG = 13.0  # stands in for an array's
_NO_PAIR = 1e6


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. Each error is the other's value less the measured one.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 201)
        >>> s21 = np.exp(-2j * np.pi * frequency_hz * 2e-8)
        >>> one, other = (thzsounder.Recording.from_arrays(frequency_hz, a * s21) for a in (1e-4, 1e-5))
        >>> thzsounder.compare(one, other).links["path_gain_omni_db_error"].round().tolist()
        [-20.0]
    """

    links: pd.DataFrame
    """`compared_links.csv`: each link's gains and spreads on both sides, and the counts of its paths."""
    paths: pd.DataFrame
    """`compared_paths.csv`: a row for each pair of paths, and for each path that only one side has."""
    summary: dict[str, Any]
    """`compare.json`: the `notes`, the `warnings` and their codes, the `settings` and the `recordings`."""
    report: Path | None = None
    """`report.html`, if a folder was given."""


def compare_paths(measured: LinkResult, other: LinkResult, dynamic_range_db: float) -> pd.DataFrame:
    """The rows of `Comparison.paths`, down to `dynamic_range_db` under the strongest path of their side."""
    sides = [each.paths.reset_index(drop=True) for each in (measured, other)]
    own, theirs = (each[_OF_PATHS].to_numpy(float) for each in sides)
    errors = theirs[None] - own[:, None]
    errors[..., 1:5] = wrap_degrees(errors[..., 1:5])
    strong = [
        each[:, 5] >= np.nanmax(each[:, 5], initial=-np.inf) - dynamic_range_db for each in (own, theirs)
    ]
    cell_ns = 1e9 / min(each.row["bandwidth_hz"] for each in (measured, other))
    widths_deg = [[each.row[f"{end}_beamwidth_deg"] for end in ENDS] for each in (measured, other)]
    beams_deg = np.nan_to_num(np.fmax(*np.array(widths_deg, float)), nan=_USUAL_BEAM_DEG).repeat(2)

    free = strong[0][:, None] | strong[1]
    rows: list[tuple[int, int, str]] = []
    for status, reach in (
        ("matched", np.r_[cell_ns, beams_deg / 2]),
        ("shifted", np.r_[max(_SHIFT_NS, 2 * cell_ns), beams_deg]),
    ):
        for first, second in _pairs(errors[..., :5] / reach, free):
            free[first], free[:, second] = False, False
            strong[0][first] = strong[1][second] = False
            rows.append((first, second, status))
    rows += [(int(each), -1, "only_measured") for each in np.flatnonzero(strong[0])]
    rows += [(-1, int(each), "only_other") for each in np.flatnonzero(strong[1])]
    return _table(sides, rows)


def _pairs(offsets: np.ndarray, free: np.ndarray) -> list[tuple[int, int]]:
    """The most pairs whose offsets are all under 1, with the least sum of squares. NaN is no offset."""
    offsets = np.nan_to_num(offsets)
    allowed = free & (abs(offsets) < 1).all(axis=-1)
    chosen = linear_sum_assignment(np.where(allowed, (offsets**2).sum(axis=-1), _NO_PAIR))
    return [pair for pair in zip(*chosen, strict=True) if allowed[pair]]


def _table(sides: Sequence[pd.DataFrame], rows: Sequence[tuple[int, int, str]]) -> pd.DataFrame:
    """A plane that moves back by δ makes a path longer by 2·δ·cos θ, at the angle of incidence θ."""
    own, theirs = (
        each.reindex([row[side] for row in rows]).reset_index(drop=True) for side, each in enumerate(sides)
    )
    table = pd.DataFrame({"status": pd.Series([row[2] for row in rows], dtype=object)})
    for name in _OF_PATHS:
        table[name], table[f"{name}_other"] = own[name].astype(float), theirs[name].astype(float)
        error = table[f"{name}_other"] - table[name]
        table[f"{name}_error"] = wrap_degrees(error) if name in ANGLE_FIELDS else error
    for name in (f"scatterer_{axis}_m" for axis in "xyz"):
        table[name] = own[name].astype(float).fillna(theirs[name].astype(float))
    cosine = np.cos(np.radians((own["incidence_deg"] + theirs["incidence_deg"]).astype(float) / 2))
    table["wall_shift_m"] = table["delay_ns_error"] * 1e-9 * SPEED_OF_LIGHT_M_S / (2 * cosine)
    strength_db = table[["path_gain_db", "path_gain_db_other"]].max(axis="columns")
    return table.loc[strength_db.sort_values(ascending=False, kind="stable").index]


def compare_values(measured: LinkResult, other: LinkResult, paths: pd.DataFrame) -> dict[str, Any]:
    """A row of `Comparison.links`, but for the link's name."""
    row: dict[str, Any] = {status: int((paths["status"] == status).sum()) for status in STATUSES}
    for name in VALUES:
        own, theirs = measured.row[name], other.row[name]
        row |= {name: own, f"{name}_other": theirs, f"{name}_error": theirs - own}
    return row | {
        "warning_codes": measured.row["warning_codes"],
        "warning_codes_other": other.row["warning_codes"],
    }
