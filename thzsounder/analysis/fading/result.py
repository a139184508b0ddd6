"""The result of every fading fit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.analysis.fading.correlation import FEW_SAMPLES
from thzsounder.analysis.fading.distributions import Distribution, Mixture
from thzsounder.analysis.fading.metrics import FAILS, PASSES, TOO_FEW


@dataclass(frozen=True, eq=False, kw_only=True)
class FadingFit:
    """A fitted distribution, with `pdf`, `cdf`, `ppf` and `rvs` as in scipy.stats.

    `fit_fading` and `fit_mixture` make it.

    Example:
        >>> fit = thzsounder.fit_fading(np.random.default_rng(1).rayleigh(2.0, 5000))["rayleigh"]
        >>> print(f"σ = {fit.parameters['sigma']:.1f}, KS passed: {fit.metrics['ks_passed']}")
        σ = 2.0, KS passed: True
        >>> print(f"1 % of the amplitudes lie under {fit.ppf(0.01):.1f}")
        1 % of the amplitudes lie under 0.3
        >>> print(f"{fit.cdf(fit.ppf(0.25)):.2f} {fit.pdf(2.0):.1f}")
        0.25 0.3
        >>> fit.rvs((2, 3), random_state=0).shape, fit.to_dict()["family"]
        ((2, 3), 'rayleigh')
    """

    family: str
    """One of the six of `fit_fading`, or `gaussian` or `gamma` for a mixture."""
    method: str
    """`ml` or `pdf` for a single family; `em` or `dp` for a mixture."""
    parameters: Mapping[str, Any]
    """Numbers by name; for a mixture, arrays in order of rising mean."""
    converged: bool
    """False if the search ended at a limit. The curve can then be used, but its parameters mean little."""
    metrics: Mapping[str, Any] = field(repr=False)
    """How well it fits, such as `bic`, `kl` and `ks_distance`. The page on fading defines
    each."""
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    """95 % intervals of a single family's parameters. Empty if the fit did not converge."""
    candidates: tuple[Mapping[str, Any], ...] = field(default=(), repr=False)
    """Where EM chose the number of components: the metrics of each number that it tried."""
    notes: tuple[str, ...] = ()
    """How the samples were read, and whatever weakens the fit."""
    _model: Distribution = field(repr=False)

    @property
    def components(self) -> int:
        """The number of components in use; 1 for a single family."""
        return len(self._model.weights) if isinstance(self._model, Mixture) else 1

    @property
    def ks_verdict(self) -> str:
        """What the Kolmogorov-Smirnov test says: "passes", "fails" or "too few to tell"."""
        if self.metrics["effective_samples"] < FEW_SAMPLES:
            return TOO_FEW
        return PASSES if self.metrics["ks_passed"] else FAILS

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The probability density.

        Args:
            x: Values in the unit of the samples, of any shape.
        """
        return self._on_support(lambda inside: np.exp(self._model.logpdf(inside)), x, at_infinity=0)

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The probability of a value of at most `x`.

        Args:
            x: Values in the unit of the samples, of any shape.
        """
        return self._on_support(self._model.cdf, x, at_infinity=1)

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """The quantile: the value below which a share `q` of the distribution lies.

        Args:
            q: Shares from 0 to 1, of any shape. Any other gives NaN.
        """
        share = np.asarray(q, dtype=float)
        lowest = 0.0 if self._model.positive else -np.inf
        result = np.select([share == 0, share == 1], [lowest, np.inf], np.nan)
        inside = (share > 0) & (share < 1)
        result[inside] = self._model.ppf(share[inside])
        return result[()]

    def rvs(
        self, size: int | tuple[int, ...] = 1, random_state: int | np.random.Generator | None = None
    ) -> np.ndarray:
        """Random values from the distribution.

        Args:
            size: How many, or the shape of the array.
            random_state: A seed or a numpy generator. With none, each call gives other values.
        """
        return self._model.draw(int(np.prod(size)), np.random.default_rng(random_state)).reshape(size)

    def to_dict(self) -> dict[str, Any]:
        """The parameters, metrics and notes as strict JSON values, as `--json` prints them."""
        mixture = {"components": self.components, "candidates": self.candidates}
        return json_ready(
            {
                **self.parameters,
                **(mixture if isinstance(self._model, Mixture) else {"intervals": self.intervals}),
                "family": self.family,
                "method": self.method,
                "converged": self.converged,
                **self.metrics,
                "ks_verdict": self.ks_verdict,
                "notes": self.notes,
            }
        )

    def _on_support(
        self, function: Callable[[np.ndarray], np.ndarray], x: ArrayLike, at_infinity: float
    ) -> np.ndarray:
        points = np.asarray(x, dtype=float)
        result = np.select([np.isnan(points), points == np.inf], [np.nan, at_infinity], 0.0)
        inside = np.isfinite(points) & ((points > 0) | (not self._model.positive))
        result[inside] = function(points[inside])
        return result[()]


def json_ready(value: Any) -> Any:
    """Nested values as plain Python ones, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: json_ready(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
