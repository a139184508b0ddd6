"""The `antenna` job."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._jobs.measurements import folder
from thzsounder._jobs.measurements.inputs import Inputs, Quantity, Source, quantity, stated, stored_settings
from thzsounder.analysis.antenna.measure import METHODS, AntennaMeasurement, measure_antenna
from thzsounder.analysis.antenna.method import Method
from thzsounder.analysis.antenna.settings import AntennaSettings
from thzsounder.analysis.bench.sweeps import link_names, sweep_set
from thzsounder.core.antenna import Antenna
from thzsounder.core.errors import InputError
from thzsounder.core.measurement import ANTENNA_LINKS
from thzsounder.core.recording import Recording
from thzsounder.core.units import parse_quantity

_DISTINCT = 0.9  # Two cuts share only the poses where they cross. Two antennas share most of theirs.
_TABLES = {"antenna": "table", "pattern": "pattern", "cuts": "cuts", "sphere": "sphere", "budget": "budget"}


def antenna(
    recording: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    identical: bool = False,
    reference_gain: Quantity | os.PathLike[str] | Antenna | None = None,
    reference: Source | None = None,
    pairs: Sequence[Source] = (),
    link: str | None = None,
    end: str | None = None,
    distance: Quantity | None = None,
    gate: Quantity | None = None,
    aperture: Quantity | None = None,
    parallax: bool | None = None,
    calibration_uncertainty: Quantity | None = None,
    distance_uncertainty: Quantity | None = None,
    gain_uncertainty: Quantity | None = None,
    figure_formats: Sequence[str] = (),
) -> AntennaMeasurement:
    """An antenna's gain and pattern, from sweeps in which it faces another antenna and turns.

    The method sets the gain. With none, it is that of the recording's config, or else there is a pattern but
    no gain. Sweeps at three or more distances also give the phase centres' offset, with any method. A
    quantity is text with a unit, such as "80 cm", or a number in m, s or dB.

    Args:
        recording: A recording, its file, or one file that `import_sweeps` reads with no options.
        out: A folder for the tables, the figures and the report.
        identical: The two antennas are alike, so each has half the sum of the gains.
        reference_gain: The gain of the antenna at the other end: in dBi, as an antenna file, or as an
            `Antenna`.
        reference: Sweeps with a known antenna in the place of the one under test. `reference_gain` is then
            that antenna's. It is a recording, a file, or the name of a link of `recording`.
        pairs: For three antennas, with A under test against B: the sweeps of A with C, and of B with C. Each
            is given as `reference` is.
        link: The link of `recording` that holds the antenna under test, if several could.
        end: "tx" or "rx": the end that is under test. By default it is the one that turns.
        distance: Between the apertures, for sweeps that state none.
        gate: The whole width of the delay gate. By default it is 0.2 ns, or less where an echo is near.
        aperture: The larger antenna's diagonal or diameter. By default it is that of an optimum horn.
        parallax: Whether to correct the angles and the levels for the arm. By default they are, unless the
            delays show a plane wave.
        calibration_uncertainty: The standard uncertainty of the level of S21, drift included. By default 0.1
            dB.
        distance_uncertainty: That of the distance. By default 2 mm.
        gain_uncertainty: That of `reference_gain`. By default its file's, or else 0.25 dB.
        figure_formats: "pdf" or "svg", to be written beside each PNG.

    Example:
        >>> frequency_hz, azimuth_deg = np.linspace(220e9, 325e9, 201), np.arange(-20, 21)
        >>> phase = 2 * np.pi * frequency_hz * 0.8 / 299_792_458
        >>> beam = 10 ** ((48 - 12 * (azimuth_deg / 10) ** 2) / 20)
        >>> s21 = np.outer(beam, np.exp(-1j * phase) / (2 * phase))
        >>> scan = Recording.from_arrays(frequency_hz, s21, distance_m=0.8, rx_azimuth_deg=azimuth_deg)
        >>> horn = thzsounder.antenna(scan, identical=True)
        >>> horn.table[["gain_dbi", "beamwidth_azimuth_deg"]].median().round(1).tolist()
        [24.0, 10.0]
    """
    settings = AntennaSettings(
        end.casefold() if end else None,
        quantity(gate, "time"),
        quantity(aperture, "length"),
        parallax,
        **stated(
            calibration_uncertainty_db=quantity(calibration_uncertainty, "ratio"),
            distance_uncertainty_m=quantity(distance_uncertainty, "length"),
        ),
    )
    formats, files = folder.figure_formats_of(figure_formats), folder.own_files(out, "antenna", _TABLES)
    inputs = Inputs(quantity(distance, "length"))
    name, opened = main = inputs.open(recording, "recording")
    stored = stored_settings(opened, "antenna", name)
    if not (identical or pairs or reference_gain is not None):
        identical, reference_gain, reference, pairs = _stored_method(stored, reference)
    _check_method(identical, reference_gain, reference, pairs, gain_uncertainty)
    method = Method(
        identical,
        None if reference_gain is None else _known(reference_gain, quantity(gain_uncertainty, "ratio")),
        None if reference is None else inputs.sweeps(reference, "reference", main),
        tuple(inputs.sweeps(each, "further pair", main) for each in pairs),
    )
    taken = {each for each in (reference, *pairs) if isinstance(each, str)}
    found = measure_antenna(sweep_set(opened, name, _links(opened, name, link, taken)), method, settings)
    found = replace(
        found,
        summary=folder.whole_summary(
            found.summary, inputs, settings, is_relative=method.name in ("", "substitution")
        ),
    )
    if files is None:
        return found
    from thzsounder.report.antenna_page import antenna_report

    tables = {table: getattr(found, attribute) for table, attribute in _TABLES.items()}
    path = folder.write_folder(
        files, "antenna", tables, found.summary, lambda: antenna_report(found, formats)
    )
    return replace(found, report=path)


def _stored_method(
    stored: Mapping[str, Any], reference: Source | None
) -> tuple[bool, Any, Any, Sequence[str]]:
    method = stored.get("method")
    links = ANTENNA_LINKS.get(str(method), ())
    if method == "substitution" and reference is None:
        reference = links[0]
    pairs = links if method == "three-antenna" else ()
    return method == "identical", stored.get("reference_gain_dbi"), reference, pairs


def _check_method(
    identical: bool, gain: object, reference: object, pairs: Sequence[Source], of_gain: object
) -> None:
    if identical + (gain is not None) + bool(pairs) > 1:
        raise InputError(f"Name one method only: {METHODS}.")
    if gain is None and (reference is not None or of_gain is not None):
        raise InputError(
            "--reference and --gain-uncertainty go with --reference-gain, the known antenna's gain."
        )
    if isinstance(pairs, str) or len(pairs) not in (0, 2):
        raise InputError("Three antennas need --pair twice: first for A with C, and then for B with C.")


def _known(given: Quantity | os.PathLike[str] | Antenna, uncertainty_db: float | None) -> Antenna:
    known = given if isinstance(given, Antenna) else None
    if isinstance(given, str | int | float):
        with suppress(InputError):
            known = Antenna(parse_quantity(given, "gain"))
    if known is None:
        from thzsounder.storage.text.antenna_file import read_antenna

        known = read_antenna(Path(str(given)))
    if known.gain_dbi is None and not known.gain_curve:
        raise InputError("The known antenna has a pattern but no gain. Give its gain in dBi.")
    return replace(known, **stated(gain_uncertainty_db=uncertainty_db))


def _links(recording: Recording, name: str, link: str | None, taken: set[str]) -> list[str]:
    """Those of the antenna under test. An import may have named a link after each of its files or folders."""
    if link is not None:
        return [link]
    left = [each for each in link_names(recording) if each not in taken]
    planned = [each for each in left if each not in {e for links in ANTENNA_LINKS.values() for e in links}]
    left = planned or left
    poses = np.nan_to_num(np.column_stack([recording.column(each.name) for each in recording.coordinates]))
    of_each = sum(len(np.unique(poses[recording.link == each], axis=0)) for each in left)
    if not left or len(np.unique(poses[np.isin(recording.link, left)], axis=0)) < _DISTINCT * of_each:
        held = ", ".join(link_names(recording)[:10])
        raise InputError(f"{name} has the links {held}. Say which is of the antenna under test, with --link.")
    return left
