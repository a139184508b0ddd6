"""What an adaptive scan left out."""

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.findings import Code, note

MISSED = Code(
    "adaptive-missed-power",
    cause="The probes of an adaptive scan cannot rule out that its skipped poses hold over 5 % of the power.",
    cure="Raise `scan.dynamic_range`, or scan the link in full.",
)
_MUCH = 0.05


def report_skipped(link: LinkData) -> Outcome:
    outcome = Outcome({"skipped_sweeps": link.given.skipped})
    if link.given.adaptive and link.usable.any() and link.scan.orientations < link.scan.full_grid:
        outcome.findings.append(
            note("adaptive scan: the skipped poses hold what the antennas' patterns predict")
        )
        if link.isotropic:
            outcome.values["missed_share"] = share = float(link.isotropic.power.missed.sum())
            if share > _MUCH:
                outcome.findings.append(MISSED(f"the skipped poses may hold over {_MUCH:.0%} more power"))
    return outcome


STAGE = Stage(
    report_skipped,
    links=(
        Column("skipped_sweeps", "", "How many an [adaptive scan](adaptive.md) left out"),
        Column("missed_share", "", "A 95 % upper bound on the power missed there, over the isotropic gain"),
    ),
)
