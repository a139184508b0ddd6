"""What the numbers of a file of samples are, and whether they can be that."""

import re
from collections.abc import Iterator

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding, warn
from thzsounder.core.units import unit_kind
from thzsounder.storage.text.labels import is_loss, read_label
from thzsounder.storage.text.loss_checks import OUTLIER, WRONG_VALUES
from thzsounder.storage.text.samples import SampleColumn

FORMS = ("magnitude", "power", "db", "loss", "real-imag")
_SPELT = {"amplitude": "magnitude", "linear": "magnitude", "dbm": "db", "gain": "db", "level": "db"}
_LOSSES_DB = (20.0, 250.0)  # Where the path losses of radio links lie.
# Fading leaves no such gaps between the sorted levels. It makes deep nulls, but no lone peaks.
_GAP_ABOVE_DB, _GAP_BELOW_DB = 25.0, 60.0


def form_named(values: str | None, forms: tuple[str, ...] = FORMS) -> str | None:
    form = values and _SPELT.get(values.casefold(), values.casefold())
    if form is not None and form not in forms:
        raise InputError(f"--values cannot be '{values}'. Choose from: {', '.join(forms)}.")
    return form


def convert(
    samples: SampleColumn, form: str | None, wanted: str | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The samples as the `wanted` "amplitude" or "power", or else on their own scale; and notes on how."""
    values, stated = samples.values, form
    if np.iscomplexobj(values):
        if form not in (None, "real-imag", "magnitude"):
            raise InputError(f"{samples.where} is complex. Leave out --values.")
        values, form = np.abs(values), "magnitude"
        samples.notes.append("The samples are complex, and their magnitudes were taken.")
    elif form == "real-imag":
        raise InputError(
            f"{samples.where} is real. --values real-imag takes two columns, as in --column 1,2."
        )
    form = form or _form_by_name(samples)
    if form == "db" and _is_loss(samples):
        form = "loss"
    if wanted and form not in ("db", "loss") and 2 * (values < 0).sum() > len(values):
        raise InputError(
            f"{samples.where} is mostly negative, and the fit takes linear values, not decibels. If they are "
            "levels in dB, give --values db."
        )
    for finding in (*samples.warnings, *_sample_warnings(samples, values, form, wanted, asked=bool(stated))):
        warn(finding)
    values, note = _scaled(values, form, wanted)
    if not form and wanted == "amplitude" and re.search("power|snr", samples.name, re.IGNORECASE):
        warn(
            WRONG_VALUES(
                f"{samples.where} is named like a power, but was fitted as amplitudes. Say which it is with "
                "--values power or --values magnitude."
            )
        )
    return values, (*filter(None, [note]), *samples.notes)


def _is_loss(samples: SampleColumn) -> bool:
    """Analyzers also call S21 itself "insertion loss", so the sign must agree with the name."""
    return is_loss(samples.name) and 2 * int((samples.values.real > 0).sum()) > samples.values.size


def _form_by_name(samples: SampleColumn) -> str | None:
    """`None` is a linear value that is fitted as it stands."""
    if samples.unit in ("db", "dbm", "dbi", "dbw"):
        return "db"
    if _is_loss(samples) and not read_label(samples.name).part:
        raise InputError(
            f"{samples.where} is named like a loss, but states no unit. If it is in dB, give --values loss. "
            "To fit the numbers as they stand, give --values magnitude."
        )
    return "power" if unit_kind(samples.unit) == "watts" else None


def _scaled(values: np.ndarray, form: str | None, wanted: str | None) -> tuple[np.ndarray, str]:
    if form in ("db", "loss"):
        if wanted is None:
            return values, "The column is in decibels, and was fitted in decibels."
        divisor, sign = 20 if wanted == "amplitude" else 10, "-" if form == "loss" else ""
        linear = 10 ** (np.clip(values, -3000, 3000) / (-divisor if sign else divisor))
        kind = "holds losses" if sign else "is"
        return linear, f"The column {kind} in decibels. The fit is of the {wanted} 10^({sign}dB/{divisor})."
    # The sign stays, so that the fit refuses a negative value.
    if (form, wanted) == ("power", "amplitude"):
        return np.sign(values) * np.sqrt(np.abs(values)), "The samples are powers. The fit is of their roots."
    if (form, wanted) == ("magnitude", "power"):
        return values * np.abs(values), "The samples are amplitudes. The fit is of their squares."
    return values, ""


def _sample_warnings(
    samples: SampleColumn, values: np.ndarray, form: str | None, wanted: str | None, *, asked: bool
) -> Iterator[Finding]:
    decibels = form in ("db", "loss")
    if len(values) < 10 or not np.isfinite(values).all() or not (decibels or (wanted and values.min() > 0)):
        return
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    like_losses = _LOSSES_DB[0] < low and high < _LOSSES_DB[1]
    named = re.search("snr|sinr|cnr|amp|mag|env", samples.name, re.IGNORECASE)
    # Fades are the long tail: downwards in levels, and upwards in losses.
    if wanted and like_losses and not named:
        if form == "db" and (not asked or high - middle > middle - low):
            yield WRONG_VALUES(
                f"{samples.where} has levels near {middle:+.0f} dB, but no passive channel has gain. If they "
                "are losses, give --values loss: taken as levels, their fades become peaks."
            )
        elif form is None and wanted == "amplitude" and high < 2 * low:
            yield WRONG_VALUES(
                f"{samples.where} lies between {low:.0f} and {high:.0f}, as losses in dB do, but was fitted "
                "as amplitudes. Say which it is with --values loss or --values magnitude."
            )
    if form == "loss" and middle < 0:
        yield WRONG_VALUES(f"{samples.where} has negative losses. If they are levels, give --values db.")
    powers = form == "power" or (form is None and wanted == "power")
    level_db = (
        (-values if form == "loss" else values) if decibels else (10 if powers else 20) * np.log10(values)
    )
    order = np.argsort(level_db)
    gaps, tail = np.diff(level_db[order]), len(values) // 5
    for wide, index in ((gaps[-tail:].max() > _GAP_ABOVE_DB, -1), (gaps[:tail].max() > _GAP_BELOW_DB, 0)):
        if wide:
            yield OUTLIER(
                f"{samples.where}, {samples.place(int(order[index]))}: {values[order[index]]:g} lies far "
                "from "
                f"the other samples, which are near {middle:.3g}. Is it a lost sign, or a stand-in for a "
                "missing reading? It is in the fit: mend or remove it."
            )
