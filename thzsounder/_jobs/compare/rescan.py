"""What a link's own scan would have recorded of a ray tracer's paths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.config.scene import LinkScene, PathSettings, SceneSettings
from thzsounder.core import metrics
from thzsounder.core.antenna import Antenna
from thzsounder.core.coordinates import ENDS, KNOWN
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Pose
from thzsounder.simulators.channel import Channel

_NOISE_SWEEPS = 100  # enough for the median of their noise floors to 0.1 dB


def rescan(
    link: LinkSweeps, measured: np.ndarray, row: Mapping[str, Any], paths: tuple[PathSettings, ...]
) -> tuple[LinkSweeps, np.ndarray]:
    """The link with no drift, and its sweeps of these paths, with as much noise as the `measured` ones.

    `row` is the link's row of `links.csv`, which has the beamwidths that the analysis found.
    """
    if link.magnitude_only or not link.gains_known:
        raise InputError(
            f"{link.recording} needs phases and both antenna gains to be compared with traced paths. "
            "'thzsounder amend' stores a gain."
        )
    own = LinkScene().model_copy(update={"direct": False, "paths": paths})
    scene = SceneSettings().model_copy(update={"links": {link.link.name: own}})
    channel = Channel(
        scene, *(_with_beam(each, end, row) for each, end in zip(link.antennas, ENDS, strict=True))
    )
    further = {name: values for name, values in link.further.items() if name in KNOWN}
    # The paths have all of their length in their delays, so any distance will do for one that is not known.
    distance_m, frequency_hz = np.nan_to_num(link.link.distance_m, nan=1.0), link.grid.frequency_hz
    s21 = _noise(frequency_hz, measured)
    for number, angles_deg in enumerate(link.angles_deg):
        pose = Pose(distance_m, *angles_deg, **{name: values[number] for name, values in further.items()})
        s21[number] += channel.s21(frequency_hz, pose, link.link)
    s21[~np.isfinite(measured).all(axis=1)] = np.nan
    visited = link.visited_phase and (0 * link.visited_phase[0], 0 * link.visited_phase[1])
    return replace(link, drift_db=0 * link.drift_db, visited_phase=visited), s21


def _with_beam(antenna: Antenna, end: str, row: Mapping[str, Any]) -> Antenna:
    if antenna.omni or antenna.has_pattern or antenna.beamwidth_deg:
        return antenna
    if not row[f"{end}_beamwidth_deg"] > 0:
        raise InputError(
            f"The traced paths cannot be weighted without the {end.title()} antenna's pattern. Store it with "
            f"'thzsounder amend --{end}-beamwidth' or '--{end}-pattern'."
        )
    return replace(antenna, beamwidth_deg=row[f"{end}_beamwidth_deg"])


def _noise(frequency_hz: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """White noise with the median floor of these sweeps."""

    def floor(s21: np.ndarray) -> float:
        some = s21[:: max(len(s21) // _NOISE_SWEEPS, 1)]
        return float(np.median(metrics.noise_floor(metrics.power_delay_profile(frequency_hz, some)[1])))

    drawn = (
        np.random.default_rng(0).standard_normal((*measured.shape, 2), np.float32).view(np.complex64)[..., 0]
    )
    usable = measured[np.isfinite(measured).all(axis=1)]
    return drawn * np.float32(np.sqrt(floor(usable) / floor(drawn)) if len(usable) else 0)
