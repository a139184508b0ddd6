"""The path search of an array: take the strongest beam, fit a wavefront to it, subtract, and go on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from thzsounder.analysis.link.array.beamformer import Beamformer
from thzsounder.analysis.link.array.elements import Elements
from thzsounder.analysis.link.array.wavefronts import DELAY, WavefrontFit, Wavefronts, amplitude
from thzsounder.analysis.link.paths.residual import sidelobe_envelope
from thzsounder.core.dsp.noise import median_noise

_CLEAR = 23.0  # times the mean beam at its delay: noise or diffuse power passes in one link of 1000
_RANGE = 1e-7  # of the strongest beam's power
_NEIGHBOURS = 2.5  # taps within which paths are fitted together
_FIRST_ROUND = 10**-2.5  # what is weaker waits until the drift is out
_RIVALS = 8  # the most grating lobes that are tried against the strongest beam
_ALIKE, _SAME = 0.7, 0.8  # correlations over the elements: of a grating lobe, and of an unresolved path


@dataclass(frozen=True, eq=False)
class ArrayFit:
    """What the search found. `paths` and their standard `errors` are rows of the `model`."""

    model: Wavefronts
    paths: np.ndarray
    errors: np.ndarray
    residual: np.ndarray
    """The taps that the paths leave, as (taps, elements)."""
    noise: float
    phase: np.ndarray
    """The drift that the fits have taken out of each element."""
    aliased: list[np.ndarray]
    """Paths that a grating lobe fits as well."""


def first_end(elements: Elements, taps: np.ndarray) -> np.ndarray:
    """Taps over the positions of the first end, with the other end at its most central one."""
    first, *other = elements.ends
    rows = np.arange(len(first.index))
    if other:
        rows = np.flatnonzero(other[0].index == other[0].index[np.argmin(other[0].squares_m2)])
    gathered = np.zeros((len(taps), len(first.aperture.positions_m)), np.complex64)
    gathered[:, first.index[rows]] = taps[:, rows]
    return gathered


class Search:
    """CLEAN over delay and direction. Its fields are those of `ArrayFit`, while they are worked out.

    The factors that have no name here are empirical margins on the named ones.
    """

    def __init__(
        self, model: Wavefronts, formers: list[Beamformer], taps: np.ndarray, noise: float, band_share: float
    ) -> None:
        """`noise` is the power of an element's tap, and `band_share` the bandwidth over its centre."""
        self.model, self._formers, self.residual, self.noise = model, formers, taps.copy(), noise
        self.paths, self.errors = np.empty((2, 0, model.size))
        self.phase = np.zeros(taps.shape[1])
        self.aliased: list[np.ndarray] = []
        # Antennas and reflections slope over the band, so a path's taps differ from the kernel by this share.
        self._model_error = 0.015 + 0.2 * band_share

    def run(self, heights: np.ndarray, most: int, floor: float) -> ArrayFit:
        """`heights` is the strongest beam's power at each tap. No path is weaker than `floor`."""
        count = len(self.model.elements.ends[0].aperture.positions_m)
        floor = max(floor, _CLEAR * self.noise / count, _RANGE * heights.max())
        known = 2 * heights  # the taper and the grid of beams can take this much from a path
        for least in (max(floor, _FIRST_ROUND * heights.max()), floor):
            before = len(self.paths)
            self._add_paths(known, most, least)
            if len(self.paths) > before:
                self._settle()
        self._straighten()
        return ArrayFit(
            self.model, self.paths, self.errors, self.residual, self.noise, self.phase, self.aliased
        )

    def _add_paths(self, heights: np.ndarray, most: int, least: float) -> None:
        """A tap is looked at again only while its last known height is the greatest. `heights` is updated."""
        former, open_ = self._formers[0], np.ones(len(heights), bool)
        quiet = self.noise * (1 - 2 * self.residual.shape[1] ** -0.5)
        for _ in range(20 * len(heights)):
            tap = int(np.argmax(heights * open_))
            if len(self.paths) >= most or not open_[tap] or heights[tap] < least:
                return
            allowed = (
                abs(amplitude(self.paths)) @ sidelobe_envelope(self.paths[:, DELAY] - tap) * self._model_error
            )
            limit = (math.sqrt(least) + allowed) ** 2
            # No beam holds more than the elements do over their noise.
            if 1.5 * (np.mean(abs(self.residual[tap]) ** 2) - quiet) >= limit:
                power = abs(former.around(first_end(self.model.elements, self._block(tap, former)))) ** 2
                heights[tap] = power.max()
                background = median_noise(power[:, former.visible][:, ::3]).max()
                if heights[tap] >= max(limit, 0.6 * _CLEAR * background * (len(former.taper) >= 50)):
                    if heights[tap] >= heights[open_].max() and not self._add(tap, limit):
                        open_[max(tap - 1, 0) : tap + 2] = False
                    continue
            open_[tap] = False

    def _block(self, tap: int, former: Beamformer) -> np.ndarray:
        return self.residual.take(np.arange(tap - former.guard, tap + former.guard + 1), axis=0, mode="clip")

    def _add(self, tap: int, limit: float) -> bool:
        near = abs(self.paths[:, DELAY] - tap) < _NEIGHBOURS
        fits = sorted((self._try(self.paths[near], new) for new in self._starts(tap)), key=lambda e: e.misfit)
        best = fits[0]
        self._replace(self.paths[near], best.paths)
        former = self._formers[0]
        block = first_end(self.model.elements, self._block(round(best.paths[-1, DELAY]), former))
        left = abs(former.around(block)[:, former.visible]) ** 2
        background = median_noise(left).max() * len(former.taper) / self.residual.shape[1]
        power = abs(amplitude(best.paths[-1])) ** 2
        if power < max(limit, _CLEAR * background) or not self._plausible(best, tap):
            self._replace(best.paths, self.paths[near])
            return False
        self.paths = np.vstack([self.paths[~near], best.paths])
        self.errors = np.vstack([self.errors[~near], best.errors])
        margin = (2 * _CLEAR * background + 0.005 * power) * self.residual.shape[1]
        for rival in fits[1:]:
            same = self._correlation(best.paths[-1], rival.paths[-1]) > _ALIKE
            moved = abs(rival.paths[-1] - best.paths[-1])[self.model.cosines[0]].max() > 0.1
            if same and moved and rival.misfit < best.misfit + margin and self._plausible(rival, tap):
                self.aliased.append(best.paths[-1])
        return True

    def _try(self, known: np.ndarray, new: np.ndarray) -> WavefrontFit:
        self.model.add(self.residual, new[None], -1)
        fitted = self.model.fit(self.residual, np.vstack([known, new]), self.noise)
        self.model.add(self.residual, new[None])
        return fitted

    def _replace(self, old: np.ndarray, new: np.ndarray) -> None:
        self.model.add(self.residual, old)
        self.model.add(self.residual, new, -1)

    def _starts(self, tap: int) -> list[np.ndarray]:
        """The strongest beam at its best focus, and in coarse steps those that may be its grating lobes."""
        former, model = self._formers[0], self.model
        aperture, block = former.aperture, first_end(self.model.elements, self._block(tap, former))
        # Steps of κ that move the phase at the edge by 1.5 rad, down to a source two diameters away.
        curvatures = np.arange(0, 0.5 / aperture.diameter_m, 4 / aperture.far_field_m)[:24]
        beams, curvature = former.around(block), 0.0
        if abs(beams).max() ** 2 < 0.6 * np.mean(abs(block[former.guard]) ** 2):
            for each in curvatures[1:]:
                if abs(focused := former.around(block, former.focus(each))).max() > abs(beams).max():
                    beams, curvature = focused, each
        lag = np.unravel_index(np.argmax(abs(beams)), beams.shape)[0]
        size = abs(beams[lag])
        tops = np.flatnonzero(
            (size == maximum_filter(size.reshape(former.shape), 3).ravel()) & (size > 0.7 * size.max())
        )
        starts = []
        for direction in tops[np.argsort(-size[tops])][: _RIVALS if aperture.free_field_deg < 90 else 1]:
            path = np.zeros(model.size)
            path[DELAY], path[model.curvatures[0]] = tap + (lag - 1) / 2, curvature
            path[model.cosines[0]] = former.cosines[direction]
            if len(self._formers) > 1:
                self._aim_other_end(path, tap)
            taps = model.reach(path, len(self.residual))
            shape = model.shape(path, taps)
            match = np.vdot(shape, self.residual[taps]) / np.vdot(shape, shape)
            path[1:3] = match.real, match.imag
            starts.append(path)
        return starts

    def _aim_other_end(self, path: np.ndarray, tap: int) -> None:
        """With the first end steered at the path, the second end is an array of its own."""
        former, end = self._formers[1], self.model.elements.ends[1]
        steered = self._block(tap, former) * np.exp(
            1j * self.model.wavenumber * self.model.path_difference(path)[0]
        )
        beams = abs(former.around(steered @ (end.index[:, None] == np.arange(len(former.taper)))))
        lag, direction = np.unravel_index(np.argmax(beams), beams.shape)
        path[DELAY], path[self.model.cosines[1]] = tap + (lag - 1) / 2, former.cosines[direction]

    def _correlation(self, first: np.ndarray, second: np.ndarray) -> float:
        """How alike two paths are over the elements, at the middle of the band."""
        apart_m = self.model.path_difference(first)[0] - self.model.path_difference(second)[0]
        return float(abs(np.mean(np.exp(1j * self.model.wavenumber * apart_m))))

    def _plausible(self, fitted: WavefrontFit, tap: int) -> bool:
        """Whether the last path stayed at its tap, comes from a real direction, and is resolved."""
        *others, new = fitted.paths
        for former, cosines in zip(self._formers, self.model.cosines, strict=True):
            past = np.linalg.norm(new[cosines]) - 1
            if (abs(past) if len(former.shape) == 3 else past) > 2 / (min(former.shape) - 1):
                return False
        merged = (abs(e[DELAY] - new[DELAY]) < 0.7 and self._correlation(e, new) > _SAME for e in others)
        return bool(abs(new[DELAY] - tap) < 2 and not any(merged))

    def _settle(self) -> None:
        """Fit all paths with the drift, and drop those that the drift or the others account for."""
        while len(self.paths):
            fitted = self.model.fit(self.residual, self.paths, self.noise, drift=True)
            self._turn(fitted.phase, fitted.paths)
            self.errors, size = fitted.errors, abs(amplitude(self.paths))
            # The error of the magnitude alone: a path's phase is as unsure as the array's curvature.
            unsure = size**2 < _CLEAR / 2 * np.min(self.errors[:, 1:3], axis=1) ** 2
            same_tap = abs(self.paths[:, None, DELAY] - self.paths[:, DELAY]) < _NEIGHBOURS
            unsure &= (same_tap & (size > size[:, None])).any(axis=1)
            dropped = unsure & ~(same_tap & unsure & (size < size[:, None])).any(axis=1)
            dropped |= size**2 < _CLEAR / 2 * self.noise / self.residual.shape[1]
            dropped |= size < 0.7 * self._model_error * np.max(
                sidelobe_envelope(self.paths[:, None, DELAY] - self.paths[:, DELAY])
                * size
                * (size > size[:, None]),
                axis=1,
            )
            if not dropped.any():
                return
            self.model.add(self.residual, self.paths[dropped])
            self.paths, self.errors = self.paths[~dropped], self.errors[~dropped]

    def _turn(self, phase: np.ndarray, paths: np.ndarray) -> None:
        """Take a drift out of the data, and put `paths` in place of the present ones."""
        self.model.add(self.residual, self.paths)
        self.residual *= np.exp(-1j * phase).astype(np.complex64)
        self.model.add(self.residual, paths, -1)
        self.paths, self.phase = paths, self.phase + phase

    def _straighten(self) -> None:
        """Take out a drift that is linear in the position, if the delays show it.

        Such a drift turns every direction, but does not move the delay from one element to the next. So the
        slope of the delay's error over the array is that of the drift, over the wavenumber.
        """
        if not len(self.paths):
            return
        model, (error, weight) = self.model, np.zeros((2, self.residual.shape[1]))
        for path in self.paths[np.argsort(-abs(amplitude(self.paths)))[:5]]:
            taps = model.reach(path, len(self.residual))
            later = model.jacobian(path, taps)[:, DELAY]
            error += np.vecdot(later.T, self.residual[taps].T).real
            weight += np.vecdot(later.T, later.T).real
        late_m = (error - error.mean()) / weight.mean() * model.step_m
        onwards = np.linalg.lstsq(model.positions_m, np.linspace(-1, 1, len(error)))[0]
        along = model.positions_m @ onwards
        slope = along @ late_m / max(along @ along, 1e-12)
        if slope**2 * (along @ along) > 12 * np.var(late_m - slope * along):  # 3.5 standard errors
            paths = self.paths.copy()
            paths[:, np.r_[tuple(model.cosines)]] -= slope * onwards
            self._turn(model.wavenumber * slope * along, paths)
            self._settle()


def phase_jitter_rad(fit: ArrayFit) -> float:
    """The RMS phase error of the elements that is left, over what noise and diffuse power explain."""
    if not len(fit.paths):
        return math.nan
    field = np.zeros_like(fit.residual)
    fit.model.add(field, fit.paths)
    error = np.vecdot(field.T, fit.residual.T) / np.vecdot(field.T, field.T).real.mean()
    return math.sqrt(max(float(np.var(error.imag) - np.var(error.real)), 0))
