"""The sounder's own faults, and what was done about them."""

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Severity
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
_SPREAD_SHARE = 0.02
_SKIRT_CELLS = 400  # the lags on both sides over which skirts stand out of the noise of a usual link


def report_faults(link: LinkData) -> Outcome:
    outcome = Outcome(findings=[*link.cured.findings] if link.cured else [])
    if link.unlocked:
        outcome.findings.append(
            PHASE_UNUSABLE("the phase is unusable, so the sweeps count as magnitudes only")
        )
    if link.edge_noise > 1:
        rise_db = to_db(link.edge_noise)
        outcome.findings.append(
            EDGE_NOISE(f"the band's edges add {rise_db:.0f} dB of noise, which is allowed for")
        )
    if found := link.isotropic:
        skirts = found.phase_noise.variance * _SKIRT_CELLS / found.delay_spread.value**2
        if found.phase_noise.floor > _SPREAD_SHARE or skirts > 0.05:
            outcome.findings.append(PHASE_NOISE("phase noise lowers the gains and widens the delay spreads"))
    if link.cured and (channel := link.cured.sweeps.channel):
        outcome.values = {f"{end}_arm_m": beam.arm_m for end, beam in zip(ENDS, channel.beams, strict=True)}
    return outcome


STAGE = Stage(
    report_faults,
    links=tuple(
        Column(f"{end}_arm_m", "m", "The rotation arm: stated, or estimated. 0 if the data show none")
        for end in ENDS
    ),
)
