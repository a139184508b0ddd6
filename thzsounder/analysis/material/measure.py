"""From a sample's traces to its tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.bench.sweeps import spread_evenly
from thzsounder.analysis.material import checks, tables
from thzsounder.analysis.material.fit import SlabFit
from thzsounder.analysis.material.model import Model
from thzsounder.analysis.material.settings import MaterialSettings
from thzsounder.analysis.material.traces import Traces, gated
from thzsounder.analysis.material.turns import choose_slab, first_gate_s
from thzsounder.core.estimate import Z95

_FREQUENCIES = 101
# The allowances of `tables.PLANE_WAVE`, and what follows from them: the optical thickness is t·√ε′, the
# roughness is a loss like tan δ, and an exponent is a change of its quantity over about half the frequency.
_SHARES = tables.PLANE_WAVE | {"thickness_m": 0.001, "roughness_m": 0.02}
_OF_EXPONENTS = {"b": 0.002, "d": 0.02}
_OPAQUE = 0.5  # A transmission with a larger share of its points under the noise is not fitted.


@dataclass(frozen=True, eq=False)
class MaterialMeasurement:
    """The result of `material`. A value that the sweeps do not give is NaN.

    Example:
        >>> frequency_hz = np.linspace(140e9, 220e9, 401)
        >>> once = np.exp(-2j * np.pi * frequency_hz / 299_792_458 * 0.005 * (2 - 0.02j))
        >>> sample = thzsounder.Recording.from_arrays(frequency_hz, (8 / 9) * once / (1 - once**2 / 9))
        >>> measured = thzsounder.material(sample, at_faces=True, thickness="5 mm")
        >>> isinstance(measured, thzsounder.MaterialMeasurement), measured.p2040.a.round(1).tolist()
        (True, [4.0])
    """

    table: pd.DataFrame
    """`material.csv`: permittivity, loss tangent, conductivity and penetration loss, with 95 % intervals."""
    p2040: pd.DataFrame
    """`p2040.csv`: one row with the fit in the form of ITU-R P.2040, or none."""
    comparison: pd.DataFrame
    """`comparison.csv`: the materials of ITU-R P.2040 at mid-band, the nearest in permittivity first."""
    reflection: pd.DataFrame
    """`reflection.csv`: the reflection against angle for TE and TM, beside the fit."""
    sweeps: pd.DataFrame
    """`sweeps.csv`: the gated transmission and reflection against frequency, beside the fit."""
    budget: pd.DataFrame
    """`budget.csv`: the parts of the uncertainties at mid-band."""
    summary: dict[str, Any]
    """`material.json`: the `fit` with its thickness and roughness, the `notes`, and the `warnings`."""
    report: Path | None = None
    """The HTML report, if there was a folder to write to."""


def measure_material(raw: list[Traces], settings: MaterialSettings, name: str) -> MaterialMeasurement:
    """Fit one slab to all the traces, of which a transmission comes first."""
    center_hz = float(raw[0].frequency_hz[[0, -1]].mean())
    every = [gated(each, first_gate_s(settings)) for each in raw]
    usable = [
        each
        for each, own in zip(raw, every, strict=True)
        if each.is_reflection or checks.under_noise(own)[0].mean() <= _OPAQUE
    ]
    warnings, notes, fit = [w for each in raw for w in each.warnings], [], None
    if usable:
        choice = choose_slab(usable, settings, center_hz)
        found, is_given = checks.fit_warnings(choice, settings)
        warnings, fit = warnings + found, choice.fit if is_given else None
        regated = {each.traces.name: each.traces for each in choice.fit.weighted if is_given}
        every = [regated.get(each.name, each) for each in every]
        if fit and choice.others:
            listed = ", ".join(f"{each:.3g}" for each in choice.others)
            notes.append(f"The stated permittivity chose the turn of the phase. {listed} would fit as well.")
    first = every[0]
    at = spread_evenly(len(first.frequency_hz), _FREQUENCIES)
    frequency_hz = first.frequency_hz[at]
    columns = {"frequency_hz": frequency_hz} | (tables.material_columns(fit, frequency_hz) if fit else {})
    level_db = max(settings.level_uncertainty_db, *(each.drift[0] for each in raw))
    if not first.is_reflection:
        columns |= tables.measured_penetration(first, at, level_db)
        warnings += checks.opaque_warnings(first)
        notes.append(f"The penetration loss is that measured at {first.incidence_deg[0, 0]:g}° of incidence.")
    elif fit and math.isfinite(settings.thickness_m):
        columns |= tables.fitted_penetration(fit, frequency_hz)
        notes.append("The penetration loss was not measured. It is the fitted slab's, at normal incidence.")
    if math.isinf(settings.thickness_m):
        notes.append(
            "No thickness is stated, so the sample is taken as a wall whose back face does not show."
        )
    notes += [
        f"The {e.name} was not gated, so any echo of the range is in it." for e in every if not e.is_gated
    ]
    table = pd.DataFrame(columns).reindex(columns=[*tables.COLUMNS])
    warnings += checks.loss_warnings(table.iloc[len(table) // 2])
    summary = {
        "name": name,
        "method": " and ".join(each.name for each in raw),
        "center_hz": center_hz,
        "gate_s": max((e.span_s[1] - e.span_s[0] for e in every if e.is_gated), default=None),
        "fit": _parameters(fit) if fit else {},
        "notes": notes,
        "warnings": warnings,
    }
    return MaterialMeasurement(
        table,
        tables.power_law(fit.model if fit else None, name, raw[0].frequency_hz),
        tables.published_materials(center_hz, fit.model.permittivity if fit else 1.0),
        tables.angle_table(next((each for each in every if each.is_reflection), None), fit, level_db),
        tables.trace_table(every, fit),
        tables.fit_budget(fit),
        summary,
    )


def _parameters(fit: SlabFit) -> dict[str, float]:
    """Those of the fit over the whole band, each with the ends of its interval."""
    quantities: dict[str, Callable[[Model], float]] = {
        "permittivity": lambda model: model.permittivity,
        "loss_tangent": lambda model: model.loss_tangent,
        "b": lambda model: model.permittivity_exponent,
        "d": lambda model: 1 + model.permittivity_exponent + model.tangent_exponent,
    }
    if math.isfinite(fit.model.thickness_m):
        quantities["thickness_m"] = lambda model: model.thickness_m
    if any(each.name == "height_variance_m2" for each in fit.priors):
        quantities["roughness_m"] = lambda model: model.height_variance_m2
    found: dict[str, float] = {}
    for name, quantity in quantities.items():
        value = quantity(fit.model)
        of_model = _OF_EXPONENTS.get(name) or _SHARES[name] * value
        uncertainty = math.hypot(fit.uncertainty(quantity)[0], of_model)
        values = value + Z95 * uncertainty * np.array([0, -1, 1])
        values = values if name in ("b", "d") else np.maximum(values, 0)
        values = np.sqrt(values) if name == "roughness_m" else values
        found |= dict(zip((name, f"{name}_low", f"{name}_high"), values.tolist(), strict=True))
    return found | ({"loss_tangent_low": 0.0} if math.isinf(fit.model.thickness_m) else {})
