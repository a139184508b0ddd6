"""What a reader must know before quoting a group's fits."""

from collections.abc import Iterator

from thzsounder.analysis.campaign.group_fits import GroupFits
from thzsounder.analysis.campaign.groups import fittable_links
from thzsounder.analysis.campaign.pathloss import meets_free_space
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Finding

GAINS_IN_FIT = Code(
    "gains-in-intercept",
    cause="An antenna gain is not known, so it is part of the fitted intercept.",
    cure="Give both gains when you import the sweeps.",
)
NOT_ANCHORED = Code(
    "close-in-misfit",
    cause="The losses do not meet free space at the reference distance, so the close-in exponent misleads.",
    cure="Check the antenna gains and the calibration, or quote the floating intercept.",
)
CENSORED = Code(
    "censored-links",
    cause="Some links are below the noise floor. They are bounds in path-loss fits, and missing elsewhere.",
    cure="Say so beside the spreads, or measure those links with more dynamic range.",
)
LEFT_OUT = Code(
    "links-left-out",
    cause="A fit omits links that lack a distance or a gain, or that are too close to the noise.",
    cure="Give the missing distances. Where noise is the cause, expect the exponent to read low.",
)
SHORT_RANGE = Code(
    "short-distance-range",
    cause="The furthest link is under twice as far as the nearest, so the exponent is loose.",
    cure="Measure over a wider range of distances.",
)
MIXED_BEAMS = Code(
    "mixed-beamwidths",
    cause="The recordings of one group have beamwidths over 25 % apart. Max-dir values and the published "
    "angular spreads depend on the beam.",
    cure="Give the recordings different environments, or analyse them apart.",
)
GAIN_SLOPE = Code(
    "gain-slope-unknown",
    cause="A frequency exponent is fitted within one band, but the antennas' gain is known at one frequency "
    "only. A horn's gain rises over its band, which can take 2 or more off the exponent.",
    cure="Give each horn a `pattern` file with its gain at three or more frequencies.",
)
_SHORT_RANGE = 2.0
"""A judgement. Over a ratio of 2 in distance, 1 dB of shadowing between the ends moves the exponent by
0.33."""
_SAME_BEAM = 1.25
"""A judgement. A lone path's angular spread is in proportion to the beamwidth, so it differs as much."""


def group_warnings(fits: GroupFits) -> Iterator[Finding]:
    """The warnings of one group. One that has no fit at all gets none."""
    group, links, omni = fits.group, fits.group.links, fits.path_loss["omni"]
    start = f"Fits of '{group.name}':"
    if not (omni.models or fits.distributions):
        return
    if omni.models and not group.antenna_gains_removed:
        yield GAINS_IN_FIT(f"{start} the antenna gains are not known, so the intercept includes them.")
    if not meets_free_space(omni) and group.condition.casefold() != "nlos":
        yield NOT_ANCHORED(
            f"{start} the losses do not meet free space at the reference distance, so the close-in exponent "
            "misleads. Check the antenna gains and the calibration, or quote the floating intercept."
        )
    if omni.censored:
        yield CENSORED(
            f"{start} {omni.censored} of {omni.links} links are below the noise floor. They enter the "
            "path-loss fits as bounds and are missing from the other statistics."
        )
    if omni.models and (missing := len(links) - len(fittable_links(links, "omni"))):
        yield LEFT_OUT(
            f"{start} {missing} of {len(links)} links lack a distance or a gain, so path loss omits them."
        )
    if omni.floating_intercept and (span := omni.distance_range_m) and span[1] < _SHORT_RANGE * span[0]:
        yield SHORT_RANGE(f"{start} the exponent rests on a short range, {span[0]:.3g} m to {span[1]:.3g} m.")
    if (per_frequency := fits.others.get("exponent_per_frequency")) and per_frequency["left_out"]:
        yield LEFT_OUT(
            f"{start} the exponent per frequency leaves out {per_frequency['left_out']} link(s) too close "
            "to the noise, so it may be too low."
        )
    if (isotropic := fits.path_loss.get("isotropic")) and isotropic.models and isotropic.links < omni.links:
        yield LEFT_OUT(f"{start} {omni.links - isotropic.links} link(s) have no isotropic values to fit.")
    over_band = any(each.abg for each in fits.path_loss.values()) and "sub_bands" in fits.points
    if over_band and not fits.points["sub_bands"].gain_slope_removed.all():
        yield GAIN_SLOPE(
            f"{start} the frequency exponents include the antennas' change of gain over the band."
        )
    for end in ENDS:
        widths = links.groupby("recording")[f"{end}_beamwidth_deg"].median().dropna()
        if len(widths) and widths.max() > _SAME_BEAM * widths.min():
            yield MIXED_BEAMS(
                f"{start} the {end.capitalize()} beamwidths run from {widths.min():.3g}° "
                f"to {widths.max():.3g}°. Max-dir values and angular spreads depend on the beam: give these "
                "recordings different environments, or analyse them apart."
            )
