"""What an expert would point out about a link. A warning's wording is the same for every link it fits."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.channel import Channel
from thzsounder.analysis.link.given import LinkInput
from thzsounder.analysis.link.noise import Screening
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.settings import Q_LEVELS_DB, LinkSettings
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Quality, Recording
from thzsounder.core.units import from_db

_FLAGS = {
    Quality.UNLEVELED: "source unleveled",
    Quality.UNLOCKED: "source unlocked",
    Quality.OVERLOAD: "receiver overloaded",
    Quality.LOW_SIGNAL: "no signal at boresight",
    Quality.LOST_STEPS: "pose in doubt after lost steps",
}
_APERTURE_EFFICIENCY = 0.51  # of an optimum pyramidal horn
_DRIFT_DB = 0.5


def flag_notes(flags: np.ndarray) -> np.ndarray:
    """For each sweep, the faults that the run noted."""
    distinct, index = np.unique(flags, return_inverse=True)
    return np.array(
        ["; ".join(text for bit, text in _FLAGS.items() if each & bit) for each in distinct], object
    )[index]


def of_recording(recording: Recording) -> Iterator[str]:
    yield from recording.warnings
    if recording.partial:
        yield f"The recording is partial: {recording.done.sum()} of {len(recording)} sweeps were measured."
    drift = recording.drift
    worst_db = float(np.nanmax(np.abs(drift.amplitude_db), initial=0))
    if worst_db > _DRIFT_DB and not recording.metadata.get("drift_corrected"):
        yield (
            f"Drift: the reference pose moved by up to {worst_db:.1f} dB, and this is not corrected. "
            "'thzsounder recalibrate' can correct it."
        )


def of_sweeps(given: LinkInput, usable: np.ndarray) -> Iterator[str]:
    if len(given.sweeps) < given.planned:
        yield "partial: some of the planned sweeps were not measured"
    if not usable.all():
        yield "sweeps that hold values that are not numbers are left out"
    for bit, text in _FLAGS.items():
        if (given.flags & bit).any():
            yield f"{text} in some sweeps, which are used as they are and marked in sweeps.csv"


def of_geometry(given: LinkInput, scan: Scan) -> Iterator[str]:
    if scan.orientations < scan.full_grid:
        yield "some combinations of the scanned angles are missing, and count as having no power"
    gains = [antenna.gain_dbi for antenna in given.antennas if antenna.gain_dbi and not antenna.omni]
    if gains:
        # 2·D²/λ, with D the side of the square aperture that has this gain.
        wavelength_m = SPEED_OF_LIGHT_M_S / given.grid.center_hz
        far_field_m = float(from_db(max(gains))) * wavelength_m / (2 * math.pi * _APERTURE_EFFICIENCY)
        if given.link.distance_m < far_field_m:
            yield f"near field: the horns reach their stated gain only from about {far_field_m:.2g} m"


def of_beams(scan: Scan, beams: tuple[Beam, Beam]) -> Iterator[str]:
    for end, beam, axes in zip(("Tx", "Rx"), beams, (scan.axes[:2], scan.axes[2:]), strict=True):
        if beam.antenna.omni:
            continue
        step_deg = max(axis.steps_deg.max() for axis in axes if len(axis) > 1)
        if math.isnan(beam.width_deg):
            yield (
                f"the {end} beamwidth is not given and the data do not show it, so paths stay at the horn "
                "positions and elevations are summed with no correction for overlap"
            )
        elif step_deg > 1.05 * beam.width_deg:
            yield f"{end} angular steps of up to {step_deg:g}° are wider than the beam, and miss power"
        if abs(math.log(beam.seen_width_deg / beam.width_deg)) > math.log(1.3):
            yield f"the data show a {end} beamwidth that is over 30 % off the stated {beam.width_deg:.3g}°"


def of_delays(
    given: LinkInput, screening: Screening, channel: Channel, row: Mapping[str, Any], settings: LinkSettings
) -> Iterator[str]:
    axis, grid = channel.axis, given.grid
    range_ns = grid.delay_range_s * 1e9
    if axis.empty_share < 0.1:
        stretch = "hardly any" if axis.empty_share else "no"
        yield f"delay aliasing is likely: the {range_ns:.4g} ns delay range has {stretch} empty stretch"
    elif axis.ambiguous:
        yield f"delay aliasing is possible: the paths spread over much of the {range_ns:.4g} ns delay range"
    elif row["snr_db"] < 40 and screening.noise[channel.strongest] > 4 * np.median(screening.noise):
        yield "delay aliasing is possible: the floor of the strongest sweep is 6 dB or more over the others'"
    direct_s = given.link.distance_m / SPEED_OF_LIGHT_M_S
    if direct_s > grid.delay_range_s:
        yield f"delay aliasing: delays past the {range_ns:.4g} ns range were unwrapped by the link's distance"
    early = row["peak_delay_ns"] * 1e-9 < 0.95 * direct_s - 2 / grid.bandwidth_hz
    if early or axis.first_arrival_s > direct_s + grid.delay_range_s / 2:
        yield "the delays do not fit the distance: check it, and the calibration's reference plane"
    needed_db = settings.dynamic_range_db or max(Q_LEVELS_DB)
    if row["snr_db"] - settings.threshold_db < needed_db:
        yield (
            f"low dynamic range: the peak is less than {needed_db:g} dB over the noise threshold, "
            "so spreads and Q values read low"
        )
    if needed_db < max(Q_LEVELS_DB):
        yield f"a dynamic range of {needed_db:g} dB makes the Q values at higher levels read low"
