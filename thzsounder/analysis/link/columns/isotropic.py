"""The isotropic values. `isotropic/power.py` sums over the poses, and `values.py` beside it gives each."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from thzsounder.analysis.link.isotropic.estimate import Q_DB
from thzsounder.analysis.link.metric import Column, Metric, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.coordinates import ENDS
from thzsounder.core.estimate import Estimate

_WIDE_BAND, _PARTS = 0.1, 6  # a band over a tenth of its centre is split, so that a fit has a slope to see


def with_interval(
    name: str,
    unit: str,
    meaning: str,
    estimate: Callable[[LinkAnalysis], Estimate],
    label: str,
    interval: str = "Its 95 % interval",
) -> Iterator[Metric]:
    yield Metric(name, unit, meaning, lambda link: estimate(link).value, label=label)
    yield Metric(f"{name}_low", unit, interval, lambda link: estimate(link).low)
    yield Metric(f"{name}_high", unit, interval, lambda link: estimate(link).high)


def gain_db(link: LinkAnalysis) -> Estimate:
    return require(link.isotropic).gain.converted(link.sweeps.path_gain_db)


def _delay_ns(name: str, link: LinkAnalysis) -> Estimate:
    return getattr(require(link.isotropic), name).converted(
        lambda cells: cells * link.sweeps.link.cell_s * 1e9
    )


def _values() -> Iterator[Metric]:
    meaning = "The path gain between isotropic antennas"
    yield from with_interval("path_gain_isotropic_db", "dB", meaning, gain_db, "Isotropic gain")
    meaning, spread_ns = "The RMS delay spread of the same", partial(_delay_ns, "delay_spread")
    yield from with_interval("delay_spread_isotropic_ns", "ns", meaning, spread_ns, "Isotropic delay spread")
    meaning, window_ns = f"Its Q-window at {Q_DB} dB", partial(_delay_ns, "q_window")
    yield from with_interval(
        f"q_window_isotropic_{Q_DB}db_ns", "ns", meaning, window_ns, "Isotropic Q-window"
    )
    for number, end in enumerate(ENDS):
        name, label = f"angular_spread_{end}_isotropic_deg", f"Isotropic {end.title()} spread"
        meaning = f"Its 3GPP azimuth spread at {end.title()}, with the beam taken out"
        yield from with_interval(name, "°", meaning, partial(_azimuth_spread_deg, number), label)


def _azimuth_spread_deg(end: int, link: LinkAnalysis) -> Estimate:
    return require(link.isotropic).angular_spreads[end]


def _arm_m(end: int, link: LinkAnalysis) -> float:
    require(link.signal)
    return require(require(link.cleaned).signal).beams[end].arm_m


def missed_share(link: LinkAnalysis) -> float:
    power = require(link.isotropic).power
    return math.nan if power.filled is None else float(power.missed.sum())


def sub_bands(link: LinkAnalysis) -> dict[str, np.ndarray]:
    """The gain times the mean of the band's shape over each part. Empty for a narrow band."""
    grid = link.sweeps.link.grid
    if not link.isotropic or grid.bandwidth_hz <= _WIDE_BAND * grid.center_hz:
        return {}
    found, parts = require(link.isotropic), np.array_split(np.arange(grid.points), _PARTS)
    levels = np.array([max(found.band.level[part].mean(), 0) or math.nan for part in parts])
    return {
        "frequency_hz": np.sqrt([grid.frequency_hz[part[[0, -1]]].prod() for part in parts]),
        "path_gain_isotropic_db": link.sweeps.path_gain_db(found.gain.value * levels / found.band.mean()[0]),
        "gain_slope_removed": np.full(_PARTS, link.sweeps.link.gain_slope_known),
    }


VALUES = tuple(_values())
_ARM = "The rotation arm: stated, or estimated. 0 if the data show none"
ARMS = [Metric(f"{end}_arm_m", "m", _ARM, partial(_arm_m, number)) for number, end in enumerate(ENDS)]
ADAPTIVE = (
    Metric(
        "skipped_sweeps",
        "",
        "How many an [adaptive scan](adaptive.md) left out",
        lambda link: link.sweeps.link.skipped,
    ),
    Metric(
        "missed_share",
        "",
        "A 95 % upper bound on the power missed there, over the isotropic gain",
        missed_share,
    ),
)
SUB_BANDS = (
    Column("frequency_hz", "Hz", f"The middle of one of {_PARTS} parts of a band wider than 10 %"),
    Column("path_gain_isotropic_db", "dB", "The isotropic gain there"),
    Column("gain_slope_removed", "", "Whether the antennas' change of gain over the band was known"),
)
