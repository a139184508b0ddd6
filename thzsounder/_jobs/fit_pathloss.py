"""Path-loss models from a user's table."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.fits import CampaignSettings
from thzsounder.analysis.campaign.pathloss import Losses, PathLossFits, fit_models
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, warn
from thzsounder.core.units import format_frequency
from thzsounder.storage.text.opening import read_sheet
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import find_column, is_simulated, pick_column, table_of

LOSS_SIGN = Code(
    "loss-sign",
    cause="Losses are negative, all of them or a few. A gain or a power was taken as a loss, or a sign "
    "slipped.",
    cure="Pick gains and powers with --gain-column and losses with --loss-column. Mend a single row in the "
    "table.",
)
ROWS_LEFT_OUT = Code(
    "rows-left-out",
    cause="Rows have an empty cell, or a word where a number belongs. They were left out of the fit.",
    cure="If they were too weak to measure, leaving them out biases the fit. For path loss, give --max-loss.",
)
ROWS_POOLED = Code(
    "rows-pooled",
    cause="Rows of different kinds, such as LoS and NLoS or several frequencies, are fitted together.",
    cure="Fit one kind at a time with --where.",
)
SIMULATED_ROWS = Code(
    "simulated-rows",
    cause="The table marks some of its rows as simulated.",
    cure="Do not report the fit as a measurement, or keep the others with --where simulated=False.",
)
_GAINS = ("path_gain_db", "path_gain_omni_db")
_FREQUENCIES = ("frequency_hz", "center_frequency_hz")
_LABELS = ("environment", "condition", "simulated", "antenna_gains_removed")
_CENSORING = ("below_noise_floor", "detection_limit_db")


def fit_pathloss(
    table: str | os.PathLike[str],
    *,
    frequency_hz: float | None = None,
    distance_column: str | int | None = None,
    loss_column: str | int | None = None,
    gain_column: str | int | None = None,
    frequency_column: str | int | None = None,
    where: Mapping[str, str] | None = None,
    max_loss_db: float | None = None,
    reference_distance_m: float = 1.0,
    even_weights: bool = False,
) -> PathLossFits:
    """Fit every path-loss model that a table with `distance_m` and `path_loss_db` allows.

    A `links.csv` from `analyze` is such a table. The `*_column` options pick other columns, by header or by
    number from 1; a gain is a negated loss. `where` keeps the rows whose columns hold these texts.
    A loss that is empty or reaches `max_loss_db` is censored: it is only known to be at least that.
    Raises `InputError` if no model can be fitted.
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
    hoped = ["distance_m", "path_loss_db", *_GAINS, *(pick for pick in picks if isinstance(pick, str))]
    sheet = _select(read_sheet(table, hoped, several=True), where or {})
    rows = table_of(sheet, ["distance_m"], _CENSORING, {"distance_m": distance_column}, ["distance_m"])
    rows["loss_db"] = _loss_db(sheet, loss_column, gain_column)
    rows["frequency_hz"] = _frequency_hz(sheet, frequency_hz, frequency_column)
    rows = _usable(_censor(rows, max_loss_db), sheet)
    _warn_of_pooling(sheet, rows)
    frequency = rows.frequency_hz.to_numpy() if rows.frequency_hz.notna().all() else None
    losses = Losses(
        rows.distance_m.to_numpy(), rows.loss_db.to_numpy(), rows.censored.to_numpy(), frequency, even_weights
    )
    fits = fit_models(losses, reference_distance_m, _refusals(sheet))
    if not fits.models:
        raise InputError(f"No path-loss model fits {sheet.path}. {fits.not_fitted['floating_intercept']}")
    return fits


def _select(sheet: Sheet, where: Mapping[str, str]) -> Sheet:
    for name, wanted in where.items():
        cells = sheet.cells(pick_column(sheet, name))
        kept = [row for row, cell in enumerate(cells) if _same(cell, str(wanted))]
        if not kept:
            choices = list(dict.fromkeys(cells))[:20]
            raise InputError(
                f"No row of {sheet.path} has {name} = '{wanted}'. {suggest(str(wanted), choices)}"
            )
        sheet = replace(
            sheet, rows=[sheet.rows[row] for row in kept], lines=[sheet.lines[row] for row in kept]
        )
    return sheet


def _same(cell: str, wanted: str) -> bool:
    try:
        return float(cell.replace(",", ".")) == float(wanted.replace(",", "."))
    except ValueError:
        return cell.strip().casefold() == wanted.strip().casefold()


def _column(sheet: Sheet, name: str, pick: str | int | None = None) -> pd.Series:
    return table_of(sheet, [name], picks={name: pick}, blanks=[name])[name]


def _first_present(sheet: Sheet, names: tuple[str, ...]) -> str | None:
    return next((name for name in names if find_column(sheet, name) is not None), None)


def _loss_db(sheet: Sheet, loss_column: str | int | None, gain_column: str | int | None) -> pd.Series:
    name = "path_gain_db" if gain_column is not None else "path_loss_db"
    if loss_column is None and gain_column is None:
        name = _first_present(sheet, (name, *_GAINS)) or name
    values = _column(sheet, name, gain_column if loss_column is None else loss_column)
    if name in _GAINS:
        values = -values
    if (values < 0).sum() > (values > 0).sum():
        warn(
            LOSS_SIGN(
                f"Most losses in {sheet.path} are negative. If their sign is reversed, pick the column "
                f"with {'--loss-column' if name in _GAINS else '--gain-column'}: the exponent changes sign."
            )
        )
    return values


def _frequency_hz(sheet: Sheet, given_hz: float | None, pick: str | int | None) -> pd.Series | float:
    name = _FREQUENCIES[0] if pick is not None else _first_present(sheet, _FREQUENCIES)
    if name is None:
        return math.nan if given_hz is None else given_hz
    if given_hz is not None:
        if len(set(sheet.cells(pick_column(sheet, name)))) > 1:
            warn(
                ROWS_POOLED(
                    f"{sheet.path} has several frequencies, but all are taken as "
                    f"{format_frequency(given_hz)}."
                )
            )
        return given_hz
    values = _column(sheet, name, pick)
    # A bare "145" in a picked column would otherwise pass as 145 Hz.
    if len(low := values[values < 1e6]):
        raise InputError(
            f"{sheet.path}, line {low.index[0]}: the frequency is {low.iloc[0]:g} Hz. "
            "Put the unit in the header, as in 'frequency_ghz'."
        )
    return values


def _censor(rows: pd.DataFrame, max_loss_db: float | None) -> pd.DataFrame:
    """Mark the rows whose loss is only a lower bound, and put that bound in `loss_db`."""
    rows = rows.reindex(columns=["distance_m", "loss_db", "frequency_hz", *_CENSORING])
    censored = rows.below_noise_floor == 1
    loss_db = rows.loss_db.mask(censored, (-rows.detection_limit_db).fillna(rows.loss_db))
    if max_loss_db is not None:
        beyond = ~(loss_db < max_loss_db)
        censored, loss_db = censored | beyond, loss_db.mask(beyond, max_loss_db)
    return rows.assign(loss_db=loss_db, censored=censored)


def _usable(rows: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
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
                f"{(~known).sum()} row(s) of {sheet.path} have an empty cell and are left out, "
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


def _warn_of_pooling(sheet: Sheet, rows: pd.DataFrame) -> None:
    for name in _LABELS:
        if len(_labels(sheet, name)) > 1:
            warn(
                ROWS_POOLED(
                    f"Rows that differ in '{name}' are fitted together. Fit one kind with --where "
                    f"{name}=VALUE."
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
