"""The cross-polar ratio of a link and of its paths, and the values of every pair."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.polarization.ratio import Ratio, cross_polar_ratio, shared_powers
from thzsounder.analysis.link.rolls import leakage
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.analysis.link.stages import angles, delays, description, detection, isotropic, peaks
from thzsounder.core.coordinates import ENDS
from thzsounder.core.findings import Code, Finding, Severity, note, only, warning_codes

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
_HIGH_DB = 25.0
_SEEN = 8.0  # times its variance: noise passes for one entry in 3000
_OF_PAIRS = (peaks.STAGE, delays.STAGE, angles.STAGE, detection.STAGE, isotropic.STAGE)
_ROLLS = tuple(
    Column(f"{end}_polarization_deg", "°", "The roll: 0 is vertical, 90 horizontal") for end in ENDS
)
_XPR = (
    Column("xpr_db", "dB", "The mean co-polar over the mean cross-polar gain. Empty if one is hidden", "XPR"),
    *(
        Column(f"xpr_db_{side}", "dB", "Its 95 % interval. With no value, a bound")
        for side in ("low", "high")
    ),
)


def measure_polarization(link: LinkData) -> Outcome:
    given, pairs = link.given, {each.given.pair: each for each in (link, *link.others)}
    outcome = Outcome()
    if given.pair.cross_polar:
        outcome.findings.append(NO_CO_POLAR("the link has no co-polar pair, so its values are cross-polar"))
    if not link.others:
        return outcome
    for other in link.others:
        outcome.findings += only(Severity.WARNING, description.STAGE.run(other).findings)
        if other.channel and not link.channel:
            outcome.findings.append(
                NO_CO_POLAR("the co-polar pair shows only noise, though another has signal")
            )
    outcome.tables["polarizations"] = _every_pair(list(pairs.values()))
    if not (any(each.co_polar for each in pairs) and any(each.cross_polar for each in pairs)):
        outcome.findings.append(note("no XPR, because it takes a co-polar and a cross-polar pair"))
    if link.channel and link.isotropic:
        found = {
            pair: (each.cured.sweeps, each.isotropic, each.unit) for pair, each in pairs.items() if each.cured
        }
        powers, poses = shared_powers(found, link.channel)
        if poses < link.scan.orientations:
            outcome.findings.append(OTHER_POSES(f"the polarisations share only {poses} of the poses"))
    else:
        powers = {
            pair: _mean_power(each) for pair, each in pairs.items() if each.why_no_delays and len(each.power)
        }
    ratio = cross_polar_ratio(powers, leakage(given.antennas))
    outcome.values = dict(
        zip((each.name for each in _XPR), (ratio.value, ratio.low, ratio.high), strict=True)
    )
    outcome.findings += _doubts(link, ratio)
    if link.matrices:
        outcome.tables |= _of_paths(link, list(pairs.values()), *link.matrices)
    return outcome


def _mean_power(link: LinkData) -> tuple[float, float]:
    return float(link.power.mean()) * link.unit, 0.0


def _doubts(link: LinkData, ratio: Ratio) -> Iterator[Finding]:
    if math.isnan(ratio.value) and math.isfinite(ratio.low):
        yield HIDDEN("the cross-polar level is hidden by noise or leakage, so the XPR is a lower bound")
    if ratio.high < 0:
        yield NO_CO_POLAR("the cross-polar pairs are stronger than the co-polar ones")
    if ratio.value > _HIGH_DB and any(each.cross_polar_db is None for each in link.given.antennas):
        yield LEAKAGE_UNKNOWN("the XPR may be that of the horns, whose own leakage is not given")
    if link.why_no_delays and math.isfinite(ratio.value):
        yield note("without delays, the noise is not taken out of the XPR")


def _every_pair(links: list[LinkData]) -> dict[str, np.ndarray]:
    rows = []
    for each in links:
        outcomes = [stage.run(each) for stage in _OF_PAIRS]
        warnings = only(Severity.WARNING, [finding for outcome in outcomes for finding in outcome.findings])
        row = {name: value for outcome in outcomes for name, value in outcome.values.items()}
        rolls = dict(
            zip((roll.name for roll in _ROLLS), (each.given.pair.tx_deg, each.given.pair.rx_deg), strict=True)
        )
        rows.append(row | rolls | {"warning_codes": ";".join(warning_codes(warnings))})
    return {
        column.name: np.array([row.get(column.name, math.nan) for row in rows]) for column in _PAIR_COLUMNS
    }


def _of_paths(
    link: LinkData, links: list[LinkData], amplitudes: np.ndarray, variances: np.ndarray
) -> dict[str, dict[str, np.ndarray]]:
    """Both arrays are (paths, pairs), in the units of the link's own sweeps."""
    pairs, leak, power = (
        [each.given.pair for each in links],
        leakage(link.given.antennas),
        abs(amplitudes) ** 2,
    )
    ratios = [
        cross_polar_ratio({pair: (p, v * (2 * p + v)) for pair, p, v in zip(pairs, *row, strict=True)}, leak)
        for row in zip(power, variances, strict=True)
    ]
    leaked = leak * abs(amplitudes).max(axis=1, keepdims=True)
    seen = (power > _SEEN * variances) & (abs(amplitudes) > 1.25 * leaked)
    most = (abs(amplitudes) + np.hypot(2 * np.sqrt(variances), leaked)) ** 2
    of_ratios = np.reshape([(each.value, each.low, each.high) for each in ratios], (-1, 3))
    return {
        "paths": dict(zip((each.name for each in _XPR), of_ratios.T, strict=True)),
        "path_matrices": {
            "path": np.repeat(np.arange(len(power)) + 1, len(pairs)),
            _ROLLS[0].name: np.tile([each.tx_deg for each in pairs], len(power)),
            _ROLLS[1].name: np.tile([each.rx_deg for each in pairs], len(power)),
            "path_gain_db": link.path_gain_db(np.where(seen, power, np.nan)).ravel(),
            "path_gain_db_high": link.path_gain_db(np.where(seen, np.nan, most)).ravel(),
            "phase_deg": np.where(seen, np.angle(amplitudes, deg=True), np.nan).ravel(),
        },
    }


_PAIR_COLUMNS = (
    *_ROLLS,
    *(Column(each.name, each.unit, "As in `links.csv`") for stage in _OF_PAIRS for each in stage.links),
    Column("warning_codes", "", "As in `links.csv`"),
)
STAGE = Stage(
    measure_polarization,
    links=_XPR,
    tables={
        "paths": _XPR,
        "polarizations": _PAIR_COLUMNS,
        "path_matrices": (
            Column("path", "", "Its place among the link's rows of `paths.csv`, from 1"),
            *_ROLLS,
            Column("path_gain_db", "dB", "This entry of its matrix. Empty if noise or leakage hides it"),
            Column("path_gain_db_high", "dB", "An upper bound on an entry that is hidden"),
            Column("phase_deg", "°", "Its phase. It holds between entries only if the bench's phase did"),
        ),
    },
)
