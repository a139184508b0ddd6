"""How paths show on the elements of an array, and their least-squares fit.

A path is a row: its delay in taps at the array's centre, the real and imaginary parts of its amplitude, and
for each end its direction cosines u and its curvature κ, one over the distance of its source. It reaches the
position p after a further δ = (√(1 − 2κ·u·p + κ²·p²) − 1)/κ, which is −u·p for a plane wave.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.array.elements import Elements

DELAY = 0
_FITTED_REACH, _WHOLE_REACH = 4, 14  # taps, past which the Hann kernel is under -48 dB and -79 dB
_TABLE_STEPS = 8192  # entries to a tap, which rounds the kernel by under -80 dB
_DRIFT_RAD = 0.4  # the prior standard deviation of each term of a slow drift
_HANN_LOSS = 2.0  # windowed taps share their noise, which doubles the variance of what is fitted to them


def amplitude(paths: np.ndarray) -> np.ndarray:
    return paths[..., 1] + 1j * paths[..., 2]


@lru_cache(maxsize=2)
def _hann_kernel(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Tables of sinc(x)/(1 − x²), the transform of a Hann window, and of its slope. Both end in 0."""
    half = (_WHOLE_REACH + 1) * _TABLE_STEPS
    lag = np.arange(-half, half + 1) / _TABLE_STEPS * (points - 1) / points + 1e-7
    kernel = np.sinc(lag) / (1 - lag**2)
    tables = np.array([kernel, np.gradient(kernel) * _TABLE_STEPS], np.float32)
    tables[:, [0, -1]] = 0
    return tables[0], tables[1]


@dataclass(frozen=True)
class WavefrontFit:
    paths: np.ndarray
    errors: np.ndarray
    """The standard error of each entry of `paths`."""
    phase: np.ndarray
    """The drift that is left in each element."""
    misfit: float
    """The energy that is left in the taps around the paths."""


