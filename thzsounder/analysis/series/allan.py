"""The Allan deviation of a level and a phase at rest."""

import numpy as np
import pandas as pd

_LEAST_MEANS = 4  # independent means at the longest time, whose deviation is then known to about 40 %


def allan_deviation(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """σ(m) = √(½·⟨(ȳ_(k+m) − ȳ_k)²⟩), over all overlapping means ȳ of m evenly spaced values.

    It is the overlapping Allan deviation of NIST SP 1065, with the values in the place of frequencies.
    """
    sums = np.concatenate([[0.0], np.cumsum(values - values.mean())])
    return np.array(
        [np.sqrt(np.mean((sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) ** 2) / 2) / m for m in counts]
    )


def allan_table(level_db: np.ndarray, phase_deg: np.ndarray, step_s: float) -> pd.DataFrame:
    """For averaging times that double."""
    counts = 2 ** np.arange(max(len(level_db) // _LEAST_MEANS, 1).bit_length())
    return pd.DataFrame(
        {
            "averaging_time_s": counts * step_s,
            "amplitude_db": allan_deviation(level_db, counts),
            "phase_deg": allan_deviation(phase_deg, counts),
        }
    )
