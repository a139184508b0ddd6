"""What puts the isotropic values in doubt."""

import math
from collections.abc import Iterator

import numpy as np

from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.metric import Unavailable, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.coordinates import ENDS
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
    cause="A horn that turns has a beamwidth but no pattern. Its beam is fitted to the strongest single "
    "rays, or else taken as Gaussian, and the intervals are wider for it.",
    cure="Give the horn's `pattern`.",
    severity=Severity.NOTE,
)
MISSED = Code(
    "adaptive-missed-power",
    cause="The probes of an adaptive scan cannot rule out that its skipped poses hold over 5 % of the power.",
    cure="Raise `scan.dynamic_range`, or scan the link in full.",
)
_MUCH = 0.05  # of the power: 0.2 dB
_MOVES_DB, _MOVES = 0.4, 0.05  # the changes of gain and of a spread at which a value is not settled
_LEAST_CELLS, _LEAST_DEG = 2.0, 25.0  # a smaller spread counts as this, since a share of it is no error
_LEAST_SNR_DB = 40.0  # a path 28 dB down can still multiply a delay spread


def check(link: LinkAnalysis) -> Iterator[Finding]:
    stated, scan = link.sweeps.link, link.sweeps.scan
    if stated.adaptive and scan.orientations < scan.full_grid:
        yield note("adaptive scan: the skipped poses hold what the antennas' patterns predict")
    if isinstance(found := link.isotropic, Unavailable):
        return
    for number, end in enumerate(ENDS):
        turning = any(each.pattern is not None for each in found.power.pattern_weights[2 * number :][:2])
        if turning and (beam := require(link.beams)[number]).assumed:
            shape = "the main lobe and" if beam.from_data else "a Gaussian beam with"
            yield ASSUMED_PATTERN(
                f"the {end.title()} pattern is assumed: {shape} the sidelobes that the data show"
            )
    if _is_noise_limited(link, found):
        yield NOISE_LIMITED("noise-limited: weak paths sink into the noise, so gain and spreads may read low")
    if found.fades:
        yield FADES("unresolved rays fade, so another position would give other values")
    if found.power.missed.sum() > _MUCH:
        yield MISSED(f"the skipped poses may hold over {_MUCH:.0%} more power")


def _is_noise_limited(link: LinkAnalysis, found: Isotropic) -> bool:
    moved = to_db(found.gain.value / found.gain.with_more_noise) > _MOVES_DB
    for each, least in (
        (found.delay_spread, _LEAST_CELLS),
        *((e, _LEAST_DEG) for e in found.angular_spreads),
    ):
        moved |= abs(each.value - each.with_more_noise) > _MOVES * max(each.value, least)
    responses = require(link.cleaned).responses
    # With a dynamic range that the noise leaves room for, the user has said what to leave out.
    needed_db = min((link.settings.dynamic_range_db or math.inf) + link.settings.threshold_db, _LEAST_SNR_DB)
    # The mean of n repeats shows power that is √n further under the noise.
    noise = np.median(responses.noise) * math.sqrt(np.median(link.sweeps.scan.weights))
    return bool(moved or to_db(responses.max_pdp.max() / noise) < needed_db - 1)