class Wavefronts:
    def __init__(self, elements: Elements, points: int, step_m: float) -> None:
        self.elements, self.step_m = elements, step_m
        self._kernel, self._kernel_slope = _hann_kernel(points)
        self.wavenumber = 2 * np.pi / elements.ends[0].aperture.wavelength_m
        self.lag = math.ceil(sum(end.aperture.diameter_m for end in elements.ends) / 2 / step_m)
        """The most taps by which a path's delay differs from that at the centre."""
        starts = 3 + np.cumsum([0, *(end.local_m.shape[1] + 1 for end in elements.ends)])
        self.cosines = [slice(first, after - 1) for first, after in pairwise(starts)]
        self.curvatures, self.size = (starts[1:] - 1).tolist(), int(starts[-1])
        self._prior = np.zeros(self.size)
        # A weak prior: sources are further away than five diameters.
        self._prior[self.curvatures] = [(5 * end.aperture.diameter_m) ** 2 for end in elements.ends]
        self.positions_m = np.hstack([end.local_m for end in elements.ends])
        # A phase that is linear in the position turns every direction alike, so the fit cannot show it.
        # The drift is a polynomial in time of order 8 at most, with four elements or more to a term.
        slow = legendre.legvander(np.linspace(-1, 1, len(elements)), min(8, len(elements) // 4))[:, 1:]
        plane = np.column_stack([np.ones(len(elements)), self.positions_m])
        self._drifts = (slow - plane @ np.linalg.lstsq(plane, slow)[0]).astype(np.float32, order="F")

    def path_difference(self, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each element: δ in metres, and the factor by which the wave has spread."""
        differences, spreads = zip(*self._of_ends(path), strict=True)
        return sum(differences[1:], differences[0]), math.prod(spreads[1:], start=spreads[0])

    def _of_ends(self, path: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for end, cosines, at in zip(self.elements.ends, self.cosines, self.curvatures, strict=True):
            inner = path[at] * end.squares_m2 - end.local_m @ (2 * path[cosines])
            root = np.sqrt(np.maximum(1 + path[at] * inner, 1e-2))
            yield inner / (1 + root), root

    def _slopes(self, path: np.ndarray) -> np.ndarray:
        """The derivatives of δ by the cosines and curvatures, as rows."""
        rows = []
        for end, (own, root) in zip(self.elements.ends, self._of_ends(path), strict=True):
            rows += [-end.local_m.T / root, (end.squares_m2 - own**2) / (2 * root)]
        return np.vstack(rows).astype(np.float32)

    def _carrier_and_lags(self, path: np.ndarray, taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """exp(−j·k·δ) over the spread for each element, and its places in the kernel's table at each tap."""
        difference_m, spread = self.path_difference(path)
        phase = (self.wavenumber * difference_m).astype(np.float32)
        late = np.rint((path[DELAY] + difference_m / self.step_m) * _TABLE_STEPS).astype(np.intp)
        places = (taps + _WHOLE_REACH + 1)[:, None] * _TABLE_STEPS - late
        return (np.cos(phase) - 1j * np.sin(phase)) / spread.astype(np.float32), places

    def reach(self, path: np.ndarray, count: int, whole: bool = False) -> np.ndarray:
        """The taps, of `count`, in which a path shows."""
        half, middle = self.lag + (_WHOLE_REACH if whole else _FITTED_REACH), round(path[DELAY])
        return np.arange(max(middle - half, 0), min(middle + half + 1, count))

    def shape(self, path: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """The response to the path at amplitude 1, as (taps, elements)."""
        carrier, places = self._carrier_and_lags(path, taps)
        return carrier * self._kernel.take(places, mode="clip")

    def add(self, field: np.ndarray, paths: np.ndarray, sign: int = 1) -> None:
        for path in paths:
            taps = self.reach(path, len(field), whole=True)
            field[taps] += np.complex64(sign * amplitude(path)) * self.shape(path, taps)

    def jacobian(self, path: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """The derivatives of the response by each entry of the path, as (taps, entries, elements)."""
        (carrier, places), size = self._carrier_and_lags(path, taps), np.complex64(amplitude(path))
        shape = carrier * self._kernel.take(places, mode="clip")
        later = -size * carrier * self._kernel_slope.take(places, mode="clip")
        by_difference = later / np.float32(self.step_m) - np.complex64(1j * self.wavenumber * size) * shape
        own = np.stack([later, shape, 1j * shape], axis=1)
        return np.concatenate([own, by_difference[:, None] * self._slopes(path)], axis=1)

    def fit(self, residual: np.ndarray, paths: np.ndarray, noise: float, drift: bool = False) -> WavefrontFit:
        """Levenberg-Marquardt from `paths`, which `residual` lacks. With `drift`, a slow phase is fitted too.

        Each tap is weighted by one over the power that is left in it, noise and diffuse power alike. The
        cost is then a χ², and the fit stops when a step gains less than 1.
        """
        reaches = [self.reach(path, len(residual)) for path in paths]
        taps = np.unique(np.concatenate(reaches))
        rows = [np.searchsorted(taps, each) for each in reaches]
        drifts = self._drifts if drift else self._drifts[:, :0]

        def modelled(trial: np.ndarray) -> np.ndarray:
            field = np.zeros((len(taps), residual.shape[1]), np.complex64)
            for path, reach, row in zip(trial[: paths.size].reshape(paths.shape), reaches, rows, strict=True):
                field[row] += np.complex64(amplitude(path)) * self.shape(path, reach)
            return field

        def left(trial: np.ndarray, field: np.ndarray) -> np.ndarray:
            return target * np.exp(-1j * drifts @ trial[paths.size :]).astype(np.complex64) - field

        values = np.append(paths.ravel(), np.zeros(drifts.shape[1]))
        prior = np.append(np.tile(self._prior, len(paths)), np.full(drifts.shape[1], _DRIFT_RAD**-2))
        field = modelled(values)
        target, errors, damping = residual[taps] + field, residual[taps], 1e-4
        for _ in range(15):
            weights = 2 / _HANN_LOSS / np.maximum(maximum_filter1d(_power(errors), 3), noise)
            normal, gradient = self._normal_equations(values, reaches, rows, field, errors, weights, drifts)
            normal[np.diag_indices(len(values))] += prior + 1e-12 * normal.diagonal() + 1e-30
            cost, scale = (
                weights @ _power(errors) * errors.shape[1] + prior @ values**2,
                normal.diagonal() ** -0.5,
            )
            normal *= np.outer(scale, scale)
            gained = 0.0
            while gained <= 0 and damping < 1e3:
                move = np.linalg.solve(
                    normal + damping * np.eye(len(values)), scale * (gradient - prior * values)
                )
                trial = values + scale * move
                trial_errors = left(trial, trial_field := modelled(trial))
                gained = cost - weights @ _power(trial_errors) * errors.shape[1] - prior @ trial**2
                if gained > 0:
                    values, field, errors = trial, trial_field, trial_errors
                elif move @ normal @ move < 1:
                    break
                damping *= 0.1 if gained > 0 else 30
            if gained < 1 + 1e-4 * cost:
                break
        deviations = scale * np.sqrt(abs(np.linalg.inv(normal + 1e-7 * np.eye(len(values))).diagonal()))
        fitted, spread = (each[: paths.size].reshape(paths.shape) for each in (values, deviations))
        return WavefrontFit(
            fitted, spread, drifts @ values[paths.size :], float(_power(errors).sum()) * errors.shape[1]
        )

    def _normal_equations(
        self,
        values: np.ndarray,
        reaches: list[np.ndarray],
        rows: list[np.ndarray],
        field: np.ndarray,
        errors: np.ndarray,
        weights: np.ndarray,
        drifts: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Re(JᴴWJ) and Re(JᴴWe), tap by tap: only the few paths that reach a tap have entries in it."""
        paths = values[: len(reaches) * self.size].reshape(-1, self.size)
        normal, gradient = np.zeros((len(values), len(values))), np.zeros(len(values))
        held: dict[int, np.ndarray] = {}
        starts, stops = (np.array([row[end] for row in rows]) for end in (0, -1))
        for row in range(len(field)):
            active = np.flatnonzero((starts <= row) & (row <= stops)).tolist()
            held = {n: held[n] if n in held else self.jacobian(paths[n], reaches[n]) for n in active}
            parts = [held[number][row - starts[number]] for number in active]
            slopes = np.vstack([*parts, 1j * field[row] * drifts.T, errors[row]], dtype=complex).view(float)
            products = weights[row] * (slopes @ slopes.T)[:-1]
            own = np.add.outer(np.multiply(active, self.size), np.arange(self.size))
            at = np.append(own, np.arange(paths.size, len(values)))
            normal[np.ix_(at, at)] += products[:, :-1]
            gradient[at] += products[:, -1]
        return normal, gradient


def _power(taps: np.ndarray) -> np.ndarray:
    return np.vecdot(taps, taps).real.astype(float) / taps.shape[1]
