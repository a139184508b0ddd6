"""Uplink and peer-to-peer capacity of several users, as tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.multiuser import receivers
from thzsounder.analysis.multiuser.cautions import layout_warnings, noise_warnings
from thzsounder.analysis.multiuser.users import (
    Direction,
    User,
    check_alike,
    common_beams,
    pick_links,
    place_user,
)
from thzsounder.core.errors import InputError
from thzsounder.core.findings import warning_codes
from thzsounder.core.physics import THERMAL_NOISE_DBM_PER_HZ
from thzsounder.core.recording import Recording
from thzsounder.core.units import from_db, to_db

# Limits that catch a slip of the keyboard before it takes the memory.
_MAX_POWERS = 1000
_MAX_TRIALS = 100_000


@dataclass(frozen=True)
class StudySettings:
    """docs/multiuser.md says what each one does."""

    receiver: str
    powers_dbm: tuple[float, ...]
    peer_power_dbm: float
    noise_figure_db: float
    trials: int
    seed: int
    where: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.receiver not in ("rx", "tx"):
            raise InputError(f"The receiver is the sounder's 'rx' or 'tx' end, not '{self.receiver}'.")
        if not 1 <= len(self.powers_dbm) <= _MAX_POWERS:
            raise InputError(f"Give 1 to {_MAX_POWERS} transmit powers, not {len(self.powers_dbm)}.")
        for power in (*self.powers_dbm, self.peer_power_dbm):
            if not abs(power) <= 200:
                raise InputError(f"A transmit power must lie within ±200 dBm, not at {power:g} dBm.")
        if not 0 <= self.noise_figure_db <= 100:
            raise InputError(
                f"The noise figure must lie from 0 to 100 dB, not at {self.noise_figure_db:g} dB."
            )
        if not 1 <= self.trials <= _MAX_TRIALS:
            raise InputError(f"The number of trials must be 1 to {_MAX_TRIALS:,}, not {self.trials}.")
        if self.seed < 0:
            raise InputError(f"The seed cannot be negative ({self.seed}).")


@dataclass(frozen=True, eq=False)
class MultiuserStudy:
    """What `multiuser` found.

    Example:
        >>> frequency_hz = np.linspace(145e9, 146e9, 101)
        >>> direct = 1e-3 * np.exp(-2j * np.pi * frequency_hz * 20e-9)
        >>> recording = thzsounder.Recording.from_arrays(
        ...     frequency_hz,
        ...     [direct, 0.1 * direct, 0.3 * direct, direct],
        ...     link=["desk", "desk", "door", "door"],
        ...     rx_azimuth_deg=[0, 30, 0, 30],
        ... )
        >>> study = thzsounder.multiuser(recording, ["desk", "door"], bearings_deg=[0, 0], powers_dbm=[0])
        >>> [user["beam_azimuth_deg"] for user in study.summary["users"]]
        [0.0, 30.0]
    """

    uplink: pd.DataFrame
    """A row for each user, receiver and transmit power."""
    peer_to_peer: pd.DataFrame
    """A row for each user and trial, in rising order of capacity."""
    summary: dict[str, Any]
    """The settings, the noise power, each user's beams, and the warnings."""


