"""The paths found so far, and their amplitudes in every sweep."""

import numpy as np

from thzsounder.analysis.link.paths.fit import Patch
from thzsounder.analysis.link.paths.model import ANGLES, DELAY, PathModel, phasor

SAME_DELAY = 1.2
"""Closer than this, paths cannot be told apart within one sweep."""
_OVERLAP_WIDTHS = 2.5  # beamwidths: halfway between paths this far apart, both are 19 dB down
_LARGEST_GROUP = 4  # a patch does not hold the data to fit more paths at once
_FAR_AWAY = 1e7 + 0.5  # delay steps: where a dropped path touches no other


def coupled(coupling: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Σ over paths of coupling (any, paths, sweeps or 1) times values (paths, sweeps)."""
    if coupling.shape[-1] > 1:
        return np.einsum("aps,ps->as", coupling, values)
    if values.dtype == np.complex64:
        return (coupling[..., 0] @ np.ascontiguousarray(values).view(np.float32)).view(np.complex64)
    return coupling[..., 0] @ values


class PathSet:
    """Arrays with a row for each path; those with a column for each sweep say how the path shows there."""

    def __init__(self, model: PathModel, s21: np.ndarray, noise: np.ndarray) -> None:
        self.model, self.s21, self.noise = model, s21, noise
        self.paths: np.ndarray = np.empty((0, 7))
        self.modelled: np.ndarray = np.empty((0, len(s21)), np.complex64)
        """The magnitude that the pattern gives, with the phase of the data."""
        self.subtracted: np.ndarray = np.empty((0, len(s21)), np.complex64)
        """What is subtracted: the data's own amplitude, as far as a real antenna could account for it."""
        self.tolerance: np.ndarray = np.empty((0, len(s21)), np.float32)
        """By how much a real antenna's amplitude may differ from `modelled`."""

    def neighbours(self, path: np.ndarray, reach: float) -> np.ndarray:
        """The paths within `reach` in delay whose beams overlap this one's, nearest first."""
        lag = abs(self.paths[:, DELAY] - path[DELAY])
        apart = self.model.separation(self.paths[:, ANGLES], path[ANGLES])
        near = np.flatnonzero((lag < reach) & (apart < max(_OVERLAP_WIDTHS, 1.1 * self.model.step_widths)))
        return near[np.argsort(np.hypot(lag, apart)[near], kind="stable")]

    def group(self, path: np.ndarray) -> np.ndarray:
        """The paths that must be fitted together with this one."""
        return self.neighbours(path, SAME_DELAY)[:_LARGEST_GROUP]

    def patch(self, around: np.ndarray, members: np.ndarray, rows: np.ndarray | None = None) -> Patch:
        """The data near the paths `around`, or in these `rows`, less every found path but `members`."""
        rows = self.model.rows_near(around) if rows is None else rows
        centre = around[:, DELAY].mean()
        delays = centre + np.arange(-3, 4)  # seven orthogonal delays hold 94 % of a path or more
        # A path at the same delay may have taken what belongs here, so only its pattern counts.
        close = abs(self.paths[:, DELAY] - centre) < SAME_DELAY
        others = np.where(close[:, None], self.modelled[:, rows], self.subtracted[:, rows])
        others[members] = 0
        values = self.s21[rows] @ self.model.steering(delays)
        values = values - self.model.spread(others, self.paths, rows, delays)
        return Patch(rows, delays, values, float(np.median(self.noise[rows])))

    def put(self, members: np.ndarray, paths: np.ndarray, matched: np.ndarray | None = None) -> None:
        """Replace `members` by the first of `paths`, and add the rest.

        For a lone path that has hardly moved, `matched` is what `match` gave at its old delay.
        """
        probed = self.model.delays(paths if matched is None else self.paths[members])
        added = len(paths) - len(members)
        members = np.concatenate([members, len(self.paths) + np.arange(added)]).astype(int)
        if added:
            self.paths, self.modelled, self.subtracted, self.tolerance = (
                np.concatenate([each, np.zeros((added, each.shape[1]), each.dtype)])
                for each in (self.paths, self.modelled, self.subtracted, self.tolerance)
            )
        self.paths[members], self.subtracted[members] = paths, 0
        coupling = self.model.kernel(probed[:, None] - self.model.delays(self.paths)).astype(np.float32)
        seen = (self.match(paths) if matched is None else matched) - coupled(coupling, self.subtracted)
        if matched is not None:
            seen, coupling = seen / coupling[0, members], coupling / coupling[0, members]
        expected, tolerance = self.model.expected(paths)
        modelled = expected * phasor(np.sum(expected.conj() * seen, axis=0))
        # Members share what the pattern misses in proportion to how much each may be off.
        excess = (
            (seen - coupled(coupling[:, members], modelled))
            * tolerance
            / np.maximum(tolerance.sum(axis=0), 1e-300)
        )
        self.subtracted[members] = modelled + excess * np.minimum(
            1, tolerance / np.maximum(abs(excess), 1e-30)
        )
        self.modelled[members], self.tolerance[members] = modelled, tolerance

    def match(self, paths: np.ndarray) -> np.ndarray:
        """The amplitude of every sweep at each path's delay."""
        return self.model.match(self.s21, paths)

    def drop(self, number: int) -> None:
        """Silence a path, which keeps its row until `keep` leaves it out."""
        self.paths[number] = [-_FAR_AWAY, 0, 0, 0, 0, 0, 0]
        self.modelled[number] = self.subtracted[number] = self.tolerance[number] = 0

    def keep(self, wanted: np.ndarray) -> None:
        self.paths, self.modelled, self.subtracted, self.tolerance = (
            each[wanted] for each in (self.paths, self.modelled, self.subtracted, self.tolerance)
        )
