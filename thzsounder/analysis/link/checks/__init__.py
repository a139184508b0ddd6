"""A link's warnings and notes. Each `Code` stands beside the check that raises it."""

from collections.abc import Iterator

from thzsounder.analysis.link.checks import (
    angles,
    array,
    artifacts,
    coverage,
    delays,
    direct_path,
    isotropic,
    paths,
    polarization,
    recording,
    site,
)
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Finding


def of_link(link: LinkAnalysis) -> Iterator[Finding]:
    for subject in (
        delays,
        angles,
        paths,
        recording,
        direct_path,
        isotropic,
        coverage,
        artifacts,
        polarization,
        array,
        site,
    ):
        yield from subject.check(link)


def of_pair(link: LinkAnalysis) -> Iterator[Finding]:
    """Those that bear on the row of a pair of polarisations."""
    for subject in (delays, angles, isotropic, coverage):
        yield from subject.check(link)
