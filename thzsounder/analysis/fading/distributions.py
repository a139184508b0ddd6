"""The distributions behind the fits. Each is written to hold for extreme shapes and at any scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from thzsounder.analysis.fading.special import log_norm

_RICE_NORMAL_K = 1e4
"""Past this Rice factor the normal limit is within 1e-7 of the CDF, and the exact series is slow."""
_BLOCK = 4096
"""Points at a time. It bounds the memory of a mixture's terms, and changes no result."""
_LARGEST_EXPONENT = 600
"""exp overflows at 709."""
_SERIES_EXPONENT = -40
"""Below exp of this, the first term of the incomplete Gamma function's series is exact to rounding."""
_SAFE_EXPONENT = 300
"""Log densities within ± this are summed as they are. exp is slow where it underflows."""
_BISECTIONS = 64
"""Enough to use up the digits of a double."""


class Distribution(Protocol):
    """`logpdf` and `cdf` take finite points inside the support, and `ppf` probabilities from 0 to 1."""

    @property
    def positive(self) -> bool:
        """Whether the support is x > 0 rather than the whole line."""

    def logpdf(self, x: np.ndarray) -> np.ndarray: ...
    def cdf(self, x: np.ndarray) -> np.ndarray: ...
    def ppf(self, q: np.ndarray) -> np.ndarray: ...
    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray: ...


@dataclass(frozen=True)
class AlphaMu:
    """The α-μ distribution of an amplitude (Yacoub 2007; Papasotiriou et al. 2021, eq. 5).

        f(x) = α·μ^μ·(x/β)^(αμ-1)·exp(-μ·(x/β)^α) / (β·Γ(μ)),    β^α = E[X^α].

    So μ·(X/β)^α is Gamma with shape μ. Nakagami is α = 2, Weibull is μ = 1, and Rayleigh is both.
    """

    alpha: float
    mu: float
    beta: float
    positive = True

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        log_ratio = np.log(x / self.beta)
        power = np.minimum(self.alpha * log_ratio, _LARGEST_EXPONENT)
        peak = np.log(self.alpha / self.beta) + log_norm(self.mu)
        return peak - self.mu * (np.expm1(power) - power) - log_ratio

    def cdf(self, x: np.ndarray) -> np.ndarray:
        power = np.minimum(np.log(self.mu) + self.alpha * np.log(x / self.beta), _LARGEST_EXPONENT)
        # With a small μ the CDF is still far from 0 where exp(power) underflows.
        first_term = np.exp(self.mu * np.minimum(power, _SERIES_EXPONENT) - special.gammaln(self.mu + 1))
        return np.where(power < _SERIES_EXPONENT, first_term, special.gammainc(self.mu, np.exp(power)))

    def ppf(self, q: np.ndarray) -> np.ndarray:
        from scipy import stats  # slow to import, and seldom needed

        return self._from_log_gamma(stats.loggamma.ppf(q, self.mu))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        from scipy import stats

        return self._from_log_gamma(stats.loggamma.rvs(self.mu, size=count, random_state=generator))

    def _from_log_gamma(self, value: np.ndarray) -> np.ndarray:
        return self.beta * np.exp((value - np.log(self.mu)) / self.alpha)


@dataclass(frozen=True)
class Rice:
    """A steady path with K times the power of the scattered ones, and mean power Ω.

        f(x) = 2x·(K + 1)/Ω·exp(-K - (K + 1)·x²/Ω)·I0(2x·√(K·(K + 1)/Ω)),

    as in Papasotiriou et al. (2021), eq. 9. 2·(K + 1)·X²/Ω is noncentral chi-squared, which gives the CDF.
    """

    k: float
    omega: float
    positive = True

    @property
    def _sigma(self) -> float:
        return np.sqrt(self.omega / (2 * self.k + 2))

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        z, steady = x / self._sigma, np.sqrt(2 * self.k)
        return np.log(z * special.i0e(z * steady) / self._sigma) - 0.5 * (z - steady) ** 2

    def cdf(self, x: np.ndarray) -> np.ndarray:
        if self.k > _RICE_NORMAL_K:
            return self._normal_limit().cdf(x)
        return special.chndtr((x / self._sigma) ** 2, 2, 2 * self.k)

    def ppf(self, q: np.ndarray) -> np.ndarray:
        if self.k > _RICE_NORMAL_K:
            return np.maximum(self._normal_limit().ppf(q), 0)
        return self._sigma * np.sqrt(special.chndtrix(q, 2, 2 * self.k))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        real, imaginary = generator.standard_normal((2, count))
        return self._sigma * np.hypot(np.sqrt(2 * self.k) + real, imaginary)

    def _normal_limit(self) -> "Normal":
        return Normal(self._sigma * np.sqrt(2 * self.k + 1), self._sigma * np.sqrt(1 - 0.25 / self.k))


