"""Path-loss models from a user's table."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder._jobs.fit_samples import form_named
from thzsounder._objects import extend
from thzsounder._objects.path_loss_fits import PathLossFits
from thzsounder.analysis.campaign.pathloss import Losses, fit_models
from thzsounder.analysis.campaign.settings import CampaignSettings
from thzsounder.analysis.results import Results
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, warn
from thzsounder.core.units import format_frequency
from thzsounder.storage.files import first_few
from thzsounder.storage.formats.common.values import POWER_LEVELS, SECOND_CHANNEL
from thzsounder.storage.text import loss_table
from thzsounder.storage.text.loss_checks import (
    FREE_SPACE,
    ROWS_LEFT_OUT,
    ROWS_POOLED,
    loss_warnings,
    missing_words,
    pooled_columns,
)
from thzsounder.storage.text.opening import any_of, read_sheet
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.splitting import split_text
from thzsounder.storage.text.tables import find_column, is_simulated, pick_column, table_of

SIMULATED_ROWS = Code(
    "simulated-rows",
    cause="The table marks some of its rows as simulated.",
    cure="Do not report the fit as a measurement, or keep the others with --where simulated=False.",
)
_LABELS = ("environment", "condition", "simulated", "antenna_gains_removed")
_CENSORING = ("below_noise_floor", "detection_limit_db")


def fit_pathloss(
    table: pd.DataFrame | Results | str | os.PathLike[str],
    *,
    frequency_hz: float | None = None,
    distance_column: str | int | None = None,
    loss_column: str | int | None = None,
    gain_column: str | int | None = None,
    frequency_column: str | int | None = None,
    distance_unit: str | None = None,
    frequency_unit: str | None = None,
    values: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    max_loss_db: float | None = None,
    reference_distance_m: float = 1.0,
    even_weights: bool = False,
) -> PathLossFits:
    """Fit every path-loss model that a table of distances and losses allows.

    Args:
        table: A file or a DataFrame with `distance_m` and `path_loss_db`, or with headers such as "Distance
            (cm)". The results of `analyze` and their `links.csv` will do too.
        frequency_hz: The frequency of every row. The close-in model needs it or a column of frequencies.
        distance_column: The column of distances, by header or by number from 1.
        loss_column: The column of losses, in the same way.
        gain_column: In place of that, a column of gains or received powers in dB, which are negated.
        frequency_column: The column of frequencies, for the ABG and CIF models.
        distance_unit: For distances that state none, such as "km". By default it is metres.
        frequency_unit: For frequencies that state none, such as "GHz". By default it is Hz.
        values: What the levels are: "loss", or gains as "db", "power" or "magnitude".
        sheet: A workbook's worksheet.
        where: Keep only the rows whose columns hold these texts, as in `{"condition": "NLoS"}`.
        max_loss_db: The largest loss that could be measured. One that is empty or reaches this is censored:
            it is only known to be at least that.
        reference_distance_m: The distance d0 at which the close-in and CIF models meet free space.
        even_weights: Give each stretch of log-distance the same weight, however many rows lie in it.

    Raises:
        InputError: No model can be fitted.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"distance_m": [1, 3, 10, 30], "path_loss_db": [76.1, 84.9, 96.2, 104.8]})
        >>> fits = thzsounder.fit_pathloss(table, frequency_hz=145e9)
        >>> round(fits.close_in["exponent"], 2)
        1.99
    """
    CampaignSettings(reference_distance_m)
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InputError(f"The frequency must be above 0 Hz, not {frequency_hz:g} Hz.")
    if max_loss_db is not None and not math.isfinite(max_loss_db):
        raise InputError(f"The largest measurable loss must be a number of dB, not {max_loss_db}.")
    if loss_column is not None and gain_column is not None:
        raise InputError("Pick a loss column or a gain column, not both.")
    if frequency_hz is not None and frequency_column is not None:
        raise InputError("Give one frequency or pick a frequency column, not both.")
    picks = [distance_column, loss_column, gain_column, frequency_column, *(where or {})]
    hoped = [*loss_table.NAMES, *(pick for pick in picks if isinstance(pick, str))]
    form = form_named(values, loss_table.FORMS)
    if isinstance(table, pd.DataFrame | Results):
        text = (table.links if isinstance(table, Results) else table).to_csv(index=False)
        whole = split_text(text, Path("The table"), any_of(hoped), several=True)[0]
    else:
        whole = read_sheet(table, hoped, several=True, pick=sheet)
    cells = _select(whole, where or {})
    distance = loss_table.distances(cells, distance_column, distance_unit)
    level = loss_table.losses(cells, loss_column, gain_column, form)
    rows = table_of(cells, [], _CENSORING).assign(distance_m=distance.values, loss_db=level.values)
    rows["frequency_hz"] = _frequency_hz(cells, frequency_hz, frequency_column, frequency_unit)
    rows = _usable(_censor(rows, max_loss_db), cells, level.index)
    _warn_of_pooling(cells, rows, distance.index, level.index)
    if (
        loss_column is None
        and gain_column is None
        and (others := loss_table.other_level_columns(cells, level.index))
    ):
        warn(
            SECOND_CHANNEL(
                f"{cells.label(level.index)} was fitted. Left out: {first_few(others)}. Name the one to fit "
                "with --loss-column or --gain-column."
            )
        )
    if level.unit == "dbm":
        warn(
            POWER_LEVELS(
                "The levels are in dBm, and were taken as gains. Unless 0 dBm was sent, the intercepts "
                "and the "
                "close-in and CIF models are off."
            )
        )
    refusals, swap = _refusals(cells), "--loss-column" if level.negated else "--gain-column"
    for finding in loss_warnings(
        rows[~rows.censored], cells.where, unit_stated=bool(distance.unit), swap=swap
    ):
        if not (refusals and finding.code == FREE_SPACE.name):
            warn(finding)
    frequency = rows.frequency_hz.to_numpy() if rows.frequency_hz.notna().all() else None
    losses = Losses(
        rows.distance_m.to_numpy(), rows.loss_db.to_numpy(), rows.censored.to_numpy(), frequency, even_weights
    )
    fits = fit_models(losses, reference_distance_m, refusals)
    if not fits.models:
        raise InputError(f"No path-loss model fits {cells.path}. {fits.not_fitted['floating_intercept']}")
    return extend(fits, PathLossFits, _losses=losses)


def _select(sheet: Sheet, where: Mapping[str, str]) -> Sheet:
    for name, wanted in where.items():
        cells = sheet.cells(pick_column(sheet, name))
        kept = [row for row, cell in enumerate(cells) if _same(cell, str(wanted))]
        if not kept:
            choices = list(dict.fromkeys(cells))[:20]
            raise InputError(
                f"No row of {sheet.path} has {name} = '{wanted}'. {suggest(str(wanted), choices)}"
            )
        sheet = sheet.take(kept)
    return sheet


def _same(cell: str, wanted: str) -> bool:
    try:
        return float(cell.replace(",", ".")) == float(wanted.replace(",", "."))
    except ValueError:
        return cell.strip().casefold() == wanted.strip().casefold()


def _frequency_hz(
    sheet: Sheet, given_hz: float | None, pick: str | int | None, unit: str | None
) -> np.ndarray | float:
    column = loss_table.frequency_column(sheet) if pick is None else pick_column(sheet, pick)
    if column is None:
        return math.nan if given_hz is None else given_hz
    if given_hz is None:
        return loss_table.frequencies(sheet, column, unit)
    if len(set(sheet.cells(column))) > 1:
        taken = format_frequency(given_hz)
        warn(ROWS_POOLED(f"{sheet.path} has several frequencies, but all are taken as {taken}."))
    return given_hz


def _censor(rows: pd.DataFrame, max_loss_db: float | None) -> pd.DataFrame:
    """Mark the rows whose loss is only a lower bound, and put that bound in `loss_db`."""
    rows = rows.reindex(columns=["distance_m", "loss_db", "frequency_hz", *_CENSORING])
    censored = rows.below_noise_floor == 1
    loss_db = rows.loss_db.mask(censored, (-rows.detection_limit_db).fillna(rows.loss_db))
    if max_loss_db is not None:
        beyond = ~(loss_db < max_loss_db)
        censored, loss_db = censored | beyond, loss_db.mask(beyond, max_loss_db)
    return rows.assign(loss_db=loss_db, censored=censored)


def _usable(rows: pd.DataFrame, sheet: Sheet, level: int) -> pd.DataFrame:
    if len(wrong := rows.distance_m[rows.distance_m <= 0]):
        raise InputError(
            f"{sheet.path}, line {wrong.index[0]}: the distance is {wrong.iloc[0]:g} m. It must be above 0."
        )
    known = np.isfinite(rows.distance_m) & np.isfinite(rows.loss_db)
    if rows.frequency_hz.notna().any():
        known &= rows.frequency_hz.notna()
    if not known.all():
        hint = (
            " If those links were below the noise floor, give --max-loss."
            if rows.loss_db.isna().any()
            else ""
        )
        warn(
            ROWS_LEFT_OUT(
                f"{(~known).sum()} row(s) of {sheet.path} have an empty cell{missing_words(sheet, level)} "
                "and are left out, "
                f"the first on line {known.idxmin()}.{hint}"
            )
        )
    return rows[known]


def _labels(sheet: Sheet, name: str) -> set[str]:
    column = find_column(sheet, name)
    return set() if column is None else {cell.casefold() for cell in sheet.cells(column)}


def _refusals(sheet: Sheet) -> dict[str, str]:
    if not _labels(sheet, "antenna_gains_removed") & {"false", "0"}:
        return {}
    reason = "The losses still include antenna gains, so they cannot be set against free space."
    return dict.fromkeys(("close_in", "cif"), reason)


def _warn_of_pooling(sheet: Sheet, rows: pd.DataFrame, *used: int) -> None:
    pooled = [f"'{name}'" for name in _LABELS if len(_labels(sheet, name)) > 1]
    if find_column(sheet, "link_id") is None:  # The angles in our own tables are results.
        known = [find_column(sheet, name) for name in _LABELS] + [loss_table.frequency_column(sheet)]
        pooled += pooled_columns(sheet, [*used, *(each for each in known if each is not None)])
    for name in pooled:
        pick = name.strip("'").removeprefix("column ")
        warn(
            ROWS_POOLED(
                f'Rows that differ in {name} are fitted together. Fit one kind with --where "{pick}=VALUE".'
            )
        )
    if is_simulated(sheet):
        warn(SIMULATED_ROWS(f"{sheet.path} holds simulated links."))
    if rows.frequency_hz.max() > 1.01 * rows.frequency_hz.min():
        warn(
            ROWS_POOLED(
                "The rows differ in frequency, which the floating-intercept and two-slope models ignore. "
                "Use close-in, ABG or CIF, or fit one frequency with --where."
            )
        )