def study_users(
    recording: Recording, names: Sequence[str], bearings_deg: Sequence[float] | None, settings: StudySettings
) -> MultiuserStudy:
    """Treat the named links as users who all send at once to one receiver.

    The noise of a beam is k·T·B·F at 290 K, over the sweep's bandwidth B. Capacity is B times the spectral
    efficiency. The antenna gains stay in the channels.
    """
    if recording.magnitude_only:
        raise InputError("The recording has magnitudes only. Combining beams needs their phases.")
    links = pick_links(recording, names)
    bearings = [0.0] * len(links) if bearings_deg is None else [float(each) for each in bearings_deg]
    if len(bearings) != len(links) or not np.isfinite(bearings).all():
        raise InputError(f"Give one bearing in degrees for each of the {len(links)} users, or none at all.")
    users = [
        place_user(recording, name, link, settings.receiver, bearing, settings.where)
        for (name, link), bearing in zip(links.items(), bearings, strict=True)
    ]
    check_alike(recording, users, settings.receiver)
    beams = common_beams(users)
    channels = np.stack([recording.read_s21([user.beams[b] for b in beams]).T for user in users], axis=2)
    chosen = [beams[receivers.best_beam(channels, number)] for number in range(len(users))]
    noise_dbm = (
        THERMAL_NOISE_DBM_PER_HZ + float(to_db(recording.grid.bandwidth_hz)) + settings.noise_figure_db
    )
    warnings = [
        *recording.warnings,
        *layout_warnings(users, beams, None if bearings_deg is None else bearings),
        *noise_warnings(users, channels, noise_dbm, max(*settings.powers_dbm, settings.peer_power_dbm)),
    ]
    summary = {
        "simulated": recording.simulated,
        **asdict(settings),
        "powers_dbm": list(settings.powers_dbm),
        "bandwidth_hz": recording.grid.bandwidth_hz,
        "noise_dbm": noise_dbm,
        "beams": len(beams),
        "users": [_describe(user, beam) for user, beam in zip(users, chosen, strict=True)],
        "warnings": warnings,
        "warning_codes": warning_codes(warnings),
    }
    uplink = _uplink(users, channels, noise_dbm, settings)
    peers = _peer_to_peer(recording, users, chosen, noise_dbm, settings)
    for table in (uplink, peers):
        table["capacity_gbit_s"] = table.capacity_bit_s_hz * recording.grid.bandwidth_hz / 1e9
        table["simulated"] = recording.simulated
    uplink["notes"] = np.where(uplink.capacity_bit_s_hz.isna(), "more users than beams", "")
    return MultiuserStudy(uplink, peers, summary)


def _describe(user: User, beam: Direction) -> dict[str, Any]:
    return {
        "user": user.name,
        "bearing_deg": user.bearing_deg,
        "user_azimuth_deg": user.best[0][0],
        "user_elevation_deg": user.best[0][1],
        "beam_azimuth_deg": beam[0],
        "beam_elevation_deg": beam[1],
    }


def _uplink(
    users: list[User], channels: np.ndarray, noise_dbm: float, settings: StudySettings
) -> pd.DataFrame:
    powers_dbm = np.array(settings.powers_dbm)
    parts = [
        {
            "user": user.name,
            "receiver": receiver,
            "tx_power_dbm": powers_dbm,
            "sinr_db": to_db(sinr.mean(axis=1)),
            "capacity_bit_s_hz": receivers.spectral_efficiency(sinr),
        }
        for number, user in enumerate(users)
        for receiver, sinr in receivers.user_sinr(channels, number, from_db(powers_dbm - noise_dbm)).items()
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _peer_to_peer(
    recording: Recording,
    users: list[User],
    chosen: list[Direction],
    noise_dbm: float,
    settings: StudySettings,
) -> pd.DataFrame:
    def gains(sweeps: list[int]) -> np.ndarray:
        return np.abs(recording.read_s21(sweeps).astype(complex)) ** 2

    rng, snr = np.random.default_rng(settings.seed), float(from_db(settings.peer_power_dbm - noise_dbm))
    parts = []
    for user, beam in zip(users, chosen, strict=True):
        interferers = [
            gains([beams[beam] for _, beams in sorted(other.sweeps.items()) if beam in beams])
            for other in users
            if other is not user
        ]
        wanted = gains([user.beams[beam]])[0]
        sinr, efficiency = receivers.peer_trials(wanted, interferers, snr, settings.trials, rng)
        order = np.argsort(efficiency)
        columns = {"user": user.name, "tx_power_dbm": settings.peer_power_dbm}
        cdf = np.arange(1, settings.trials + 1) / settings.trials
        parts.append(
            columns | {"cdf": cdf, "sinr_db": to_db(sinr[order]), "capacity_bit_s_hz": efficiency[order]}
        )
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)
