"""Other programs' sweeps as a recording."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from thzsounder._objects import extend
from thzsounder._objects.recording import Recording
from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.units import Kind, parse_quantity
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.formats.common.fields import condition_name, field_named
from thzsounder.storage.formats.common.sweeps import ReadOptions
from thzsounder.storage.hdf5.reader import open_recording
from thzsounder.storage.hdf5.writer import write_recording
from thzsounder.storage.importing.correcting import Corrections
from thzsounder.storage.importing.gathering import AntennaOptions, ImportRequest, gather
from thzsounder.storage.importing.objects import as_files, listed
from thzsounder.storage.importing.pattern import Pattern
from thzsounder.storage.importing.placing import Place

File = str | os.PathLike[str]
SweepSource = Any
"""A file, a scikit-rf network, a DataFrame, an xarray dataset, a dictionary of arrays or a `Recording`."""


def import_sweeps(
    files: SweepSource | Iterable[SweepSource] = (),
    out: File | None = None,
    *,
    parameter: str | None = None,
    variable: str | None = None,
    values: str | None = None,
    frequency: str | None = None,
    frequency_unit: str | None = None,
    frequency_axis: int | None = None,
    distance_unit: str | None = None,
    center_frequency: str | float | None = None,
    delay_step: str | float | None = None,
    manifest: File | None = None,
    pattern: str | None = None,
    pose: Mapping[str, str] | None = None,
    sheet: str | None = None,
    names: str | None = None,
    sort_names: bool = False,
    skip: str | Sequence[str] = (),
    average: bool = False,
    link: str | None = None,
    distance: str | float | None = None,
    environment: str | None = None,
    condition: str | None = None,
    tx_gain: str | float | None = None,
    rx_gain: str | float | None = None,
    tx_beamwidth: str | float | None = None,
    rx_beamwidth: str | float | None = None,
    tx_pattern: File | Antenna | None = None,
    rx_pattern: File | Antenna | None = None,
    tx_arm: str | float | None = None,
    rx_arm: str | float | None = None,
    tx_cross_polar: str | float | None = None,
    rx_cross_polar: str | float | None = None,
    thru: SweepSource | None = None,
    reference: SweepSource | None = None,
    reference_distance: str | float | None = None,
    background: SweepSource | None = None,
) -> Recording:
    """Read Touchstone, CITI, MDIF, .mat, .npz, netCDF, workbooks or text tables as one recording.

    `files` are files, folders or wildcards; or scikit-rf networks, DataFrames, xarray datasets, dictionaries
    of arrays or recordings. With `out` the recording is also written there. The options are
    those of `thzsounder import` (see docs/importing.md). A quantity is text with a unit, such as "20 cm",
    or a number in m, Hz, s, dB or degrees. A beamwidth can also be "omni".
    """
    if out is not None:
        refuse_existing(Path(out))
    for field in pose or {}:
        field_named(field)
    options = ReadOptions(
        parameter=parameter,
        variable=variable,
        values=values.casefold() if values else None,
        frequency=frequency,
        frequency_unit=frequency_unit,
        frequency_axis=frequency_axis,
        center_hz=None if center_frequency is None else _quantity(center_frequency, "frequency", "Hz"),
        delay_step_s=None if delay_step is None else _quantity(delay_step, "time", "s"),
        distance_unit=distance_unit,
        sheet=sheet,
        names=names,
        sort_names=sort_names,
        skip=[skip] if isinstance(skip, str) else skip,
        pose=pose or {},
    )
    thru, reference, background = (
        None if isinstance(e, str) and not e else e for e in (thru, reference, background)
    )
    if thru is not None and reference is not None:
        raise InputError("Give either --thru or an over-the-air --reference, not both.")
    if (reference is None) != (reference_distance is None):
        raise InputError("An over-the-air reference needs both --reference and --reference-distance.")
    sources = [background, reference if thru is None else thru, *listed(files)]
    with as_files(sources) as (background, calibration, *paths):
        request = ImportRequest(
            files=paths,
            manifest=Path(manifest) if manifest else None,
            pattern=Pattern(pattern) if pattern else None,
            defaults=_defaults(link, distance, environment, condition),
            antennas=(
                _antenna(tx_gain, tx_beamwidth, tx_pattern, tx_arm, tx_cross_polar),
                _antenna(rx_gain, rx_beamwidth, rx_pattern, rx_arm, rx_cross_polar),
            ),
            corrections=Corrections(
                Path(background) if background else None,
                Path(calibration) if calibration else None,
                None if reference_distance is None else _metres(reference_distance),
            ),
            average=average,
        )
        recording = gather(request, options)
    for message in recording.warnings:
        warn(message)
    if out is not None:
        write_recording(Path(out), recording)
        recording = open_recording(out)
    return extend(recording, Recording)


def _quantity(value: str | float, kind: Kind, base: str) -> float:
    return parse_quantity(value, kind, bare_unit=None if isinstance(value, str) else base)


def _metres(distance: str | float) -> float:
    metres = _quantity(distance, "length", "m")
    if metres <= 0:
        raise InputError(f"A distance must be above 0, not {distance}.")
    return metres


def _defaults(
    link: str | None, distance: str | float | None, environment: str | None, condition: str | None
) -> Place:
    stated = {
        "link": link,
        "distance_m": None if distance is None else _metres(distance),
        "environment": environment,
        "condition": condition and condition_name(condition),
    }
    return {name: value for name, value in stated.items() if value}


def _antenna(
    gain: str | float | None,
    beamwidth: str | float | None,
    pattern: File | Antenna | None,
    arm: str | float | None,
    cross_polar: str | float | None,
) -> AntennaOptions:
    stated: dict[str, Any] = {} if gain is None else {"gain_dbi": parse_quantity(gain, "gain")}
    if beamwidth is not None:
        omni = str(beamwidth).casefold() == "omni"
        width = None if omni else parse_quantity(beamwidth, "angle")
        stated |= {"omni": omni, "beamwidth_deg": width, "pattern_deg": (), "pattern_db": (), "cuts": ()}
    if arm is not None:
        stated["arm_m"] = _quantity(arm, "length", "m")
    if cross_polar is not None:  # Data sheets give it as an isolation, above 0.
        stated["cross_polar_db"] = -abs(parse_quantity(cross_polar, "ratio"))
    replace(Antenna(), **stated)  # Checks the values before any file is read.
    if isinstance(pattern, Antenna):
        own = {
            name: value
            for name in ("arm_m", "cross_polar_db")
            if (value := getattr(pattern, name)) is not None
        }
        return AntennaOptions(own | stated, pattern)
    return AntennaOptions(stated, Path(pattern) if pattern else None)
