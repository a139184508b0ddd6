"""From a file's real numbers and units to S21 and hertz."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding, Severity
from thzsounder.core.units import unit_factor, unit_kind
from thzsounder.storage.formats.common.sweeps import VALUES_HINT, ReadOptions
from thzsounder.storage.text.labels import is_loss

PHASE_UNIT = Code(
    "phase-unit",
    cause="A phase that is given as degrees wraps at ±3.14, as one in radians does.",
    cure="Import again with --values db-rad or magnitude-rad, and name the columns with --variable.",
)
LOSSES_NEGATED = Code(
    "losses-negated",
    cause="A column or variable is named as a loss and is above 0 dB, so its sign was reversed.",
    cure="Nothing, if it is a loss. If it is a gain, rename it.",
    severity=Severity.NOTE,
)
SECOND_CHANNEL = Code(
    "second-channel",
    cause="A column or variable that may be another channel, or the phase of this one, was not read.",
    cure="Name what is to be read with --variable (in a fit, with the options for columns). That also ends "
    "the warning.",
)
POWER_LEVELS = Code(
    "power-levels",
    cause="The levels are powers in dBm. Taken as gains, they are too high by the transmit power in dBm.",
    cure="Divide by a --thru or --reference in dBm too. For a fit, give losses. Slopes and spreads hold as "
    "they are.",
)


def missing_trace(path: Path | str, wanted: str, held: Sequence[str]) -> InputError:
    listed = ", ".join(dict.fromkeys(held)) or "no traces"
    return InputError(f"{path} has no {wanted}. It holds {listed[:300]}. Choose one with --parameter.")


def time_domain(path: Path | str, axis: str) -> InputError:
    return InputError(
        f"{path} is a time-domain export: its axis is '{axis}'. If it is an impulse response with its phase, "
        "give the middle of its band, as in --center-frequency 140GHz. Else save the sweep against frequency."
    )


def level_part(part: str, name: str, values: np.ndarray, notes: list[Finding]) -> str:
    """Decibels are a loss if their name says so. Analyzers also call S21 itself "insertion loss"."""
    if part == "db" and "dbm" in name.casefold():
        notes.append(POWER_LEVELS("The levels are in dBm, so path gains include the transmit power."))
    if part == "db" and is_loss(name) and np.nanmedian(values) > 0:
        notes.append(LOSSES_NEGATED("The values are named as losses, so S21 is their negative."))
        return "loss"
    return part


def join_parts(parts: Mapping[str, np.ndarray], where: str, notes: list[Finding]) -> np.ndarray:
    """S21 from real arrays keyed by their meaning. The result is real if they give no phase."""
    with np.errstate(over="ignore", invalid="ignore"):
        if "real" in parts and "imag" in parts:
            return parts["real"] + 1j * parts["imag"]
        level = _magnitude(parts, where)
        if "rad" in parts:
            return level * np.exp(1j * parts["rad"])
        if "deg" not in parts:
            return level
        if 3 < np.abs(parts["deg"]).max() < 3.1416 and np.abs(np.diff(parts["deg"].ravel())).max() > 3:
            notes.append(
                PHASE_UNIT(
                    "The phase is given as degrees, but it wraps at ±3.14. Is it in radians (--values)?"
                )
            )
        return level * np.exp(1j * np.radians(parts["deg"]))


def _magnitude(parts: Mapping[str, np.ndarray], where: str) -> np.ndarray:
    if "db" in parts:
        return 10 ** (parts["db"].astype(float) / 20)
    if "loss" in parts:
        return 10 ** (parts["loss"].astype(float) / -20)
    for form in ("magnitude", "power"):
        if form in parts:
            if (parts[form] < 0).any():
                raise InputError(f"{where} has negative values, so it is not a linear {form}. {VALUES_HINT}")
            return parts[form].astype(float) ** (0.5 if form == "power" else 1)
    held = "phase" if {"deg", "rad"} & set(parts) else "real part" if "real" in parts else "imaginary part"
    raise InputError(
        f"{where} holds the {held} only, with no magnitude. Save the trace again as dB and phase, or as "
        "real and imaginary parts."
    )


def to_hertz(values: np.ndarray, unit: str, options: ReadOptions, where: str) -> np.ndarray:
    """A frequency axis in Hz. `unit` is the one that the file states, if any."""
    values = np.asarray(values, dtype=float)
    try:
        factor = unit_factor(unit, "frequency") if unit else None
    except InputError as error:
        if not options.frequency_unit:
            raise InputError(f"{where} has an unknown unit: {error}") from None
        factor = None
    if options.frequency_unit:
        given = unit_factor(options.frequency_unit, "frequency")
        if factor not in (None, given):
            raise InputError(f"{where} is in {unit}, but --frequency-unit says {options.frequency_unit}.")
        factor = given
    # From 1e9 up, any other unit would put the sweep above 1 THz.
    if factor is None and values.max(initial=0) < 1e9:
        raise InputError(
            f"{where} runs from {values[0]:g} to {values[-1]:g} and states no unit. Give it, as in "
            "--frequency-unit GHz."
        )
    with np.errstate(over="ignore"):
        return values * (factor or 1.0)


def band_axis(points: int, options: ReadOptions, path: Path) -> np.ndarray:
    """The frequencies of a file that stores none."""
    if not options.band_hz:
        raise InputError(
            f"{path} has no frequency list. Give the band, as in --frequency 55GHz:65GHz, or the name of "
            "the variable or column that holds the frequencies."
        )
    return np.linspace(*options.band_hz, points)


def option_line(line: str, path: Path, number: int) -> tuple[str, str]:
    """The frequency unit and the number format in a line such as "GHz S RI R 50"; "" where it has none."""
    words = (
        re.sub(
            r"\br(?:[\s()\[\]]*[\d.,+-][\d.,eij+-]*[()\[\]]*)+(?:\s*ohms?)?",
            " ",
            line.casefold().replace(";", " "),
        )
        .replace(",", " ")
        .split()
    )
    for word in words:
        if unit_kind(word) == "time" and word not in ("s", "h"):
            raise InputError(f"{path} is a time-domain export. Turn the transform off and save it again.")
        if word in ("y", "z", "g", "h"):
            raise InputError(f"{path} holds {word.upper()}-parameters. Save S-parameters instead.")
        if unit_kind(word) != "frequency" and word not in ("s", "ri", "ma", "db"):
            raise InputError(
                f"{path}, line {number}: '{word[:40]}' is an unknown unit or format. The option line takes "
                "Hz, kHz, MHz, GHz or THz, and RI, MA or DB."
            )
    unit = next((word for word in words if unit_kind(word) == "frequency"), "")
    form = next((word for word in words if word in ("ri", "ma", "db")), "")
    return unit, form
