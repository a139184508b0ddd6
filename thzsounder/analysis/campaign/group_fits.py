"""Every fit of one group of links."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign import decay, humidity, misalignment, spectrum, spreads, xpr
from thzsounder.analysis.campaign import pathloss as models
from thzsounder.analysis.campaign.groups import Group, kinds_of
from thzsounder.analysis.campaign.pathloss import PathLossFits
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.campaign.shared_errors import DISTANCE, LinkErrors
from thzsounder.analysis.scanned import is_unplaced
from thzsounder.analysis.stats import ensembles
from thzsounder.analysis.stats.budget import with_budget
from thzsounder.analysis.stats.regression import MIN_LINKS, Fit, NotFitted, json_number
from thzsounder.core.coordinates import ENDS
from thzsounder.core.units import wrap_degrees

GAINS_IN = "The antenna gains are not known, so the losses cannot be set against free space."


@dataclass(frozen=True, eq=False)
class GroupFits:
    """The fits of one group, the `points` behind them, and the reasons for what is `not_fitted`."""

    group: Group
    path_loss: dict[str, PathLossFits]
    samples: spreads.LinkQuantities
    scan: dict[str, Any]
    distributions: dict[str, Fit] = field(default_factory=dict)
    trends: dict[str, Fit] = field(default_factory=dict)
    correlations: dict[tuple[str, str], Fit] = field(default_factory=dict)
    misalignment: dict[str, Fit] = field(default_factory=dict)
    others: dict[str, Fit] = field(default_factory=dict)
    points: dict[str, pd.DataFrame] = field(default_factory=dict)
    not_fitted: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Note the reason if the block finds too little data."""
        try:
            yield
        except NotFitted as reason:
            self.not_fitted[name] = str(reason)

    @property
    def summary(self) -> dict[str, Any]:
        def each(fits: dict[str, Any]) -> dict[str, Any]:
            return {name: fit.summary for name, fit in fits.items()}

        group, links = self.group, self.group.links
        elevations = [f"{end}_{side}_elevation_deg" for end in ENDS for side in ("lowest", "highest")]
        keys = "name environment condition simulated center_frequency_hz bandwidth_hz antenna_gains_removed"
        return {
            **{key: getattr(group, key) for key in keys.split()},
            "link_ids": [int(number) for number in links.link_id],
            **{key: _median(links[key]) for key in ("tx_beamwidth_deg", "rx_beamwidth_deg")},
            **{key: _median(links[key]) for key in elevations if key in links},
            **self.scan,
            "path_loss": each(self.path_loss),
            "distributions": each(self.distributions),
            "trends": each(self.trends),
            "correlations": [
                {"between": list(pair), **fit.summary} for pair, fit in self.correlations.items()
            ],
            "misalignment": each(self.misalignment),
            **each(self.others),
            "not_fitted": dict(self.not_fitted),
        }


def _median(column: pd.Series) -> float | None:
    return json_number(float(column.dropna().median())) if column.notna().any() else None


def _scan(sweeps: pd.DataFrame, responses: spectrum.Responses) -> dict[str, Any]:
    """The fullest scan of any link: what the spreads were seen through, for the generator."""
    if sweeps.empty:
        return {}
    fullest = sweeps.link_id.mode().iloc[0]
    own = sweeps[sweeps.link_id == fullest]
    with_response = next((link for link in (fullest, *sweeps.link_id.unique()) if link in responses), None)
    return {
        "points": None if with_response is None else len(responses[with_response][0]),
        **{
            f"{end}_azimuths_deg": np.unique(wrap_degrees(own[f"{end}_azimuth_deg"]).round(2)).tolist()
            for end in ("tx", "rx")
        },
    }


