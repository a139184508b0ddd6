"""The errors that links have in common, from their own budgets, as shifts of the values that are fitted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.groups import band_numbers
from thzsounder.analysis.campaign.spreads import AZIMUTH, DELAY, LEAST_SPREAD_DEG
from thzsounder.analysis.link.level_errors import DB_PER_SHARE
from thzsounder.analysis.stats.budget import SharedError
from thzsounder.core.coordinates import ENDS
from thzsounder.core.estimate import Z95

DRIFT, DISTANCE, GAIN_SLOPE = "drift", "distance", "slope of the antenna gains"
_PATTERN, _HIDDEN, _BOUNCE = "pattern", "power under the noise", "ground bounce"
_SHARED_BY = {"calibration": "calibration", "antenna gains": "band", DRIFT: "run", _PATTERN: "band"}
"""For each part of a link's budget that has a standard uncertainty, the links that have one error in common.
The recordings of one band are taken to use the same horns."""
_BIASES = (DRIFT, "overloaded sweeps", _HIDDEN)
_ISOTROPIC_ONLY = (_PATTERN, _HIDDEN)
_GAIN_SLOPE_DB = 0.1
"""The assumed error, at 95 %, in the change of both antennas' gains together over a band. It is an allowance,
not a measured figure."""
_PATTERN_TREND = 0.15
"""Of the pattern's uncertainty: how much it may change from the nearest link to the furthest, as sidelobes
sink under the noise. It is the share that a link's own budget lets differ from one arrival to the next."""
_MOST_SOURCES = 16
"""More independent errors of one part are not refitted one by one. So many sums of them with random signs
have the same variance on average, and give its root to about a fifth."""
_UNSTATED_DB, _UNSTATED_M = 1.0, 0.01
"""Any size will do to see which parameters an error bears on."""
_WIDTHS_PER_SIGMA = math.sqrt(8 * math.log(2))
"""A Gaussian beam's half-power width over its standard deviation."""


@dataclass(frozen=True, eq=False)
class LinkErrors:
    """What is known of each link's errors. Every table has a row for each `link_id`."""

    links: pd.DataFrame
    uncertainty_db: pd.DataFrame
    """A column for each part. NaN if it had to be stated, and was not."""
    bias_db: pd.DataFrame
    distance_m: pd.Series
    """The standard uncertainty of the distance between the phase centres. NaN if nothing tells it."""
    sources: pd.DataFrame
    """Labels, which are the same for links with one `calibration`, of one `run`, or in one `band`."""

    def of_losses(
        self, link_ids: np.ndarray, kind: str, exponent: float = 2.0, frequency_hz: np.ndarray | None = None
    ) -> list[SharedError]:
        """The errors of these links' path losses of one kind. A link may come several times.

        If the phase centres lie δ further apart than the stated distance d, the loss at d is less by
        10·`exponent`·log10(1 + δ/d). `frequency_hz` is given for losses in several parts of one band.
        """
        if not len(link_ids):
            return []
        sources, distance_m = self.sources.loc[link_ids], self.links.distance_m[link_ids].to_numpy(float)
        errors: list[SharedError] = []
        for part, label in _SHARED_BY.items():
            if kind == "isotropic" or part not in _ISOTROPIC_ONLY:
                size_db = self.uncertainty_db[part][link_ids].to_numpy()
                shift_db = np.nan_to_num(size_db, nan=_UNSTATED_DB)
                errors += _by_source(part, shift_db, np.isfinite(size_db), sources[label])
        if kind == "isotropic":
            trend_db = _PATTERN_TREND * self.uncertainty_db[_PATTERN][link_ids].to_numpy()
            errors.append(SharedError(_PATTERN, trend_db * _ramp(distance_m)))
        for part in _BIASES:
            if kind == "isotropic" or part not in _ISOTROPIC_ONLY:
                errors.append(SharedError(part, -self.bias_db[part][link_ids].to_numpy(), is_bias=True))
        offset_m = self.distance_m[link_ids].to_numpy()
        shift_db = 10 * exponent * np.log10(1 + np.nan_to_num(offset_m, nan=_UNSTATED_M) / distance_m)
        errors += _by_source(DISTANCE, shift_db, np.isfinite(offset_m), sources["band"])
        if frequency_hz is not None:
            errors.append(SharedError(GAIN_SLOPE, _GAIN_SLOPE_DB / Z95 * _ramp(frequency_hz)))
        return errors

    def of_spread(self, link_ids: np.ndarray, quantity: str) -> list[SharedError] | None:
        """The same for an isotropic spread, in the logarithm that `quantity` is. `None` for any other.

        A link's interval is symmetric in the square of the delay spread, and in R = exp(−σ²/2) for an angular
        spread σ, but for the power under the noise. So what it has more on one side is that power's bias.
        A beam that is wider than thought by the share u adds 2·u times its own variance to σ².
        """
        links = self.links.loc[link_ids]
        # A ground bounce also makes an interval lopsided, but to either side at random.
        steady = self.bias_db[_BOUNCE][link_ids].to_numpy() == 0
        if quantity == DELAY:
            square, low, high = _with_interval(links, "delay_spread_isotropic_ns") ** 2
            hidden = np.nan_to_num((low + high) / square - 2).clip(0) * steady
            return [SharedError(_HIDDEN, 5 * np.log10(1 + hidden), is_bias=True)]
        if quantity not in AZIMUTH:
            return None
        end = ENDS[AZIMUTH.index(quantity)]
        spread_deg = _with_interval(links, f"angular_spread_{end}_isotropic_deg")
        resultant, of_low, of_high = np.exp(-(np.radians(spread_deg) ** 2) / 2)
        moved = np.where(steady & (spread_deg[1] > 0), of_low + of_high - resultant, resultant)
        moved_deg = np.degrees(np.sqrt(-2 * np.log(moved.clip(of_high, of_low))))
        beam_deg = links[f"{end}_beamwidth_deg"].to_numpy(float) / _WIDTHS_PER_SIGMA
        share = self.uncertainty_db[_PATTERN][link_ids].to_numpy() / DB_PER_SHARE
        widened_deg = np.sqrt(spread_deg[0] ** 2 + 2 * share * beam_deg**2)

        def change(to_deg: np.ndarray) -> np.ndarray:
            ratio = np.maximum(to_deg, LEAST_SPREAD_DEG) / np.maximum(spread_deg[0], LEAST_SPREAD_DEG)
            return np.nan_to_num(np.log10(ratio))

        return [
            SharedError(_HIDDEN, change(moved_deg), is_bias=True),
            SharedError(_PATTERN, change(widened_deg)),
        ]


