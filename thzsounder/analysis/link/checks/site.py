"""Whether the positions of a link's ends can be used."""

from collections.abc import Iterator

from thzsounder.analysis.link.columns.site import has_site, why_not_placed
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Finding, note
from thzsounder.core.site import SITE_DISTANCE, distance_mismatch


def check(link: LinkAnalysis) -> Iterator[Finding]:
    stated = link.sweeps.link.link
    if mismatch := distance_mismatch(stated.distance_m, stated.tx_site_m, stated.rx_site_m):
        yield SITE_DISTANCE(f"{mismatch}: correct one of them with 'thzsounder amend'")
    elif has_site(link) and (reason := why_not_placed(link)):
        yield note(f"no scatterers, because {reason}")