def fit_group(
    group: Group,
    sweeps: pd.DataFrame,
    paths: pd.DataFrame,
    responses: spectrum.Responses,
    settings: CampaignSettings,
    sub_bands: pd.DataFrame,
    errors: LinkErrors,
) -> GroupFits:
    """Fit whatever this group's links allow. The tables hold this group's rows only."""
    refused = {} if group.antenna_gains_removed else dict.fromkeys(("close_in", "cif"), GAINS_IN)
    path_loss = {
        kind: fit_losses(group.losses(kind, settings.even_weights), kind, settings, refused, errors)
        for kind in kinds_of(group.links)
    }
    samples = spreads.gather_samples(group, path_loss, settings.window)
    fits = GroupFits(group, path_loss, samples, _scan(sweeps, responses))
    _fit_spreads(fits, errors)
    with fits.attempt("exponent_per_frequency"):
        _fit_spectra(fits, spectrum.gather_spectra(group.links, responses), settings, errors)
    if len(sub_bands):
        fits.points["sub_bands"] = sub_bands
        losses = spectrum.isotropic_losses(sub_bands, settings.even_weights)
        _fit_over_band(fits, "isotropic", losses, settings, errors)
    if len(paths) > paths.link_id.nunique():
        with fits.attempt("path_decay"):
            points = decay.path_points(paths, group.bandwidth_hz, is_unplaced(paths, group.links))
            fits.others["path_decay"], fits.points["path_decay"] = decay.fit_decay(points), points
    for name, rows in (("xpr", group.links), ("path_xpr", paths)):
        if xpr.has_xpr(rows):
            with fits.attempt(name):
                fits.others[name] = xpr.fit_xpr(rows)
    if group.condition.casefold() != "nlos":
        _fit_direct_path(fits, sweeps, errors)
    return fits


def fit_losses(
    losses: models.Losses,
    kind: str,
    settings: CampaignSettings,
    refused: dict[str, str],
    errors: LinkErrors,
    *,
    in_one_band: bool = False,
) -> PathLossFits:
    """The path-loss models with their budgets. `in_one_band` says that the losses are of its sub-bands."""
    assert losses.link_ids is not None
    try:
        exponent = models.floating_intercept(replace(losses, locations=None))["exponent"]
    except NotFitted:
        exponent = 2.0
    frequency_hz = losses.frequency_hz if in_one_band else None
    shared = errors.of_losses(losses.link_ids, kind, exponent, frequency_hz)
    return models.fit_models(losses, settings.reference_distance_m, refused, shared)


def _fit_spreads(fits: GroupFits, errors: LinkErrors) -> None:
    """The distribution of each quantity over the links, its trend with distance, and the correlations."""
    samples = fits.samples

    def need_support(*names: str) -> None:
        for name in names:
            if name in samples.unresolved and len(samples.values(name)[0]) >= MIN_LINKS:
                raise NotFitted(samples.unresolved[name])

    def with_errors(fitter: Callable[..., Fit], *names: str) -> Fit:
        """`fitter` takes these columns, of which the last is the quantity."""
        link_ids, *others, values = samples.values("link_id", *names)
        fit, shared = fitter(*others, values), errors.of_spread(link_ids.astype(int), names[-1])
        return fit if shared is None else with_budget(fit, lambda by: fitter(*others, values + by), shared)

    for name in samples.quantities:
        is_gamma = name in spreads.GAMMA
        with fits.attempt(name):
            need_support(name)
            if name.startswith("shadowing"):
                fits.distributions[name] = _shadowing(fits, name)
                continue
            fits.distributions[name] = with_errors(
                ensembles.fit_gamma if is_gamma else ensembles.fit_normal, name
            )
            trend = f"log10_{name}" if is_gamma else name
            with fits.attempt(f"trend of {trend}"):
                fitter = _trend_of_log if is_gamma else ensembles.fit_trend
                fits.trends[trend] = with_errors(fitter, "distance_m", name)
    for pair in spreads.PAIRS:
        if set(pair) <= set(samples.quantities):
            with fits.attempt(f"correlation of {pair[0]} and {pair[1]}"):
                need_support(*pair)
                fits.correlations[pair] = ensembles.correlate(*samples.values(*pair))


