"""The path-loss models: floating intercept, close-in, two-slope, ABG and CIF.

Each is a linear regression of the loss in dB, with shadowing that is Gaussian in dB and has one σ at all
distances. A model holds only over the distances and frequencies that it was fitted to, in the antennas' far
field. FSPL is the free-space loss 20·log10(4π·f·d/c).

Sources: Gomez-Ponce et al., IEEE Open J. Antennas Propag. 3 (2022), for the floating intercept and close-in;
Sun et al., IEEE Trans. Veh. Technol. 65(5) (2016), for ABG and CIF.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import optimize

from thzsounder.analysis.stats.budget import SharedError, with_budget
from thzsounder.analysis.stats.regression import (
    MIN_DISTANCE_RATIO,
    MIN_LINKS,
    Fit,
    NotFitted,
    Regression,
    regress,
    student_t,
)
from thzsounder.core.physics import free_space_loss_db

MIN_FREQUENCY_RATIO = 1.1
"""Frequencies closer than this count as one band: they say too little about a frequency exponent."""
MODELS = ("floating_intercept", "close_in", "two_slope", "abg", "cif")
_TWO_SLOPES = ("exponent_near", "exponent_far", "intercept_db")
_TWO_SLOPE_DISTANCES = 8
"""Twice the parameters of the two-slope model: two exponents, the intercept and the breakpoint."""
_BREAKPOINTS = 41
"""The breakpoints tried, evenly in log-distance. Their spacing is the resolution of its interval."""
_MOST_WEIGHT_BINS = 10
"""A judgement: narrower bins would hold single links, and give each of those a whole bin's weight."""
_MISFIT_RATIO, _MISFIT_MARGIN_DB = 2.0, 0.5
"""The close-in line misfits if its σ passes this ratio of the free line's, plus the margin. Both are
judgements. The margin spares a chamber, where both σ are a few tenths of a dB."""


@dataclass(frozen=True, eq=False)
class Losses:
    """Path losses to fit. Each array is (links,). Where `censored`, the true loss is at least `loss_db`."""

    distance_m: np.ndarray
    loss_db: np.ndarray
    censored: np.ndarray | None = None
    frequency_hz: np.ndarray | None = None
    even_weights: bool = False
    locations: np.ndarray | None = None
    """Entries with the same label were measured at one location, so they share their shadowing."""
    link_ids: np.ndarray | None = None
    """Whose each entry is, if they come from `analyze`."""

    @property
    def uncensored(self) -> np.ndarray:
        return np.ones(len(self.loss_db), dtype=bool) if self.censored is None else ~self.censored

    @property
    def distance_db(self) -> np.ndarray:
        """10·log10(d / 1 m), whose coefficient is the path-loss exponent."""
        return 10 * np.log10(self.distance_m)

    def regress(self, *columns: np.ndarray | float, known_db: np.ndarray | float = 0.0) -> Regression:
        """Fit what `known_db` leaves of the loss to these regressors."""
        design = np.column_stack([np.broadcast_to(column, len(self.loss_db)) for column in columns])
        weights = log_distance_weights(self.distance_m) if self.even_weights else None
        return regress(
            design, self.loss_db - known_db, censored=self.censored, weights=weights, clusters=self.locations
        )


