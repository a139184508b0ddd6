"""The least-squares fit of a slab, with the thickness and the bench's drift as further parameters.

    χ² = Σ |measured − model|²/σ² + Σ (parameter − stated)²/u²

The second sum holds each such parameter near its stated value, within its standard uncertainty u. So the
covariance of the fit carries them into every interval, and the slab's own echoes refine them where they show.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from thzsounder.analysis.bench.budget import DB_PER_NEPER
from thzsounder.analysis.bench.gate import LEAST_POINTS
from thzsounder.analysis.material.model import Model
from thzsounder.analysis.material.search import ROUGHNESS_ANGLES
from thzsounder.analysis.material.settings import MaterialSettings
from thzsounder.analysis.material.traces import Traces

NOISE, THICKNESS, LEVEL, PHASE = "noise and echoes", "thickness", "drift of the level", "drift of the phase"
_LAW = "change with frequency"
_FIRST_ERROR = 0.03  # of the level: σ until a fit has shown the residual
_LEAST_ERROR = 1e-4  # of the level: what the gate itself changes
_UNKNOWN_ERROR = 0.01  # of the level, for sweeps that are too short to show their noise
_DISPERSION = 0.005  # u of the exponent of ε′ in a material with no loss
_TANGENT_EXPONENT = 0.6  # u of that of tan δ. The published rows of ITU-R P.2040 mostly have 0 to 0.8.
_INCIDENCE_DEG = 0.5  # u of the angle of incidence, for a holder that is set by its scale
_TILT_DEG = 3.0  # u of the tilt of the phase: an unresolved echo at −30 dB moves each end by up to 1.8°
_ROUGHEST_M = 0.3e-3
_SPAN_MARGIN = 4.0  # in 1/B
_MOST_STEPS = 60


@dataclass(frozen=True)
class Prior:
    """What is known of a parameter before the fit."""

    name: str
    """Its field of `Model`."""
    value: float
    uncertainty: float
    part: str
    """Its line of the budget."""
    bounds: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Weighted:
    """Traces with the size of their errors."""

    traces: Traces
    sigma: np.ndarray
    """Of each real number, as if the errors were independent."""
    row_level: float
    row_phase: float
    """How far each row's level (in nepers) and phase may drift on its own, if there are several."""

    def row_factors(self, predicted: np.ndarray) -> np.ndarray:
        """The logarithm of the factor that fits each row best, as (rows, 1)."""
        if len(predicted) == 1:
            return np.zeros((1, 1))
        weight = np.sum(abs(predicted / self.sigma) ** 2, axis=1, keepdims=True) + 1e-300
        overlap = np.sum(predicted.conj() * self.traces.measured / self.sigma**2, axis=1, keepdims=True)
        level = np.log(abs(overlap) / weight + 1e-30) * weight / (weight + self.row_level**-2)
        if not self.traces.fits_phase:
            return level
        return level + 1j * np.angle(overlap) * weight / (weight + self.row_phase**-2)

    def fitted(self, model: Model) -> np.ndarray:
        predicted = model.predict(self.traces)
        return predicted * np.exp(self.row_factors(predicted))

    def residuals(self, model: Model) -> dict[str, np.ndarray]:
        """Each over its uncertainty, by their line of the budget."""
        predicted = model.predict(self.traces)
        factors = self.row_factors(predicted)
        rest = (self.traces.measured - predicted * np.exp(factors)) / self.sigma
        return {
            NOISE: rest.ravel().view(float),
            LEVEL: factors.real.ravel() / self.row_level,
            PHASE: factors.imag.ravel() / self.row_phase,
        }


def first_weights(traces: Traces, settings: MaterialSettings) -> Weighted:
    level, phase = _drift(traces, settings)
    return Weighted(traces, np.hypot(error_of(traces), _FIRST_ERROR * _rms(traces.values)), level, phase)


def reweighted(weighted: Weighted, model: Model, settings: MaterialSettings) -> Weighted:
    """With the errors that the residual shows.

    A gate makes neighbouring points alike, and an echo far from the slab's own delays does the fit no harm.
    So σ² is the residual's mean density over the delays of the gate, and not its variance.
    """
    traces, error = weighted.traces, error_of(weighted.traces)
    rest, points = (traces.measured - weighted.fitted(model)) / error, len(traces.frequency_hz)
    density = abs(np.fft.ifft(rest, norm="ortho")) ** 2
    band_hz = np.ptp(traces.frequency_hz)
    cells = np.fft.fftfreq(points, 1 / points)
    first, last = np.multiply(traces.span_s, band_hz) + np.array([-_SPAN_MARGIN, _SPAN_MARGIN])
    inside = (first <= cells) & (cells <= last) if traces.fits_phase else abs(cells) <= last
    count = density[:, inside].size * (2 if traces.fits_phase else 1)
    freedom = max(count - 4 - len(rest) * (len(rest) > 1), 1)
    variance = max(density[:, inside].sum() / freedom, 0.5 * (points >= LEAST_POINTS), 1e-4)
    factors, (level, phase) = weighted.row_factors(model.predict(traces)), _drift(traces, settings)
    shown = [math.sqrt(np.sum(each**2) / max(len(rest) - 3, 1)) for each in (factors.real, factors.imag)]
    return Weighted(traces, error * math.sqrt(variance), max(level, shown[0]), max(phase, shown[1]))


