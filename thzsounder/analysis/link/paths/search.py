"""The CLEAN loop: take the strongest peak, fit a path to it, subtract, and fit again among the others."""

import numpy as np

from thzsounder.analysis.link.paths.fit import Patch, fit, fit_with_newcomer, misfit
from thzsounder.analysis.link.paths.model import ANGLES, DELAY, REAL, PathModel, amplitude
from thzsounder.analysis.link.paths.path_set import SAME_DELAY, PathSet
from thzsounder.analysis.link.paths.residual import Peak, Residual, sidelobe_envelope
from thzsounder.core.antenna import measured_cuts
from thzsounder.core.units import wrap_degrees

_RESOLVED_DELAY, RESOLVED_WIDTHS = 0.9, 0.7
"""Two paths that are closer in both delay steps and beamwidths are one: about Rayleigh's criterion."""
_ONE_DELAY, _WIDTHS_PER_UNCERTAINTY = 0.15, 10  # steps; so that a data sheet's 15 % covers the main lobe
_TILTS_FOR_TWO = 5  # two elevations, two amplitudes and the phase between them
_LEAKS_WITHIN = 4.0  # delay steps, within which a path's sidelobes are over -22 dB with no window
_KEPT = 0.7  # of the amplitude that a new peak needs: 3 dB of hysteresis, so that a refit drops no path
_EXACT = 1e-4  # of a patch's energy: a smaller misfit is not worth another path


def clean(path_set: PathSet, residual: Residual, most: int) -> None:
    """Fill `path_set` with up to `most` paths. A refit can uncover more, so the search runs up to 3 times."""
    for _ in range(3):
        if not _add_paths(path_set, residual, most):
            break
        _polish(path_set, residual.limit, most)
        heights = abs(path_set.modelled).max(axis=1, initial=0)
        # A path that the refit has put 2 dB under the diffuse threshold is diffuse power.
        path_set.keep(heights > 0.8 * residual.floor_at(path_set.paths[:, DELAY]))
        residual.changed()


def _add_paths(path_set: PathSet, residual: Residual, most: int) -> bool:
    before = len(path_set.paths)
    for _ in range(2 * most):
        peak = residual.strongest() if len(path_set.paths) < most else None
        if peak is None:
            break
        new = np.array([peak.delay, *path_set.model.scan.angles_deg[peak.sweep], peak.magnitude, 0])
        magnitudes = residual.along(peak)
        flat = _flat_axes(path_set.model, peak, magnitudes)
        if flat.any() or not _add(path_set, _aimed(path_set.model, new, peak, magnitudes), residual.limit):
            angles = np.where(flat, new[ANGLES], path_set.model.scan.angles_deg)
            apart = path_set.model.separation(angles, new[ANGLES])
            residual.refuse(peak, np.flatnonzero(apart <= 2))
        residual.changed(peak.delay)
    return len(path_set.paths) > before


