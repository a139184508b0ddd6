"""Whether a link's direct path bears out its distance and its label."""

import math
from collections.abc import Iterator

from thzsounder.analysis.link.air import free_space_gain_db
from thzsounder.analysis.link.checks.delays import WRONG_DISTANCE
from thzsounder.analysis.link.detection import detection_limit_db
from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.metric import require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Code, Finding, note
from thzsounder.core.units import to_db, wrap_degrees

WEAK = Code(
    "direct-path-weak",
    cause="A link is labelled LoS, but its direct path is missing or over 6 dB under free space. The beam is "
    "blocked, the horns are not level with each other, or the link has no line of sight.",
    cure="Clear the path and align the horns in elevation, or label the link NLoS. If all links are short by "
    "the same amount, check the antenna gains and the calibration.",
)
STRONG = Code(
    "direct-path-strong",
    cause="The direct path is over 6 dB above free space, which no reflection explains. The antenna gains "
    "are "
    "stated too low, the calibration is wrong, or an amplifier is in the path.",
    cure="Check the antenna gains and the calibration.",
)
LOOKS_FREE = Code(
    "nlos-like-free-space",
    cause="A link is labelled NLoS, but a path arrives at d/c within 3 dB of free space.",
    cure="Label the link LoS, or check what was to block it. As it is, it spoils the NLoS fits.",
)
_FAR_DB = 6.0  # a knife edge that just touches the line of sight takes this; a perfect reflection adds it
_NEAR_DB = 3.0  # a wall or a body takes far more
_SHORT_DB = 1.0  # less is within what a data sheet tells of two horns' gains


def check(link: LinkAnalysis) -> Iterator[Finding]:
    stated = link.sweeps.link
    if math.isnan(stated.link.distance_m) or not stated.pair.co_polar or not _faced_each_other(link):
        return
    if not isinstance(link.isotropic, Isotropic):
        if (
            stated.is_los
            and _highest_gain_db(link) < free_space_gain_db(stated, stated.link.distance_m) - _FAR_DB
        ):
            yield WEAK("the link is labelled LoS, but all of its power is far under free space")
        return
    direct = link.isotropic.direct
    if not direct.at_distance:
        # A wall's reflection comes from the side, or is weak. With neither known, only the label tells.
        looks_direct = direct.on_boresight and (
            direct.excess_db > -_FAR_DB or (stated.is_los and not stated.gains_known)
        )
        if looks_direct and not stated.is_nlos:
            yield WRONG_DISTANCE(
                f"the delays do not fit the distance: the direct path is {direct.length_m:.3g} m long. Check "
                "the distance, and the calibration's reference plane"
            )
        elif stated.is_los:
            yield WEAK(
                "the link is labelled LoS, but no path arrives at its distance: the beam may be blocked"
            )
    elif stated.is_nlos and direct.excess_db > -_NEAR_DB:
        yield LOOKS_FREE("the link is labelled NLoS, but it has a direct path as in free space")
    elif stated.is_los and direct.excess_db < -_FAR_DB:
        yield WEAK(f"the direct path is over {_FAR_DB:g} dB under free space: the beam may be blocked")
    elif direct.excess_db > _FAR_DB:
        yield STRONG(
            f"the direct path is over {_FAR_DB:g} dB above free space: check the gains and the calibration"
        )
    elif stated.is_los and direct.excess_db < -_SHORT_DB:
        yield note(f"the direct path is {-direct.excess_db:.1f} dB under free space")
    if link.isotropic.ground_bounce:
        yield note("the ground's bounce may fade the direct path, which the intervals allow for")


def _faced_each_other(link: LinkAnalysis) -> bool:
    """Whether each horn had a pose within half a beam of azimuth 0, or within 5° if its beam is not known."""
    ends = zip(link.sweeps.link.antennas, link.sweeps.scan.axes[::2], strict=True)
    return all(
        antenna.omni
        or axis.full_circle
        or abs(wrap_degrees(axis.values_deg)).min() <= (antenna.half_power_width_deg or 10) / 2
        for antenna, axis in ends
    )


def _highest_gain_db(link: LinkAnalysis) -> float:
    """Of a link with no isotropic values: what it has, or what would have shown."""
    if link.power:
        return float(to_db(require(link.power).gain_maxdir))
    return (
        detection_limit_db(require(link.responses))
        if link.responses and not link.settings.gate_s
        else math.nan
    )
