"""`fit fading` and `fit mixture`: fits of samples given as an array, a column of a file, or a path list."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from thzsounder._jobs.fit_samples import convert, form_named
from thzsounder._objects import extend
from thzsounder._objects.fading_fit import FadingFit
from thzsounder.analysis.fading.families import fit_families
from thzsounder.analysis.fading.mixtures import fit_components
from thzsounder.analysis.fading.samples import MIN_SAMPLES, draw_fading, real_column
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, Severity, only, warn
from thzsounder.storage.text.samples import SampleColumn, open_samples, samples_of
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import is_path_list, read_path_list

TAKEN_AS_PATHS = Code(
    "taken-as-paths",
    cause="A table of many gains with no delays was taken as a list of paths. It may be a set of samples.",
    cure="For samples, pick their column with --column. For paths, add their delays.",
)
SampleSource = ArrayLike | str | os.PathLike[str]
_Loaded = tuple[ArrayLike, tuple[str, ...], bool]


def fit_fading(
    samples: SampleSource,
    *,
    method: str = "ml",
    families: Sequence[str] | None = None,
    bins: int = 100,
    ks_level: float = 0.05,
    column: str | int | None = None,
    values: str | None = None,
    sheet: str | None = None,
    link: str | int | None = None,
    realizations: int = 100_000,
    unit_power: bool = False,
    seed: int = 0,
    independent: bool = False,
) -> dict[str, FadingFit]:
    """Fit α-μ, Rice, Nakagami, Rayleigh, lognormal and Weibull distributions to fading amplitudes.

    Args:
        samples: An array of amplitudes, linear or complex; or a file with samples or with a list of paths.
        method: "ml" is maximum likelihood, and ranks by BIC. "pdf" is least squares on the histogram, as in
            the published tables, and ranks by KL divergence.
        families: Which to fit, of "alpha_mu", "rice", "nakagami", "rayleigh", "lognormal" and "weibull". By
            default it is all.
        bins: The bins of the histogram, for "pdf" and for the metrics that use one.
        ks_level: The significance level of the Kolmogorov-Smirnov test.
        column: A table's column, by header or by number from 1, or a variable's name.
        values: What the numbers are, where the file does not say: "magnitude", "power", "db", "loss" or
            "real-imag".
        sheet: A workbook's worksheet.
        link: Of a path list, the name or `link_id` of the link whose paths are to fade.
        realizations: Of a path list, how many samples `draw_fading` makes.
        unit_power: Of a path list, scale the mean power to 1, and not to the number of paths.
        seed: Of a path list, the seed of the random phases.
        independent: The order of the samples means nothing. Otherwise samples that are correlated in their
            order, as a sweep's are, count as fewer in tests, intervals and rankings.

    Returns:
        The fit of each family by name, the best first.

    Raises:
        InputError: The samples cannot be fitted. The message gives the reason.

    Example:
        >>> fits = thzsounder.fit_fading(np.random.default_rng(1).weibull(3, 20_000))
        >>> round(fits["weibull"].parameters["shape"], 1)
        3.0
    """
    loaded, notes, drawn = _load(
        samples, "amplitude", column, values, sheet, link, realizations, unit_power, seed
    )
    with _threads().limit(limits=1):
        fits = fit_families(
            loaded,
            method=method,
            families=families,
            bins=bins,
            ks_level=ks_level,
            independent=independent or drawn,
        )
    _warn_of(next(iter(fits.values())).notes)
    return {name: extend(fit, FadingFit, notes=notes + fit.notes) for name, fit in fits.items()}


def fit_mixture(
    samples: SampleSource,
    *,
    family: str,
    components: int | str | None = None,
    criterion: str = "bic",
    bins: int = 100,
    ks_level: float | None = None,
    column: str | int | None = None,
    values: str | None = None,
    sheet: str | None = None,
    link: str | int | None = None,
    realizations: int = 100_000,
    unit_power: bool = False,
    seed: int = 0,
    independent: bool = False,
) -> FadingFit:
    """Fit a mixture of Gaussian or Gamma distributions.

    Args:
        samples: An array, or a file with samples or with a list of paths. For Gammas, complex values and
            levels in dB become linear powers.
        family: "gaussian" or "gamma".
        components: A number from 1 to 20; "auto", the best of those; or "dp", the Dirichlet process, for
            Gammas. By default it is "auto" for Gaussians. For Gammas it is 4, and then "dp" if that fails the
            KS test.
        criterion: What "auto" chooses by: "bic", or "kl" as published, which picks many components.
        bins: The bins of the histogram, for the metrics that use one.
        ks_level: The significance level of the Kolmogorov-Smirnov test. By default it is 0.05 for Gaussians
            and 0.005 for Gammas, as published.
        column: A table's column, by header or by number from 1, or a variable's name.
        values: What the numbers are, where the file does not say: "magnitude", "power", "db", "loss" or
            "real-imag".
        sheet: A workbook's worksheet.
        link: Of a path list, the name or `link_id` of the link whose paths are to fade.
        realizations: Of a path list, how many samples `draw_fading` makes.
        unit_power: Of a path list, scale the mean power to 1, and not to the number of paths.
        seed: The seed of EM's random starts, and of a path list's random phases.
        independent: The order of the samples means nothing. Otherwise samples that are correlated in their
            order, as a sweep's are, count as fewer in tests, intervals and rankings.

    Raises:
        InputError: The samples cannot be fitted. The message gives the reason.

    Example:
        >>> values = np.random.default_rng(1).normal([2, 9], 1, (500, 2)).ravel()
        >>> thzsounder.fit_mixture(values, family="gaussian").parameters["means"].round()
        array([2., 9.])
    """
    wanted = "power" if family == "gamma" else None
    loaded, notes, drawn = _load(samples, wanted, column, values, sheet, link, realizations, unit_power, seed)
    with _threads().limit(limits=1):
        fit = fit_components(
            loaded,
            family=family,
            components=components,
            criterion=criterion,
            bins=bins,
            ks_level=ks_level,
            seed=seed,
            independent=independent or drawn,
        )
    _warn_of(fit.notes)
    return extend(fit, FadingFit, notes=notes + fit.notes)


@cache
def _threads() -> ThreadpoolController:
    """The fits multiply many small matrices. On a busy machine, threads make that several times slower."""
    return ThreadpoolController()


def _warn_of(notes: Sequence[str]) -> None:
    for note in only(Severity.WARNING, (each for each in notes if isinstance(each, Finding))):
        warn(note)


def _load(
    samples: SampleSource,
    wanted: str | None,
    column: str | int | None,
    values: str | None,
    sheet: str | None,
    link: str | int | None,
    realizations: int,
    unit_power: bool,
    seed: int,
) -> _Loaded:
    """The samples as the `wanted` "amplitude" or "power", notes on them, and whether they were drawn."""
    form = form_named(values)
    path = Path(samples) if isinstance(samples, str | os.PathLike) else None
    opened = open_samples(path, column, sheet) if path else None
    if path and isinstance(opened, Sheet) and column is None and form is None and is_path_list(opened):
        paths = read_path_list(opened)
        gain_db, kind = _pick_link(paths, link, path)["path_gain_db"], "simulated " * paths.attrs["simulated"]
        if len(gain_db) >= MIN_SAMPLES and paths["delay_ns"].isna().all():
            warn(
                TAKEN_AS_PATHS(
                    f"The {len(gain_db)} rows of {path} were taken as paths, though they have no delays. If "
                    "they are samples of one fading signal, pick their column with --column."
                )
            )
        channel = draw_fading(gain_db, realizations, seed=seed, unit_power=unit_power)
        return (
            np.abs(channel),
            (
                f"The samples are amplitudes of {len(gain_db)} {kind}paths under random phases "
                f"(seed {seed}), scaled to a mean power of {1 if unit_power else len(gain_db)}.",
            ),
            True,
        )
    if link is not None or unit_power:
        raise InputError("link and unit power apply only to a path list: a file with a path_gain_db column.")
    if opened is None:
        array = np.asanyarray(samples)
        if form is None and not np.iscomplexobj(array):
            return array, (), False
        flat = np.ma.compressed(array) if np.iscomplexobj(array) else real_column(array, "samples")
        opened = SampleColumn(flat, "The array", "", "")
    if isinstance(opened, Sheet):
        opened = samples_of(opened, column, pair=form == "real-imag")
    return *convert(opened, form, wanted), False


def _pick_link(paths: pd.DataFrame, link: str | int | None, path: Path) -> pd.DataFrame:
    chosen = paths
    if link is not None:
        chosen = paths[paths["link"] == link]
        if chosen.empty:
            chosen = paths[paths["link_id"].astype(str) == str(link)]
    keys = ["link_id", "link", "distance_m"]
    if len(chosen.drop_duplicates(keys)) == 1:
        return chosen
    links = paths.drop_duplicates(keys)
    listed = "; ".join(
        f"{row.link_id}: {row.link}" + ("" if pd.isna(row.distance_m) else f" at {row.distance_m:g} m")
        for row in links.head(20).itertuples()
    )
    fault = f"has no link '{link}'" if chosen.empty else "holds the paths of several links"
    more = "; ..." if len(links) > 20 else ""
    raise InputError(f"{path} {fault}. Pick one with --link, by number or name ({listed}{more}).")
