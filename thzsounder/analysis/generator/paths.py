"""Paths that a model's sounder would report with given spreads.

Horns and the window widen every spread, and a path between two horn positions reads low. The paths are placed
so that the values come out right after all that, not before it.

Exponential delays with exponentially falling, lognormally shadowed powers follow 3GPP TR 38.901 (section 7.5,
steps 5 and 6). Scaling them until the spreads are met is this package's own method. Constants that name no
source are judgements. They shape a realisation, whose spreads are then solved for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from thzsounder.analysis.generator.model import ChannelModel, ElevationModel, EndModel
from thzsounder.core.units import from_db, wrap_degrees

MAX_PATHS = 20
"""About as many as TR 38.901 has clusters: 15 and 19 in an office."""
TOLERANCE = 0.01
"""The relative error at which a spread counts as realised."""
BINDING = [0, 1, 2, 4, 5]
"""The places in `Realization.reported` of the spreads that must be met: all but the max-dir delay spread."""
_ATTEMPTS = 16
"""Fresh draws of the paths, before the nearest one is taken and its link is marked as clipped."""
_SCALES = np.append(0, np.geomspace(1e-4, 20, 24))
"""Where the root is bracketed: from no spread at all to where tanh has saturated."""
_RANGE_USED = 0.8
"""Of the delay range, so that the sounder finds an empty stretch to cut it in."""
_PATH_SHADOWING_DB = 3.0
"""The per-cluster shadowing ζ of TR 38.901, Table 7.5-6, for an office with no line of sight."""
_MOST_ECHO = 0.6
"""The largest share that echoes take of the power in the dominant path's direction."""
_ECHO_EVERY = 4
"""One path in this many is an echo in the dominant direction."""
_DOMINANT_AMONG = 3
"""With no line of sight, the dominant path is one of this many earliest."""
_DETOUR_DIVISOR = 10
"""With no line of sight, the first path is late by at most the usable delay range over this."""
_LESS_SCATTER, _MORE_SCATTER = 4, 1.6
"""The factors by which an attempt lowers or raises the odds of scattered against dominant power."""
_BARE = EndModel(isotropic=True)
"""An end that reports the spread of the paths themselves."""


@dataclass(frozen=True)
class Realization:
    """A link's paths apart from its distance and loss. The sounder would read their omni gain as 1.

    The first four arrays are (paths,), and the powers are linear.
    """

    power: np.ndarray
    excess_delay_s: np.ndarray
    tx_azimuth_deg: np.ndarray
    rx_azimuth_deg: np.ndarray
    reported: np.ndarray
    """The omni delay spread in s, the Tx and Rx azimuth spreads, the max-dir delay spread, and the Tx and Rx
    elevation spreads, as reported. The angular ones are Fleury's."""
    maxdir_gain: float
    elevations_deg: np.ndarray
    """(paths, 2), at Tx and Rx. It is 0 at an end for which the model has none."""


