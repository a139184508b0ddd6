"""Which of the slabs that fit is the sample: the turn of the phase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thzsounder.analysis.material.fit import SlabFit, first_weights, fit_slab, priors, reweighted
from thzsounder.analysis.material.model import Model
from thzsounder.analysis.material.search import best_thickness, neighbours, starting_points
from thzsounder.analysis.material.settings import MaterialSettings
from thzsounder.analysis.material.traces import Traces, gated
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_AS_GOOD = 9.0  # A slab whose χ² is higher by less has over 1 % of the best one's likelihood.
_APART = 3.0  # standard uncertainties: nearer fits are one and the same
_FIRST_INDEX, _FIRST_ECHOES = 3.0, 2  # Until there is a fit, the gate is that of such a slab.
_WEAKEST_ECHO = 1e-3  # in amplitude, against the first arrival
_MOST_ECHOES = 30
_HOPELESS = 4.0  # A start whose first χ² is this many times the best is not fitted again.


@dataclass(frozen=True, eq=False)
class Choice:
    fit: SlabFit
    others: list[float]
    """The permittivities of the other slabs that fit as well."""


def choose_slab(raw: Sequence[Traces], settings: MaterialSettings, center_hz: float) -> Choice:
    """Fit from every start, gate to the best fit's echoes, and compare all under the same weights."""
    every = [gated(each, first_gate_s(settings)) for each in raw]
    weighted = [first_weights(each, settings) for each in every]

    def fitted(start: Model) -> SlabFit:
        return fit_slab(weighted, priors(every, settings, start), start)

    fits = [*map(fitted, starting_points(every, settings, center_hz))]
    first = replace(min(fits, key=lambda each: each.chi2).model, thickness_m=settings.thickness_m)
    fits = sorted([*fits, *map(fitted, neighbours(first, every))], key=lambda each: each.chi2)
    models = [each.model for each in fits if each.chi2 < _HOPELESS * fits[0].chi2 + 10 * _AS_GOOD]
    every = [gated(each, settings.gate_s or max(_last_echo_s(m, each) for m in models[:2])) for each in raw]
    for _ in range(2):
        best = _settled(models[0], every, settings)
        weighted = [*best.weighted]
        fits = sorted([best, *map(fitted, models[1:])], key=lambda each: each.chi2)
        models = [each.model for each in fits]
        if fits[0].chi2 > best.chi2 - _AS_GOOD:
            break
    good: list[SlabFit] = []
    for each in (each for each in fits if each.chi2 < fits[0].chi2 + _AS_GOOD):
        if all(_differ(each, other) for other in good):
            good.append(each)
    near = settings.permittivity_near
    good.sort(key=lambda each: abs(each.model.permittivity - near) if near else each.chi2)
    return Choice(good[0], sorted(each.model.permittivity for each in good[1:]))


def first_gate_s(settings: MaterialSettings) -> float:
    trip_s = 2 * _FIRST_INDEX * np.nan_to_num(settings.thickness_m, posinf=0) / SPEED_OF_LIGHT_M_S
    return settings.gate_s or float(_FIRST_ECHOES * trip_s)


def _settled(start: Model, every: Sequence[Traces], settings: MaterialSettings) -> SlabFit:
    """The fit and the size of its errors, each found from the other in turn."""
    weighted = [first_weights(each, settings) for each in every]
    fit = fit_slab(weighted, priors(every, settings, start), start)
    for _ in range(3):
        weighted = [reweighted(each, fit.model, settings) for each in weighted]
        fit = fit_slab(weighted, priors(every, settings, fit.model), fit.model)
    return fit


def _differ(first: SlabFit, second: SlabFit) -> bool:
    apart = abs(first.model.permittivity - second.model.permittivity)
    return bool(apart > _APART * second.uncertainty(lambda model: model.permittivity)[0])


def _last_echo_s(model: Model, traces: Traces) -> float:
    """When the last of the slab's own echoes that matters arrives."""
    if np.isinf(model.thickness_m):
        return 0.0
    root = np.sqrt(
        model.permittivity_at(traces.frequency_hz[:1]) - np.sin(np.radians(traces.incidence_deg)) ** 2
    )
    outside = np.cos(np.radians(traces.incidence_deg))
    trip = 4 * np.pi * traces.frequency_hz[0] * model.thickness_m / SPEED_OF_LIGHT_M_S
    each_trip = np.max(abs((outside - root) / (outside + root)) ** 2 * np.exp(trip * root.imag))
    echoes = min(np.floor(np.log(_WEAKEST_ECHO) / np.log(np.clip(each_trip, 1e-30, 0.99))), _MOST_ECHOES)
    # A reflection's first echo has crossed the slab twice, and a transmission's first arrival once.
    passes = 2 * echoes + (2 if traces.is_reflection else 1)
    return float(passes * root.real.max() * model.thickness_m / SPEED_OF_LIGHT_M_S)


def with_free_thickness(fit: SlabFit, share: float) -> SlabFit:
    """The best fit if the thickness were not known. From each start it may move by about this share."""

    def freed(start: Model) -> SlabFit:
        values = {"thickness_m": start.thickness_m, "permittivity": start.permittivity}
        known = [replace(each, value=values.get(each.name, each.value)) for each in fit.priors]
        known = [replace(e, uncertainty=share * e.value) if e.name == "thickness_m" else e for e in known]
        return fit_slab(fit.weighted, known, start)

    others = [best_thickness(fit.model, each.traces) for each in fit.weighted if each.traces.fits_phase]
    return min(map(freed, [fit.model, *others]), key=lambda each: each.chi2)