def link_errors(
    links: pd.DataFrame,
    budgets: pd.DataFrame | None = None,
    distance_uncertainty_m: float | None = None,
    calibrations: Mapping[int, str] | None = None,
) -> LinkErrors:
    """Gather the links' errors.

    Args:
        links: Their table.
        budgets: Their table `uncertainty`.
        distance_uncertainty_m: That of all distances alike. By default the offset of the phase centres is
            taken as evenly distributed from 0 to m, the median of `direct_path_m` − `distance_m` in the
            link's recording. Its RMS value is then |m|/√3.
        calibrations: A label for the calibration of each `link_id`. By default each recording has its own.
    """
    links = links.set_index("link_id")
    columns = ["link_id", "part", "standard_uncertainty_db", "bias_db"]
    rows = pd.DataFrame(columns=columns) if budgets is None else budgets[budgets.link_id.isin(links.index)]
    recording = links.recording.fillna("").astype(str)

    def by_part(values: pd.Series, parts: list[str]) -> pd.DataFrame:
        """A part that a link's budget does not list is 0. A link with no budget takes its recording's."""
        table = values.groupby([rows.link_id, rows.part]).sum().unstack(fill_value=0.0)
        table = table.reindex(columns=parts, fill_value=0.0).reindex(links.index).astype(float)
        return table.fillna(table.groupby(recording).transform("median")).fillna(0.0)

    unstated = by_part(rows.standard_uncertainty_db.isna().astype(float), [*_SHARED_BY]) > 0
    uncertainty_db = by_part(rows.standard_uncertainty_db.astype(float), [*_SHARED_BY]).mask(unstated)
    bias_db = by_part(rows.bias_db.astype(float), [*_BIASES, _BOUNCE])
    if distance_uncertainty_m is None:
        late_m = links.reindex(columns=["direct_path_m"]).direct_path_m.astype(float) - links.distance_m
        distance_m = late_m.groupby(recording).transform("median").abs() / math.sqrt(3)
    else:
        distance_m = pd.Series(distance_uncertainty_m, links.index, float)
    calibration = pd.Series(calibrations or {}, dtype=object).reindex(links.index).fillna(recording)
    sources = {"calibration": calibration, "run": recording + calibration, "band": band_numbers(links)}
    return LinkErrors(links, uncertainty_db, bias_db, distance_m, pd.DataFrame(sources))


def _by_source(part: str, shift: np.ndarray, stated: np.ndarray, labels: pd.Series) -> Iterator[SharedError]:
    """An independent error for each label. That of a single link is left to the scatter, which holds it."""
    codes, _ = pd.factorize(labels)
    shared = np.flatnonzero(labels.index.to_series().groupby(codes).nunique() > 1)
    if len(shared) <= _MOST_SOURCES:
        signs = np.eye(len(shared))
    else:
        signs = np.random.default_rng(0).choice([-1, 1], (_MOST_SOURCES, len(shared))) / _MOST_SOURCES**0.5
    for row in signs:
        of_label = np.zeros(codes.max() + 1)
        of_label[shared] = row
        yield SharedError(part, of_label[codes] * shift * stated)
        yield SharedError(part, of_label[codes] * shift * ~stated, stated=False)


def _ramp(values: np.ndarray) -> np.ndarray:
    """From −1/2 at the least of the values to 1/2 at the most, evenly in their logarithm."""
    level = np.log(values / values.min())
    return level / level.max() - 0.5 if level.any() else level


def _with_interval(links: pd.DataFrame, name: str) -> np.ndarray:
    return links.reindex(columns=[name, f"{name}_low", f"{name}_high"]).to_numpy(float).T