def realise(model: ChannelModel, target: np.ndarray, share: float, rng: np.random.Generator) -> Realization:
    """The paths that come nearest to the `target` spreads, which are as in `Realization.reported` or NaN.

    `share` is the part of the power outside the dominant direction. It gives way where the omni spreads
    need it to. The max-dir delay spread gets what freedom is left.
    """
    if not target[0] > (1 + TOLERANCE) * model.window_spread_s:
        return _attempt(model, target, 0.0, 1, rng)
    odds, count, tried = share / (1 - share), MAX_PATHS, []
    for _ in range(_ATTEMPTS):
        realization = _attempt(model, target, odds / (1 + odds), count, rng)
        error = np.nan_to_num(realization.reported / target - 1)[BINDING]
        # No placing of paths gets an angular spread under that of the beam.
        error[1:] = np.minimum(error[1:], 0)
        tried.append((float(np.abs(error).max()), realization))
        if tried[-1][0] < TOLERANCE:
            break
        too_long, too_narrow = error[0] > TOLERANCE, error.min() < -TOLERANCE
        if too_long and count > 2:
            count = max(count * 2 // 3, 2)
        elif too_long and not too_narrow:
            odds /= _LESS_SCATTER
        if too_narrow:
            odds = min(odds * _MORE_SCATTER, max(count / 3, 1))
    return min(tried, key=lambda each: each[0])[1]


def _attempt(
    model: ChannelModel, target: np.ndarray, share: float, count: int, rng: np.random.Generator
) -> Realization:
    """One draw of `count` paths, with `share` of the power scattered outside the dominant direction.

    Path i has a delay in proportion to u_i, a unit exponential, and the power exp(-u_i) with lognormal
    shadowing. The Tx azimuths are solved for first, then the Rx azimuths, then the delays, the
    echoes' power and last the elevations.
    """
    unit_delays = np.append(0, np.sort(rng.exponential(size=count - 1)))
    level = np.exp(-unit_delays) * from_db(rng.normal(0, _PATH_SHADOWING_DB, count))
    dominant = np.arange(count) == (0 if model.line_of_sight else rng.integers(min(count, _DOMINANT_AMONG)))
    # Echoes follow the dominant path's direction. They set the max-dir delay spread and leave the angles be.
    echoes = (np.arange(count) % _ECHO_EVERY == _ECHO_EVERY - 1) & ~dominant
    scattered = ~(dominant | echoes)

    def powers(echo_share: float) -> np.ndarray:
        in_beam = (1 - echo_share) * dominant + echo_share * _shares(level * echoes)
        return (1 - share) * in_beam + share * _shares(level * scattered)

    tx_deg = _azimuths(model, model.tx, powers(0), scattered, target[1], rng)
    at_tx = model.tx.pattern_gain(tx_deg)
    rx_deg = _azimuths(model, model.rx, powers(0) * at_tx.sum(axis=1), scattered, target[2], rng)
    at_rx = model.rx.pattern_gain(rx_deg)
    best_tx, best_rx = divmod(int(np.argmax(at_tx.T * powers(0) @ at_rx)), at_rx.shape[1])
    # The omni profile takes each path from the pair of directions that sees it best.
    omni, maxdir = at_tx.max(axis=1) * at_rx.max(axis=1), at_tx[:, best_tx] * at_rx[:, best_rx]
    detour_s = 0.0 if model.line_of_sight else rng.exponential(np.fmax(target[0], 1 / model.bandwidth_hz))

    def delays(echo_share: float) -> np.ndarray:
        return _delays(model, powers(echo_share) * omni, unit_delays, detour_s, target[0])

    def excess(echo_share: float) -> float:
        return float(_delay_spread(model, powers(echo_share) * maxdir, delays(echo_share)) / target[3] - 1)

    echo_share = 0.0
    if echoes.any() and excess(0) < 0:
        reachable = excess(_MOST_ECHO) > 0
        echo_share = optimize.brentq(excess, 0, _MOST_ECHO, rtol=1e-2) if reachable else _MOST_ECHO
    power, delay_s = powers(echo_share), delays(echo_share)
    elevations = [
        _elevations(end, power, scattered, spread, rng)
        for end, spread in zip(model.elevations, target[4:], strict=True)
    ]
    reported = [
        _delay_spread(model, power * omni, delay_s),
        _fleury(model.tx, power * at_rx.sum(axis=1), tx_deg),
        _fleury(model.rx, power * at_tx.sum(axis=1), rx_deg),
        _delay_spread(model, power * maxdir, delay_s),
        *(_fleury(_BARE, power, each) for each in elevations),
    ]
    kept = power > 0
    power = power / (power @ omni)
    spreads = np.where(np.isnan(target), np.nan, reported)
    return Realization(
        power[kept],
        delay_s[kept],
        tx_deg[kept],
        rx_deg[kept],
        reported=spreads,
        maxdir_gain=float(power @ maxdir),
        elevations_deg=np.transpose(elevations)[kept],
    )


def _shares(power: np.ndarray) -> np.ndarray:
    return power / (power.sum() or 1)


def _azimuths(
    model: ChannelModel,
    end: EndModel,
    power: np.ndarray,
    scattered: np.ndarray,
    target: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Random offsets to either side of the dominant path, scaled until Fleury's spread is the target.

    φ_i = φ_0 + room·tanh(s·r_i), with r_i a Rayleigh variable of random sign. The tanh keeps every path
    inside the scanned sector, whatever the scale s.
    """
    if math.isnan(target):
        return np.zeros(len(power))
    offsets = rng.rayleigh(size=len(power)) * rng.choice([-1, 1], len(power)) * scattered
    sector = end.sector_deg
    low, high = sector or (-180, 180)
    main_deg = 0.0 if model.line_of_sight else rng.uniform(low, high)
    room_deg = np.where(offsets > 0, high - main_deg, main_deg - low).clip(0) if sector else 180.0

    def place(scale: np.ndarray) -> np.ndarray:
        return main_deg + room_deg * np.tanh(scale[..., None] * offsets)

    return wrap_degrees(place(_solve(lambda scale: _fleury(end, power, place(scale)), target)))


def _elevations(
    end: ElevationModel | None,
    power: np.ndarray,
    scattered: np.ndarray,
    target: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """As the azimuths, but with Laplacian offsets, as TR 38.901 has in zenith (section 7.5, step 7).

    They stay within the scanned elevations. The dominant path is level, if those allow it.
    """
    if end is None:
        return np.zeros(len(power))
    offsets, (low, high) = rng.laplace(size=len(power)) * scattered, end.range_deg
    main_deg = float(np.clip(0, low, high))
    room_deg = np.where(offsets > 0, high - main_deg, main_deg - low)

    def place(scale: np.ndarray) -> np.ndarray:
        return main_deg + room_deg * np.tanh(scale[..., None] * offsets)

    return place(_solve(lambda scale: _fleury(_BARE, power, place(scale)), target))


def _delays(
    model: ChannelModel, power: np.ndarray, unit_delays: np.ndarray, detour_s: float, target_s: float
) -> np.ndarray:
    """Exponential delays, scaled until the delay spread is the target.

    τ_i = detour + 2·i/B + room·tanh(s·u_i). Steps of 2/B let a Hann window resolve the paths, and the tanh
    keeps them inside the delay range, whatever the scale s.
    """
    range_s = _RANGE_USED * model.delay_range_s
    steps_s = min(detour_s, range_s / _DETOUR_DIVISOR) + np.arange(len(power)) * 2 / model.bandwidth_hz
    room_s = max(range_s - steps_s[-1], 0)

    def place(scale: np.ndarray) -> np.ndarray:
        return steps_s + room_s * np.tanh(scale[..., None] * unit_delays)

    return place(_solve(lambda scale: _delay_spread(model, power, place(scale)), target_s))


def _solve(spread: Callable[[np.ndarray], np.ndarray], target: float) -> np.ndarray:
    """The least scale that gives the target spread, by Brent's method, or else the one that comes nearest."""
    values = spread(_SCALES)
    enough = np.flatnonzero(values >= target)
    if not len(enough):
        return np.array(_SCALES[np.argmax(values)])
    if enough[0] == 0:
        return np.array(0.0)
    bracket = _SCALES[enough[0] - 1], _SCALES[enough[0]]
    return np.array(optimize.brentq(lambda x: float(spread(np.array(x))) - target, *bracket, rtol=1e-4))


def _fleury(end: EndModel, power: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
    """Fleury's (2000) spread √(1 - R²), with R = abs(Σ P·exp(jφ)) / Σ P, as the sounder would report it.

    P(φ) is the power that each azimuth of the scan takes in, or that of the paths themselves at an isotropic
    end. `power` is (paths,), and `angle_deg` is (..., paths).
    """
    if end.isotropic:
        resultant = np.abs(np.exp(1j * np.radians(angle_deg)) @ power) / power.sum()
    else:
        spectrum = power @ end.pattern_gain(angle_deg)
        resultant = np.abs(spectrum @ np.exp(1j * np.radians(end.azimuths_deg))) / spectrum.sum(axis=-1)
    return np.sqrt(np.maximum(1 - resultant**2, 0))


def _delay_spread(model: ChannelModel, power: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    """√(σ² + 1/(3·B²)): the paths' RMS delay spread σ, widened by the Hann window.

    It holds for paths that the window resolves. `power` is (paths,), and `delay_s` is (..., paths).
    """
    share = power / power.sum()
    return np.sqrt((delay_s - (delay_s @ share)[..., None]) ** 2 @ share + model.window_spread_s**2)
