"""Gaussian and Gamma mixtures: of a given size, of the best size, or by the Dirichlet process."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thzsounder.analysis.fading import dirichlet, metrics
from thzsounder.analysis.fading.correlation import SerialCorrelation
from thzsounder.analysis.fading.em import EmResult
from thzsounder.analysis.fading.kernels import GammaKernel, GaussianKernel, Kernel
from thzsounder.analysis.fading.ks import mixture_threshold
from thzsounder.analysis.fading.result import FadingFit
from thzsounder.analysis.fading.samples import check_whole, real_column, sorted_samples
from thzsounder.analysis.fading.search import fit_each_size, of_size
from thzsounder.core.errors import InputError

MAX_COMPONENTS = 20
"""Papasotiriou et al. (2022) try 1 to 20 Gaussians."""
GAMMA_COMPONENTS = 4
"""As in Karakoca et al."""
KS_LEVELS = {"gaussian": 0.05, "gamma": 0.005}
"""The significance levels that the papers use."""

_SAMPLES_PER_COMPONENT = 5
"""A component has three parameters, and needs some more samples than that."""
_LEAST_COUNT = 50
"""EM's tolerance and the Dirichlet process go by the effective samples. The curve must still fit, so they
count as no fewer than this."""


@dataclass(frozen=True, eq=False)
class _Problem:
    family: str
    ordered: np.ndarray
    correlation: SerialCorrelation
    kernel: Kernel
    histogram: metrics.Histogram
    ks_level: float
    seed: int

    @property
    def largest(self) -> int:
        """The most components that the samples can bear."""
        return min(MAX_COMPONENTS, len(self.ordered) // _SAMPLES_PER_COMPONENT, len(self.kernel.sums) // 2)

    def result(self, state: np.ndarray, method: str, converged: bool) -> FadingFit:
        model, parameters = self.kernel.mixture(state)
        notes = self.correlation.notes + metrics.rounding_notes(self.ordered, self.correlation, self.ks_level)
        threshold = mixture_threshold(
            model, self.ordered, self.correlation, self.ks_level, posterior=method == "dp"
        )
        if np.any(state[:, 2] < np.log(1.001 * self.kernel.min_spread)):
            notes += ("A component sits on a single value, so its width is a lower limit set by the fit.",)
        if not converged:
            notes += ("The fit was still improving at the last iteration. Try fewer components.",)
        return FadingFit(
            family=self.family,
            method=method,
            parameters=parameters,
            converged=converged,
            metrics=metrics.measure(
                model,
                self.ordered,
                self.histogram,
                3 * len(state) - 1,
                self.correlation,
                self.ks_level,
                threshold,
            ),
            notes=notes,
            _model=model,
        )

    def candidate(self, end: EmResult) -> dict[str, Any]:
        model, size = self.kernel.mixture(end.state)[0], len(end.state)
        points, counts = self.kernel.nodes
        return {
            "components": size,
            **metrics.information(float(counts @ model.logpdf(points)), 3 * size - 1, self.correlation),
            **metrics.histogram_metrics(model, self.histogram),
            "converged": end.converged,
        }


def fit_components(
    samples: ArrayLike,
    *,
    family: str,
    components: int | str | None = None,
    criterion: str = "bic",
    bins: int = metrics.HISTOGRAM_BINS,
    ks_level: float | None = None,
    seed: int = 0,
    independent: bool = False,
) -> FadingFit:
    """A mixture of `components`: a number, "auto" (the best by `criterion`) or "dp".

    Left out, it is "auto" for Gaussians. For Gammas it is 4, and "dp" if that fails the KS test.
    The order of the samples tells how they are correlated, unless they are known to be `independent`.
    """
    _check_choices(family, components, criterion)
    check_whole(bins, "bins", 5, 10_000)
    check_whole(seed, "seed", 0)
    level = KS_LEVELS[family] if ks_level is None else ks_level
    metrics.check_ks_level(level)
    ordered = sorted_samples(samples, positive=family == "gamma")
    kernel = GammaKernel(ordered) if family == "gamma" else GaussianKernel(ordered)
    correlation = SerialCorrelation.of(real_column(samples, "samples"), independent=independent)
    kernel.count = min(len(ordered), max(round(correlation.effective), _LEAST_COUNT))
    problem = _Problem(family, ordered, correlation, kernel, metrics.Histogram.of(ordered, bins), level, seed)
    if components == "dp":
        return _by_dirichlet_process(problem)
    if components is None and family == "gamma":
        return _with_fallback(problem)
    if components is None or isinstance(components, str):
        return _of_best_size(problem, criterion)
    return _of_size(problem, components)


def _check_choices(family: str, components: int | str | None, criterion: str) -> None:
    if family not in KS_LEVELS:
        raise InputError(f"There is no mixture family '{family}'. Use gaussian or gamma.")
    if criterion not in ("bic", "kl"):
        raise InputError(f"There is no criterion '{criterion}'. Use bic or kl.")
    if components == "dp" and family != "gamma":
        raise InputError("The Dirichlet process (dp) is for the gamma family. For gaussian, use auto.")
    if isinstance(components, str):
        if components not in ("auto", "dp"):
            raise InputError(f"components is '{components}'. Use 1 to {MAX_COMPONENTS}, auto or dp.")
    elif components is not None:
        check_whole(components, "components", 1, MAX_COMPONENTS)


def _of_size(problem: _Problem, size: int) -> FadingFit:
    if size > problem.largest:
        raise InputError(
            f"{size} components need at least {_SAMPLES_PER_COMPONENT * size} samples with {2 * size} "
            f"different values. Ask for at most {problem.largest}, or give more samples."
        )
    end = of_size(problem.kernel, size, problem.seed)
    return problem.result(end.state, "em", end.converged)


def _of_best_size(problem: _Problem, criterion: str) -> FadingFit:
    """The size with the least BIC or KL divergence. K components have 3K - 1 free parameters."""
    # KL has no penalty for size, and is tried on every size, as published.
    supported = problem.kernel.count // _SAMPLES_PER_COMPONENT if criterion == "bic" else MAX_COMPONENTS
    ends = fit_each_size(problem.kernel, min(problem.largest, supported))
    rows = [problem.candidate(end) for end in ends]
    end = ends[int(np.argmin([row[criterion] for row in rows]))]
    return replace(problem.result(end.state, "em", end.converged), candidates=tuple(rows))


def _is_near(fit: FadingFit) -> bool:
    """Whether the curve is within the KS threshold. Too few samples pass no test, but need no other curve."""
    return fit.metrics["ks_distance"] <= fit.metrics["ks_threshold"]


def _by_dirichlet_process(problem: _Problem) -> FadingFit:
    """The components that the effective samples bear; or, if those fail the KS test, that all of them do."""
    fit = _posterior(problem, problem.kernel)
    if _is_near(fit) or problem.kernel.count == len(problem.ordered):
        return fit
    return _posterior(problem, GammaKernel(problem.ordered))


def _posterior(problem: _Problem, kernel: Kernel) -> FadingFit:
    posterior = dirichlet.infer(kernel)
    fit = problem.result(posterior.state, "dp", posterior.converged)
    return replace(fit, parameters={**fit.parameters, "concentration": posterior.concentration})


def _with_fallback(problem: _Problem) -> FadingFit:
    """EM with four Gammas, and the Dirichlet process where that fails the KS test, as in Karakoca et al."""
    by_em = _of_size(problem, GAMMA_COMPONENTS)
    if _is_near(by_em):
        return by_em
    fit = _posterior(problem, GammaKernel(problem.ordered))
    if not _is_near(fit) and fit.metrics["ks_distance"] >= by_em.metrics["ks_distance"]:
        return replace(by_em, notes=("The Dirichlet process fits no better.", *by_em.notes))
    missed = "lay far from the samples" if problem.correlation.too_few else "failed the KS test"
    note = (
        f"EM with {GAMMA_COMPONENTS} components {missed} "
        f"(distance {by_em.metrics['ks_distance']:.3g}), so the Dirichlet process was used."
    )
    return replace(fit, notes=(note, *fit.notes))
