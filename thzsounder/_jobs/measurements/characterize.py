"""The `characterize` job: the sounder measures itself."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from thzsounder._jobs.bench._bench import Connection
from thzsounder._jobs.bench._timed_bench import TimedBench
from thzsounder._jobs.measurements import folder
from thzsounder._jobs.measurements.inputs import Inputs, Quantity, quantity
from thzsounder.acquisition import calibrating
from thzsounder.acquisition.campaign import Setup, load_setup
from thzsounder.analysis.series.characterization import (
    AxisTrial,
    Characterization,
    SounderSettings,
    SounderSweeps,
    characterize_sweeps,
)
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.storage.atomic import refuse_existing

_TABLES = {
    "sounder": "table",
    **{name: name for name in ("noise", "impulse_response", "stability", "allan", "axes")},
}
_REPEATS = 8  # of each blocked sweep, and of each return to a pose
_CALIBRATIONS = 3
_STABILITY_SWEEPS = (16, 300)  # the fewest that show a trend, and as many as a curve needs
_WIDEST_HZ = 30e3  # an IF bandwidth that every analyzer reaches
_EXCURSION = {"m": 0.005, "deg": 5.0}
_BEAMWIDTH_DEG, _SLOPE_SHARE = 10.0, 0.1
"""That of a horn for which none is stated; and the share of it either side over which the flank is
measured."""


def characterize(
    config: ConfigSource,
    out: str | os.PathLike[str],
    *,
    duration: Quantity = "30 min",
    simulate: bool = False,
    figure_formats: Sequence[str] = (),
) -> Characterization:
    """Measure the sounder itself. Start with cold extenders, so that their warm-up shows.

    The operator is asked to set up the config's first link, then to block its beam, and last to make the
    calibration's connection three times.

    Args:
        config: A config file, or its tables as a dictionary. With `simulate`, it may be a preset's name.
        out: A folder for the sweeps, the tables, the figures and the report. A config's
            `calibration.characterization` can name it.
        duration: How long the level and the phase are watched, as text with a unit or in seconds.
        simulate: Use a simulated bench in place of the instruments.
        figure_formats: "pdf" or "svg", to be written beside each PNG.

    Example:
        >>> sounder = thzsounder.characterize("blockage-145ghz", "sounder", duration="5 min", simulate=True)
        >>> round(sounder.table.set_index("quantity").value["dynamic_range_db"])
        76
    """
    setup, duration_s = load_setup(config, presets=simulate), quantity(duration, "time") or 0.0
    calibrating.check_method(setup)
    least_s = _STABILITY_SWEEPS[0] * setup.config.sweep.estimated_time_s
    if not least_s <= duration_s < math.inf:
        raise InputError(f"--duration must hold {_STABILITY_SWEEPS[0]} sweeps, which take {least_s:.3g} s.")
    if not setup.links[0].distance_m > 0 or setup.links[0].condition == "NLoS":
        raise InputError("The config's first link must have a distance and a line of sight.")
    formats, files = folder.figure_formats_of(figure_formats), folder.own_files(out, "characterize", _TABLES)
    assert files
    refuse_existing(raw := Path(out) / "sweeps")
    with TimedBench(setup, Connection(simulate), None, {}) as bench:
        sweeps = _measure(bench, setup, raw, duration_s)
    settings, inputs = SounderSettings(duration_s), Inputs()
    found = characterize_sweeps(sweeps, inputs.open(raw / "stability.h5", "")[1], settings)
    # Those sweeps are stored raw, and were calibrated afterwards.
    method = {"calibration": setup.config.calibration.method}
    inputs.opened = {name: replace(e, metadata={**e.metadata, **method}) for name, e in inputs.opened.items()}
    found = replace(found, summary=folder.whole_summary(found.summary, inputs, settings, is_relative=True))
    from thzsounder.report.sounder_page import sounder_report

    tables = {table: getattr(found, attribute) for table, attribute in _TABLES.items()}
    path = folder.write_folder(
        files, "characterize", tables, found.summary, lambda: sounder_report(found, formats)
    )
    return replace(found, report=path)


def _measure(bench: TimedBench, setup: Setup, raw: Path, duration_s: float) -> SounderSweeps:
    config, link = setup.config, setup.links[0]
    bench.raw_only = True
    bench.record(raw / "stability.h5", kind="series")
    bench.start_link(link.name, link.distance_m, pause=True)
    facing = {
        name: min(max(0.0, axis.limits[0]), axis.limits[1]) for name, axis in config.axes.by_name.items()
    }
    bench.move(**(facing := facing | {"distance_m": link.distance_m} if "distance_m" in facing else facing))
    for _ in bench.at_intervals(duration_s, duration_s / _STABILITY_SWEEPS[1]):
        pass
    bench.record(raw / "axes.h5", kind="series")
    motors = [name for name, axis in config.axes.by_name.items() if not axis.manual]
    trials = {config.axes.key(name): _try_axis(bench, setup, name, facing[name]) for name in motors}

    bench.block_beam("Block the beam with absorber, close to the Rx antenna", blocked=True)
    bench.start_link("blocked", link.distance_m, pause=False, condition="NLoS")
    blocked, own_hz = {}, config.sweep.if_bandwidth_hz
    decades = [
        own_hz * 10.0**power for power in (0, 1, 2, -1, -2) if own_hz * 10.0**power <= max(own_hz, _WIDEST_HZ)
    ]
    for bandwidth_hz in decades[:3]:
        bench.configure(if_bandwidth_hz=bandwidth_hz, averages=1)
        bench.record(raw / f"blocked-{bandwidth_hz:.0f}Hz.h5", kind="series")
        taken_hz = float(bench.describe()["settings"].get("if_bandwidth_hz", bandwidth_hz))
        blocked[taken_hz] = np.array([bench.sweep().s21 for _ in range(_REPEATS)])
    bench.block_beam("Take the absorber away", blocked=False)

    bench.sweep_by_sweep()
    responses = []
    for number in range(_CALIBRATIONS):
        if number:
            bench.pause("Undo the calibration's set-up, so that it is made afresh")
        bench.calibrate()
        assert bench.calibration
        responses.append(bench.calibration.response)
    gains_dbi = [each.gain_dbi for each in (setup.tx_antenna, setup.rx_antenna)]
    return SounderSweeps(
        config.sweep.grid,
        config.sweep.estimated_time_s,
        config.sweep.averages,
        blocked,
        responses,
        trials,
        math.nan if None in gains_dbi else sum(each or 0.0 for each in gains_dbi),
        max(each.distance_m for each in setup.links if each.distance_m > 0),
    )


def _try_axis(bench: TimedBench, setup: Setup, name: str, facing: float) -> AxisTrial:
    """A rail along the link shows in the phase, and a rotator in the level on the beam's flank."""
    axis, (end, plane, *_) = setup.config.axes.by_name[name], name.split("_")
    antenna, (low, high) = getattr(setup, f"{end}_antenna", None), axis.limits
    if name == "distance_m" or plane == "x":
        at, per_unit = facing, 2 * np.pi * setup.config.sweep.grid.center_hz / SPEED_OF_LIGHT_M_S
    elif plane in ("azimuth", "elevation") and antenna and not antenna.omni:
        half_deg = (antenna.beamwidth_deg or _BEAMWIDTH_DEG) / 2
        at = (
            facing + half_deg
            if facing + 1.2 * half_deg <= high
            else max(facing - half_deg, low + 0.2 * half_deg)
        )
        levels = []
        for side in (-1, 1):
            bench.move(**{name: at + side * _SLOPE_SHARE * 2 * half_deg})
            levels.append(np.log(np.mean(abs(bench.sweep().s21) ** 2)))
        per_unit = (levels[1] - levels[0]) / (_SLOPE_SHARE * 4 * half_deg)
    else:
        return AxisTrial(axis.unit, np.empty(0), np.empty(0))
    returns, towards = [], 1 if name == "distance_m" else -1 if plane == "x" else 0
    for number in range(_REPEATS):
        # A rail goes only away from the other horn. A rotator comes from either side in turn.
        away = at + (towards or (-1) ** number) * _EXCURSION[axis.unit]
        bench.move(**{name: away if low <= away <= high else 2 * at - away})
        bench.move(**{name: at})
        returns.append(bench.sweep().s21)
    s21 = np.array([*returns, *(bench.sweep().s21 for _ in range(_REPEATS))])
    bench.move(**{name: facing})
    seen = np.log(np.mean(abs(s21) ** 2, axis=1)) if axis.rotary else np.unwrap(np.angle(s21 @ s21[0].conj()))
    return AxisTrial(axis.unit, *np.split(seen / abs(per_unit), 2))
