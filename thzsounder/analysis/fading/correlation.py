"""How many independent samples a series is worth, when its samples are correlated in their order.

The mean of f(x) over n such samples varies as that of n/τ independent ones, where τ = Σ_k ρ_k sums the
autocorrelation of f(x) over all lags. τ depends on f, so each statistic asks for its own. The series is kept
as counts of rank cells in blocks, which makes the cost of a τ independent of n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from thzsounder.core.findings import Code, Finding, Severity

FEW_EFFECTIVE = Code(
    "few-effective-samples",
    cause="The samples follow one another so closely that they are worth under 20 independent ones. Tests "
    "then pass nearly any model, and intervals are rough.",
    cure="Sweep a wider band, or pool several positions. If the order means nothing, give --independent.",
)
ORDER_LOST = Code(
    "samples-ordered",
    cause="The samples are sorted, or come in groups, so their order says nothing of their correlation. They "
    "were taken as independent.",
    cure="If they are points of a sweep or a track, give them in the order of measuring.",
    severity=Severity.NOTE,
)
CELLS = 64
"""The ranks are sorted into this many cells. They are also the grid of the KS threshold's bridges."""
EDGES = (1 - np.cos(np.linspace(0, np.pi, CELLS + 1))) / 2
"""The cells' bounds as probabilities. They are narrow in the tails, where scores change fast."""
SHARES, MIDDLES = np.diff(EDGES), (EDGES[1:] + EDGES[:-1]) / 2

_BLOCKS = 1024
"""The series is cut into at most this many. They are far more than the cosines that are taken over them."""
_CHANCE = 5e-4
"""For each sign of correlation, the chance that independent samples show it."""
FEW_SAMPLES = 20
"""As few as a fit accepts at all. The KS threshold at 5 % is then 0.3 before fitting."""
_COSINES, _COSINES_PER_SAMPLE = (4, 48), 0.3
"""The cosines that measure the spectrum at zero: their least and greatest number, and their most for each
effective sample. More have less noise, but reach where the spectrum has fallen."""
_SAMPLES_PER_SLOW_COSINE = 8
"""The test for slow changes takes the lowest eighth of the spectrum at most."""
_CDF_CELLS = slice(4, None, 8)
"""The 8 points of the CDF over which its correlation time is pooled."""
_MOST_GROUPS = 40
"""A series that splits into more is taken as one that varies."""
_FLAT = 1.25
"""Within groups, samples four apart differ as much as neighbours. Along a sweep, up to 16 times as much."""
_SPLIT_PENALTY = 4
"""Times ln n: what a split must gain. BIC would ask 3·ln n, for its place and its two means."""


