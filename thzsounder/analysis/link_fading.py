"""The fading fits of a link that has been analysed."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from thzsounder.analysis.fading.stage import FadingSettings, LinkFading, fit_link

_thread_pools = cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """A block in which sums are taken in the same order on any number of cores."""
    return _thread_pools().limit(limits=1)


def fit_link_fading(
    s21: np.ndarray,
    sweeps: pd.DataFrame,
    own: np.ndarray,
    path_gain_db: np.ndarray,
    bandwidth_hz: float,
    settings: FadingSettings,
) -> LinkFading:
    """`s21` has a row for each row of `sweeps`, of which `own` marks one pair of polarisations."""
    numbers = sweeps["sweep"].to_numpy()
    gains_db = path_gain_db[~np.isnan(path_gain_db)]
    with one_blas_thread():
        return fit_link(
            lambda wanted: s21[np.searchsorted(numbers, wanted)],
            sweeps[own],
            gains_db,
            bandwidth_hz,
            settings,
        )
