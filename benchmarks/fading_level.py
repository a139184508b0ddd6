"""How often the KS test rejects a true model, and how often the 95 % intervals hold the truth.

    python benchmarks/fading_level.py [TRIALS] [SEED]

The seed is fresh unless given. The sweeps are made here, apart from the simulator: independent complex
Gaussian taps under a delay profile, whose transform is exactly Rayleigh, or Rice with a steady path.
"""

import secrets
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal, stats

from thzsounder import fit_fading, fit_mixture

Draw = Callable[[np.random.Generator], np.ndarray]
RAYLEIGH = {
    "rayleigh": {"sigma": 0.5**0.5},
    "rice": {"omega": 1},
    "nakagami": {"m": 1, "omega": 1},
    "weibull": {"shape": 2, "scale": 1},
    "alpha_mu": {"alpha": 2, "mu": 1, "beta": 1},
}
K = 10**0.6


def sweep(
    random: np.random.Generator,
    points: int = 4001,
    band_ghz: float = 2,
    spread_ns: float = 25,
    k: float = 0,
    echo_ns: float = 0,
    noise: float = 0,
) -> np.ndarray:
    """Amplitudes of mean power 1. The transform is four bands long, so that the sweep is not periodic."""
    delay_ns = np.arange(4 * points) / (4 * band_ghz)
    profile = np.exp(-delay_ns / spread_ns)
    profile += np.roll(profile, round(4 * band_ghz * echo_ns))
    profile = (1 - noise) * profile / profile.sum() + noise / len(profile)
    taps = random.standard_normal(8 * points).view(complex) * np.sqrt(profile / 2)
    return np.abs(np.sqrt(k) + np.fft.fft(taps)[:points]) / np.sqrt(k + 1)


def track(random: np.random.Generator, points: int = 3000, neighbours: float = 0.9) -> np.ndarray:
    """A standard normal series of first-order autoregression."""
    noise = random.standard_normal(points + 500) * np.sqrt(1 - neighbours**2)
    return signal.lfilter([1], [1, -neighbours], noise)[500:]


def two_humps(random: np.random.Generator, neighbours: float) -> np.ndarray:
    x = np.linspace(-6, 11, 4000)
    cdf = 0.4 * stats.norm.cdf(x) + 0.6 * stats.norm.cdf(x, 4, 1.2)
    return np.interp(stats.norm.cdf(track(random, 3000, neighbours)), cdf, x)


FAMILIES: dict[str, tuple[Draw, dict[str, dict[str, float]]]] = {
    "Rayleigh, 4001 points, 2 GHz, 25 ns": (sweep, RAYLEIGH),
    "Rayleigh, 1001 points, 1 GHz, 15 ns": (partial(sweep, points=1001, band_ghz=1, spread_ns=15), RAYLEIGH),
    "Rayleigh, 1001 points, 10 GHz, 10 ns": (
        partial(sweep, points=1001, band_ghz=10, spread_ns=10),
        RAYLEIGH,
    ),
    "Rayleigh, 40,000 points, 20 GHz, 25 ns": (partial(sweep, points=40_000, band_ghz=20), RAYLEIGH),
    "Rayleigh, two clusters 200 ns apart": (partial(sweep, spread_ns=10, echo_ns=200), RAYLEIGH),
    "Rayleigh, half of it noise": (partial(sweep, noise=0.5), RAYLEIGH),
    "Rayleigh, 60 independent": (lambda random: random.rayleigh(0.5**0.5, 60), RAYLEIGH),
    "Rayleigh, 2000 independent": (lambda random: random.rayleigh(0.5**0.5, 2000), RAYLEIGH),
    "Rice, K = 6 dB, 2 GHz, 25 ns": (partial(sweep, k=K), {"rice": {"k": K, "omega": 1}, "rayleigh": {}}),
    "Lognormal track": (lambda random: np.exp(track(random)), {"lognormal": {"mu": 0, "sigma": 1}}),
}
MIXTURES: dict[str, tuple[Draw, dict]] = {
    "4 Gammas, Rayleigh sweep": (lambda random: sweep(random) ** 2, {"family": "gamma", "components": 4}),
    "1 Gamma, Rayleigh sweep": (lambda random: sweep(random) ** 2, {"family": "gamma", "components": 1}),
    "4 Gammas, independent": (
        lambda random: random.gamma(3, size=2000),
        {"family": "gamma", "components": 4},
    ),
    "Gaussians by BIC, track": (partial(two_humps, neighbours=0.9), {"family": "gaussian"}),
    "2 Gaussians, independent": (partial(two_humps, neighbours=0), {"family": "gaussian", "components": 2}),
}


def print_families(name: str, method: str, trials: int, random: np.random.Generator) -> None:
    draw, truths = FAMILIES[name]
    runs = [fit_fading(draw(random), families=list(truths), method=method) for _ in range(trials)]
    effective = np.median([next(iter(fits.values())).metrics["effective_samples"] for fits in runs])
    print(f"{name}, by {method}: worth {effective:.0f} samples")
    for family, truth in truths.items():
        fits = [each[family] for each in runs]
        held = {
            parameter: np.mean([low <= value <= high for low, high in spans])
            for parameter, value in truth.items()
            for spans in [[fit.intervals[parameter] for fit in fits if fit.intervals]]
        }
        covered = ", ".join(f"{parameter} {share:.0%}" for parameter, share in held.items())
        rejected = np.mean([not fit.metrics["ks_passed"] for fit in fits])
        print(f"  {family:<10} rejected {rejected:6.1%}  {f'covered: {covered}' if truth else '(not true)'}")


def main(trials: int = 400, seed: int | None = None) -> None:
    seed = secrets.randbits(32) if seed is None else seed
    random = np.random.default_rng(seed)
    warnings.simplefilter("ignore")
    print(f"{trials} trials each (mixtures {trials // 2}) at level 5 %, seed {seed}.")
    print("Targets for a true model: rejected at most 10 %, covered at least 88 %.")
    for name in FAMILIES:
        print_families(name, "ml", trials, random)
    for name in ("Rayleigh, 4001 points, 2 GHz, 25 ns", "Rayleigh, 2000 independent"):
        print_families(name, "pdf", trials, random)
    for name, (draw, options) in MIXTURES.items():
        fits = [fit_mixture(draw(random), ks_level=0.05, **options) for _ in range(trials // 2)]
        rejected = np.mean([not fit.metrics["ks_passed"] for fit in fits])
        print(f"{name}: rejected {rejected:.1%}, components {np.mean([fit.components for fit in fits]):.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
