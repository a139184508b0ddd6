"""The isotropic values with their intervals, and what puts them in doubt."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.isotropic.coverage import Coverage
from thzsounder.analysis.link.isotropic.link import Q_DB, Isotropic
from thzsounder.analysis.link.isotropic.values import Estimate
from thzsounder.analysis.link.stage import Column, Outcome, Stage
from thzsounder.core.antenna import measured_cuts
from thzsounder.core.coordinates import ENDS
from thzsounder.core.dsp.transform import cell_s
from thzsounder.core.findings import Code, Finding, Severity, note
from thzsounder.core.units import to_db

NOISE_LIMITED = Code(
    "noise-limited",
    cause="An isotropic value still moves when 6 dB of SNR are taken away, or the peak is under 40 dB over "
    "the noise. More power then lies under the noise, and gain and spreads read low.",
    cure="Narrow the IF bandwidth or average more. Do not read a trend with distance from such links.",
)
FADES = Code(
    "unresolved-rays",
    cause="Strong arrivals are several rays within one beam and 1/B. They add in any phase, so "
    "the gain is uncertain by over 0.7 dB and the spreads by 10 % or more.",
    cure="Sweep a wider band, or average over links a few wavelengths apart.",
)
ASSUMED_PATTERN = Code(
    "pattern-assumed",
    cause="A horn that turns has a beamwidth but no pattern. It is taken as a Gaussian beam with the "
    "sidelobes that the strongest arrivals show, and the intervals are wider for it.",
    cure="Give the horn's `pattern`.",
    severity=Severity.NOTE,
)
WIDE_BAND = 0.1
"""A band that is wider than this share of its centre is also split into sub-bands."""
SUB_BANDS = 6
_MOVES_DB, _MOVES = 0.4, 0.05  # the changes of gain and of a spread at which a value is not settled
_LEAST_SNR_DB = 40.0  # a path 28 dB down can still multiply a delay spread
_QUANTITIES = (
    Column("path_gain_isotropic_db", "dB", "The path gain between isotropic antennas", "Isotropic gain"),
    Column("delay_spread_isotropic_ns", "ns", "The RMS delay spread of the same", "Isotropic delay spread"),
    Column(f"q_window_isotropic_{Q_DB}db_ns", "ns", f"Its Q-window at {Q_DB} dB", "Isotropic Q-window"),
    *(
        Column(
            f"angular_spread_{end}_isotropic_deg",
            "°",
            f"Its 3GPP azimuth spread at {end.title()}, with the beam taken out",
            f"Isotropic {end.title()} spread",
        )
        for end in ENDS
    ),
)


def measure_isotropic(link: LinkData) -> Outcome:
    found = link.isotropic
    if not found:
        reason = (
            link.why_no_delays or "the poses lie on no grid, or hold nothing but the sounder's own faults"
        )
        return Outcome(findings=[note(f"no isotropic values, because {reason}")] if link.beams else [])
    cell_ns, gain = cell_s(link.given.grid) * 1e9, found.gain
    estimates = (
        Estimate(*link.path_gain_db(np.array([gain.value, gain.low, gain.high, gain.noisier])).tolist()),
        found.delay_spread.scaled(cell_ns),
        found.q_window.scaled(cell_ns),
        *found.angular_spreads,
    )
    outcome = Outcome(findings=[*_assumptions(link, found), *_noise_limits(link, found)])
    if found.fades:
        outcome.findings.append(FADES("unresolved rays fade, so another position would give other values"))
    outcome.findings += Coverage(found.power, link.given, float(link.path_gain_db(gain.value))).findings()
    for column, each in zip(_QUANTITIES, estimates, strict=True):
        if each:
            outcome.values |= {
                column.name: each.value,
                f"{column.name}_low": each.low,
                f"{column.name}_high": each.high,
            }
    if link.given.grid.bandwidth_hz > WIDE_BAND * link.given.grid.center_hz:
        outcome.tables["sub_bands"] = _sub_bands(link, found)
    return outcome


def _sub_bands(link: LinkData, found: Isotropic) -> dict[str, np.ndarray]:
    frequency_hz, whole = link.given.grid.frequency_hz, found.band.mean()[0]
    parts = np.array_split(np.arange(len(frequency_hz)), SUB_BANDS)
    levels = np.array([max(found.band.level[part].mean(), 0) or math.nan for part in parts])
    return {
        "frequency_hz": np.array([np.sqrt(frequency_hz[part[0]] * frequency_hz[part[-1]]) for part in parts]),
        "path_gain_isotropic_db": link.path_gain_db(found.gain.value * levels / whole),
        "gain_slope_removed": np.full(SUB_BANDS, link.given.gain_slope_known),
    }


def _assumptions(link: LinkData, found: Isotropic) -> Iterator[Finding]:
    for number, end in enumerate(ENDS):
        turning = any(each.pattern is not None for each in found.power.pickups[2 * number : 2 * number + 2])
        if turning and not measured_cuts(link.given.antennas[number]):
            yield ASSUMED_PATTERN(
                f"the {end.title()} pattern is assumed: a Gaussian beam with the sidelobes that the data show"
            )


def _noise_limits(link: LinkData, found: Isotropic) -> Iterator[Finding]:
    moved = to_db(found.gain.value / found.gain.noisier) > _MOVES_DB
    for each, least in ((found.delay_spread, 2.0), *((each, 25.0) for each in found.angular_spreads if each)):
        moved |= abs(each.value - each.noisier) > _MOVES * max(each.value, least)
    assert link.cured
    screening = link.cured.sweeps.screening
    # With a dynamic range that the noise leaves room for, the user has said what to leave out.
    needed_db = min((link.settings.dynamic_range_db or math.inf) + link.settings.threshold_db, _LEAST_SNR_DB)
    # The mean of n repeats shows power that is √n further under the noise.
    noise = np.median(screening.noise) * math.sqrt(np.median(link.scan.weights))
    if moved or to_db(screening.profile.max() / noise) < needed_db - 1:
        yield NOISE_LIMITED("noise-limited: weak paths sink into the noise, so gain and spreads may read low")


def _with_interval(column: Column) -> tuple[Column, ...]:
    ends = (Column(f"{column.name}_{side}", column.unit, "Its 95 % interval") for side in ("low", "high"))
    return column, *ends


STAGE = Stage(
    measure_isotropic,
    links=tuple(each for column in _QUANTITIES for each in _with_interval(column)),
    tables={
        "sub_bands": (
            Column("frequency_hz", "Hz", f"The middle of one of {SUB_BANDS} parts of a band wider than 10 %"),
            Column("path_gain_isotropic_db", "dB", "The isotropic gain there"),
            Column("gain_slope_removed", "", "Whether the antennas' change of gain over the band was known"),
        )
    },
)
