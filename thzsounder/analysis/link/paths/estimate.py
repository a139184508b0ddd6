"""The steps from a link's cleaned sweeps to its paths."""

import math
from dataclasses import dataclass, field

import numpy as np

from thzsounder.analysis.link.air import echoes_per_m
from thzsounder.analysis.link.artifacts.removal import CleanedSweeps
from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.isotropic.estimate import Isotropic
from thzsounder.analysis.link.isotropic.power import IsotropicPower
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.paths.diffuse import DiffuseProfile, fit_diffuse
from thzsounder.analysis.link.paths.dispersion import Dispersion, find_dispersion
from thzsounder.analysis.link.paths.elevation import place_in_elevation, rest_over_elevation, spurious
from thzsounder.analysis.link.paths.model import ANGLES, DELAY, PathModel, amplitude
from thzsounder.analysis.link.paths.path_set import PathSet
from thzsounder.analysis.link.paths.residual import Residual
from thzsounder.analysis.link.paths.search import clean
from thzsounder.analysis.link.paths.unresolved import split_unresolved
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import UsableSweeps
from thzsounder.core.coordinates import ENDS
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_OVER_DIFFUSE = 60.0  # times the noise: where there is diffuse power, a weaker peak is as likely part of it
UNSEEN_SHARE = 0.03  # with no sign of diffuse power, a smaller rest is the paths' own error
SWITCHED_OFF = "path extraction is switched off"


@dataclass(frozen=True)
class Paths:
    """A link's paths, strongest first. Horns and arrays meet here."""

    delay_steps: np.ndarray
    """In steps of 1/(N·Δf)."""
    angles_deg: np.ndarray
    """The azimuth and elevation at Tx and at Rx. An angle is NaN if its horn did not turn in that plane."""
    power: np.ndarray
    phase: np.ndarray
    fitted: np.ndarray
    """The rows of the model that found them."""
    explained_power: float
    complete: bool
    """False if the search stopped at the most paths allowed."""
    diffuse: DiffuseProfile | None
    diffuse_share: float
    dispersion: Dispersion | None
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """Further columns of the paths' table."""
    parts: np.ndarray = field(default_factory=lambda: np.zeros((0, 2, 3)))
    """As `RayPairs.parts`. Empty unless a horn tilted."""
    rest_by_elevation: tuple[tuple[np.ndarray, np.ndarray], ...] = ((np.empty(0), np.empty(0)),) * 2
    """For each end, elevations and the share of the link's power that lies at each besides the paths."""


def horn_model(sweeps: UsableSweeps, beams: tuple[Beam, Beam]) -> PathModel:
    link = sweeps.link
    return PathModel(
        link.grid.points, sweeps.scan, beams, link.step_s * SPEED_OF_LIGHT_M_S, echoes_per_m(link)
    )


