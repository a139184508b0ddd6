"""The tables of a material."""

import numpy as np
import pandas as pd

from thzsounder.analysis.bench.budget import DB_PER_NEPER, budget_table, interval, level_interval
from thzsounder.analysis.material.checks import under_noise
from thzsounder.analysis.material.fit import SlabFit, error_of
from thzsounder.analysis.material.local import local_permittivity
from thzsounder.analysis.material.model import Model
from thzsounder.analysis.material.slab import conductivity_s_per_m, slab
from thzsounder.analysis.material.traces import Traces
from thzsounder.analysis.stats.regression import Contribution
from thzsounder.core.materials import p2040_rows

Columns = dict[str, np.ndarray]
QUANTITIES = ("permittivity", "loss_tangent", "conductivity_s_per_m", "penetration_loss_db")
COLUMNS = ("frequency_hz", *(name + end for name in QUANTITIES for end in ("", "_low", "_high")))
LAW = ("material", "from_ghz", "to_ghz", "a", "b", "c", "d")
TRACES = (
    "kind",
    "incidence_deg",
    "polarization",
    "frequency_hz",
    "level_db",
    "fitted_db",
    "phase_deg",
    "fitted_deg",
)
ANGLES = (
    "incidence_deg",
    "polarization",
    "reflection_db",
    "reflection_db_low",
    "reflection_db_high",
    "fitted_db",
)
PLANE_WAVE = {"permittivity": 0.002, "loss_tangent": 0.02}
"""Relative standard uncertainties that allow for a beam that is no plane wave. A beam whose rays lie 5° off
its axis raises ε′ by about sin²5° = 0.008."""


def material_columns(fit: SlabFit, frequency_hz: np.ndarray) -> Columns:
    """ε′, tan δ and σ. Their uncertainty is that of the fit with that of the departure from it."""
    permittivity, (of_real, of_loss) = local_permittivity(fit, frequency_hz)
    real, loss = permittivity.real, -permittivity.imag

    def tangent(model: Model) -> np.ndarray:
        own = model.permittivity_at(frequency_hz)
        return -own.imag / own.real

    of_real = np.hypot(of_real, fit.uncertainty(lambda model: model.permittivity_at(frequency_hz).real))
    of_tangent = np.hypot(of_loss / real, fit.uncertainty(tangent))
    of_loss = np.hypot(of_loss, fit.uncertainty(lambda model: model.permittivity_at(frequency_hz).imag))
    of_real = np.hypot(of_real, PLANE_WAVE["permittivity"] * real)
    of_loss = np.hypot(of_loss, PLANE_WAVE["loss_tangent"] * loss)
    of_tangent = np.hypot(of_tangent, PLANE_WAVE["loss_tangent"] * loss / real)
    conductivity = conductivity_s_per_m(np.array([loss, of_loss]), frequency_hz)
    losses = interval("loss_tangent", loss / real, of_tangent) | interval(
        "conductivity_s_per_m", *conductivity
    )
    if np.isinf(fit.model.thickness_m):
        # A face shows its loss only in the depth of Brewster's null, which every stray wave also fills.
        losses |= {name: 0 * each for name, each in losses.items() if name.endswith("_low")}
    return interval("permittivity", real, of_real) | {name: np.maximum(e, 0) for name, e in losses.items()}


def measured_penetration(traces: Traces, at: np.ndarray, level_db: float) -> Columns:
    """−20·log10 |T| at the angle nearest the normal. Under the noise, only a lower bound is given."""
    levels = level_interval("", abs(traces.values[0, at]), error_of(traces)[0, at], level_db)
    known = ~under_noise(traces)[0, at]
    return {
        "penetration_loss_db": np.where(known, -levels[""], np.nan),
        "penetration_loss_db_low": -levels["_high"],
        "penetration_loss_db_high": np.where(known, -levels["_low"], np.nan),
    }


def fitted_penetration(fit: SlabFit, frequency_hz: np.ndarray) -> Columns:
    """That of the fitted slab at normal incidence, where only its reflection was measured."""

    def loss_db(model: Model) -> np.ndarray:
        passed = slab(model.permittivity_at(frequency_hz), frequency_hz, model.thickness_m, 0.0, True)[1]
        return -20 * np.log10(abs(passed) + 1e-300)

    value_db = loss_db(fit.model)
    uncertainty_db = np.hypot(fit.uncertainty(loss_db), PLANE_WAVE["loss_tangent"] * value_db)
    columns = interval("penetration_loss_db", value_db, uncertainty_db)
    return {name: np.maximum(each, 0) for name, each in columns.items()}


