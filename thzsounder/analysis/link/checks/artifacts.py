"""The sounder's own faults, and what was done about them."""

from collections.abc import Iterator

from thzsounder.analysis.link.metric import Unavailable, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.analysis.link.sweeps import UNLOCKED
from thzsounder.core.findings import Code, Finding, Severity
from thzsounder.core.units import to_db

PHASE_UNUSABLE = Code(
    "phase-unusable",
    cause="The level is steady but the phase is random from point to point, as with sources that are not "
    "locked. The sweeps are taken as magnitudes only.",
    cure="Lock the sources to one reference, and check the LO cable.",
)
PHASE_NOISE = Code(
    "phase-noise",
    cause="The phase moves within a sweep. That spreads over 2 % of each path's power across all delays, or "
    "gives it skirts that widen the delay spread.",
    cure="Sweep faster, keep the cables still, and check the LO.",
)
EDGE_NOISE = Code(
    "edge-noise",
    cause="The noise rises towards the edges of the band. Path gains, which use no window, allow for it.",
    cure="None is needed. A narrower band gives more dynamic range.",
    severity=Severity.NOTE,
)
_SPREAD_SHARE, _SKIRT_SHARE = 0.02, 0.05  # 0.1 dB of the gain, and 2.5 % of the delay spread
_SKIRT_CELLS = 400  # the lags on both sides over which skirts stand out of the noise of a usual link


def check(link: LinkAnalysis) -> Iterator[Finding]:
    yield from require(link.cleaned).findings if link.cleaned else ()
    if link.sweeps.why_no_delays == UNLOCKED:
        yield PHASE_UNUSABLE("the phase is unusable, so the sweeps count as magnitudes only")
    if link.edge_noise > 1:
        yield EDGE_NOISE(
            f"the band's edges add {to_db(link.edge_noise):.0f} dB of noise, which is allowed for"
        )
    if not isinstance(found := link.isotropic, Unavailable):
        skirts = found.phase_noise.variance * _SKIRT_CELLS / found.delay_spread.value**2
        if found.phase_noise.floor > _SPREAD_SHARE or skirts > _SKIRT_SHARE:
            yield PHASE_NOISE("phase noise lowers the gains and widens the delay spreads")
