"""Many sweeps on one trigger: a CW time sweep, or a segment sweep whose segments all cover the same band."""

import math

import numpy as np

from thzsounder.config.analyzer import BurstSettings
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.scpi.panel import Panel

_SEGMENTS_IN_A_MESSAGE = 20  # so that it stays well within the input queue


def set_up_burst(panel: Panel, sweep: BurstSettings, sweep_s: float) -> int:
    """After an ordinary sweep that takes `sweep_s`. Returns the number of sweeps."""
    session, points = panel.session, sweep.grid.points
    most = int(session.number("SENS1:SWE:POIN? MAX"))
    panel.release("start_hz", "stop_hz", "points")
    if sweep.cw_hz:
        count = sweep.count(sweep_s / points, most)
        panel.borrow("sweep_type", "SENS1:SWE:TYPE", "CW")
        panel.put("cw_hz", "SENS1:FREQ:CW", sweep.cw_hz, tolerance=1.0)
        panel.put("points", "SENS1:SWE:POIN", count)
        return count
    count, advice = sweep.count(sweep_s, most // points), "Shorten measurement.burst."
    session.command("SENS1:SEGM:DEL:ALL", "SENS1:SEGM:ARB ON")
    # Or each segment would have a power, a bandwidth and a time of its own.
    for name, header in (("power", "POW"), ("bandwidth", "BWID"), ("time", "SWE:TIME")):
        panel.put(f"{name}_by_segment", f"SENS1:SEGM:{header}:CONT", False)
    settings = (
        ":ADD",
        f":FREQ:STAR {sweep.start_hz}",
        f":FREQ:STOP {sweep.stop_hz}",
        f":SWE:POIN {points}",
        " ON",
    )
    for numbers in np.array_split(np.arange(1, count + 1), math.ceil(count / _SEGMENTS_IN_A_MESSAGE)):
        session.command(
            *(f"SENS1:SEGM{number}{each}" for number in numbers for each in settings), advice=advice
        )
    panel.borrow("sweep_type", "SENS1:SWE:TYPE", "SEGM")
    panel.watch("segments", "SENS1:SEGM:COUN?", count, advice=advice)
    return count


def check_segments(panel: Panel, sweep: BurstSettings, count: int, query: str) -> None:
    axis_hz = panel.session.block(query, count * sweep.grid.points).reshape(count, -1)
    if not all(map(sweep.grid.matches, np.unique(axis_hz, axis=0))):
        raise FatalFault("The analyzer's segments do not all cover the band of the sweep.")