@dataclass(frozen=True, eq=False)
class PathLossFits:
    """Every path-loss model of one set of links. A model that is `None` has its reason in `not_fitted`.

    A model gives its values by name, as in `model["exponent"]`, and their 95 % intervals in
    `model.intervals`. Each has `sigma_db`, the RMS shadowing.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"distance_m": [1, 3, 10, 30], "path_loss_db": [76.1, 84.9, 96.2, 104.8]})
        >>> fits = thzsounder.fit_pathloss(table)
        >>> line = fits.floating_intercept
        >>> np.round([line["exponent"], *line.intervals["exponent"]], 2)
        array([1.97, 1.76, 2.18])
        >>> fits.not_fitted["close_in"]
        'It needs the frequency.'
    """

    links: int
    """How many were fitted, the censored ones included."""
    censored: int
    """How many of them have only a lower bound on their loss."""
    distance_range_m: tuple[float, float] | None
    """The nearest and the furthest link. The models hold only between them."""
    floating_intercept: Fit | None = None
    """PL = `intercept_db` + 10 × `exponent` × log10(d / 1 m)."""
    close_in: Fit | None = None
    """PL = FSPL(f, d0) + 10 × `exponent` × log10(d/d0), where FSPL is the free-space loss."""
    two_slope: Fit | None = None
    """From `intercept_db` at 1 m with `exponent_near`, and past `breakpoint_m` with `exponent_far`. Prefer it
    to one slope only if `bic_gain` is well above 0."""
    abg: Fit | None = None
    """The floating intercept, plus 10 × `frequency_exponent` × log10(f / 1 GHz)."""
    cif: Fit | None = None
    """The close-in model with its exponent multiplied by 1 + `b` × (f - f0)/f0, for the mean frequency f0."""
    not_fitted: dict[str, str] = field(default_factory=dict)
    """For each model that is `None`, what it needs."""

    @property
    def models(self) -> dict[str, Fit]:
        """The models that were fitted, by name."""
        return {name: getattr(self, name) for name in MODELS if getattr(self, name)}

    @property
    def summary(self) -> dict[str, Any]:
        """What `thzsounder fit pathloss --json` prints."""
        return {
            "links": self.links,
            "censored": self.censored,
            "distance_range_m": list(self.distance_range_m) if self.distance_range_m else None,
            **{name: self.models[name].summary if name in self.models else None for name in MODELS},
            "not_fitted": dict(self.not_fitted),
        }


def meets_free_space(fits: PathLossFits) -> bool:
    """False if tying the line to free space at the reference distance spoils the fit."""
    free, tied = fits.floating_intercept, fits.close_in
    return not (free and tied) or tied["sigma_db"] < _MISFIT_RATIO * free["sigma_db"] + _MISFIT_MARGIN_DB


def fit_models(
    losses: Losses,
    reference_m: float = 1.0,
    refused: dict[str, str] | None = None,
    errors: Sequence[SharedError] = (),
) -> PathLossFits:
    """Fit each model that the data allow.

    `refused` names models to leave out, with the reason. `errors` are those that the losses share.
    """
    fitters: dict[str, Callable[[Losses], Fit]] = {
        "floating_intercept": floating_intercept,
        "close_in": lambda each: close_in(each, reference_m),
        "two_slope": two_slope,
        "abg": abg,
        "cif": lambda each: cif(each, reference_m),
    }
    fits: dict[str, Any] = {}
    reasons = dict(refused or {})
    for name, fitter in fitters.items():
        try:
            fits[name] = None if name in reasons else with_shared_errors(fitter, losses, errors)
        except NotFitted as reason:
            reasons[name] = str(reason)
    distance = losses.distance_m
    span = (float(distance.min()), float(distance.max())) if len(distance) else None
    return PathLossFits(len(distance), int(np.sum(~losses.uncensored)), span, **fits, not_fitted=reasons)


def with_shared_errors(fitter: Callable[[Losses], Fit], losses: Losses, errors: Sequence[SharedError]) -> Fit:
    """A model whose intervals allow for these errors of the losses.

    A breakpoint stays where it is for that, since a small shift can make it jump to another local optimum.
    """
    fit = fitter(losses)

    def refit(shift_db: np.ndarray) -> Fit:
        # Only the values count here, so there is no need to leave out one location at a time.
        moved = replace(losses, loss_db=losses.loss_db + shift_db, locations=None)
        if "breakpoint_m" in fit.values:
            return _two_lines(moved, 10 * math.log10(fit["breakpoint_m"])).named(*_TWO_SLOPES)
        return fitter(moved)

    parameters = [name for name in fit.intervals if name != "breakpoint_m"]
    return with_budget(fit, refit, errors, parameters) if errors else fit


def log_distance_weights(distance_m: np.ndarray) -> np.ndarray:
    """A weight for each link: 1 over the number of links in its bin of log-distance.

    There are √N equal bins, and 2 to 10. Each occupied bin then counts alike, so that the many links at one
    distance do not decide the exponent.
    """
    level = np.log10(distance_m)
    bins = int(np.clip(math.isqrt(len(level)), 2, _MOST_WEIGHT_BINS))
    index = np.minimum((level - level.min()) / (np.ptp(level) or 1) * bins, bins - 1).astype(int)
    return 1 / np.bincount(index)[index]


