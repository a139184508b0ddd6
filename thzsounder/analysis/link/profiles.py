"""A link's profiles in the form that the PADP file and the figures take."""

from dataclasses import replace

import numpy as np

from thzsounder.analysis.link.angular import Spectrum, joint_spectrum
from thzsounder.analysis.link.delay_axis import DelayAxis
from thzsounder.analysis.link.directional import Directional
from thzsounder.analysis.link.scan import Scan
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.grid import FrequencyGrid


def angular_profiles(
    scan: Scan, spectra: tuple[Spectrum, Spectrum], pair_gain: np.ndarray
) -> AngularDelayPower:
    tx, rx = spectra
    return AngularDelayPower(
        tx.axis.values_deg, rx.axis.values_deg, tx.power, rx.power, joint_spectrum(scan, pair_gain)
    )


def with_delays(
    profiles: AngularDelayPower,
    grid: FrequencyGrid,
    scan: Scan,
    axis: DelayAxis,
    found: Directional,
    to_gain: float,
    threshold: float,
) -> AngularDelayPower:
    """Add the PDPs, on an unbroken axis from the first occupied cell to the last."""
    cells = axis.cells
    per_cell, per_path = found.transform.bins_per_cell, found.transform.bins_per_path
    span = cells[-1] - cells[0] + 1
    pdps = np.zeros((2, span, per_cell))
    pdps[:, cells - cells[0]] = np.reshape([found.omni_pdp, found.maxdir_pdp], (2, -1, per_cell))
    delay_ns = (cells[0] * per_cell + np.arange(span * per_cell)) * (cell_s(grid) / per_cell) * 1e9
    return replace(
        profiles,
        delay_ns=delay_ns,
        pdp_omni=pdps[0].ravel() * to_gain,
        pdp_maxdir=pdps[1].ravel() * to_gain,
        bins_per_path=per_path,
        threshold=float(threshold * to_gain / per_path),
        padp_delay_ns=delay_ns.reshape(span, -1).mean(axis=1),
        padp_pairs=(scan.pair_tx, scan.pair_rx),
        padp_cells=cells - cells[0],
        padp=found.padp * np.float32(to_gain),
    )