def error_of(traces: Traces) -> np.ndarray:
    level = _rms(traces.values)
    error = np.full(traces.values.shape, np.nan) if traces.error is None else traces.error
    return np.where(np.isnan(error), _UNKNOWN_ERROR * level, np.maximum(error, _LEAST_ERROR * level))


def _rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(abs(values) ** 2, axis=1, keepdims=True)) + 1e-30


def _drift(traces: Traces, settings: MaterialSettings) -> tuple[float, float]:
    """In nepers and radians: the stated uncertainty, or what several references show if that is more."""
    level_db = max(settings.level_uncertainty_db, traces.drift[0], 1e-6)
    return level_db / DB_PER_NEPER, math.radians(max(settings.phase_uncertainty_deg, traces.drift[1], 1e-5))


def priors(every: Sequence[Traces], settings: MaterialSettings, start: Model) -> list[Prior]:
    """The parameters that these traces bear on.

    By the Kramers-Kronig relations, a constant tan δ goes with an exponent of ε′ of −(2/π)·tan δ. Published
    fits set it to 0. Its uncertainty reaches from the one to the other in two standard deviations.
    """
    dispersion = _DISPERSION + start.loss_tangent / math.pi
    found = [
        Prior("permittivity", start.permittivity, start.permittivity, NOISE, (1.0, math.inf)),
        Prior("loss_tangent", 0.0, 0.3, NOISE, (0.0, 5.0)),
        Prior("permittivity_exponent", 0.0, dispersion, _LAW, (-1.0, 1.0)),
        Prior("tangent_exponent", 0.0, _TANGENT_EXPONENT, _LAW, (-1.5, 7.0)),
    ]
    if math.isfinite(thickness_m := settings.thickness_m) and settings.thickness_uncertainty_m:
        bounds = thickness_m / 3, 3 * thickness_m
        found.append(Prior("thickness_m", thickness_m, settings.thickness_uncertainty_m, THICKNESS, bounds))
    if any(each.incidence_deg.any() for each in every):
        found.append(Prior("incidence_error_deg", 0.0, _INCIDENCE_DEG, "angle of incidence"))
    for traces in every:
        level, phase = _drift(traces, settings)
        found.append(Prior(f"{traces.name}_level", 0.0, level, LEVEL))
        found += [Prior(name, 0.0, phase, PHASE) for name in ("phase", "delay_phase") if traces.fits_phase]
        found += [Prior("phase_tilt", 0.0, math.radians(_TILT_DEG), NOISE)] * traces.fits_phase
        if traces.is_reflection and len(np.unique(traces.incidence_deg)) >= ROUGHNESS_ANGLES:
            found.append(Prior("height_variance_m2", 0.0, _ROUGHEST_M**2, "roughness", (0.0, math.inf)))
    return found


@dataclass(frozen=True, eq=False)
class SlabFit:
    model: Model
    chi2: float
    weighted: Sequence[Weighted]
    priors: Sequence[Prior]
    effects: np.ndarray
    """(parameters, residuals): how one standard deviation of each residual moves each scaled parameter."""
    parts: np.ndarray
    """The line of the budget of each residual."""

    def budget(self, quantity: Callable[[Model], np.ndarray | float]) -> dict[str, np.ndarray]:
        """The standard uncertainties that each part gives a function of the model, to first order."""
        value, step = np.atleast_1d(quantity(self.model)), 1e-6
        moved = (
            replace(self.model, **{each.name: getattr(self.model, each.name) + step * each.uncertainty})
            for each in self.priors
        )
        slopes = np.array([(quantity(each) - value) / step for each in moved]).T
        covariances = {
            str(part): (own := self.effects[:, self.parts == part]) @ own.T for part in np.unique(self.parts)
        }
        return {
            part: np.sqrt(abs(np.sum(slopes @ each * slopes, axis=1))) for part, each in covariances.items()
        }

    def uncertainty(self, quantity: Callable[[Model], np.ndarray | float]) -> np.ndarray:
        return np.sqrt(np.sum(np.square([*self.budget(quantity).values()]), axis=0))


def fit_slab(weighted: Sequence[Weighted], known: Sequence[Prior], start: Model) -> SlabFit:
    """The nearest minimum of χ². Each parameter is scaled by its uncertainty."""
    centre, scale = np.array([(each.value, each.uncertainty) for each in known]).T
    low, high = (np.array([each.bounds for each in known]).T - centre) / scale

    def model_at(scaled: np.ndarray) -> Model:
        return replace(
            start, **{e.name: float(v) for e, v in zip(known, centre + scale * scaled, strict=True)}
        )

    def residuals(scaled: np.ndarray) -> np.ndarray:
        model = model_at(scaled)
        return np.concatenate([scaled, *(rest for e in weighted for rest in e.residuals(model).values())])

    first = (np.array([getattr(start, each.name) for each in known]) - centre) / scale
    first = np.clip(first, low + 1e-6, high - 1e-6)
    found = least_squares(
        residuals, first, bounds=(low, high), x_scale="jac", ftol=1e-6, max_nfev=_MOST_STEPS
    )
    model = model_at(found.x)
    parts = [np.full(len(rest), part) for each in weighted for part, rest in each.residuals(model).items()]
    labels = np.concatenate([[each.part for each in known], *parts])
    return SlabFit(model, 2 * found.cost, weighted, known, np.linalg.pinv(found.jac, 1e-13), labels)