def _aimed(model: PathModel, path: np.ndarray, peak: Peak, magnitudes: np.ndarray) -> np.ndarray:
    """The path, turned to where a measured pattern fits best. Its shoulders would trap a fit.

    The trials reach 0.6 steps to either side, and are matched over the poses within 2.5 beamwidths.
    """
    path = path.copy()
    for axis in np.flatnonzero(model.turning).tolist():
        if measured_cuts(model.beams[axis // 2].antenna):
            line = model.scan.line(peak.sweep, axis)
            apart = abs(wrap_degrees(model.scan.angles_deg[line, axis] - path[1 + axis]))
            line = line[apart / model.widths_deg[axis] < max(2.5, 1.1 * model.step_widths)]
            trials = np.tile(path, (41, 1))
            trials[:, 1 + axis] += np.linspace(-0.6, 0.6, 41) * model.step_widths * model.widths_deg[axis]
            shapes = model.pattern(trials, line)
            if len(line) > 2:
                path = trials[np.argmax(shapes @ magnitudes[line] / np.linalg.norm(shapes, axis=1))]
    path[REAL] /= max(model.pattern(path[None], np.array([peak.sweep]))[0, 0], 0.2)
    return path


def _flat_axes(model: PathModel, peak: Peak, magnitudes: np.ndarray) -> np.ndarray:
    """The axes along which a peak shows no beam: it came in through a sidelobe, from outside the scan.

    That is so if the poses over 1.5 beamwidths away, where a beam is 27 dB down, are within 6 dB of it.
    """
    flat = np.zeros(4, dtype=bool)
    angles = model.scan.angles_deg
    for axis in np.flatnonzero(model.turning).tolist():
        line = model.scan.line(peak.sweep, axis)
        apart = abs(wrap_degrees(angles[line, axis] - angles[peak.sweep, axis]))
        far = line[apart > 1.5 * model.widths_deg[axis]]
        flat[axis] = len(far) >= 4 and np.median(magnitudes[far]) > 0.5 * peak.magnitude
    return flat


def _add(path_set: PathSet, new: np.ndarray, limit: np.ndarray) -> bool:
    members = path_set.group(new)[:3]
    patch = path_set.patch(np.vstack([path_set.paths[members], new]), members)
    paths, _ = fit_with_newcomer(path_set.model, patch, path_set.paths[members], new)
    if not _plausible(path_set, patch, paths, members, limit):
        return False
    path_set.put(members, paths)
    # Earlier paths nearby were fitted with this one's leakage in their data.
    leaked = path_set.neighbours(paths[-1], _LEAKS_WITHIN)
    for number in leaked[abs(path_set.paths[leaked, DELAY] - paths[-1, DELAY]) >= SAME_DELAY][:2]:
        members = path_set.group(path_set.paths[number])
        patch = path_set.patch(path_set.paths[members], members)
        refitted, _ = fit(path_set.model, patch, path_set.paths[members])
        if _plausible(path_set, patch, refitted, members, limit):
            path_set.put(members, refitted)
    return True


def _plausible(
    path_set: PathSet, patch: Patch, paths: np.ndarray, members: np.ndarray, limit: np.ndarray
) -> bool:
    """Whether fitted paths lie where the data reach, stand over the noise, and are resolved from others."""
    model = path_set.model
    reach = model.separation(paths[:, None, ANGLES], model.scan.angles_deg[patch.rows]).min(axis=1)
    seen = abs(amplitude(paths))[:, None] * model.pattern(paths, patch.rows)
    everyone = np.vstack([paths, np.delete(path_set.paths, members, axis=0)])
    lag = abs(paths[:, None, DELAY] - everyone[:, DELAY])
    # At one and the same delay, only the pattern tells two paths from one. That takes a pattern that is
    # known.
    least = RESOLVED_WIDTHS + _WIDTHS_PER_UNCERTAINTY * max(beam.uncertainty for beam in model.beams) * (
        lag < _ONE_DELAY
    )
    merged = (lag < _RESOLVED_DELAY) & (model.separation(paths[:, None, ANGLES], everyone[:, ANGLES]) < least)
    # Three tilts give one end three amplitudes, too few for two rays at one delay and azimuth.
    for axis in (axis for axis in (1, 3) if len(model.scan.axes[axis]) < _TILTS_FOR_TWO):
        others = np.arange(4) != axis
        apart = model.separation(paths[:, None, ANGLES] * others, everyone[:, ANGLES] * others)
        merged |= (lag < _ONE_DELAY) & (apart < RESOLVED_WIDTHS)
    return bool(
        np.all(reach <= np.clip(0.75 * model.step_widths, 1, 1.5))
        and np.all(abs(paths[:, DELAY] - patch.delays.mean()) < 2)
        and np.all((seen > _KEPT * limit[patch.rows]).any(axis=1))
        and merged.sum() == len(paths)
    )


def _polish(path_set: PathSet, limit: np.ndarray, most: int) -> None:
    """Fit every path again with the others subtracted, and drop those that were another's error."""
    matched = path_set.match(path_set.paths)
    done = np.zeros(len(path_set.paths), dtype=bool)
    for number in range(len(done)):
        if done[number] or not amplitude(path_set.paths[number]):
            continue
        members = path_set.group(path_set.paths[number])
        done[members[members < len(done)]] = True
        patch = path_set.patch(path_set.paths[members], members)
        paths, left = fit(path_set.model, patch, path_set.paths[members])
        members = members[np.argsort(-abs(amplitude(path_set.paths[members])), kind="stable")]
        if _dropped_one(path_set, patch, members, left, limit):
            continue
        split = _split(path_set.model, patch, paths, left) if len(path_set.paths) < most else None
        if split is not None and _plausible(path_set, patch, split, members, limit):
            path_set.put(members, split)
        elif _plausible(path_set, patch, paths, members, 0 * limit):
            unmoved = len(members) == 1 and abs(paths[0, DELAY] - path_set.paths[number, DELAY]) < 0.02
            path_set.put(members, paths, matched[members] if unmoved else None)
    path_set.keep(np.array([_stands_out(path_set, n, limit) for n in range(len(path_set.paths))], dtype=bool))


def _dropped_one(
    path_set: PathSet, patch: Patch, members: np.ndarray, left: float, limit: np.ndarray
) -> bool:
    """Drop one of a group's weaker paths, the weakest first, if the others do as well without it."""
    for place in range(len(members) - 1, 0, -1):
        others = np.delete(members, place)
        fewer = _merge(path_set.model, patch, path_set.paths[[*others, members[place]]], left)
        if fewer is not None and _plausible(path_set, patch, fewer, members, limit):
            path_set.drop(members[place])
            path_set.put(others, fewer)
            return True
    return False


def _merge(model: PathModel, patch: Patch, paths: np.ndarray, left: float) -> np.ndarray | None:
    """The paths without the last, if that one removes too little of the misfit to be a path of its own."""
    if not model.turning.any() or len(paths) < 2:
        return None
    noise = patch.noise * patch.values.size
    fewer, left_without = fit(model, patch, paths[:-1])
    # Empirical: it must take out 2.5 times the misfit that stays, and 10 dB more than noise would give.
    needed = left_without - left > max(2.5 * (left - noise), 10 * patch.noise, _EXACT * patch.energy)
    return None if needed else fewer


def _split(model: PathModel, patch: Patch, paths: np.ndarray, left: float) -> np.ndarray | None:
    """The paths with one more, if that explains nearly all the misfit, as it would not a horn's errors."""
    noise = patch.noise * patch.values.size
    if not model.turning.any() or len(paths) > 2 or left < max(1.5 * noise, _EXACT * patch.energy):
        return None
    errors = abs(misfit(model, patch, paths)[:, 2:5])
    apart = model.separation(paths[:, None, ANGLES], model.scan.angles_deg[patch.rows]).min(axis=0)
    errors[apart < RESOLVED_WIDTHS] *= 0.1
    row, column = np.unravel_index(np.argmax(errors), errors.shape)
    delay = (patch.delays[2 + column] + patch.delays[3]) / 2
    new = np.array([delay, *model.scan.angles_deg[patch.rows[row]], 2 * errors[row, column], 0])
    split, left_after = fit_with_newcomer(model, patch, paths, new)
    # Nine tenths of the misfit must go, with the noise allowed 20 % over its mean.
    return split if left_after - 1.2 * noise < 0.1 * (left - noise) else None


def _stands_out(path_set: PathSet, number: int, limit: np.ndarray) -> bool:
    sweep = int(np.argmax(abs(path_set.modelled[number])))
    reach = sidelobe_envelope(path_set.paths[:, DELAY] - path_set.paths[number, DELAY])
    reach[path_set.group(path_set.paths[number])] = 0
    return bool(
        abs(path_set.modelled[number, sweep]) > _KEPT * limit[sweep] + reach @ path_set.tolerance[:, sweep]
    )