def trace_table(every: list[Traces], fit: SlabFit | None) -> pd.DataFrame:
    """`sweeps.csv`: each gated trace beside the fitted slab's."""
    parts = []
    for traces in every:
        is_fitted = fit and any(each.traces.name == traces.name for each in fit.weighted)
        model = fit.model.predict(traces) if fit and is_fitted else np.full(traces.values.shape, np.nan)
        rows, points = traces.values.shape
        columns = [
            traces.name,
            traces.incidence_deg.repeat(points),
            np.where(traces.te, "TE", "TM").repeat(points),
            np.tile(traces.frequency_hz, rows),
            *(20 * np.log10(abs(each).ravel() + 1e-30) for each in (traces.values, model)),
            *(np.angle(e, deg=True).ravel() if traces.fits_phase else np.nan for e in (traces.values, model)),
        ]
        parts.append(pd.DataFrame(dict(zip(TRACES, columns, strict=True))))
    return pd.concat(parts, ignore_index=True)


def angle_table(traces: Traces | None, fit: SlabFit | None, level_db: float) -> pd.DataFrame:
    """`reflection.csv`: the mean of |R|² over the band, at each angle."""
    if traces is None:
        return pd.DataFrame(columns=[*ANGLES])

    def rms(values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.mean(abs(values) ** 2, axis=1))

    of_rows = [e.row_level * DB_PER_NEPER for e in (fit.weighted if fit else ()) if e.traces.is_reflection]
    levels = level_interval(
        "reflection_db", rms(traces.values), rms(error_of(traces)), max([level_db, *of_rows])
    )
    fitted_db = 20 * np.log10(rms(fit.model.predict(traces)) + 1e-30) if fit else np.nan
    about = {
        "incidence_deg": traces.incidence_deg[:, 0],
        "polarization": np.where(traces.te[:, 0], "TE", "TM"),
    }
    return pd.DataFrame(about | levels | {"fitted_db": fitted_db})


def power_law(model: Model | None, name: str, frequency_hz: np.ndarray) -> pd.DataFrame:
    """`p2040.csv`: ε′ = a·f^b and σ = c·f^d in S/m, with f in GHz."""
    if model is None:
        return pd.DataFrame(columns=[*LAW])
    center_ghz, b = model.center_hz / 1e9, model.permittivity_exponent
    d = 1 + b + model.tangent_exponent
    conductivity = float(conductivity_s_per_m(model.permittivity * model.loss_tangent, model.center_hz))
    law = model.permittivity / center_ghz**b, b, conductivity / center_ghz**d, d
    return pd.DataFrame([(name, *frequency_hz[[0, -1]] / 1e9, *law)], columns=[*LAW])


def published_materials(center_hz: float, permittivity: float) -> pd.DataFrame:
    """`comparison.csv`: the rows that hold at mid-band with their values there, the nearest in ε′ first."""
    ghz = center_hz / 1e9
    rows = p2040_rows().query("from_ghz <= @ghz <= to_ghz")
    real, conductivity = rows.a * ghz**rows.b, rows.c * ghz**rows.d
    tangent = conductivity / conductivity_s_per_m(real.to_numpy(), center_hz)
    rows = rows.assign(permittivity=real, loss_tangent=tangent, conductivity_s_per_m=conductivity)
    return rows.iloc[np.argsort(abs(np.log(real / permittivity)).to_numpy(), kind="stable")].reset_index(
        drop=True
    )


def fit_budget(fit: SlabFit | None) -> pd.DataFrame:
    """`budget.csv`: the parts of the uncertainty of the fitted ε′ and tan δ at mid-band."""
    if fit is None:
        return budget_table({})
    budgets = {
        "permittivity": fit.budget(lambda model: model.permittivity),
        "loss_tangent": fit.budget(lambda model: model.loss_tangent),
    }
    for name, share in PLANE_WAVE.items():
        budgets[name]["plane-wave model"] = np.array([share * getattr(fit.model, name)])
    return budget_table(
        {
            name: [Contribution(part, float(size[0])) for part, size in e.items()]
            for name, e in budgets.items()
        }
    )
