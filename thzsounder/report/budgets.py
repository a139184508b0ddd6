"""The uncertainty budgets of links and of fits, as tables with the largest part first."""

import math
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import KINDS
from thzsounder.analysis.campaign.spreads import AZIMUTH, DELAY
from thzsounder.analysis.stats.regression import Contribution, Fit
from thzsounder.core.coordinates import ENDS
from thzsounder.core.digits import MOST_DECIMALS, rounded
from thzsounder.report.cells import EMPTY, Number, Row, Table, typeset

_LEAST_DB = 1e-3  # a part of a link's budget that adds less to its interval is left to the file
_DIGITS = 2  # of an uncertainty, as the GUM advises (JCGM 100:2008, 7.2.6)


def _row(part: Contribution) -> Row:
    def cell(value: float, sign: str = "") -> Number:
        if math.isnan(value):
            return Number("not stated")
        value = round(value, MOST_DECIMALS)
        return Number(typeset(sign * (value > 0) + rounded(value, _DIGITS)) if value else EMPTY)

    return {
        "Part": part.part[0].upper() + part.part[1:],
        "Standard uncertainty": cell(part.uncertainty),
        "Bias": cell(part.bias, "+"),
    }


def _table(caption: str, rows: list[Row]) -> Table:
    if all(row["Bias"] == Number(EMPTY) for row in rows):
        rows = [{title: cell for title, cell in row.items() if title != "Bias"} for row in rows]
    return Table(caption, rows)


def parts_table(caption: str, parts: Iterable[Contribution]) -> Table:
    return _table(caption, [*map(_row, parts)])


def link_budget(rows: pd.DataFrame, isotropic: bool) -> Table:
    """From a link's rows of the table `uncertainty`, which are in order."""
    parts = map(Contribution, rows["part"], rows["standard_uncertainty_db"], rows["bias_db"])
    return _table(
        f"Uncertainty budget of the {'isotropic ' * isotropic}gain (dB)",
        [
            _row(part) | {"Shared by links": "yes" if shared else "no"}
            for part, shared in zip(parts, rows["shared"], strict=True)
            if part.length >= _LEAST_DB or not part.is_stated
        ],
    )


def fit_budgets(groups: Sequence[GroupFits]) -> dict[str, list[Table]]:
    """Those of the headline values, under each heading of a campaign's section."""
    found: dict[str, list[Table]] = {}
    for fits in groups:
        for topic, words, fit, name in _headlines(fits):
            if fit and (parts := fit.budget.get(name, ())):
                table = parts_table(f"{fits.group.label}: {words}", parts)
                found.setdefault(topic, []).append(table)
    return found


def _headlines(fits: GroupFits) -> Iterator[tuple[str, str, Fit | None, str]]:
    kind = "isotropic" if "isotropic" in fits.path_loss else "omni"
    models, named = fits.path_loss[kind], KINDS[kind]
    yield "Path loss", f"{named} exponent", models.floating_intercept, "exponent"
    yield "Path loss", f"{named} loss at 1 m (dB)", models.floating_intercept, "intercept_db"
    yield "Path loss", f"{named} close-in exponent", models.close_in, "exponent"
    yield "Path loss", f"{named} frequency exponent", models.abg, "frequency_exponent"
    humidity = fits.others.get("humidity")
    yield "Path loss", "dB/km for a point of humidity", humidity, "slope_db_per_km_per_percent"
    yield "Delay", "mean isotropic delay spread (dBs)", fits.distributions.get(DELAY), "mean"
    for end, name in zip(ENDS, AZIMUTH, strict=True):
        yield "Angle", f"mean log10 of the {end.title()} azimuth spread", fits.distributions.get(name), "mean"