def floating_line(losses: Losses) -> Regression:
    """The regression behind `floating_intercept`, on (10·log10 d, 1)."""
    _need_distances(losses)
    return losses.regress(losses.distance_db, 1.0)


def floating_intercept(losses: Losses) -> Fit:
    """PL = intercept + 10·exponent·log10(d / 1 m): α and β of Gomez-Ponce et al., eq. 4.

    An error in the antenna gains or the calibration moves only the intercept.
    """
    return floating_line(losses).named("exponent", "intercept_db")


def close_in(losses: Losses, reference_m: float = 1.0) -> Fit:
    """PL = FSPL(f, d0) + 10·exponent·log10(d / d0), with d0 = `reference_m` (Gomez-Ponce et al., eq. 5).

    The line is tied to free space, so it holds only for losses with the antenna gains removed.
    """
    _need_links(losses)
    anchor_db = free_space_loss_db(_frequency_hz(losses), reference_m)
    span_db = losses.distance_db - 10 * math.log10(reference_m)
    if np.abs(span_db[losses.uncensored]).max() < 10 * math.log10(MIN_DISTANCE_RATIO):
        raise NotFitted(f"Every link stands at the reference distance, {reference_m:g} m.")
    fit = losses.regress(span_db, known_db=anchor_db).named("exponent")
    return Fit({**fit.values, "reference_distance_m": reference_m}, fit.intervals)


def abg(losses: Losses) -> Fit:
    """The alpha-beta-gamma model of Sun et al.

        PL = intercept + 10·exponent·log10(d / 1 m) + 10·frequency_exponent·log10(f / 1 GHz).

    Free space has both exponents 2. A change of the antennas' gain with frequency that was not removed goes
    into the frequency exponent.
    """
    frequency_db = 10 * np.log10(_several_frequencies_hz(losses) / 1e9)
    _need_distances(losses)
    line = losses.regress(losses.distance_db, 1.0, frequency_db)
    return line.named("exponent", "intercept_db", "frequency_exponent")


def cif(losses: Losses, reference_m: float = 1.0) -> Fit:
    """The close-in model with a frequency-weighted exponent, of Sun et al.

        PL = FSPL(f, d0) + 10·exponent·(1 + b·(f - f0)/f0)·log10(d / d0),

    with f0 the mean frequency of the entries. It is linear in the exponent and in exponent·b. The interval of
    b, their ratio, is by the delta method.
    """
    frequency_hz = _several_frequencies_hz(losses)
    _need_distances(losses)
    center_hz = float(frequency_hz.mean())
    span_db = losses.distance_db - 10 * math.log10(reference_m)
    anchor_db = free_space_loss_db(frequency_hz, reference_m)
    line = losses.regress(span_db, span_db * (frequency_hz / center_hz - 1), known_db=anchor_db)
    exponent, product = line.coefficients
    b = float(product / exponent)
    half = float(line.half_width(np.array([-b, 1]) / exponent))
    fit = line.named("exponent")
    fixed = {"reference_frequency_hz": center_hz, "reference_distance_m": reference_m}
    values = {"exponent": fit["exponent"], "b": b, "sigma_db": line.sigma, **fixed}
    return Fit(values, {**fit.intervals, "b": (b - half, b + half)})


