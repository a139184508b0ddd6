"""The table of paths."""

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.findings import Code, Severity, note
from thzsounder.core.pose import ANGLE_FIELDS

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


def list_paths(link: LinkData) -> Outcome:
    paths, grid = link.paths, link.given.grid
    if not paths:
        off = link.channel and not link.settings.max_paths
        return Outcome(findings=[note("path extraction is switched off")] if off else [])
    table = {
        "delay_ns": paths.delay_steps * grid.delay_range_s / grid.points * 1e9,
        **dict(zip(ANGLE_FIELDS, paths.angles_deg.T, strict=True)),
        "path_gain_db": link.path_gain_db(paths.power),
    }
    outcome = Outcome({"path_count": len(paths.power), "explained_power": paths.explained_power})
    outcome.tables["paths"] = table
    if not paths.complete:
        outcome.findings.append(note(f"path extraction stopped at {len(paths.power)} paths (--max-paths)"))
    if paths.dispersion and paths.dispersion.spread_steps > 0.5:
        spread_ns = paths.dispersion.spread_steps * grid.delay_range_s / grid.points * 1e9
        outcome.findings.append(
            DISPERSION(
                f"dispersion: the delay runs by {spread_ns:.2g} ns over the band, which the paths allow for"
            )
        )
    if paths.explained_power < 0.5 and not paths.diffuse:
        outcome.findings.append(UNEXPLAINED("the extracted paths explain less than half of the power"))
    return outcome


STAGE = Stage(
    list_paths,
    links=(
        Column("path_count", "", "The link's rows in `paths.csv`", "Paths"),
        Column("explained_power", "", "The share of the detected power that goes when they are subtracted"),
    ),
    tables={
        "paths": (
            Column("delay_ns", "ns", "The path's delay"),
            *(Column(name, "°", "Its direction. Empty where the horn did not turn") for name in ANGLE_FIELDS),
            Column("path_gain_db", "dB", "Its gain, with the antennas removed"),
        )
    },
)
