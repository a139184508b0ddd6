"""The CLEAN loop: take the strongest peak, fit a path to it, subtract, and fit again among the others."""

import numpy as np

from thzsounder.analysis.link.paths.fit import Patch, fit, fit_with_newcomer, misfit
from thzsounder.analysis.link.paths.found import SAME_DELAY, Found
from thzsounder.analysis.link.paths.model import ANGLES, DELAY, REAL, Model, amplitude
from thzsounder.analysis.link.paths.residual import Peak, Residual, skirt
from thzsounder.core.antenna import measured_cuts
from thzsounder.core.units import wrap_degrees

_RESOLVED_DELAY, _RESOLVED_WIDTHS = 0.9, 0.7
_LEAKS_WITHIN = 4.0  # delay steps
_EXACT = 1e-4  # of a patch's energy: a smaller misfit is not worth another path


def clean(found: Found, residual: Residual, most: int) -> None:
    """Fill `found` with up to `most` paths."""
    for _ in range(3):
        if not _add_paths(found, residual, most):
            break
        _polish(found, residual.limit, most)
        heights = abs(found.modelled).max(axis=1, initial=0)
        found.keep(heights > 0.8 * residual.floor_at(found.paths[:, DELAY]))
        residual.changed()


def _add_paths(found: Found, residual: Residual, most: int) -> bool:
    before = len(found.paths)
    for _ in range(2 * most):
        peak = residual.strongest() if len(found.paths) < most else None
        if peak is None:
            break
        new = np.array([peak.delay, *found.model.scan.angles_deg[peak.sweep], peak.magnitude, 0])
        magnitudes = residual.along(peak)
        flat = _flat_axes(found.model, peak, magnitudes)
        if flat.any() or not _add(found, _aimed(found.model, new, peak, magnitudes), residual.limit):
            angles = np.where(flat, new[ANGLES], found.model.scan.angles_deg)
            apart = found.model.separation(angles, new[ANGLES])
            residual.refuse(peak, np.flatnonzero(apart <= 2))
        residual.changed(peak.delay)
    return len(found.paths) > before


