"""What puts the list of paths in doubt."""

from collections.abc import Iterator

from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.findings import Code, Finding, Severity, note

UNEXPLAINED = Code(
    "paths-unexplained",
    cause="The extracted paths account for under half of the detected power, and the rest is not diffuse.",
    cure="Use the link's profiles and spreads, not its path list. A measured `pattern` often helps.",
)
DISPERSION = Code(
    "dispersion",
    cause="The strongest arrival is one path whose delay changes over the band, as in a waveguide. It is "
    "listed at its mean delay. The delay spreads include the dispersion.",
    cure="If it is the sounder's own, calibrate it out.",
    severity=Severity.NOTE,
)


def check(link: LinkAnalysis) -> Iterator[Finding]:
    if isinstance(paths := link.paths, Unavailable):
        return
    if not paths.complete:
        yield note(f"path extraction stopped at {len(paths.power)} paths (--max-paths)")
    if paths.dispersion and paths.dispersion.spread_steps > 0.5:  # less does not widen a peak
        spread_ns = paths.dispersion.spread_steps * link.sweeps.link.step_s * 1e9
        yield DISPERSION(
            f"dispersion: the delay runs by {spread_ns:.2g} ns over the band, which the paths allow for"
        )
    if paths.explained_power < 0.5 and not paths.diffuse:
        yield UNEXPLAINED("the extracted paths explain less than half of the power")
