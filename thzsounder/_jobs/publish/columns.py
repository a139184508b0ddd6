"""What each column of the published tables means. Those of a link's tables say so themselves."""

import re
from collections.abc import Iterator, Mapping, Sequence

from thzsounder.analysis.link.columns import TABLES

ROWS = {
    "links": "a link",
    "sweeps": "a sweep",
    "paths": "a propagation path",
    "sub_bands": "a link in a part of the band",
    "polarizations": "a link with one pair of polarisations",
    "path_matrices": "an entry of a path's polarisation matrix",
    "uncertainty": "a part of a link's uncertainty budget",
    "sensors": "a sensor of a link",
    "walls": "an upright wall that the scatterers of the links show",
    "path_loss": "a parameter of a path-loss model",
    "fit_uncertainty": "a part of a fit's uncertainty budget",
    "exponent_per_frequency": "the floating-intercept fit at one frequency",
    "normal_fits": "a normal law, fitted over links",
    "gamma_fits": "a Gamma law, fitted over links",
    "trends": "a quantity's line against log10 of the distance",
    "correlations": "a pair of quantities",
    "misalignment": "a tilt of a link",
    "beamwidths": "an axis of a link",
    "humidity": "a link",
    "other_fits": "a parameter of a further fit",
    "not_fitted": "a fit that was left out",
    "capacity_links": "a link, at its sweep with the most capacity",
    "capacity_sweeps": "a sweep",
    "gamma_mixtures": "a Gamma mixture, fitted to a sweep's SNR",
    "gaussian_mixtures": "a Gaussian mixture of one size, fitted to a link's amplitudes",
    "mixture_components": "a component of a mixture",
    "fading_fits": "a fading family, fitted to a link's amplitudes",
    "fading_parameters": "a parameter of such a fit",
}
"""By table, what one row stands for."""
_OF_FITS = {
    "group": "The links that were fitted together: those of one environment, condition and band",
    "links": "How many links were fitted",
    "censored": "How many of them were under the noise floor, and so entered as bounds",
    "from_m to_m": "The shortest and the longest distance fitted",
    "kind": "Which path gain was fitted: omni, max-dir or isotropic",
    "model fit_name": "The model or the fit",
    "parameter": "The name of the parameter, with its unit at the end",
    "quantity first second": "The quantity fitted, named after its column of `links.csv`",
    "value": "The parameter's value",
    "ci95_low ci95_high low high": "The ends of the 95 % interval",
    "reason": "Why it was left out",
    "part": "The source of the error",
    "standard_uncertainty bias": "What it adds at random, and the truth minus the value, in the parameter's "
    "unit",
    "frequency_hz": "The frequency",
    "x1_m y1_m x2_m y2_m": "The wall's outermost scatterers, on the floor plan",
    "normal_azimuth_deg": "The direction that it faces, from x towards y",
    "scatterers residual_m": "The number of its scatterers, and their RMS distance from it",
    "median_reflection_loss_db": "The median of their reflection losses",
    "exponent intercept_db sigma_db": "n, PL0 and the shadowing's σ in PL = PL0 + 10·n·log10(d / 1 m)",
    "mean": "The mean of the law or the component",
    "sigma": "Its standard deviation. In `trends`, that about the line",
    "shape scale rate": "Those of a Gamma law. The rate is 1 over the scale",
    "slope_per_decade intercept": "The change for a tenfold distance, and the line's value at 1 m",
    "correlation": "Pearson's coefficient over the links",
    "axis tilt_deg": "The axis that turned, and how far from boresight",
    "loss_db": "The peak power at boresight less that at this tilt",
    "beamwidth_deg": "The half-power width that the tilts show",
    "excess_loss_db": "The max-dir path loss less that of free space",
    "predicted_gas_loss_db": "The absorption by ITU-R P.676",
    "point_snr_db": "The level of the sweep's points over the sounder's noise",
    "mean_snr_db": "The mean SNR of the assumed radio link",
    "capacity_gbit_s efficiency_bit_s_hz": "Its ergodic capacity, and that over the bandwidth",
    "outage_probability": "The probability that its SNR is under `outage_snr_db`",
    "tx_power_dbm noise_figure_db outage_snr_db": "What was assumed of that radio link",
    "sweeps_with_capacity": "How many of the link's sweeps have a capacity",
    "source": "The samples: the link's `paths` with random phases, or its strongest `sweep` over the band",
    "family": "The distribution",
    "rank": "Its place among the families, with 1 the best",
    "method converged": "How it was fitted, and whether that converged",
    "components weight": "The number of a mixture's components, and the weight of one",
    "chosen": "Whether BIC picks this size",
    "samples effective_samples": "The number of samples, and of independent ones that they are worth",
    "log_likelihood aic bic": "The log-likelihood, and Akaike's and the Bayesian information criterion",
    "ks_distance ks_threshold ks_level": "The Kolmogorov-Smirnov distance, the most that passes, and the "
    "test's level",
    "ks_passed ks_verdict": "Whether the fit passes that test, and the same in words",
    "kl": "The Kullback-Leibler divergence over the bins of the histogram",
    "rmse rmse_db": "The RMS difference between the histogram and the density, and 10·log10 of it",
    "paper_kl": "The divergence summed over densities with no bin width, as some papers state it",
    "paper_ks_distance paper_ks_threshold paper_ks_passed": "The test at the bin edges, with n the number of "
    "bins, as they make it",
}
_FIT_MEANINGS = {name: meaning for names, meaning in _OF_FITS.items() for name in names.split()}


def described(table: str, names: Sequence[str], further: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    """Each column's name, unit and meaning. `further` has the meanings of the coordinates and the sensors."""
    for name in names:
        own = TABLES.get(table, {}).get(name)
        shared = TABLES["sweeps"].get(name) or TABLES["links"].get(name)
        if name in further and not own:
            yield name, "", further[name]
        elif name in _FIT_MEANINGS and not own:
            yield name, "", _FIT_MEANINGS[name]
        elif column := own or shared:
            yield (
                name,
                column.unit,
                re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", column.meaning),
            )  # with no links to the manual
        else:
            yield (
                name,
                "",
                "An end of the 95 % interval of the column so named" * name.endswith(("_low", "_high")),
            )
