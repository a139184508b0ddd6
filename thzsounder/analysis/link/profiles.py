"""Step 6: a link's `AngularDelayPower`, in linear path gain. Horns and arrays meet here."""

from dataclasses import replace

import numpy as np

from thzsounder.analysis.link.beam import Beam, elevation_overlap
from thzsounder.analysis.link.detection import DetectedSignal
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.sweeps import UsableSweeps
from thzsounder.analysis.link.thresholded import ThresholdedProfiles
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.units import from_db


def angular_power(
    sweeps: UsableSweeps,
    beams: tuple[Beam, Beam],
    directions: Scan,
    pair_power: np.ndarray,
    strongest: int,
    skipped_power: np.ndarray | float = 0.0,
) -> AngularDelayPower:
    """The angular power spectra, from the power of each azimuth pair of `directions`.

    An end's spectrum is the sum over the other end's azimuths, each weighted by the angle that it stands
    for. `skipped_power` is what an adaptive scan is taken to have left out, over Tx and Rx azimuth. With no
    delays, omni is max-dir.
    """
    overlap, tx, rx = elevation_overlap(sweeps.scan, beams, strongest), *directions.axes[::2]
    to_gain, best = _to_gain(sweeps, overlap), int(np.argmax(pair_power))
    joint = np.full((len(tx), len(rx)), np.nan)
    joint[directions.pair_tx, directions.pair_rx] = gain = pair_power * to_gain
    whole = np.where(np.isnan(joint), skipped_power * to_gain, joint)
    tx_weights, rx_weights = (axis.widths_deg / axis.widths_deg.mean() for axis in (tx, rx))
    return AngularDelayPower(
        tx_azimuth_deg=tx.values_deg,
        rx_azimuth_deg=rx.values_deg,
        tx_elevation_deg=directions.tx_elevation.values_deg,
        rx_elevation_deg=directions.rx_elevation.values_deg,
        aps_tx=whole @ rx_weights,
        aps_rx=tx_weights @ whole,
        aps_joint=joint.astype(np.float32),
        gain_omni=float(gain[best]),
        gain_maxdir=float(gain[best]),
        maxdir_azimuths_deg=(
            tx.values_deg[directions.pair_tx[best]],
            rx.values_deg[directions.pair_rx[best]],
        ),
        elevation_overlap=overlap,
        adaptive=sweeps.link.adaptive,
    )


def angular_delay_power(
    sweeps: UsableSweeps,
    signal: DetectedSignal,
    directions: Scan,
    profiles: ThresholdedProfiles,
    skipped_power: np.ndarray | float = 0.0,
) -> AngularDelayPower:
    """The same with the PDPs and the PADP, on an unbroken axis from the first occupied cell to the last."""
    strongest, transform = profiles.strongest, profiles.transform
    angular = angular_power(sweeps, signal.beams, directions, profiles.pair_gain, strongest, skipped_power)
    cells, per_cell = signal.axis.cells, transform.bins_per_cell
    to_gain, span = _to_gain(sweeps, angular.elevation_overlap), cells[-1] - cells[0] + 1
    pdps = np.zeros((2, span, per_cell))
    pdps[:, cells - cells[0]] = np.reshape([profiles.omni_pdp, profiles.maxdir_pdp], (2, -1, per_cell))
    delay_ns = (cells[0] * per_cell + np.arange(span * per_cell)) * (sweeps.link.cell_s / per_cell) * 1e9
    return replace(
        angular,
        gain_omni=profiles.omni_gain * to_gain,
        gain_maxdir=profiles.maxdir_gain * to_gain,
        delay_ns=delay_ns,
        pdp_omni=pdps[0].ravel() * to_gain,
        pdp_maxdir=pdps[1].ravel() * to_gain,
        bins_per_path=transform.bins_per_path,
        threshold=float(profiles.threshold[strongest] * to_gain / transform.bins_per_path),
        padp_delay_ns=delay_ns.reshape(span, -1).mean(axis=1),
        padp_pairs=(directions.pair_tx, directions.pair_rx),
        padp_cells=cells - cells[0],
        padp=profiles.padp * np.float32(to_gain),
        padp_by_end=tuple(each * np.float32(to_gain) for each in profiles.padp_by_end),
    )


def _to_gain(sweeps: UsableSweeps, overlap: float) -> float:
    """What turns a power that is summed over elevations into a linear path gain."""
    return float(sweeps.unit / (overlap * from_db(sweeps.link.gains_db)))
