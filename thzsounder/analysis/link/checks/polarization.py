"""What puts the cross-polar ratio in doubt."""

import math
from collections.abc import Iterator

from thzsounder.analysis.link.checks import recording
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Code, Finding, Severity, note, only

HIDDEN = Code(
    "xpr-bound",
    cause="The noise or the antennas' own leakage hides the cross-polar level. `xpr_db` is empty, and "
    "`xpr_db_low` is a lower bound.",
    cure="Narrow the IF bandwidth, or use purer horns.",
    severity=Severity.NOTE,
)
LEAKAGE_UNKNOWN = Code(
    "leakage-unknown",
    cause="The XPR is over 25 dB, and an antenna's own cross-polar level is not given. It is taken as "
    "-40 dB, so with a worse horn the value is the horn's.",
    cure="Give each antenna's `cross_polar`.",
)
NO_CO_POLAR = Code(
    "not-co-polar",
    cause="A link has no co-polar pair, or its cross-polar pairs are the stronger.",
    cure="Check the rolls. Each is about its own boresight, so +45° at one end meets -45° at the other.",
)
OTHER_POSES = Code(
    "polarization-poses",
    cause="The polarisations were not scanned over the same poses. The XPR is that of the shared ones.",
    cure="Scan each pair over the whole grid.",
)
_HIGH_DB = 25.0  # within 9 dB of the leakage that two unknown horns are taken to have


def check(link: LinkAnalysis) -> Iterator[Finding]:
    pairs, xpr = [each.sweeps.link.pair for each in (link, *link.others)], link.xpr
    if pairs[0].cross_polar:
        yield NO_CO_POLAR("the link has no co-polar pair, so its values are cross-polar")
    for other in link.others:
        yield from only(Severity.WARNING, recording.check(other))
        if other.signal and not link.signal:
            yield NO_CO_POLAR("the co-polar pair shows only noise, though another has signal")
    if link.others and not (any(each.co_polar for each in pairs) and any(each.cross_polar for each in pairs)):
        yield note("no XPR, because it takes a co-polar and a cross-polar pair")
    if link.shared_poses is not None and link.shared_poses < link.sweeps.scan.orientations:
        yield OTHER_POSES(f"the polarisations share only {link.shared_poses} of the poses")
    if math.isnan(xpr.value) and math.isfinite(xpr.low):
        yield HIDDEN("the cross-polar level is hidden by noise or leakage, so the XPR is a lower bound")
    if xpr.high < 0:
        yield NO_CO_POLAR("the cross-polar pairs are stronger than the co-polar ones")
    if xpr.value > _HIGH_DB and any(each.cross_polar_db is None for each in link.sweeps.link.antennas):
        yield LEAKAGE_UNKNOWN("the XPR may be that of the horns, whose own leakage is not given")
    if link.sweeps.why_no_delays and math.isfinite(xpr.value):
        yield note("without delays, the noise is not taken out of the XPR")