@dataclass(frozen=True)
class Lognormal:
    """ln X is normal with mean μ and standard deviation σ (Papasotiriou et al. 2021, eq. 15)."""

    mu: float
    sigma: float
    positive = True

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        log_x = np.log(x)
        return Normal(self.mu, self.sigma).logpdf(log_x) - log_x

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return Normal(self.mu, self.sigma).cdf(np.log(x))

    def ppf(self, q: np.ndarray) -> np.ndarray:
        return np.exp(Normal(self.mu, self.sigma).ppf(q))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return generator.lognormal(self.mu, self.sigma, count)


@dataclass(frozen=True, eq=False)
class Normal:
    """One normal distribution, or with columns of parameters the components of a mixture."""

    mean: np.ndarray | float
    sigma: np.ndarray | float
    positive = False

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        z = x - self.mean
        z *= np.sqrt(0.5) / self.sigma
        z *= z
        return np.subtract(-np.log(self.sigma * np.sqrt(2 * np.pi)), z, out=z)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr((x - self.mean) / self.sigma)

    def ppf(self, q: np.ndarray) -> np.ndarray:
        return self.mean + self.sigma * special.ndtri(q)

    def draw_from(self, component: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return generator.normal(np.take(self.mean, component), np.take(self.sigma, component))


@dataclass(frozen=True, eq=False)
class Gamma:
    """The components of a Gamma mixture, as columns of shapes a and rates b, (components, 1).

    f(x) = b^a·x^(a-1)·exp(-b·x) / Γ(a), with the mean a/b (Karakoca et al., eq. 5).
    """

    shape: np.ndarray
    rate: np.ndarray
    positive = True

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        ratio = x * (self.rate / self.shape)
        return log_norm(self.shape) - self.shape * (ratio - 1 - np.log(ratio)) - np.log(x)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.gammainc(self.shape, x * self.rate)

    def ppf(self, q: np.ndarray) -> np.ndarray:
        return special.gammaincinv(self.shape, q) / self.rate

    def draw_from(self, component: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return generator.gamma(np.take(self.shape, component)) / np.take(self.rate, component)


@dataclass(frozen=True, eq=False)
class Mixture:
    """f(x) = Σ w_k·f_k(x) (Papasotiriou et al. 2022, eq. 4; Karakoca et al., eq. 6)."""

    weights: np.ndarray
    parts: Normal | Gamma

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, np.ndarray]) -> "Mixture":
        """From `weights`, with `means` and `sigmas` or with `shapes` and `rates`. Each is (components,)."""
        weights = parameters["weights"]
        if "shapes" in parameters:
            return cls(weights, Gamma(parameters["shapes"][:, None], parameters["rates"][:, None]))
        return cls(weights, Normal(parameters["means"][:, None], parameters["sigmas"][:, None]))

    @property
    def positive(self) -> bool:
        return self.parts.positive

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        result = np.empty(len(x))
        for start in range(0, len(x), _BLOCK):
            terms = self.parts.logpdf(x[start : start + _BLOCK])
            top = 0.0
            if terms.max() > _SAFE_EXPONENT or terms.min() < -_SAFE_EXPONENT:
                top = terms.max(axis=0)
                terms -= top
                np.maximum(terms, -_SAFE_EXPONENT, out=terms)
            result[start : start + _BLOCK] = top + np.log(self.weights @ np.exp(terms, out=terms))
        return result

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(self.weights @ self.parts.cdf(x), 1)

    def ppf(self, q: np.ndarray) -> np.ndarray:
        """By bisection between the components' own quantiles; in ratio where those are positive."""
        own = self.parts.ppf(q)
        low, high = own.min(axis=0), own.max(axis=0)
        if self.positive:
            low = np.maximum(low, np.minimum(high, np.finfo(float).tiny))
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low) * np.sqrt(high) if self.positive else (low + high) / 2
            below = self.cdf(middle) < q
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        return self.parts.draw_from(generator.choice(len(self.weights), count, p=self.weights), generator)
