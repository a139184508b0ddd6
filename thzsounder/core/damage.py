"""Sweeps that were damaged after they were measured."""

import numpy as np

from thzsounder.core.findings import Code

DAMAGED = Code(
    "damaged",
    cause="A sweep was damaged in its file, as by a failing disk or a broken copy. It is left out.",
    cure="Take the recording from a backup. Or write out what is whole with `thzsounder verify --salvage`, "
    "and measure the rest into that with `--resume`.",
)
_MARK_BITS = 0x7FC0_DEAD
MARK = np.full(2, _MARK_BITS, np.uint32).view(np.complex64)
"""What a sweep that fails its checksum is read as: a NaN that no arithmetic gives."""
_LISTED = 12  # stretches of numbers in a message
_ZEROS = 16  # points in a row: rounding to a few digits leaves single zeros, and a disk's sector has 64
_HIGHEST = 1e8  # |S21|² of 80 dB, and as far over the rest: no amplifier gives that, but a flipped bit does
_NOISELESS = 1e-14  # of the strongest sweep: only computed sweeps go so low, and those may round to zero


def is_marked(traces: np.ndarray) -> np.ndarray:
    """For each row, whether it failed its checksum."""
    return np.ascontiguousarray(traces[:, 0].real, np.float32).view(np.uint32) == _MARK_BITS


def cure(path: object) -> str:
    return f"Take it from a backup, or run: thzsounder verify {path} --salvage NEW.h5"


def listed(numbers: np.ndarray, what: str) -> str:
    """The numbers in a few words, or nothing if there are none.

    >>> listed(np.array([3, 8, 9, 10]), "sweep"), listed(np.array([3]), "row")
    ('sweeps 3, 8-10', 'row 3')
    """
    if not len(numbers := np.unique(numbers)):
        return ""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    shown = ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs[:_LISTED])
    more = f" and {sum(map(len, runs[_LISTED:]))} more" * (len(runs) > _LISTED)
    return f"{what}{'s' * (len(numbers) > 1)} {shown}{more}"


def looks_damaged(s21: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The sweeps with a run of exact zeros that most others lack, or with an impossible level.

    This is all that shows damage in a file with no checksums.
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
