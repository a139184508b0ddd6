"""Results laid out as the papers print theirs, so that the two can be compared line by line."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from thzsounder.analysis.campaign.digest import axis_label, tilt_series
from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import KINDS, PUBLISHED_KINDS
from thzsounder.analysis.campaign.spreads import AZIMUTH, ELEVATION
from thzsounder.analysis.link.settings import Q_LEVELS_DB
from thzsounder.core.coordinates import ENDS
from thzsounder.report.cells import Number, Row, Table, number, of_fit, span, typeset, without_empty

_MOST_COLUMNS = 10  # as many as fit across a page
_MOST_LINKS = 100  # more are data, and stay in tables/misalignment.csv
_Lines = Iterator[tuple[str, str, Number]]
"""A group's column of a table: each parameter, the kind of value that it is of, and its cell."""


def distance_against_tilt(groups: Sequence[GroupFits]) -> Iterator[Table]:
    """The peak power at each distance and tilt, as in Table I of Karakoca et al."""
    for fits in groups:
        for axis in tilt_series(fits):
            cuts = fits.points["misalignment"]
            cuts = cuts[cuts.axis == axis].sort_values("distance_m", kind="stable")
            links = cuts.drop_duplicates("link_id")
            if len(links) > _MOST_LINKS:
                continue
            names = [
                " at ".join(
                    [str(name)] * (links.link.nunique() > 1 or math.isnan(distance_m))
                    + [f"{distance_m:g} m"] * (not math.isnan(distance_m))
                )
                for name, distance_m in zip(links.link, links.distance_m, strict=True)
            ]
            grid = cuts.pivot(index="link_id", columns="tilt_deg", values="peak_power_db").loc[links.link_id]
            grid = grid.set_axis(_distinct(names)).rename(columns=lambda tilt: typeset(f"{tilt:g}°"))
            corner = "Distance"
            if len(grid.columns) > max(len(grid), _MOST_COLUMNS):
                grid, corner = grid.T, "Tilt"
            rows: list[Row] = [
                {corner: name, **{head: number(level, unit="dB") for head, level in levels.items()}}
                for name, levels in grid.iterrows()
            ]
            caption = f"peak power in dB, antenna gains included, against distance and {axis_label(axis)}"
            yield Table(f"{fits.group.label}: {caption}", rows)


def _distinct(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [f"{name} ({n})" if counts[name] > 1 else name for n, name in enumerate(names, 1)]


def los_beside_nlos(groups: Sequence[GroupFits]) -> Iterator[Table]:
    """The parameters of Tables 1 to 5 of Gomez-Ponce et al. (2022), and the isotropic ones beside them.

    Each group has a column. There are no tables unless both conditions have fits.
    """
    fitted = [each for each in groups if each.distributions or each.path_loss["omni"].models]
    if not {"los", "nlos"} <= {each.group.condition.casefold() for each in fitted}:
        return
    fitted.sort(key=lambda each: (each.group.environment.casefold(), each.group.condition.casefold()))
    heads = _distinct([each.group.label for each in fitted])
    for title, lines in (
        ("Path loss", _path_loss),
        ("Delay spread", _delay_spreads),
        ("log10 of the angular spreads", _angular_spreads),
        ("Q-window in ns, Gamma fits", partial(_gamma_fits, "q_window_{}_{}db_ns")),
        ("Q-tapnumber, Gamma fits", partial(_gamma_fits, "q_taps_{}_{}db")),
    ):
        rows: list[Row] = [
            {"Parameter": line[0][0], "Values": line[0][1]}
            | {head: cell for head, (*_, cell) in zip(heads, line, strict=True)}
            for line in zip(*map(lines, fitted), strict=True)
        ]
        if rows := without_empty(rows):
            yield Table(f"{title}, {fitted[0].group.band}", rows)


def _path_loss(fits: GroupFits) -> _Lines:
    yield "Links", "", number(len(fits.group.links))
    yield "Range (m)", "", span(fits.path_loss["omni"].distance_range_m)
    for title, model, name in (
        ("Loss at 1 m, α (dB)", "floating_intercept", "intercept_db"),
        ("Exponent, β", "floating_intercept", "exponent"),
        ("Close-in exponent, n", "close_in", "exponent"),
        ("Shadowing, σ (dB)", "floating_intercept", "sigma_db"),
    ):
        for kind, words in KINDS.items():
            models = fits.path_loss[kind].models if kind in fits.path_loss else {}
            yield title, words, of_fit(models.get(model), name)


def _delay_spreads(fits: GroupFits) -> _Lines:
    for kind, words in KINDS.items():
        for name, title in (("mean", "μ (dBs)"), ("sigma", "σ (dB)")):
            yield title, words, of_fit(fits.distributions.get(f"delay_spread_{kind}_dbs"), name)


def _angular_spreads(fits: GroupFits) -> _Lines:
    for end, azimuth, elevation in zip(ENDS, AZIMUTH, ELEVATION, strict=True):
        for words, quantity in (
            ("Fleury's", f"log10_angular_spread_{end}"),
            ("isotropic azimuth (°)", azimuth),
            ("isotropic elevation (°)", elevation),
        ):
            for name, symbol in (("mean", "μ"), ("sigma", "σ")):
                yield f"{symbol} at {end.title()}", words, of_fit(fits.distributions.get(quantity), name)


def _gamma_fits(form: str, fits: GroupFits) -> _Lines:
    for level in Q_LEVELS_DB:
        for kind, words in PUBLISHED_KINDS.items():
            for name, symbol in (("shape", "κ"), ("scale", "λ")):
                yield (
                    f"{symbol} at {level} dB",
                    words,
                    of_fit(fits.distributions.get(form.format(kind, level)), name),
                )