def _trend_of_log(distance_m: np.ndarray, values: np.ndarray) -> Fit:
    return ensembles.fit_trend(distance_m, np.log10(values))


def _shadowing(fits: GroupFits, name: str) -> Fit:
    """The residuals have lost two degrees of freedom to their line, so σ takes the line's own interval."""
    if fits.group.links.below_noise_floor.any():
        raise NotFitted("The largest losses are censored. Use sigma_db of the path-loss fit.")
    fit, line = ensembles.fit_normal(*fits.samples.values(name)), fits.path_loss[name.split("_")[1]]
    of_line = line.models["floating_intercept"].intervals["sigma_db"]
    return Fit(fit.values, {**fit.intervals, "sigma": of_line})


def _fit_spectra(
    fits: GroupFits, spectra: spectrum.Spectra, settings: CampaignSettings, errors: LinkErrors
) -> None:
    # The responses are those of the strongest sweeps, so these forms belong with the max-dir fits.
    line = fits.path_loss["maxdir"].floating_intercept
    shared = errors.of_losses(spectra.link_ids, "maxdir", line["exponent"] if line else 2.0)
    fit, table = spectrum.exponent_per_frequency(spectra, settings.even_weights, shared)
    fits.others["exponent_per_frequency"], fits.points["exponent_per_frequency"] = fit, table
    _fit_over_band(fits, "maxdir", spectrum.sub_band_losses(spectra, settings.even_weights), settings, errors)


def _fit_over_band(
    fits: GroupFits, kind: str, losses: models.Losses, settings: CampaignSettings, errors: LinkErrors
) -> None:
    """Replace the ABG and CIF fits of this kind of path gain with those to its sub-bands."""
    wanted = ("abg", "cif") if fits.group.antenna_gains_removed else ("abg",)
    refused = {name: "" for name in models.MODELS if name not in wanted}
    found, before = (
        fit_losses(losses, kind, settings, refused, errors, in_one_band=True),
        fits.path_loss[kind],
    )
    reasons = {name: reason for name, reason in before.not_fitted.items() if name not in found.models}
    reasons |= {name: found.not_fitted[name] for name in wanted if name in reasons}
    made: dict[str, Any] = found.models
    fits.path_loss[kind] = replace(before, **made, not_fitted=reasons)


def _fit_direct_path(fits: GroupFits, sweeps: pd.DataFrame, errors: LinkErrors) -> None:
    """The fits that need a line of sight: decay of the peak, misalignment and humidity."""
    links = fits.group.links
    with fits.attempt("peak_decay"):
        points = decay.peak_points(links, fits.group.bandwidth_hz)
        shared = [
            each for each in errors.of_losses(points.link_id.to_numpy(), "maxdir") if each.part != DISTANCE
        ]
        fits.others["peak_decay"], fits.points["peak_decay"] = decay.fit_decay(points, shared), points
    cuts = misalignment.tilt_cuts(sweeps, fits.group.bandwidth_hz)
    if len(cuts):
        widths = misalignment.beamwidths(cuts)
        fits.points.update(misalignment=cuts, beamwidths=widths)
        for axis, cut in cuts.groupby("axis"):
            widths_deg = widths.beamwidth_deg[widths.axis == axis].to_numpy(float)
            fits.misalignment[axis] = misalignment.fit_misalignment(cut, widths_deg)
    if links.humidity_percent.nunique() > 1:
        with fits.attempt("humidity"):
            if not fits.group.antenna_gains_removed:
                raise NotFitted(GAINS_IN)
            points = fits.points["humidity"] = humidity.humidity_points(links)
            shared = errors.of_losses(points.link_id.to_numpy(), "maxdir")
            fits.others["humidity"] = humidity.fit_humidity(points, shared)
