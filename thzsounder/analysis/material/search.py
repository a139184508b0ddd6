"""Starting points for the fit. A slab's response repeats in ε′ with each turn of the phase."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thzsounder.analysis.bench.sweeps import spread_evenly
from thzsounder.analysis.material.model import Model, ideal_trace
from thzsounder.analysis.material.settings import MOST_PERMITTIVITY, MaterialSettings
from thzsounder.analysis.material.slab import roughness_factor
from thzsounder.analysis.material.traces import Traces
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

ROUGHNESS_ANGLES = 3
"""With fewer angles of reflection, roughness cannot be told from a lower permittivity."""
_STEPS_IN_A_TURN = 8  # of the phase of the first echo
_WIDEST_STEP = 0.02  # of the refractive index
_NEPERS = (0.02, 0.2, 0.7, 2.5)  # lost in one pass, where only a reflection tells of that
_ROUGH = np.linspace(0, 0.1, 11)  # σ_h in wavelengths, which take 0 to 7 dB off a reflection
_POINTS, _ROWS, _INDICES_AT_ONCE = 48, 4, 512
_THICKNESS_REACH = 10.0  # wavelengths to each side of the stated thickness
_BEST, _NEAREST = 6, 3


def starting_points(every: Sequence[Traces], settings: MaterialSettings, center_hz: float) -> list[Model]:
    """The deepest minima over a grid of the refractive index, and those nearest to a stated permittivity."""
    thickness_m, wavelength_m = settings.thickness_m, SPEED_OF_LIGHT_M_S / center_hz
    shortest_m = SPEED_OF_LIGHT_M_S / max(each.frequency_hz[-1] for each in every)
    step = min(shortest_m / (2 * thickness_m * _STEPS_IN_A_TURN) or _WIDEST_STEP, _WIDEST_STEP)
    index = np.arange(1 + step / 2, math.sqrt(MOST_PERMITTIVITY), step)
    few = [_thinned(each) for each in every]
    angles = max((len(np.unique(each.incidence_deg)) for each in every if each.is_reflection), default=0)
    variances = np.square(np.multiply(_ROUGH if angles >= ROUGHNESS_ANGLES else [0.0], wavelength_m))
    tangents = _loss_tangents(every, index, thickness_m / wavelength_m)
    cost = np.zeros((len(tangents), len(variances), len(index)))
    for row, tangent in enumerate(tangents):
        for start in range(0, len(index), _INDICES_AT_ONCE):
            part = slice(start, start + _INDICES_AT_ONCE)
            permittivity = (index[part] ** 2 * (1 - 1j * tangent[part]))[:, None, None]
            for traces in few:
                cost[row, :, part] += _misfits(
                    traces, ideal_trace(traces, permittivity, thickness_m), variances
                )
    least = np.pad(cost.min(axis=(0, 1)), 1, constant_values=np.inf)
    minima = np.flatnonzero((least[1:-1] <= least[:-2]) & (least[1:-1] < least[2:]))
    picked = [*minima[np.argsort(least[minima + 1])[:_BEST]]]
    if settings.permittivity_near:
        picked += [*minima[np.argsort(abs(index[minima] ** 2 - settings.permittivity_near))[:_NEAREST]]]
    found = []
    for at in dict.fromkeys(picked):
        row, column = divmod(int(np.argmin(cost[..., at])), len(variances))
        start_model = Model(center_hz, thickness_m, index[at] ** 2, tangents[row][at])
        found.append(replace(start_model, height_variance_m2=variances[column]))
    return found


def neighbours(model: Model, every: Sequence[Traces]) -> list[Model]:
    """The slabs that are one or two turns away: of the transmission's phase, or else of the ripple.

    They look almost alike, so a coarse grid may rank them wrongly.
    """
    if math.isinf(model.thickness_m):
        return []
    sine = np.mean(np.sin(np.radians(every[0].incidence_deg)) ** 2)
    step = SPEED_OF_LIGHT_M_S / model.center_hz / model.thickness_m / (1 if every[0].fits_phase else 2)
    roots = math.sqrt(model.permittivity - sine) + step * np.array([-2, -1, 1, 2])
    return [replace(model, permittivity=each**2 + sine) for each in roots if each > 0 and each**2 + sine > 1]


def best_thickness(model: Model, traces: Traces) -> Model:
    """Of the slabs with the same delay and loss in transmission, the one whose ripple fits best."""
    wavelength_m, extra_m = (
        SPEED_OF_LIGHT_M_S / model.center_hz,
        (model.permittivity**0.5 - 1) * model.thickness_m,
    )
    reach_m = _THICKNESS_REACH * wavelength_m
    first_m, last_m = max(model.thickness_m / 2.5, model.thickness_m - reach_m), model.thickness_m + reach_m
    few, trials, costs = _thinned(traces), [], []
    for thickness_m in np.arange(first_m, min(last_m, 2.5 * model.thickness_m), wavelength_m / 24):
        index = 1 + extra_m / thickness_m
        tangent = model.loss_tangent * (model.thickness_m + extra_m) / (thickness_m + extra_m)
        trials.append(replace(model, thickness_m=thickness_m, permittivity=index**2, loss_tangent=tangent))
        predicted = trials[-1].predict(few)
        costs.append(-abs(np.vdot(predicted, few.measured)) / np.linalg.norm(predicted))
    return trials[int(np.argmin(costs))] if trials else model


def _thinned(traces: Traces) -> Traces:
    """Unevenly spaced points, on which no ripple can hide."""
    points = len(traces.frequency_hz)
    at = np.sort(np.random.default_rng(0).choice(points, min(points, _POINTS), replace=False))
    rows = spread_evenly(len(traces.values), _ROWS)
    return replace(
        traces,
        frequency_hz=traces.frequency_hz[at],
        values=traces.values[np.ix_(rows, at)],
        incidence_deg=traces.incidence_deg[rows],
        te=traces.te[rows],
    )


def _loss_tangents(every: Sequence[Traces], index: np.ndarray, wavelengths: float) -> list[np.ndarray]:
    """For each index, those to try. One pass loses π·n·tan δ nepers for each wavelength of thickness."""
    if math.isinf(wavelengths):
        return [np.full(len(index), 0.02)]
    nepers: list[np.ndarray | float] = [*_NEPERS]
    for traces in (each for each in every if not each.is_reflection):
        faces = 4 * index / (index + 1) ** 2
        lost = np.log(faces / max(np.median(abs(traces.values[0])), 1e-30))
        nepers = [np.maximum(lost, _NEPERS[0]), np.maximum(lost + 0.2, _NEPERS[1])]
    return [np.minimum(each / (np.pi * index * wavelengths), 1.0) for each in nepers]


def _misfits(traces: Traces, ideal: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The relative power of the difference, for each roughness and each index."""
    found = []
    for variance in variances if traces.is_reflection else [0.0]:
        model = ideal * roughness_factor(variance, traces.frequency_hz, traces.incidence_deg)
        found.append(np.mean(abs(model - traces.measured) ** 2, axis=(1, 2)))
    return np.array(found) / np.mean(abs(traces.measured) ** 2)
