"""The folder that `antenna` or `material` fills, and what both say of their sources."""

import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from thzsounder._jobs.analyze.setup import describe_recording, versions
from thzsounder._jobs.measurements.inputs import Inputs
from thzsounder.core.antenna import OTHER_BAND
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Severity, only, warn, warning_codes
from thzsounder.storage.own_files import OwnFiles
from thzsounder.storage.text.csv_out import csv_text

REPORT = "report.html"


def own_files(out: str | os.PathLike[str] | None, command: str, tables: Mapping[str, str]) -> OwnFiles | None:
    """Refuses, before any work, a folder that holds someone else's file under one of our names."""
    names = (REPORT, f"{command}.json", *(f"{name}.csv" for name in tables))
    return None if out is None else OwnFiles(Path(out), command, names)


def whole_summary(
    summary: Mapping[str, Any], inputs: Inputs, settings: Any, *, is_relative: bool
) -> dict[str, Any]:
    """Add the recordings' own warnings and what repeats the analysis, and issue the warnings.

    A measurement that `is_relative` to a reference needs no calibration.
    """
    told = [each for recording in inputs.opened.values() for each in recording.warnings]
    # The gains that a recording states of its antennas are not used here.
    idle = [OTHER_BAND.name, *["uncalibrated"] * is_relative]
    told = only(Severity.WARNING, (each for each in told if each.code not in idle))
    warnings = list(dict.fromkeys([*told, *summary["warnings"]]))
    for finding in warnings:
        warn(finding)
    return _plain(
        {
            **summary,
            "simulated": any(each.simulated for each in inputs.opened.values()),
            "warnings": warnings,
            "warning_codes": warning_codes(warnings),
            "settings": asdict(settings),
            "recordings": [describe_recording(name, each, range(0)) for name, each in inputs.opened.items()],
            "versions": versions(),
        }
    )


def _plain(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value


def write_folder(
    files: OwnFiles,
    command: str,
    tables: Mapping[str, pd.DataFrame],
    summary: Mapping[str, Any],
    report: Callable[[], tuple[str, dict[str, bytes]]],
    always: Sequence[str] = (),
) -> Path:
    """The tables that have rows or are `always` due, the summary, the figures and last the report."""
    for name, table in tables.items():
        if len(table) or name in always:
            marked = table.assign(simulated=True) if summary["simulated"] else table
            files.write(f"{name}.csv", csv_text(marked).encode())
    files.write(f"{command}.json", (json.dumps(summary, indent=1, allow_nan=False) + "\n").encode())
    page, figures = report()
    for name, content in figures.items():
        files.write(f"figures/{name}", content)
    files.write(REPORT, page.encode("utf-8", "replace"))
    files.finish()
    return files.folder / REPORT


def figure_formats_of(given: str | Sequence[str]) -> list[str]:
    formats = [each.casefold().lstrip(".") for each in ([given] if isinstance(given, str) else given)]
    for each in set(formats) - {"png", "pdf", "svg"}:
        raise InputError(f"Figures are saved as pdf or svg besides png, not as '{each}'.")
    return [each for each in dict.fromkeys(formats) if each != "png"]
