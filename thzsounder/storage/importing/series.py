"""Imported sweeps or levels as a series, with a time for each."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, Severity
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording, with_coordinates
from thzsounder.storage.formats.common.sweeps import ReadOptions
from thzsounder.storage.importing.gathering import ImportRequest, gather
from thzsounder.storage.importing.separating import REPEATS_AVERAGED
from thzsounder.storage.text.names import is_frequency, is_time_axis
from thzsounder.storage.text.samples import SampleColumn, open_samples, samples_of
from thzsounder.storage.text.sheet import Sheet
from thzsounder.storage.text.tables import column_values, pick_column

TAKEN_AS_DB = Code(
    "levels-taken-as-db",
    cause="A file of levels states no unit. All its values are negative, so they were taken as dB or dBm.",
    cure="If that is wrong, say what they are with --values.",
    severity=Severity.NOTE,
)
_MOMENT = "moment_s"
"""The coordinate as which the readers of sweeps are asked for the times."""
_TIME_NAMES = ("time_s", "time", "t")
_AMPLITUDE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "db": lambda values: 10 ** (values / 20),
    "loss": lambda values: 10 ** (-values / 20),
    "magnitude": lambda values: values,
    "power": np.sqrt,
}
_NO_TIMES = "Name its times with --time, or give --time-step."


@dataclass(frozen=True)
class Timing:
    step_s: float | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        if self.step_s is not None and (self.column or not 0 < self.step_s < np.inf):
            raise InputError("Give either --time, or a --time-step that is above 0.")


def gather_series(request: ImportRequest, options: ReadOptions, timing: Timing) -> Recording:
    """A file that holds no several sweeps is read as levels at one frequency."""
    try:
        return _of_sweeps(request, options, timing)
    except InputError as error:
        if (
            len(request.files) != 1
            or request.helpers
            or options.frequency
            or not Path(request.files[0]).is_file()
        ):
            raise
        try:
            opened = open_samples(request.files[0], options.variable, options.sheet)
            samples = samples_of(opened, options.variable) if isinstance(opened, Sheet) else opened
            if isinstance(opened, Sheet) and any(map(is_frequency, opened.names)):
                raise error
        except InputError:
            raise error from None
    return _of_levels(opened, samples, request, options, timing)


def _of_sweeps(request: ImportRequest, options: ReadOptions, timing: Timing) -> Recording:
    request = replace(request, defaults={"link": "series", **request.defaults}, average=True)
    if timing.step_s:
        recording = gather(request, options)
        time_s = np.arange(len(recording)) * timing.step_s
    else:
        recording = _with_moments(request, options, timing)
        time_s = recording.column(_MOMENT)
        recording = with_coordinates(recording, tuple(e for e in recording.coordinates if e.name != _MOMENT))
    if len(recording) < 2:
        raise InputError("A series needs several sweeps, and this is one.")
    warnings = tuple(each for each in recording.warnings if each.code != REPEATS_AVERAGED.name)
    return replace(recording, time_s=time_s, kind="series", warnings=warnings)


def _with_moments(request: ImportRequest, options: ReadOptions, timing: Timing) -> Recording:
    for name in () if timing.column else _TIME_NAMES:
        with suppress(InputError):
            return gather(request, replace(options, pose={**options.pose, _MOMENT: name}))
    recording = gather(
        request,
        replace(options, pose={**options.pose, **({_MOMENT: timing.column} if timing.column else {})}),
    )
    if not timing.column:
        raise InputError(f"No time was found for each sweep. {_NO_TIMES}")
    return recording


def _of_levels(
    opened: Sheet | SampleColumn,
    samples: SampleColumn,
    request: ImportRequest,
    options: ReadOptions,
    timing: Timing,
) -> Recording:
    values, notes, is_complex = samples.values.ravel(), [*samples.warnings], np.iscomplexobj(samples.values)
    form = options.values or ("db" if samples.unit.casefold().startswith("db") else "")
    if not (form or is_complex) and (values < 0).all():
        form = "db"
        notes.append(TAKEN_AS_DB(f"The levels of {samples.where} were taken as dB."))
    if is_complex == bool(form) or form not in ("", *_AMPLITUDE):
        advice = (
            "are complex, so leave --values out" if is_complex else f"need --values: {', '.join(_AMPLITUDE)}"
        )
        raise InputError(f"The levels of {samples.where} {advice}.")
    if form in ("magnitude", "power") and (values < 0).any():
        raise InputError(
            f"{samples.where}, {samples.place(int(np.argmax(values < 0)))}: a {form} cannot be negative."
        )
    place = {"link": Path(request.files[0]).stem, **request.defaults}
    link = Link(str(place.pop("link")), **place)  # type: ignore[arg-type]
    return Recording.from_arrays(
        [options.center_hz or 0.0],
        (values if is_complex else _AMPLITUDE[form](values))[:, None],
        link=link.name,
        distance_m=link.distance_m,
        links=[link],
        time_s=_times_of_levels(opened, samples, timing),
        kind="series",
        magnitude_only=not is_complex,
        warnings=tuple(notes),
        metadata={"import": {"read": [f"levels in {Path(request.files[0]).name}"], "files": 1}},
    )


def _times_of_levels(opened: Sheet | SampleColumn, samples: SampleColumn, timing: Timing) -> np.ndarray:
    count = samples.values.size
    # A row with no level is left out, but its time still passes.
    rows = np.arange(count)
    if isinstance(opened, Sheet) and samples.lines is not None and len(np.unique(samples.lines)) == count:
        rows = np.searchsorted(opened.lines, samples.lines)
    if timing.step_s:
        return rows * timing.step_s
    named = [name for name in opened.names if is_time_axis(name)] if isinstance(opened, Sheet) else []
    if not isinstance(opened, Sheet) or not (timing.column or len(named) == 1):
        raise InputError(f"{samples.where} holds levels, but no single column of times. {_NO_TIMES}")
    return column_values(opened, pick_column(opened, timing.column or named[0]), "time_s", blanks=True)[rows]
