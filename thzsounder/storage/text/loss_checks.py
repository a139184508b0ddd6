"""Whether a table's path losses can be those of a radio channel. If not, it was probably misread."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from thzsounder.core.findings import Code, Finding
from thzsounder.core.physics import free_space_loss_db
from thzsounder.storage.files import first_few
from thzsounder.storage.text.labels import read_label
from thzsounder.storage.text.names import looks_like_pose, split_name
from thzsounder.storage.text.numerals import is_word
from thzsounder.storage.text.sheet import Sheet

WRONG_VALUES = Code(
    "implausible-values",
    cause="The values cannot well be what they were read as: a passive channel has gain, losses were taken "
    "as levels, or linear numbers as decibels.",
    cure="Say what they are with --values, or calibrate them.",
)
FREE_SPACE = Code(
    "far-from-free-space",
    cause="The levels are tens of dB from free space. Distances may be in another unit, such as km or cm, or "
    "the levels may include antenna gains, the transmit power or the sounder's response.",
    cure="Give the unit of the distances (--distance-unit in a fit), and calibrate the levels.",
)
OUTLIER = Code(
    "gross-outlier",
    cause="One value lies tens of dB from its like: a lost sign, a slip in typing, or a stand-in such as "
    "-999.",
    cure="Mend or remove the line that is named.",
)
LOSS_SIGN = Code(
    "loss-sign",
    cause="Losses are negative, all of them or a few, or they fall with distance. A gain or a power was "
    "taken as a loss, or a sign slipped.",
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
    cure="Fit one kind at a time. For path loss, choose it with --where.",
)
_UNDER_FREE_SPACE_DB = 15.0  # A corridor guides a few dB. Centimetres taken as metres make 40 dB.
_OVER_FREE_SPACE_DB = 45.0  # Of the best tenth of the rows. Kilometres taken as metres make 60 dB.
_OVER_FREE_SPACE_NO_UNIT_DB = 30.0  # The same, where the table states no unit and its distances are small.
_NOT_DECIBELS = 1000.0  # Over free space. No wrong unit of length adds so much.
_BAND_HZ = (1e8, 1e12)  # What is allowed for when the frequency is not known.
_OUTLIER_DB, _OUTLIER_SIGMAS = 30.0, 6.0  # Both must be passed: shadowing can be wide, or next to none.
_ROBUST_ROWS = 300
_KINDS = re.compile(r"pol(?:ari.*)?|n?los|.*(?:scenario|environment|condition)|band|antenna|floor|state")


def loss_warnings(rows: pd.DataFrame, where: str, *, unit_stated: bool, swap: str) -> Iterator[Finding]:
    """`rows` has `distance_m`, `loss_db` and `frequency_hz` by line. The option `swap` reverses signs."""
    loss_db, negative = rows.loss_db, rows.loss_db < 0
    if len(rows) < 3:
        return
    if loss_db.abs().max() < 1:
        yield WRONG_VALUES(
            f"Every loss in {where} is under 1 dB. If the numbers are linear gains, give --values power or "
            "--values magnitude."
        )
        return
    if 2 * negative.sum() > len(rows):
        yield LOSS_SIGN(
            f"Most losses in {where} are negative, but no passive channel has gain. If their sign is "
            f"reversed, pick the column with {swap}: the exponent changes sign."
        )
        return
    slope, residual_db = _robust_line(np.log10(rows.distance_m.to_numpy()), loss_db.to_numpy())
    sigma_db = 1.4826 * np.median(np.abs(residual_db))
    far = np.abs(residual_db) > max(_OUTLIER_DB, _OUTLIER_SIGMAS * sigma_db)
    if negative.any():
        yield LOSS_SIGN(
            f"{where}, line {first_few(loss_db.index[negative])}: "
            f"the loss is {loss_db[negative].iloc[0]:g} dB, "
            "among positive ones. No passive channel has gain: a sign slipped, or the number stands for a "
            "missing reading. It is in the fit: mend or remove it."
        )
    if len(lone := np.flatnonzero(far & ~negative.to_numpy())):
        yield OUTLIER(
            f"{where}, line {first_few(loss_db.index[lone])}: the loss of {loss_db.iloc[lone[0]]:g} dB lies "
            f"{abs(residual_db[lone[0]]):.0f} dB from the line through the others. Is it a slip in the loss "
            "or the distance, or a stand-in for a missing reading? It is in the fit: mend or remove it."
        )
    if slope < 0 and -slope * np.ptp(np.log10(rows.distance_m)) > max(3, 3 * sigma_db):
        yield LOSS_SIGN(
            f"The losses in {where} fall with distance. If their sign is reversed, pick the column with "
            f"{swap}."
        )
    else:
        yield from _against_free_space(rows, where, unit_stated)


def _robust_line(x: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The slope by repeated medians (Siegel 1982), which half the rows cannot spoil, and the residuals."""
    spread = np.argsort(x)[:: 1 + len(x) // _ROBUST_ROWS]
    run, rise = (each[spread] - each[spread, None] for each in (x, y))
    slopes = np.divide(rise, run, out=np.full(run.shape, np.nan), where=run != 0)
    slope = float(np.median(np.nanmedian(slopes, axis=1))) if run.any() else 0.0
    return slope, y - slope * x - np.median(y - slope * x)


def _against_free_space(rows: pd.DataFrame, where: str, unit_stated: bool) -> Iterator[Finding]:
    lowest, highest = (
        rows.loss_db.to_numpy() - free_space_loss_db(rows.frequency_hz.fillna(hz).to_numpy(), rows.distance_m)
        for hz in _BAND_HZ
    )
    known = rows.frequency_hz.notna().all()
    unit_uncertain = not unit_stated and rows.distance_m.min() < 1
    most_db = (
        (_OVER_FREE_SPACE_NO_UNIT_DB if unit_uncertain else _OVER_FREE_SPACE_DB)
        if known
        else _UNDER_FREE_SPACE_DB
    )
    if (over_db := np.quantile(highest, 0.1)) > _NOT_DECIBELS:
        yield WRONG_VALUES(f"The losses in {where} are too large to be in dB. Give 10·log10 of each ratio.")
    elif over_db > most_db:
        advice = "Check the unit of the distances" if unit_stated else "If so, give --distance-unit km"
        yield FREE_SPACE(
            f"The losses in {where} are {over_db:.0f} dB or more over free space"
            f"{'' if known else ' at any radio frequency'}. Are the distances in km? {advice}."
        )
    elif (under_db := -np.median(lowest)) > _UNDER_FREE_SPACE_DB:
        yield FREE_SPACE(
            f"The losses in {where} are {under_db:.0f} dB under free space. Are the distances in cm or mm "
            "(--distance-unit), or do the levels include antenna gains or the transmit power? The close-in "
            "and CIF models then do not hold."
        )


def missing_words(sheet: Sheet, column: int) -> str:
    """The words that stand for missing readings, as part of a sentence."""
    words = [f"'{cell[:40]}'" for cell in dict.fromkeys(sheet.cells(column)) if cell and is_word(cell)]
    return f" (marked {first_few(words)})" if words else ""


def pooled_columns(sheet: Sheet, used: Collection[int]) -> list[str]:
    """The other columns that vary and look like a coordinate or a kind of link, or that title blocks."""
    pooled = []
    for column, name in enumerate(sheet.names):
        if column in used or len(kinds := {cell.casefold() for cell in set(sheet.cells(column))} - {""}) < 2:
            continue
        placed = looks_like_pose(name) and read_label(name).part != "phase"
        # A track has a new position in every row, and is one set of samples all the same.
        if (
            (placed and 2 * len(kinds) <= len(sheet.rows))
            or name in sheet.added
            or _KINDS.fullmatch(split_name(name).stem)
            or {"los", "nlos"} <= kinds
        ):
            pooled.append(f"'{name}'" if name else sheet.label(column))
    return pooled
