"""Whether the positions of a link's ends can be used."""

from collections.abc import Iterator

from thzsounder.analysis.link.columns.site import has_site, why_not_placed
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Code, Finding, Severity, note
from thzsounder.core.site import SITE_DISTANCE, distance_mismatch

ONE_BOUNCE_ASSUMED = Code(
    "one-bounce-assumed",
    cause="A path is given a scatterer if one bounce explains its delay and both its directions. That "
    "also holds for a tenth of the paths of more bounces, mostly at a room's corners and between "
    "parallel walls.",
    cure="Hold the scatterers against the floor plan. Distrust those outside the room, and those with an "
    "incidence near 0°.",
    severity=Severity.NOTE,
)


def check(link: LinkAnalysis) -> Iterator[Finding]:
    stated = link.sweeps.link.link
    if mismatch := distance_mismatch(stated.distance_m, stated.tx_site_m, stated.rx_site_m):
        yield SITE_DISTANCE(f"{mismatch}: correct one of them with 'thzsounder amend'")
    elif has_site(link) and (reason := why_not_placed(link)):
        yield note(f"no scatterers, because {reason}")
    elif has_site(link):
        yield ONE_BOUNCE_ASSUMED("a path of several bounces can pass for one, and get a false scatterer")
