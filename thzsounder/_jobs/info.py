"""The `info` job: a recording in a few lines."""

import os
from datetime import UTC, datetime

import numpy as np

from thzsounder._jobs.bench._console import format_duration
from thzsounder.config.fields import config_key
from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import BASIC
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.pose import Link
from thzsounder.core.recording import Quality, Recording, describe_flags, link_numbers
from thzsounder.storage.hdf5.calibration_file import calibrations_of
from thzsounder.storage.hdf5.reader import open_recording

_MOST_LINKS = 40


def info(recording: Recording | str | os.PathLike[str]) -> str:
    """What a recording holds, as text. It says so if the recording is simulated or partial.

    Args:
        recording: A recording, or its file. No sweep is read.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 101)
        >>> s21 = 1e-4 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
        >>> recording = thzsounder.Recording.from_arrays(frequency_hz, s21, distance_m=6.0)
        >>> "145 GHz to 146 GHz, 101 points" in thzsounder.info(recording)
        True
    """
    opened = recording if isinstance(recording, Recording) else open_recording(recording)
    grid, done = opened.grid, int(opened.done.sum())
    skipped = f", and {opened.skipped.sum()} skipped by an adaptive scan" * bool(opened.skipped.any())
    skipped += f", and {opened.excluded.sum()} excluded" * bool(opened.excluded.any())
    rows = [
        ("Sweeps", f"{done} of {len(opened)}{skipped}" + ". The recording is partial." * opened.partial),
        *[("Kind", opened.kind)] * (opened.kind != "channel"),
        *[("Parameters", ", ".join(opened.parameters))] * (len(opened.parameters) > 1),
        ("Frequency", f"{grid}{', magnitudes only' * opened.magnitude_only}"),
        *_delay(grid),
        ("Antennas", f"Tx {_antenna(opened.tx_antenna)}; Rx {_antenna(opened.rx_antenna)}"),
        *_scan(opened),
        *_history(opened),
        *(("Sensor", _sensor(name, values[opened.done])) for name, values in opened.sensors.items()),
        *_quality(opened),
        *(("History" * (each.number == 1), str(each)) for each in opened.amendments),
        ("Links", str(len(opened.links))),
        *(("", _link(opened, link)) for link in opened.links[:_MOST_LINKS]),
        *[("", f"and {len(opened.links) - _MOST_LINKS} more")] * (len(opened.links) > _MOST_LINKS),
    ]
    kind = "a simulated recording, not a measurement" if opened.simulated else "a recording"
    title = f"{opened.path or 'In memory'}: {kind}"
    lines = (f"{label:<13}{text}" for label, text in rows)
    # Text from a file must not be able to steer the terminal.
    return "\n".join(
        "".join(each if each.isprintable() else " " for each in line) for line in (title, *lines)
    )


def _antenna(antenna: Antenna) -> str:
    width, planes = antenna.half_power_width_deg, sorted({cut.plane for cut in antenna.cuts})
    details = [
        "gain not known" if antenna.gain_dbi is None else f"{antenna.gain_dbi:.4g} dBi",
        f"gain at {len(antenna.gain_curve)} frequencies" * (len(antenna.gain_curve) > 1),
        "omni" if antenna.omni else f"{width:g}° beam" if width else "",
        f"cuts in {' and '.join(planes)}" * bool(planes),
        "" if antenna.arm_m is None else f"arm {antenna.arm_m:g} m",
        "" if antenna.cross_polar_db is None else f"cross-polar {antenna.cross_polar_db:g} dB",
    ]
    return ", ".join(filter(None, details))


def _delay(grid: FrequencyGrid) -> list[tuple[str, str]]:
    if grid.points < 2:
        return []
    return [
        (
            "Delay",
            f"range {grid.delay_range_s * 1e9:.4g} ns, resolution {grid.delay_resolution_s * 1e9:.3g} ns",
        )
    ]