@dataclass(frozen=True, eq=False)
class SerialCorrelation:
    """The ranks of `size` samples as `counts`, (blocks, cells). That is `None` if they are independent."""

    size: int
    counts: np.ndarray | None = None
    remarks: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, values: np.ndarray, *, independent: bool = False) -> "SerialCorrelation":
        """From the samples in the order of measuring. It holds for a stationary series."""
        size = len(values)
        if independent:
            return cls(size)
        if (values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all():
            return cls(size, None, (ORDER_LOST("The samples are sorted, and were taken as independent."),))
        ranks = _ranks(values)
        # Two Legendre polynomials of the rank show a change of level, and one of spread.
        features = np.array([ranks - 0.5, (ranks - 0.5) ** 2])
        features -= features.mean(axis=1, keepdims=True)
        features /= np.maximum(features.std(axis=1, keepdims=True), 1e-12)
        if not _is_correlated(features):
            return cls(size)
        if groups := _groups(features):
            text = f"The samples come in {groups} groups, and were taken as independent."
            return cls(size, None, (ORDER_LOST(text),))
        blocks = min(size, _BLOCKS)
        block, cell = np.arange(size) * blocks // size, np.searchsorted(EDGES[1:-1], ranks)
        counts = np.bincount(block * CELLS + cell, minlength=blocks * CELLS).reshape(blocks, CELLS)
        return cls(size, counts.astype(float))

    def correlation_time(self, functions: np.ndarray) -> tuple[float, float]:
        """τ ≥ 1 pooled over functions of the cell, (cells, functions), and its degrees of freedom.

        τ is the spectrum at zero over the variance. The spectrum is the mean square of the first m cosine
        coefficients, which has m degrees of freedom (Lazarus, Lewis, Stock and Watson 2018). A regular ripple
        has nothing there, so τ is at least the sum of the autocorrelation up to its first zero.
        """
        if self.counts is None:
            return 1.0, np.inf
        shares = self.counts.sum(axis=0) / self.size
        centred = functions - shares @ functions
        sums, total = self.counts @ centred, self.size * float((shares @ centred**2).sum())
        if not total > 0:
            return 1.0, np.inf
        spectrum = (fft.dct(sums, axis=0, norm="ortho")[1 : _COSINES[1] + 1] ** 2).sum(axis=1)
        cosines = np.arange(1, len(spectrum) + 1)
        times = np.cumsum(spectrum) / cosines * len(sums) / total
        covariance = fft.irfft((np.abs(fft.rfft(sums, 2 * len(sums), axis=0)) ** 2).sum(axis=1))[: len(sums)]
        lobe = (2 * covariance[: np.argmax(covariance <= 0)].sum() - covariance[0]) / total
        times = np.maximum(times, lobe)
        allowed = (cosines <= _COSINES[0]) | (cosines <= _COSINES_PER_SAMPLE * self.size / times)
        count = int(cosines[allowed][-1])
        return float(np.clip(times[count - 1], 1, self.size / 2)), count

    @cached_property
    def effective(self) -> float:
        """The number of independent samples that would give the CDF as well."""
        return self.size / self.correlation_time(np.tri(CELLS)[:, _CDF_CELLS])[0]

    @property
    def too_few(self) -> bool:
        """Whether the samples are worth so little that nearly any model would pass a test."""
        return bool(self.effective < FEW_SAMPLES)

    @property
    def notes(self) -> tuple[Finding, ...]:
        if not self.too_few:
            return self.remarks
        text = f"The samples are worth only {self.effective:.0f} independent ones: too few to test a model."
        return (FEW_EFFECTIVE(text),)


def _ranks(values: np.ndarray) -> np.ndarray:
    """From 0 to 1. Equal values share theirs, or their order would pass for a trend."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(values))[which]


def _is_correlated(features: np.ndarray) -> bool:
    """Whether neighbours are alike, or slow changes stand out. `features` is (2, n), with unit variance.

    For independent samples, √n times the lag-1 autocorrelation is standard normal, and the sum of the squares
    of m cosine coefficients is chi-squared with m degrees of freedom.
    """
    size = features.shape[1]
    neighbours = np.einsum("ij,ij->i", features[:, 1:], features[:, :-1]) / np.sqrt(size)
    if neighbours.max() > -special.ndtri(_CHANCE):
        return True
    starts = np.arange(min(size, _BLOCKS)) * size // min(size, _BLOCKS)
    sums = np.add.reduceat(features[0], starts) * np.sqrt(len(starts) / size)
    slow = fft.dct(sums, norm="ortho")[1 : 1 + min(_COSINES[1], size // _SAMPLES_PER_SLOW_COSINE)]
    return bool(slow @ slow > special.chdtri(len(slow), _CHANCE))


def _groups(features: np.ndarray) -> int:
    """The number of runs of independent samples, if the series is several joined end to end; else 0.

    The runs are found by binary segmentation. They must leave no correlation, and fit better than a smooth
    curve with as many parameters, or a sloped sweep with noise on it would pass for a staircase.
    """
    size = features.shape[1]
    near, far = (np.mean((features[:, lag:] - features[:, :-lag]) ** 2, axis=1) / 2 for lag in (1, 4))
    # The further terms allow for the bias and the noise of that ratio in a short series.
    if far[0] > (_FLAT + 20 / size + 2 / np.sqrt(size)) * near[0]:
        return 0
    scaled = features / np.sqrt(np.maximum(near, 1e-12))[:, None]
    rest, waiting, found = scaled.copy(), [(0, size)], 0
    while waiting:
        if found + len(waiting) > _MOST_GROUPS:
            return 0
        start, end = waiting.pop()
        part = rest[:, start:end]
        part -= part.mean(axis=1, keepdims=True)
        before = np.arange(1, end - start)
        gain = (np.cumsum(part, axis=1)[:, :-1] ** 2).sum(axis=0) * (end - start) / (before * before[::-1])
        if end - start > FEW_SAMPLES and gain.max() > _SPLIT_PENALTY * np.log(size) * max(
            1, part.var(axis=1).min()
        ):
            cut = start + int(gain.argmax()) + 1
            waiting += [(start, cut), (cut, end)]
        else:
            found += 1
            # Runs differ in spread, which the test of correlation must not see.
            scaled[:, start:end] = part / np.maximum(part.std(axis=1, keepdims=True), 1e-12)
    smooth = fft.dct(features, norm="ortho")[:, 2 * found :] ** 2 / np.maximum(near, 1e-12)[:, None]
    steps = (
        found > 1
        and size >= FEW_SAMPLES * found
        and (rest**2).sum() + 2 * found * np.log(size) < smooth.sum()
    )
    return found if steps and not _is_correlated(scaled) else 0
