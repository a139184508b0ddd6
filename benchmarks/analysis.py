"""One link of 4212 sweeps by 1001 points, on one core, against a bare inverse FFT of it."""

import numpy as np
import scipy.fft
from _common import POSES, best_times, microcell, microcell_sweeps, print_row
from threadpoolctl import threadpool_limits

from thzsounder.analysis.link.link_sweeps import split_links
from thzsounder.analysis.link.pipeline import analyze_link
from thzsounder.analysis.link.settings import LinkSettings


def plain_loop(s21: np.ndarray) -> float:
    """The omni delay spread in ns, as one would first write it. It does less than the product."""
    pairs: dict[tuple[float, float], np.ndarray] = {}
    gains: dict[tuple[float, float], np.ndarray] = {}
    for pose, sweep in zip(POSES, s21.astype(complex), strict=True):
        for window, sums in ((np.hanning(1001), pairs), (np.ones(1001), gains)):
            pdp = np.abs(np.fft.ifft(sweep * window, 8192)) ** 2
            pdp[pdp < 10**1.2 * np.median(pdp) / np.log(2)] = 0
            sums[pose[0], pose[2]] = sums.get((pose[0], pose[2]), 0) + pdp
    omni = np.max(list(pairs.values()), axis=0)
    return float(np.sqrt(np.cov(np.arange(8192) * 1000 / 8192, aweights=omni, ddof=0)))


def measure(case: str, snr_db: float) -> None:
    s21 = microcell_sweeps(snr_db)
    (link_sweeps,) = split_links(microcell(s21), "benchmark", 1)
    result = analyze_link(link_sweeps, s21, LinkSettings())
    seconds = best_times(
        {
            "fft": lambda: scipy.fft.ifft(s21, 8192),
            "parameters": lambda: analyze_link(link_sweeps, s21, LinkSettings(max_paths=0)),
            "with paths": lambda: analyze_link(link_sweeps, s21, LinkSettings()),
        }
    )
    loop = best_times({"loop": lambda: plain_loop(s21)}, 1)["loop"]
    signal = (~result.sweeps["below_noise_floor"]).mean()
    print(f"{case}: {signal:.0%} of the sweeps hold signal; {len(result.paths)} paths found of 50")
    print(
        f"  omni delay spread {result.row['delay_spread_omni_ns']:.2f} ns; the loop {plain_loop(s21):.2f} ns"
    )
    print_row("  delay and angular parameters / FFT", seconds["parameters"], seconds["fft"], most=5)
    print_row("  plain numpy loop / FFT", loop, seconds["fft"])
    paths = seconds["with paths"] - seconds["parameters"]
    print_row("  path extraction / parameters", paths, seconds["parameters"], most=3)


if __name__ == "__main__":
    with threadpool_limits(1):
        measure("Peak SNR 50 dB", 50)
        measure("Peak SNR 80 dB", 80)