def _aimed(model: Model, path: np.ndarray, peak: Peak, magnitudes: np.ndarray) -> np.ndarray:
    """The path, turned to where a measured pattern fits best. Its shoulders would trap a fit."""
    path = path.copy()
    for axis in np.flatnonzero(model.turning).tolist():
        if measured_cuts(model.beams[axis // 2].antenna):
            line = model.scan.line(peak.sweep, axis)
            apart = (
                abs(wrap_degrees(model.scan.angles_deg[line, axis] - path[1 + axis])) / model.widths_deg[axis]
            )
            line = line[apart < max(2.5, 1.1 * model.step_widths)]
            trials = np.tile(path, (41, 1))
            trials[:, 1 + axis] += np.linspace(-0.6, 0.6, 41) * model.step_widths * model.widths_deg[axis]
            shapes = model.pattern(trials, line)
            if len(line) > 2:
                path = trials[np.argmax(shapes @ magnitudes[line] / np.linalg.norm(shapes, axis=1))]
    path[REAL] /= max(model.pattern(path[None], np.array([peak.sweep]))[0, 0], 0.2)
    return path


def _flat_axes(model: Model, peak: Peak, magnitudes: np.ndarray) -> np.ndarray:
    """The axes along which a peak shows no beam: it came in through a sidelobe, from outside the scan."""
    flat = np.zeros(4, dtype=bool)
    angles = model.scan.angles_deg
    for axis in np.flatnonzero(model.turning).tolist():
        line = model.scan.line(peak.sweep, axis)
        far = line[
            abs(wrap_degrees(angles[line, axis] - angles[peak.sweep, axis])) > 1.5 * model.widths_deg[axis]
        ]
        flat[axis] = len(far) >= 4 and np.median(magnitudes[far]) > 0.5 * peak.magnitude
    return flat


def _add(found: Found, new: np.ndarray, limit: np.ndarray) -> bool:
    members = found.group(new)[:3]
    patch = found.patch(np.vstack([found.paths[members], new]), members)
    paths, _ = fit_with_newcomer(found.model, patch, found.paths[members], new)
    if not _plausible(found, patch, paths, members, limit):
        return False
    found.put(members, paths)
    # Earlier paths nearby were fitted with this one's leakage in their data.
    leaked = found.neighbours(paths[-1], _LEAKS_WITHIN)
    for number in leaked[abs(found.paths[leaked, DELAY] - paths[-1, DELAY]) >= SAME_DELAY][:2]:
        members = found.group(found.paths[number])
        patch = found.patch(found.paths[members], members)
        refitted, _ = fit(found.model, patch, found.paths[members])
        if _plausible(found, patch, refitted, members, limit):
            found.put(members, refitted)
    return True


def _plausible(found: Found, patch: Patch, paths: np.ndarray, members: np.ndarray, limit: np.ndarray) -> bool:
    """Whether fitted paths lie where the data reach, stand over the noise, and are resolved from others."""
    model = found.model
    reach = model.separation(paths[:, None, ANGLES], model.scan.angles_deg[patch.rows]).min(axis=1)
    seen = abs(amplitude(paths))[:, None] * model.pattern(paths, patch.rows)
    everyone = np.vstack([paths, np.delete(found.paths, members, axis=0)])
    merged = abs(paths[:, None, DELAY] - everyone[:, DELAY]) < _RESOLVED_DELAY
    merged &= model.separation(paths[:, None, ANGLES], everyone[:, ANGLES]) < _RESOLVED_WIDTHS
    return bool(
        np.all(reach <= np.clip(0.75 * model.step_widths, 1, 1.5))
        and np.all(abs(paths[:, DELAY] - patch.delays.mean()) < 2)
        and np.all((seen > 0.7 * limit[patch.rows]).any(axis=1))
        and merged.sum() == len(paths)
    )


def _polish(found: Found, limit: np.ndarray, most: int) -> None:
    """Fit every path again with the others subtracted, and drop those that were another's error."""
    matched = found.match(found.paths)
    done = np.zeros(len(found.paths), dtype=bool)
    for number in range(len(done)):
        if done[number] or not amplitude(found.paths[number]):
            continue
        members = found.group(found.paths[number])
        done[members[members < len(done)]] = True
        patch = found.patch(found.paths[members], members)
        paths, left = fit(found.model, patch, found.paths[members])
        members = members[np.argsort(-abs(amplitude(found.paths[members])), kind="stable")]
        fewer = _merge(found.model, patch, found.paths[members], left)
        if fewer is not None and _plausible(found, patch, fewer, members, limit):
            found.drop(members[-1])
            found.put(members[:-1], fewer)
            continue
        split = _split(found.model, patch, paths, left) if len(found.paths) < most else None
        if split is not None and _plausible(found, patch, split, members, limit):
            found.put(members, split)
        elif _plausible(found, patch, paths, members, 0 * limit):
            unmoved = len(members) == 1 and abs(paths[0, DELAY] - found.paths[number, DELAY]) < 0.02
            found.put(members, paths, matched[members] if unmoved else None)
    found.keep(
        np.array([_stands_out(found, number, limit) for number in range(len(found.paths))], dtype=bool)
    )


def _merge(model: Model, patch: Patch, paths: np.ndarray, left: float) -> np.ndarray | None:
    """The paths without the last, if that one removes too little of the misfit to be a path of its own."""
    if not model.turning.any() or len(paths) < 2:
        return None
    noise = patch.noise * patch.values.size
    fewer, left_without = fit(model, patch, paths[:-1])
    needed = left_without - left > max(2.5 * (left - noise), 10 * patch.noise, _EXACT * patch.energy)
    return None if needed else fewer


def _split(model: Model, patch: Patch, paths: np.ndarray, left: float) -> np.ndarray | None:
    """The paths with one more, if that explains nearly all the misfit, as it would not a horn's errors."""
    noise = patch.noise * patch.values.size
    if not model.turning.any() or len(paths) > 2 or left < max(1.5 * noise, _EXACT * patch.energy):
        return None
    errors = abs(misfit(model, patch, paths)[:, 2:5])
    apart = model.separation(paths[:, None, ANGLES], model.scan.angles_deg[patch.rows]).min(axis=0)
    errors[apart < _RESOLVED_WIDTHS] *= 0.1
    row, column = np.unravel_index(np.argmax(errors), errors.shape)
    delay = (patch.delays[2 + column] + patch.delays[3]) / 2
    new = np.array([delay, *model.scan.angles_deg[patch.rows[row]], 2 * errors[row, column], 0])
    split, left_after = fit_with_newcomer(model, patch, paths, new)
    return split if left_after - 1.2 * noise < 0.1 * (left - noise) else None


def _stands_out(found: Found, number: int, limit: np.ndarray) -> bool:
    sweep = int(np.argmax(abs(found.modelled[number])))
    reach = skirt(found.paths[:, DELAY] - found.paths[number, DELAY])
    reach[found.group(found.paths[number])] = 0
    return bool(abs(found.modelled[number, sweep]) > 0.7 * limit[sweep] + reach @ found.slack[:, sweep])
