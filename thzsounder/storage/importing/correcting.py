"""Taking a background and the sounder's own response out of imported sweeps."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thzsounder.core.antenna import Antenna
from thzsounder.core.calibration import over_the_air_response, thru_response
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.physics import free_space_response
from thzsounder.storage.formats.common.sweeps import FileSweeps, ReadOptions
from thzsounder.storage.importing.reading import read_sweeps
from thzsounder.storage.text.loss_checks import WRONG_VALUES

REFERENCE_TRACE = Code(
    "reference-trace",
    cause="The reference or background lacks the trace that --parameter names, so its S21 was read.",
    cure="Check that it is the same path through the sounder.",
)
REFERENCE_NO_PHASE = Code(
    "reference-no-phase",
    cause="An over-the-air reference has magnitudes only, so its echoes cannot be gated out.",
    cure="Measure it with phase, or where there are no echoes.",
)


@dataclass(frozen=True)
class Corrections:
    """The `reference` is a thru unless it has a distance."""

    background: Path | None = None
    reference: Path | None = None
    reference_distance_m: float | None = None

    @property
    def method(self) -> str:
        return "over-the-air" if self.reference_distance_m else "thru" if self.reference else ""


def correct(
    s21: np.ndarray,
    first: FileSweeps,
    options: ReadOptions,
    corrections: Corrections,
    antennas: tuple[Antenna, Antenna],
    magnitude_only: bool,
    notes: list[Finding],
) -> list[FileSweeps]:
    """Correct `s21` in place. Returns the references that were read."""
    read = []
    if corrections.background:
        read.append(_read_reference(corrections.background, options, first))
        _subtract_background(s21, read[-1], magnitude_only=magnitude_only)
    if corrections.reference:
        distance_m = corrections.reference_distance_m
        if distance_m and any(each.gain_dbi is None for each in antennas):
            raise InputError(
                "An over-the-air reference needs --tx-gain and --rx-gain. If they are not known, give 0 for "
                "both: path gains do not depend on them."
            )
        read.append(_read_reference(corrections.reference, options, first))
        gain_db = antennas[0].gain_at(first.frequency_hz) + antennas[1].gain_at(first.frequency_hz)
        s21 /= _sounder_response(read[-1], distance_m, gain_db, magnitude_only=magnitude_only, notes=notes)
    return read


def correct_others(
    others: dict[str, np.ndarray],
    references: list[FileSweeps],
    corrections: Corrections,
    antennas: tuple[Antenna, Antenna],
) -> dict[str, np.ndarray]:
    """The rest of a two-port, each corrected by its own trace in the `references` that `correct` has read.

    A thru corrects no reflection. What a reference cannot correct as it does S21 is left out.
    """
    if corrections.background:
        background = references[0].others
        others = {name: values - background[name] for name, values in others.items() if name in background}
    if corrections.reference and "s12" in others:
        others, reference = dict(others), references[-1]
        s12 = others.pop("s12")
        gain_db = (
            sum(each.gain_at(reference.frequency_hz) for each in antennas)
            if corrections.reference_distance_m
            else 0
        )
        if "s12" in reference.others:
            reverse = replace(reference, s21=reference.others["s12"])
            with suppress(InputError):
                others["s12"] = s12 / _sounder_response(
                    reverse,
                    corrections.reference_distance_m,
                    np.asarray(gain_db),
                    magnitude_only=False,
                    notes=[],
                )
    return others


def check_same_grid(first: FileSweeps, other: FileSweeps) -> None:
    grid = FrequencyGrid.from_array(first.frequency_hz)
    if not grid.matches(other.frequency_hz):
        raise InputError(
            f"{other.path} has a mismatched frequency grid: {FrequencyGrid.from_array(other.frequency_hz)}, "
            f"where {first.path} has {grid}. Import each grid on its own; nothing is interpolated."
        )


def _read_reference(path: Path, options: ReadOptions, like: FileSweeps) -> FileSweeps:
    """A reference or background. It is read like the sweeps or, failing that, by what it says of itself."""
    try:
        reference = read_sweeps(path, replace(options, names=None, pose={}))
    except InputError as error:
        try:
            reference = read_sweeps(
                path, ReadOptions(frequency=options.frequency if options.band_hz else None)
            )
        except InputError:
            raise error from None
        if options.parameter:
            like.notes.append(
                REFERENCE_TRACE(f"{path.name} was read as {reference.source}, not as {options.trace}.")
            )
    check_same_grid(like, reference)
    reference.notes = [
        each for each in reference.notes if each.code != WRONG_VALUES.name
    ]  # A thru is near 0 dB.
    if np.isnan(reference.s21).any():
        raise InputError(f"{path} has sweeps that were not measured, so it cannot serve as a reference.")
    return reference


def _subtract_background(s21: np.ndarray, background: FileSweeps, *, magnitude_only: bool) -> None:
    """Subtract, in place, one sweep from all, or each sweep of the background from its counterpart."""
    if magnitude_only or background.about.magnitude_only:
        raise InputError("Subtracting a background needs the phase of both it and the sweeps.")
    if len(background) not in (1, len(s21)):
        raise InputError(
            f"{background.path} has {len(background)} sweeps. A background needs 1, or {len(s21)}."
        )
    s21 -= background.s21


def _sounder_response(
    reference: FileSweeps,
    distance_m: float | None,
    gain_db: np.ndarray,
    *,
    magnitude_only: bool,
    notes: list[Finding],
) -> np.ndarray:
    """What to divide the sweeps by: from a thru, or from a reference over the air at `distance_m`."""
    if len(reference) != 1:
        raise InputError(f"{reference.path} has {len(reference)} sweeps. A reference must be one sweep.")
    if reference.about.magnitude_only and not magnitude_only:
        raise InputError(f"{reference.path} has no phase, so it cannot calibrate sweeps that have one.")
    trace, frequency_hz = reference.s21[0], reference.frequency_hz
    try:
        if distance_m is None:
            response = thru_response(trace)
        elif reference.about.magnitude_only:
            notes.append(
                REFERENCE_NO_PHASE(
                    "The over-the-air reference has no phase, so its echoes stay in the calibration."
                )
            )
            response = thru_response(trace) / (
                10 ** (gain_db / 20) * free_space_response(frequency_hz, distance_m)
            )
        else:
            response = over_the_air_response(frequency_hz, trace, distance_m, gain_db=gain_db)
    except InputError as error:
        raise InputError(f"{reference.path}: {error}") from None
    return np.abs(response) if magnitude_only else response
