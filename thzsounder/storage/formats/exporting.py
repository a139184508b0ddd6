"""Writing a recording in other programs' formats. Each stays marked as simulated or partial."""

import json
import re
import secrets
import shutil
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.interop import to_xarray
from thzsounder.core.limits import MAX_ARRAY_BYTES, MAX_TABLE_CELLS
from thzsounder.core.pose import LINK_DETAILS
from thzsounder.core.recording import Recording
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import new_file, refuse_existing
from thzsounder.storage.formats.about import COMMENT_MARK, About
from thzsounder.storage.text.csv_out import csv_text, write_csv
from thzsounder.storage.text.names import TEXT_NAMES

_BLOCK_VALUES = 2**18


def _measured(recording: Recording) -> Iterator[tuple[int, np.ndarray]]:
    rows = np.flatnonzero(recording.done)
    step = max(1, _BLOCK_VALUES // len(recording.frequency_hz))
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        yield from zip(block.tolist(), recording.read_s21(block), strict=True)


def safe_name(text: str) -> str:
    """Text as part of a file name on any system.

    >>> safe_name("../Hall: Büro 2")
    'Hall_Buro_2'
    """
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9-]+", "_", plain).strip("_")[:60] or "link"


def write_touchstone_folder(folder: Path, recording: Recording) -> None:
    """A two-port file for each measured sweep, and manifest.csv. The folder appears whole or not at all."""
    if not folder.is_dir() or any(folder.iterdir()):
        refuse_existing(folder)
    columns, about = recording._sweep_columns(), About.of(recording)
    draft = folder.absolute().with_name(f".export.{secrets.token_hex(4)}.tmp")
    names = {}
    try:
        draft.mkdir(parents=True)
        for row, s21 in _measured(recording):
            names[row] = f"{row:0{len(str(len(recording)))}}_{safe_name(recording.link[row])}.s2p"
            text = _touchstone(recording, replace(about, sweep=_entries(columns, row)), s21)
            (draft / names[row]).write_text(text, encoding="ascii", newline="")
        listed = {"file": list(names.values())} | {name: each[list(names)] for name, each in columns.items()}
        write_csv(draft / "manifest.csv", pd.DataFrame(listed | _marks(recording)))
        if folder.is_dir():
            for file in draft.iterdir():
                file.rename(folder / file.name)
        else:
            draft.rename(folder)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_touchstone_file(path: Path, recording: Recording) -> None:
    if recording.done.sum() != 1:
        raise InputError(
            f"A Touchstone file holds one sweep, and the recording has {recording.done.sum()}. Give a folder "
            "as --out, with --format touchstone."
        )
    row, s21 = next(_measured(recording))
    about = replace(About.of(recording), sweep=_entries(recording._sweep_columns(), row))
    with new_file(path) as draft:
        draft.write_text(_touchstone(recording, about, s21), encoding="ascii", newline="")


def _entries(columns: dict[str, np.ndarray], row: int) -> dict[str, str | float]:
    return {name: each[row] if name in TEXT_NAMES else float(each[row]) for name, each in columns.items()}


def _marks(recording: Recording) -> dict[str, int]:
    return {"simulated": int(recording.simulated), "partial": int(recording.partial)}


def _touchstone(recording: Recording, about: About, s21: np.ndarray) -> str:
    head = [
        f"! Written by thzsounder {VERSION}. Only S21 holds data; the other parameters are zero.",
        *(["! SIMULATED data, not a measurement."] if recording.simulated else []),
        *(["! From a PARTIAL recording."] if recording.partial else []),
        *(["! Magnitude only: the phase was not measured."] if recording.magnitude_only else []),
        COMMENT_MARK + about.to_json(),
        "# Hz S RI R 50",
    ]
    points = zip(recording.frequency_hz.tolist(), s21.tolist(), strict=True)
    return "\n".join(
        [*head, *(f"{hz!r} 0 0 {each.real:.9g} {each.imag:.9g} 0 0 0 0" for hz, each in points), ""]
    )


def write_long_csv(path: Path, recording: Recording) -> None:
    """One row for each point of each measured sweep."""
    columns, about = recording._sweep_columns(), About.of(recording)
    details = {name: columns.pop(name) for name in LINK_DETAILS}
    frequencies = [repr(hz) for hz in recording.frequency_hz.tolist()]
    header = ["sweep", *columns, "frequency_hz", "s21_real", "s21_imag", *_marks(recording), "about"]
    marks = ",".join(map(str, _marks(recording).values()))
    if recording.done.sum() * len(frequencies) * len(header) > MAX_TABLE_CELLS:
        warn("The CSV file is too large to be imported again. The .mat and netCDF forms are much smaller.")
    with new_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(header) + "\n")
        for row, s21 in _measured(recording):
            place = _csv_row({"sweep": row} | _entries(columns, row))
            ends = [_csv_row({"about": replace(about, sweep=_entries(details, row)).to_json()})]
            ends += [""] * (len(s21) - 1)
            stream.writelines(
                f"{place},{hz},{each.real:.9g},{each.imag:.9g},{marks},{end}\n"
                for hz, each, end in zip(frequencies, s21.tolist(), ends, strict=True)
            )
            about = About()


def _csv_row(cells: dict) -> str:
    return csv_text(pd.DataFrame([cells]), header=False).removesuffix("\n")


def write_matlab(path: Path, recording: Recording) -> None:
    from scipy.io import savemat

    if 8 * len(recording) * len(recording.frequency_hz) >= MAX_ARRAY_BYTES:
        raise InputError("S21 is too large for a version 5 MAT-file. MATLAB reads the recording with h5read.")
    per_sweep = recording._sweep_columns() | {
        name: getattr(recording, name) for name in ("done", "time_s", "flags")
    }
    variables = {
        "frequency_hz": recording.frequency_hz[None, :],
        "s21": recording.s21,
        **per_sweep,
        **{name: bool(getattr(recording, name)) for name in ("simulated", "partial", "magnitude_only")},
        "about": About.of(recording).to_json(),
        "metadata": json.dumps(dict(recording.metadata)),
    }
    with new_file(path) as draft, draft.open("wb") as stream:
        savemat(stream, variables, oned_as="column")


def write_netcdf(path: Path, recording: Recording) -> None:
    """netCDF has no complex type that all of its readers know, so S21 is split in two."""
    dataset = to_xarray(recording)
    s21 = dataset["s21"]
    dataset = dataset.drop_vars("s21").assign(s21_real=s21.real, s21_imag=s21.imag)
    dataset.attrs["about"] = About.of(recording).to_json()
    with new_file(path) as draft:
        try:
            dataset.to_netcdf(draft, engine="h5netcdf")
        except ImportError as error:
            raise InputError("netCDF needs h5netcdf. Install it with: pip install xarray h5netcdf") from error
