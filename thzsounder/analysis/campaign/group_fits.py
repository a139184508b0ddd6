"""Every fit of one group of links."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign import decay, humidity, misalignment, spectrum, spreads, xpr
from thzsounder.analysis.campaign import pathloss as models
from thzsounder.analysis.campaign.groups import Group, kinds_of
from thzsounder.analysis.campaign.pathloss import PathLossFits
from thzsounder.analysis.stats import ensembles
from thzsounder.analysis.stats.regression import Fit, NotFitted, json_number
from thzsounder.core.units import wrap_degrees

_GAIN_SLOPE_DB = 0.1
"""The assumed error, at 95 %, in the change of both antennas' gains together over a band. It is an allowance,
not a measured figure."""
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
        keys = "name environment condition simulated center_frequency_hz bandwidth_hz antenna_gains_removed"
        return {
            **{key: getattr(group, key) for key in keys.split()},
            "link_ids": [int(number) for number in links.link_id],
            **{key: _median(links[key]) for key in ("tx_beamwidth_deg", "rx_beamwidth_deg")},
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
    reference_m: float,
    even_weights: bool,
    further: Mapping[str, pd.DataFrame],
) -> GroupFits:
    """Fit whatever this group's links allow. The tables hold this group's rows only."""
    refused = {} if group.antenna_gains_removed else dict.fromkeys(("close_in", "cif"), GAINS_IN)
    path_loss = {
        kind: models.fit_models(group.losses(kind, even_weights), reference_m, refused)
        for kind in kinds_of(group.links)
    }
    fits = GroupFits(group, path_loss, spreads.gather_samples(group, path_loss), _scan(sweeps, responses))
    _fit_spreads(fits)
    with fits.attempt("exponent_per_frequency"):
        _fit_spectra(fits, spectrum.gather_spectra(group.links, responses), reference_m, even_weights)
    if len(sub_bands := further.get("sub_bands", pd.DataFrame())):
        fits.points["sub_bands"] = sub_bands
        _fit_over_band(fits, "isotropic", spectrum.isotropic_losses(sub_bands, even_weights), reference_m)
    if len(paths) > paths.link_id.nunique():
        with fits.attempt("path_decay"):
            fits.points["path_decay"] = decay.path_points(paths)
            fits.others["path_decay"] = decay.fit_decay(fits.points["path_decay"])
    for name, rows in (("xpr", group.links), ("path_xpr", paths)):
        if xpr.has_xpr(rows):
            with fits.attempt(name):
                fits.others[name] = xpr.fit_xpr(rows)
    if group.condition.casefold() != "nlos":
        _fit_direct_path(fits, sweeps)
    return fits


def _fit_spreads(fits: GroupFits) -> None:
    """The distribution of each quantity over the links, its trend with distance, and the correlations."""
    samples = fits.samples
    for name in samples.quantities:
        is_gamma = name in spreads.GAMMA
        with fits.attempt(name):
            if name.startswith("shadowing") and fits.group.links.below_noise_floor.any():
                raise NotFitted("The largest losses are censored. Use sigma_db of the path-loss fit.")
            fitter = ensembles.fit_gamma if is_gamma else ensembles.fit_normal
            fits.distributions[name] = fitter(*samples.values(name))
        if name in fits.distributions and not name.startswith("shadowing"):
            trend = f"log10_{name}" if is_gamma else name
            with fits.attempt(f"trend of {trend}"):
                distance_m, values = samples.values("distance_m", name)
                fits.trends[trend] = ensembles.fit_trend(distance_m, np.log10(values) if is_gamma else values)
    for pair in spreads.PAIRS:
        if set(pair) <= set(samples.quantities):
            with fits.attempt(f"correlation of {pair[0]} and {pair[1]}"):
                fits.correlations[pair] = ensembles.correlate(*samples.values(*pair))


def _fit_spectra(fits: GroupFits, spectra: spectrum.Spectra, reference_m: float, even_weights: bool) -> None:
    fit, table = spectrum.exponent_per_frequency(spectra, even_weights)
    fits.others["exponent_per_frequency"] = Fit({**fit.values, "left_out": spectra.left_out}, fit.intervals)
    fits.points["exponent_per_frequency"] = table
    # The responses are those of the strongest sweeps, so these forms belong with the max-dir fits.
    _fit_over_band(fits, "maxdir", spectrum.sub_band_losses(spectra, even_weights), reference_m)


def _fit_over_band(fits: GroupFits, kind: str, losses: models.Losses, reference_m: float) -> None:
    """Replace the ABG and CIF fits of this kind of path gain with those to its sub-bands."""
    found: dict[str, Any] = {}
    with suppress(NotFitted):
        found["abg"] = _with_gain_error(models.abg(losses), losses)
        if fits.group.antenna_gains_removed:
            found["cif"] = models.cif(losses, reference_m)
    before = fits.path_loss[kind]
    reasons = {name: reason for name, reason in before.not_fitted.items() if name not in found}
    fits.path_loss[kind] = replace(before, **found, not_fitted=reasons)


def _with_gain_error(fit: Fit, losses: models.Losses) -> Fit:
    """Widen the frequency exponent's interval by the error of the antennas' gain slope.

    Within one band that error is the same for every link, so the scatter of the links does not show it. An
    error of e dB over the band moves the exponent by e / (10·log10(f_max/f_min)), which adds in quadrature.
    """
    assert losses.frequency_hz is not None
    value, (low, high) = fit["frequency_exponent"], fit.intervals["frequency_exponent"]
    common = _GAIN_SLOPE_DB / float(np.ptp(10 * np.log10(losses.frequency_hz)))
    ends = value - float(np.hypot(value - low, common)), value + float(np.hypot(high - value, common))
    return Fit(fit.values, {**fit.intervals, "frequency_exponent": ends})


def _fit_direct_path(fits: GroupFits, sweeps: pd.DataFrame) -> None:
    """The fits that need a line of sight: decay of the peak, misalignment and humidity."""
    links = fits.group.links
    with fits.attempt("peak_decay"):
        points = decay.peak_points(links)
        if points.excess_delay_ns.max() < 1e9 / fits.group.bandwidth_hz:
            raise NotFitted("Every link's peak arrives at the same delay.")
        fits.others["peak_decay"], fits.points["peak_decay"] = decay.fit_decay(points), points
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
            fits.points["humidity"] = humidity.humidity_points(links)
            fits.others["humidity"] = humidity.fit_humidity(fits.points["humidity"])