def horn_paths(
    cleaned: CleanedSweeps, isotropic: Isotropic | Unavailable, settings: LinkSettings
) -> Paths | Unavailable:
    """Take out the paths' common dispersion, set the thresholds for noise and diffuse power, and CLEAN."""
    responses, signal, most = cleaned.responses, cleaned.signal, settings.max_paths
    if not most:
        return Unavailable(SWITCHED_OFF)
    if isinstance(signal, Unavailable):
        return signal
    sweeps, grid, cells = responses.sweeps, responses.sweeps.link.grid, signal.axis.cells
    s21, noise = sweeps.s21, responses.noise / (grid.points * responses.transform.noise_gain)
    limit, strongest = np.maximum(responses.detection_level, signal.floor), int(np.argmax(sweeps.power))
    if dispersion := find_dispersion(s21[strongest], grid, noise[strongest] * grid.points):
        s21, raised = s21 / dispersion.response, abs(dispersion.response) ** -2
        noise = noise * raised.mean()
        limit = limit * max(float(np.average(raised, weights=responses.transform.weights**2)), 1)
    floor = np.zeros(len(cells))
    if diffuse := fit_diffuse(isotropic.power) if isinstance(isotropic, Isotropic) else None:
        limit = np.maximum(limit, _OVER_DIFFUSE * responses.noise)
        # The strongest peak is a path, whatever lies around it.
        top = responses.max_pdp.take(cells, mode="wrap").max()
        floor = np.minimum(diffuse.threshold(cells), 0.99 * top)
        limit = np.minimum(limit, np.maximum(responses.detection_level, 0.5 * top))

    found = PathSet(horn_model(sweeps, signal.beams), s21, noise)
    residual = Residual(found, np.flatnonzero(responses.has_signal), cells, np.sqrt(limit), np.sqrt(floor))
    clean(found, residual, most)
    complete, explained = len(found.paths) < most or residual.strongest() is None, residual.explained_power()
    elevations = place_in_elevation(found)
    pairs = split_unresolved(found)
    order = np.argsort(-abs(amplitude(found.paths)), kind="stable")
    found.keep(order := order[~(spurious(found, elevations) | pairs.spurious)[order]])
    paths, best, share = found.paths, abs(found.modelled).argmax(axis=1), math.nan
    angles = [axis.in_range(each) for axis, each in zip(sweeps.scan.axes, paths[:, ANGLES].T, strict=True)]
    rests = Paths.rest_by_elevation
    if isinstance(isotropic, Isotropic):
        # What the paths take out of the sweeps and all of their power, both summed as isotropic powers.
        power = isotropic.power
        total = isotropic.gain.value * float(power.marginals.uncorrected.sum()) / power.total
        in_sweeps = np.sum(abs(found.subtracted) ** 2, axis=0) * power.sweep_weights / total
        share = diffuse_share(in_sweeps.sum(), isotropic, bool(diffuse))
        # What the paths take beyond their patterns is diffuse power around them, whose elevations count.
        in_sweeps = (np.sum(abs(found.modelled) ** 2, axis=0) + pairs.in_parts) * power.sweep_weights / total
        rests = tuple(_rest_by_elevation(power, axis, in_sweeps) for axis in (1, 3))
    parts = np.zeros((0, 2, 3))
    angles_deg, columns = np.where(found.model.turning, np.column_stack(angles), np.nan), {}
    if found.model.turning[1::2].any():
        uncertainty_deg = elevations.uncertainty_deg[order]
        columns = {f"{end}_elevation_uncertainty_deg": uncertainty_deg[:, n] for n, end in enumerate(ENDS)}
        parts = pairs.parts[order]
        angles_deg[:, 1::2][np.isnan(uncertainty_deg)] = np.nan
        columns["beyond_tilts"] = elevations.beyond[order].sum(axis=1)
    return Paths(
        delay_steps=paths[:, DELAY],
        angles_deg=angles_deg,
        power=abs(amplitude(paths)) ** 2,
        phase=np.angle(found.modelled[np.arange(len(paths)), best]),
        fitted=paths,
        explained_power=explained,
        complete=complete,
        diffuse=diffuse,
        diffuse_share=share,
        dispersion=dispersion,
        columns=columns,
        parts=parts,
        rest_by_elevation=rests,
    )


def _rest_by_elevation(
    power: IsotropicPower, axis: int, in_paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`in_paths` is the share of the isotropic power that the paths take out of each sweep."""
    weights, seen = power.pattern_weights[axis], power.marginals.spectra[axis]
    # Unresolved rays fade across the band, so the window adds at one tilt what it takes from another.
    rest = np.maximum(seen / seen.sum() - np.bincount(weights.axis.index, in_paths), 0)
    rest *= max(1 - in_paths.sum(), 0) / max(rest.sum(), 1e-300)
    if weights.pattern is None or not UNSEEN_SHARE / 2 < rest.sum() < 1:
        return weights.axis.values_deg, 0 * rest
    return rest_over_elevation(weights, rest)


def diffuse_share(in_paths: float, isotropic: Isotropic, has_profile: bool = False) -> float:
    """1 − the share of the isotropic power that is in paths. With no diffuse profile, a small rest is 0."""
    share = float(np.clip(1 - in_paths, 0, 0.999))
    of_noise = 3 * math.sqrt(isotropic.power.noise_variance.sum()) / isotropic.power.total  # 3σ
    return share if has_profile or share > UNSEEN_SHARE + of_noise else 0.0
