"""What a reader of a multi-user study must know about the measurement behind it."""

from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.multiuser.users import Direction, User, sounder_noise
from thzsounder.core.findings import Code, Finding
from thzsounder.core.units import to_db, wrap_degrees

TOO_FEW_BEAMS = Code(
    "too-few-beams",
    cause="There are more users than directions of the receiver, so ZF has no solution.",
    cure="Pick fewer users, or scan the receiver over more directions.",
)
NO_BEARINGS = Code(
    "no-bearings",
    cause="With no bearings, every user stands in the same direction from the receiver.",
    cure="Give --bearing for each user.",
)
BEARING_ROUNDED = Code(
    "bearing-rounded",
    cause="A user's bearing is not a multiple of the scan's step, and was rounded to one.",
    cure="Give bearings on the scan's grid, or scan in finer steps.",
)
BEAM_MISSING = Code(
    "beam-missing",
    cause="The direction that is best for one user was not measured for all the others.",
    cure="Scan the same directions for every link, all round if the bearings differ.",
)
SHARED_BEAM = Code(
    "shared-beam",
    cause="Several users arrive in one beam. ZF and MMSE then separate them by phases that drift spoils.",
    cure="Take their capacities as upper bounds, or correct the recording's drift.",
)
ONE_DIRECTION = Code(
    "one-direction",
    cause="The users' end was not turned, so an interferer cannot point at random.",
    cure="Scan both ends, or leave out the peer-to-peer results.",
)
SOUNDER_NOISE = Code(
    "multiuser-noise",
    cause="The sounder's noise passes for channel, and is strong enough to change a multi-user result.",
    cure="Use lower transmit powers, or measure with a narrower IF bandwidth.",
)
_SAME_BEARING_DEG = 0.05
"""Directions are kept to a tenth of a degree."""
_LEAST_SNR = 10
"""A user's power over the sounder's noise. Below this, the noise makes that power read over 0.4 dB high."""


def layout_warnings(
    users: list[User], beams: list[Direction], bearings: list[float] | None
) -> Iterator[Finding]:
    """What the users' bearings and the scanned directions leave in doubt."""
    if len(users) > len(beams):
        yield TOO_FEW_BEAMS(
            f"There are more users ({len(users)}) than beams ({len(beams)}). ZF needs a beam for each user "
            "that it separates, so it is left empty, and the other receivers level off as the power rises."
        )
    if bearings is None and len(users) > 1:
        yield NO_BEARINGS(
            "No bearings were given. Azimuth 0° faces the other end of each link, so the users are taken "
            "to stand in one line from the receiver. Give --bearing for each user to spread them out."
        )
    for user, bearing in zip(users, bearings or [0.0] * len(users), strict=True):
        if abs(wrap_degrees(bearing - user.bearing_deg)) > _SAME_BEARING_DEG:
            yield BEARING_ROUNDED(
                f"The bearing of '{user.name}' is rounded to {user.bearing_deg:g}°, a step of the scan."
            )
        if user.best[1] not in beams:
            yield BEAM_MISSING(
                f"The best beam for '{user.name}' was not measured for the others, so a weaker one is used."
            )
    if len({user.best[1] for user in users}) < len(users) <= len(beams):
        yield SHARED_BEAM(
            "Some users share a beam. ZF and MMSE then rely on the phases between orientations, and any "
            "drift during the scan makes those users look easier to separate than they are."
        )
    if len(users) > 1 and all(len(user.sweeps) == 1 for user in users):
        yield ONE_DIRECTION(
            "The users' end was measured in one direction only, so all peer-to-peer trials are the same."
        )


def noise_warnings(
    users: list[User], channels: np.ndarray, noise_dbm: float, most_dbm: float
) -> Iterator[Finding]:
    """Where the sounder's noise, which passes for channel, changes a result.

    A transmit power P turns a noise n in S21 into a received power P·n. That passes the receiver's own
    `noise_dbm` above P = noise_dbm - 10·log10 n. `most_dbm` is the highest power of the study.
    """
    noise = sounder_noise(channels)
    for user, level, power in zip(users, noise, np.mean(np.abs(channels) ** 2, axis=(0, 1)), strict=True):
        if level > power / _LEAST_SNR:
            yield SOUNDER_NOISE(
                f"The sounder's noise is over a tenth of the power of '{user.name}', which reads high."
            )
    limit_dbm = noise_dbm - float(to_db(noise.max()))
    if len(users) > 1 and most_dbm > limit_dbm:
        yield SOUNDER_NOISE(
            f"Above {limit_dbm:.0f} dBm the sounder's own noise, which passes for channel, exceeds the "
            "receiver's. Results there describe the measurement more than the channel."
        )
