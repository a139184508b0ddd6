"""Sweeps that were damaged after they were measured."""

import numpy as np

from thzsounder.core.findings import Code

DAMAGED = Code(
    "damaged",
    cause="A sweep was damaged in its file, as by a failing disk or a broken copy. It is left out.",
    cure="Take the recording from a backup, or measure those sweeps again.",
)
_ZEROS = 16  # points in a row: rounding to a few digits leaves single zeros, and a disk's sector has 64
_HIGHEST = 1e8  # |S21|² of 80 dB, and as far over the rest: no amplifier gives that, but a flipped bit does
_NOISELESS = 1e-14  # of the strongest sweep: only computed sweeps go so low, and those may round to zero


def looks_damaged(s21: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The sweeps with a run of exact zeros that most others lack, or with an impossible level.

    `s21` is (sweeps, points), and `power` is each sweep's mean |S21|².
    """
    usual = power[(power > 0) & (power < _HIGHEST)]
    impossible = (power >= _HIGHEST) & np.isfinite(power) & (power > _HIGHEST * usual.max(initial=0))
    impossible &= len(usual) > len(power) / 2
    zeroed = np.zeros(len(s21), bool)
    if len(usual) and usual.min() > _NOISELESS * usual.max():
        for row in np.flatnonzero(~s21.all(axis=1)):
            edges = np.flatnonzero(np.diff(s21[row] == 0, prepend=False, append=False))
            zeroed[row] = (edges[1::2] - edges[::2]).max() >= min(_ZEROS, s21.shape[1])
    return impossible | (zeroed & (zeroed.sum() < len(zeroed) / 2))
