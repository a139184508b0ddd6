"""Fading fits beside scipy and scikit-learn, on one thread. Takes a few minutes."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture, GaussianMixture
from threadpoolctl import threadpool_limits

from thzsounder import fit_fading, fit_mixture, run


def timed(work, repeats=1):
    """The result, and the least processor time of the repeats."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def show(work, ours_s, baseline, theirs_s, target, remark):
    ratio = theirs_s / ours_s
    print(f"{work}: {ours_s:.3g} s. {baseline}: {theirs_s:.3g} s.")
    print(f"  {ratio:.0f} times faster; target {target}: {'met' if ratio >= target else 'MISSED'}. {remark}")


def alpha_mu(samples):
    fits, ours_s = timed(lambda: fit_fading(samples, families=["alpha_mu"]), 10)
    for baseline, fixed in (("gengamma.fit", {}), ("gengamma.fit with floc=0", {"floc": 0})):
        theirs, theirs_s = timed(partial(stats.gengamma.fit, samples, **fixed))
        lead = fits["alpha_mu"].metrics["log_likelihood"] - stats.gengamma.logpdf(samples, *theirs).sum()
        extra = "" if fixed else " (it has a fourth parameter, a shift)"
        remark = f"Log-likelihood against scipy's: {lead:+.2g}{extra}."
        show("Alpha-mu with intervals and metrics, 100,000 samples", ours_s, baseline, theirs_s, 100, remark)


def gaussian_mixtures(samples):
    column = samples[:, None]
    likelihoods, theirs_s, times_s = [], 0.0, []
    # All of ours are fitted again after each of theirs, so that both meet the same spells of a busy machine.
    for size in range(1, 21):
        model, taken_s = timed(partial(GaussianMixture(size, random_state=0).fit, column))
        score, scoring_s = timed(partial(model.score, column))
        likelihoods.append(score * len(samples))
        theirs_s += taken_s + scoring_s
        fit, taken_s = timed(lambda: fit_mixture(samples, family="gaussian"))
        times_s.append(taken_s)
    ours_s = np.mean(times_s)
    ours = np.array([row["log_likelihood"] for row in fit.candidates])
    lead = ours - likelihoods
    remark = f"Likelihood no lower for {np.sum(lead > -1e-3)} of 20 sizes."
    work = "Gaussian mixtures of 1 to 20 with their likelihoods, 100,000 samples"
    show(work, ours_s, "GaussianMixture", theirs_s, 200, remark)


def chamber_powers():
    with tempfile.TemporaryDirectory() as folder:
        power = (
            np.abs(run("chamber-300ghz", Path(folder, "chamber.h5"), simulate=True).s21).astype(float) ** 2
        )
    # scikit-learn adds 1e-6 to every variance, which would swamp powers as they are measured.
    return power / power.mean(axis=1, keepdims=True)


def gamma_mixtures(powers):
    fits, ours_s = timed(lambda: [fit_mixture(power, family="gamma") for power in powers], 2)
    bayesian = BayesianGaussianMixture(n_components=30, random_state=0)
    _, theirs_s = timed(lambda: [bayesian.fit(power[:, None]) for power in powers])
    passed = [fit.method for fit in fits if fit.metrics["ks_passed"]]
    remark = f"{len(passed)} pass KS at 0.005, {passed.count('em')} of them by EM alone."
    work = f"Gamma mixtures, {len(powers)} simulated chamber sweeps"
    show(work, ours_s, "BayesianGaussianMixture of 30", theirs_s, 10, remark)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    # The published fit of link 17 in the shopping mall.
    alpha, mu, beta = 3.01129, 0.69601, 8.51768
    amplitudes = beta * (np.random.default_rng(0).gamma(mu, size=100_000) / mu) ** (1 / alpha)
    with threadpool_limits(1):
        alpha_mu(amplitudes)
        gaussian_mixtures(amplitudes)
        gamma_mixtures(chamber_powers())
