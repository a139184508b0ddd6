"""Blockage events: stretches in which the level is more than a threshold under its unblocked value."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thzsounder.analysis.series.profile import resolves_delay
from thzsounder.analysis.series.sweeps import Series, moving_mean, scatter
from thzsounder.core.dsp.window import window_weights
from thzsounder.core.units import from_db, to_db

_CLEAR_DB = 3.0
"""A level this near the highest tenth of all levels counts as unblocked."""
_SIGMAS = 10
"""Noise is averaged until the threshold is so many of its standard deviations. Its tail in dB is long."""
_LONGEST_GAP_S = 1.0
"""About the time that a person takes to cross. Blocked on both sides of a longer gap counts as two events."""
_NEAR_FLOOR_DB = 3.0
"""At this height over the floor, half of the power is not the direct path's."""
_FLOOR_SWEEPS = 256  # give the floor to a few tenths of a dB
_EDGE_SHARES = (0.1, 0.9)


@dataclass(frozen=True, eq=False)
class Level:
    loss_db: np.ndarray
    """Of each sweep, against the unblocked level, after the moving mean."""
    unblocked_db: float
    averaged: int
    """The sweeps in that mean."""
    clear_share: float
    floor_loss_db: float
    """The loss at which only the noise and the other paths are left. Infinite if neither shows."""


@dataclass(frozen=True)
class Event:
    """Its fields are the columns of `blockages.csv`, but for the last."""

    start_s: float
    end_s: float
    duration_s: float
    mean_loss_db: float
    deepest_loss_db: float
    fall_time_s: float
    rise_time_s: float
    lower_bound: bool
    edge_not_seen: bool
    sweeps: slice


def level_of(series: Series, threshold_db: float) -> Level:
    """L(t) = 10·log10(P₀ / P(t)), with P the band's mean power, and P₀ its median while it is unblocked."""
    level_db = to_db(series.power)
    noise_db = scatter(level_db[level_db >= np.median(level_db)])
    # The upper half of Gaussian values has 0.6 of their scatter.
    count = 2 * math.ceil(((_SIGMAS * noise_db / 0.6 / threshold_db) ** 2 - 1) / 2) + 1
    if count > 1:
        level_db = to_db(
            np.concatenate([moving_mean(series.power[part], count) for part in series.stretches])
        )
    clear = level_db > np.percentile(level_db, 90) - _CLEAR_DB
    unblocked_db = float(np.median(level_db[clear]))
    floor = _floor(series, np.flatnonzero(clear))
    floor_loss_db = unblocked_db - float(to_db(floor)) if floor > 0 else math.inf
    return Level(unblocked_db - level_db, unblocked_db, max(count, 1), float(clear.mean()), floor_loss_db)


def _floor(series: Series, clear: np.ndarray) -> float:
    """The power that is not in the strongest path: all that a blocker of that path leaves.

    With no delays to part the paths, only the noise can be told. It has twice the variance of |S21|.
    """
    if not resolves_delay(series):
        return 2 * scatter(np.sqrt(series.power[clear])) ** 2 * len(series.recording.frequency_hz)
    s21 = series.s21(clear[:: max(len(clear) // _FLOOR_SWEEPS, 1)]).astype(complex)
    points = s21.shape[1]
    # The strongest path's own shape over the band, which a gate of two bins either side keeps.
    tapered = np.fft.ifft(s21[: max(2**18 // points, 1)] * window_weights("hann", points), 16 * points)
    peak = np.argmax(np.sum(abs(tapered) ** 2, axis=0)) / (16 * points)
    delays = peak + np.linspace(-0.5, 0.5, 3) / points
    basis = np.linalg.qr(np.exp(-2j * np.pi * np.outer(np.arange(points), delays)))[0]
    rest = s21 - (s21 @ basis.conj()) @ basis.T
    return float(np.median(np.sum(abs(rest) ** 2, axis=1)) / (points - len(delays)))


def find_events(series: Series, level: Level, threshold_db: float) -> Iterator[Event]:
    """An event runs from the first to the last crossing of the threshold, between two returns to half of it.

    Its mean loss is that of the values in dB. It falls and rises between 10 % and 90 % of that.
    """
    loss_db, time_s = level.loss_db, series.time_s
    shaded, deep = loss_db > threshold_db / 2, np.flatnonzero(loss_db > threshold_db)
    long_gap = series.gaps & (np.diff(time_s) > _LONGEST_GAP_S)
    run = np.cumsum(~shaded | np.concatenate([[False], long_gap]))[deep]
    for members in np.split(deep, np.flatnonzero(np.diff(run)) + 1) if len(deep) else ():
        first, last = int(members[0]), int(members[-1])
        inside = loss_db[first : last + 1]
        mean_db, deepest_db = float(inside.mean()), float(inside.max())
        start_s, end_s = (
            _crossing(series, loss_db, *each, threshold_db) for each in ((first, -1), (last, 1))
        )
        low_db, high_db = (share * mean_db for share in _EDGE_SHARES)
        high = first + np.flatnonzero(inside >= high_db)
        fall_s, rise_s = (
            abs(_crossing(series, loss_db, at, way, low_db) - _crossing(series, loss_db, at, way, high_db))
            for at, way in ((int(high[0]), -1), (int(high[-1]), 1))
        )
        unseen = math.isnan(start_s + end_s)
        start_s, end_s = (
            float(time_s[at]) if math.isnan(s) else s for s, at in ((start_s, first), (end_s, last))
        )
        at_floor = deepest_db > level.floor_loss_db - _NEAR_FLOOR_DB
        yield Event(
            start_s,
            end_s,
            end_s - start_s,
            mean_db,
            deepest_db,
            fall_s,
            rise_s,
            at_floor,
            unseen,
            slice(first, last + 1),
        )


def _crossing(series: Series, loss_db: np.ndarray, start: int, way: int, level_db: float) -> float:
    """When the loss first comes under a level, going one way from a sweep. NaN if that was not seen."""
    at = start
    while 0 <= at + way < len(loss_db) and not series.gaps[min(at, at + way)]:
        if loss_db[at + way] <= level_db:
            share = (loss_db[at] - level_db) / (loss_db[at] - loss_db[at + way])
            return float(series.time_s[at] + share * (series.time_s[at + way] - series.time_s[at]))
        at += way
    return math.nan


def floor_share(level: Level) -> float:
    """The floor over the unblocked power."""
    return float(from_db(-level.floor_loss_db))