def two_slope(losses: Losses) -> Fit:
    """A floating-intercept line whose exponent changes at a fitted breakpoint d_b, without a step.

        PL = intercept + 10·exponent_near·log10(min(d, d_b) / 1 m) + 10·exponent_far·log10(max(d / d_b, 1)).

    For a given d_b that is linear, and d_b maximises the profile likelihood. The intervals are
    profile-likelihood intervals, so they allow for the breakpoint being unknown. `bic_gain` = 2·Δ ln L - 2·ln
    N is how far the second slope lowers the BIC: below 0, one slope is the better model.
    """
    level = losses.distance_db
    distinct = np.unique(level[losses.uncensored].round(2))
    if len(distinct) < _TWO_SLOPE_DISTANCES:
        raise NotFitted(f"It needs {_TWO_SLOPE_DISTANCES} or more distances, and has {len(distinct)}.")
    lines: dict[float, Regression] = {}

    def misfit(break_db: float) -> float:
        lines[break_db] = _two_lines(losses, break_db)
        return -lines[break_db].log_likelihood

    # Three distances on each side, so that neither slope rests on one link.
    breaks_db = np.linspace(distinct[2], distinct[-3], _BREAKPOINTS)
    nearest = int(np.argmin([misfit(break_db) for break_db in breaks_db]))
    with suppress(NotFitted):
        bounds = breaks_db[max(nearest - 1, 0)], breaks_db[min(nearest + 1, len(breaks_db) - 1)]
        optimize.minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-4})
    break_db = max(lines, key=lambda each: lines[each].log_likelihood)
    best = lines[break_db]
    fit = best.named(*_TWO_SLOPES)
    ends, plausible = _profile(lines, best)
    gain = 2 * (best.log_likelihood - floating_line(losses).log_likelihood) - 2 * math.log(len(level))
    values = {**fit.values, "breakpoint_m": float(10 ** (break_db / 10)), "bic_gain": float(gain)}
    step = breaks_db[1] - breaks_db[0]
    # An interval that reaches the end of the search says nothing of what lies past it.
    first = level.min() if min(plausible) <= breaks_db[0] else min(plausible) - step / 2
    last = level.max() if max(plausible) >= breaks_db[-1] else max(plausible) + step / 2
    intervals = {**fit.intervals, **dict(zip(fit.values, ends, strict=False))}
    return Fit(values, intervals | {"breakpoint_m": (float(10 ** (first / 10)), float(10 ** (last / 10)))})


def _two_lines(losses: Losses, break_db: float) -> Regression:
    level = losses.distance_db
    return losses.regress(np.minimum(level, break_db), np.maximum(level - break_db, 0), 1.0)


def _profile(
    lines: dict[float, Regression], best: Regression
) -> tuple[list[tuple[float, float]], list[float]]:
    """The range of each coefficient over the plausible breakpoints, and those breakpoints.

    A breakpoint is plausible if 2·Δ ln L ≤ N·ln(1 + t²/ν), with ν = N - 4. That is the likelihood-ratio form
    of Student's test. What a breakpoint leaves of this limit sets how far its coefficients may move.
    """
    dof = max(best.dof - 1, 1)
    limit = (dof + 4) * math.log1p(student_t(dof) ** 2 / dof)
    widen = student_t(dof) / student_t(best.dof) * math.sqrt(best.dof / dof)
    ends, plausible = [], []
    for break_db, line in lines.items():
        left = 1 - 2 * (best.log_likelihood - line.log_likelihood) / limit
        if left >= 0:
            half = line.half_width(np.eye(3)) * widen * math.sqrt(left)
            ends += [line.coefficients - half, line.coefficients + half]
            plausible.append(break_db)
    return [(float(column.min()), float(column.max())) for column in np.transpose(ends)], plausible


def _need_links(losses: Losses) -> None:
    count = int(losses.uncensored.sum())
    if count < MIN_LINKS:
        raise NotFitted(f"It needs {MIN_LINKS} or more links with a distance and a loss, and has {count}.")


def _need_distances(losses: Losses) -> None:
    _need_links(losses)
    distance = losses.distance_m[losses.uncensored]
    if distance.max() < MIN_DISTANCE_RATIO * distance.min():
        raise NotFitted(f"It needs links at different distances, and all stand near {distance.mean():.3g} m.")


def _frequency_hz(losses: Losses) -> np.ndarray:
    if losses.frequency_hz is None:
        raise NotFitted("It needs the frequency.")
    return losses.frequency_hz


def _several_frequencies_hz(losses: Losses) -> np.ndarray:
    uncensored = np.empty(0) if losses.frequency_hz is None else losses.frequency_hz[losses.uncensored]
    if not len(uncensored) or uncensored.max() < MIN_FREQUENCY_RATIO * uncensored.min():
        raise NotFitted("It needs frequencies that differ by 10 % or more.")
    return _frequency_hz(losses)