def _scan(recording: Recording) -> list[tuple[str, str]]:
    spans = []
    for each in recording.coordinates[1:]:
        values, unit = (
            np.unique(recording.column(each.name)),
            {"deg": "°", "": ""}.get(each.unit, f" {each.unit}"),
        )
        if values.any() or each not in BASIC:
            span = f" to {values[-1]:g}{unit} ({len(values)} values)" * (len(values) > 1)
            spans.append(f"{each.key} {values[0]:g}{unit}{span}")
    return [("Scan", ", ".join(spans))] if spans else []


def _history(recording: Recording) -> list[tuple[str, str]]:
    rows, metadata = [], recording.metadata
    times = recording.time_s[recording.done & np.isfinite(recording.time_s)]
    if times.size:
        rows.append(("Time", f"{_date(times.min())}, for {format_duration(np.ptp(times))}"))
    if "measured_by" in metadata:
        rows.append(("Measured by", str(metadata["measured_by"])))
    if "source" in metadata:
        rows.append(("Source", str(metadata["source"])))
    if "inputs" in metadata:
        rows.append(("Source", f"imported from {len(metadata['inputs'])} file(s)"))
    rows += [
        ("Instrument", f"{config_key(name)}: {text}")
        for name, text in metadata.get("instruments", {}).items()
    ]
    for each in calibrations_of(recording).values():
        where = "" if each.method == "thru" else f" at {each.distance_m:g} m"
        rows.append(("Calibration", f"{each.method}{where}, {_date(each.time_s)}"))
    if "recalibrated_from" in metadata:
        rows.append(("Recalibrated", f"from {metadata['recalibrated_from']}"))
    return rows


def _sensor(name: str, readings: np.ndarray) -> str:
    known = readings[np.isfinite(readings)]
    if not known.size:
        return f"{name}: no reading"
    missing = f", no reading with {len(readings) - len(known)} of the sweeps" * (len(known) < len(readings))
    return f"{name}: {known.min():.4g} to {known.max():.4g}{missing}"


def _quality(recording: Recording) -> list[tuple[str, str]]:
    rows, drift = [], recording.drift
    known = np.isfinite(drift.amplitude_db)
    if known.any():
        worst = (np.abs(values[known]).max() for values in (drift.amplitude_db, drift.phase_deg))
        state = "corrected" if recording.metadata.get("drift_corrected") else "not corrected"
        rows.append(
            ("Drift", "up to {:.2f} dB and {:.1f}°".format(*worst) + f" in {known.sum()} visits, {state}")
        )
    for flag in ~Quality.PROBE:
        if count := int(np.count_nonzero(recording.flags[recording.done] & flag)):
            rows.append(("Flagged", f"{describe_flags(flag)}: {count} sweep{'s' * (count > 1)}"))
    return rows + [("Warning", f"{each} [{each.code}]") for each in recording.warnings]


def _link(recording: Recording, link: Link) -> str:
    numbers = ((link.distance_m, " m"), (link.temperature_c, " °C"), (link.humidity_percent, " % humidity"))
    details = [f"{value:g}{unit}" for value, unit in numbers if np.isfinite(value)]
    count = len(recording.sweeps_of(link))
    details += [link.condition, link.environment, f"{count} sweep{'s' * (count != 1)}"]
    own = link_numbers(recording) == recording.links.index(link)
    details += [f"{excluded} excluded"] if (excluded := (own & recording.excluded).sum()) else []
    details += [f"note: {link.note}"] * bool(link.note)
    for end, position in (("Tx", link.tx_site_m), ("Rx", link.rx_site_m)):
        details += ["{} at ({:g}, {:g}, {:g}) m".format(end, *position)] if position else []
    return f"{link.name}: {', '.join(filter(None, details))}"


def _date(time_s: float) -> str:
    known = 0 <= time_s < 3e10
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M} UTC" if known else "time not known"
