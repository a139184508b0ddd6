"""Other programs' sweeps as a recording."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from thzsounder._jobs.antennas import stated_values
from thzsounder._objects import extend
from thzsounder._objects.recording import Recording
from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warn
from thzsounder.core.site import SITE_COLUMNS, distance_warnings, read_position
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
from thzsounder.storage.importing.series import Timing, gather_series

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
    tx_site: str | Sequence[float] | None = None,
    rx_site: str | Sequence[float] | None = None,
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
    series: bool = False,
    time: str | None = None,
    time_step: str | float | None = None,
    conjugate: bool = False,
) -> Recording:
    """Read Touchstone, CITI, MDIF, .mat, .npz, netCDF, workbooks or text tables as one recording.

    A file's content decides its format. Most files need few of the options: where one leaves something open,
    the error names the option that settles it. A quantity is text with a unit, such as "20 cm", or a number
    in m, Hz, s, dB or degrees.

    Args:
        files: Files, folders or wildcards; or scikit-rf networks, DataFrames, xarray datasets, dictionaries
            of arrays or recordings. One, or a list.
        out: A new file for the recording. Without it, the recording is only in memory.
        parameter: The trace to read from a file that has several. By default it is "S21", and
            any S11, S12 and S22 that every file holds with their phase are kept beside it.
        variable: The variable or column that holds the sweeps, or a pair such as "level,phase".
        values: What real numbers are: "db", "magnitude", "power", "real-imag", "db-deg", "db-rad",
            "magnitude-deg" or "magnitude-rad"; or for losses in dB, "loss", "loss-deg" or "loss-rad".
        frequency: The band, as in "55GHz:65GHz", or the name of the variable or column of frequencies.
        frequency_unit: For frequencies that state none, such as "GHz". Values from 1e9 up are taken as Hz.
        frequency_axis: Which axis of an array is frequency, counted from 1, if its shape does not tell.
        distance_unit: For a column, row or variable of distances that states none, such as "cm".
        center_frequency: Says that the files hold complex impulse responses about this frequency.
        delay_step: The spacing of their taps, if the files state no delays.
        manifest: A table with a `file` column, and columns for the poses and links of those files. It can
            take the place of `files`. A "manifest.csv" in an imported folder is used by itself.
        pattern: Fields in braces that are matched against the end of each path, with `*` for the rest, as in
            "{distance}_{rx_azimuth_deg}.s2p".
        pose: For each field, the variable or column that holds it, or an even range, as in
            `{"rx_azimuth_deg": "0:350"}`.
        sheet: One worksheet, table or block, by name or number. By default all that hold sweeps are read.
        names: The variable that names each sweep of a file, for `pattern` and `skip`.
        sort_names: The sweeps follow the alphabetical order of `names`, and not their stored order.
        skip: Leave out the files and sweeps whose names contain this text, or any of these.
        average: Sweeps at one pose are repeats, however they differ. Otherwise those that are over 3 dB
            apart, or differ in their strongest path, are analysed apart.
        link: The name of the link that the sweeps belong to.
        distance: The distance between the antennas.
        environment: Such as "office". The links of each environment are fitted on their own.
        condition: "LoS" or "NLoS": whether there is a line of sight.
        tx_site: Where the Tx antenna stood on the site: x, y and z in metres, or "X,Y,Z".
        rx_site: The same for Rx. With both, the distance follows from them, or is checked against them.
        tx_gain: The Tx antenna's gain in dBi. Without both gains, path gains still include the antennas.
        rx_gain: The same for the Rx antenna.
        tx_beamwidth: The Tx antenna's half-power beamwidth, or "omni". Without it, `analyze` estimates that
            of a horn that turns.
        rx_beamwidth: The same for the Rx antenna.
        tx_pattern: A file with the Tx antenna's cuts or its gain against frequency, or an `Antenna`. A gain
            given beside it sets the level at mid-band.
        rx_pattern: The same for the Rx antenna.
        tx_arm: How far the Tx antenna lies ahead of the axis that it turns about.
        rx_arm: The same for the Rx antenna.
        tx_cross_polar: How far under its peak the Tx antenna has the other polarisation, in dB of either
            sign.
        rx_cross_polar: The same for the Rx antenna.
        thru: A sweep with the two ends joined, to divide by. It is given as any of `files` is.
        reference: In place of that, an over-the-air sweep with the horns facing each other. It needs both
            gains and `reference_distance`.
        reference_distance: The distance between the horns in that sweep.
        background: What to subtract before calibrating: one sweep, or one for each.
        series: The sweeps follow each other in time. A file may then also hold plain levels, whose frequency
            is `center_frequency`.
        time: The column or variable that holds each sweep's time. By default it is `time_s`, `time` or `t`.
        time_step: The time from one sweep to the next, for files that state no times.
        conjugate: Reverse the sign of the phase in every file, the references too. We take a delay τ to be
            exp(-j2πfτ), as network analyzers do.

    Raises:
        InputError: A file cannot be read, or leaves something open.

    Example:
        >>> for angle, level in [(0, -60), (10, -66)]:
        ...     with open(f"2m_{angle}deg.csv", "w") as file:
        ...         print("Frequency (GHz),S21 (dB),S21 phase (deg)", file=file)
        ...         for point in range(11):
        ...             print(f"{140 + point / 100},{level},{-24 * point}", file=file)
        >>> recording = thzsounder.import_sweeps(
        ...     "*deg.csv", "scan.h5", pattern="{distance}_{rx_azimuth_deg}.csv", tx_gain=10, rx_gain=10
        ... )
        >>> recording.s21.shape, recording.distance_m.tolist(), recording.rx_azimuth_deg.tolist()
        ((2, 11), [2.0, 2.0], [0.0, 10.0])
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
        conjugate=conjugate,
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
            defaults=_defaults(link, distance, environment, condition) | _sites(tx_site, rx_site),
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
        if series:
            step_s = None if time_step is None else _quantity(time_step, "time", "s")
            recording = gather_series(request, options, Timing(step_s, time))
        elif time is None and time_step is None:
            recording = gather(request, options)
        else:
            raise InputError("--time and --time-step go with --series.")
    # A distance and positions that disagree can be amended, so the recording does not keep that warning.
    for message in (*recording.warnings, *distance_warnings(recording.links)):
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


def _sites(*positions: str | Sequence[float] | None) -> Place:
    place: Place = {}
    for (site, names), position in zip(SITE_COLUMNS.items(), positions, strict=True):
        if position is not None:
            place |= zip(names, read_position(site, position), strict=True)
    return place


def _antenna(
    gain: str | float | None,
    beamwidth: str | float | None,
    pattern: File | Antenna | None,
    arm: str | float | None,
    cross_polar: str | float | None,
) -> AntennaOptions:
    stated = stated_values(gain, beamwidth, arm)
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
