"""The steps from a link's cured sweeps to its paths."""

import math
from dataclasses import dataclass, field

import numpy as np

from thzsounder.analysis.link.air import echoes_per_m
from thzsounder.analysis.link.beam import Beam
from thzsounder.analysis.link.isotropic.link import Isotropic
from thzsounder.analysis.link.paths.diffuse import Diffuse, fit_diffuse
from thzsounder.analysis.link.paths.dispersion import Dispersion, find_dispersion
from thzsounder.analysis.link.paths.found import Found
from thzsounder.analysis.link.paths.model import ANGLES, DELAY, Model, amplitude
from thzsounder.analysis.link.paths.residual import Residual
from thzsounder.analysis.link.paths.search import clean
from thzsounder.analysis.link.sweeps import Sweeps
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

_OVER_DIFFUSE = 60.0  # times the noise: where there is diffuse power, a weaker peak is as likely part of it
UNSEEN_SHARE = 0.03  # with no sign of diffuse power, a smaller rest is the paths' own error


@dataclass(frozen=True)
class Paths:
    """A link's paths, strongest first."""

    delay_steps: np.ndarray
    """In steps of 1/(N·Δf)."""
    angles_deg: np.ndarray
    """Four columns. An angle is NaN if its horn did not turn in that plane."""
    power: np.ndarray
    phase: np.ndarray
    fitted: np.ndarray
    """The rows of the model that found them."""
    explained_power: float
    complete: bool
    """False if the search stopped at the most paths allowed."""
    diffuse: Diffuse | None
    diffuse_share: float
    dispersion: Dispersion | None
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """Further columns of the paths' table."""


def horn_model(sweeps: Sweeps, beams: tuple[Beam, Beam]) -> Model:
    grid = sweeps.given.grid
    step_m = SPEED_OF_LIGHT_M_S * grid.delay_range_s / grid.points
    return Model(grid.points, sweeps.scan, beams, step_m, echoes_per_m(sweeps.given))


def link_paths(sweeps: Sweeps, isotropic: Isotropic | None) -> Paths | None:
    screening, channel, grid, most = (
        sweeps.screening,
        sweeps.channel,
        sweeps.given.grid,
        sweeps.settings.max_paths,
    )
    if not channel:
        return None
    s21, noise = sweeps.s21, screening.noise / (grid.points * screening.transform.noise_gain)
    limit, cells = np.maximum(screening.detection, channel.floor), channel.axis.cells
    strongest = int(np.argmax(sweeps.power))
    if dispersion := find_dispersion(s21[strongest], grid, noise[strongest] * grid.points):
        s21, raised = s21 / dispersion.response, abs(dispersion.response) ** -2
        noise = noise * raised.mean()
        limit = limit * max(float(np.average(raised, weights=screening.transform.weights**2)), 1)
    floor = np.zeros(len(cells))
    if diffuse := fit_diffuse(isotropic.power) if isotropic else None:
        limit = np.maximum(limit, _OVER_DIFFUSE * screening.noise)
        # The strongest peak is a path, whatever lies around it.
        profile = screening.profile.take(cells, mode="wrap")
        floor = np.minimum(diffuse.threshold(cells), 0.99 * profile.max())
        limit = np.minimum(limit, np.maximum(screening.detection, 0.5 * profile.max()))

    found = Found(horn_model(sweeps, channel.beams), s21, noise)
    residual = Residual(found, np.flatnonzero(screening.has_signal), cells, np.sqrt(limit), np.sqrt(floor))
    clean(found, residual, most)
    found.keep(np.argsort(-abs(amplitude(found.paths)), kind="stable"))
    paths, scan = found.paths, sweeps.scan
    angles = [axis.in_range(each) for axis, each in zip(scan.axes, paths[:, ANGLES].T, strict=True)]
    best = abs(found.modelled).argmax(axis=1)
    return Paths(
        delay_steps=paths[:, DELAY],
        angles_deg=np.where(found.model.turning, np.column_stack(angles), np.nan),
        power=abs(amplitude(paths)) ** 2,
        phase=np.angle(found.modelled[np.arange(len(paths)), best]),
        fitted=paths,
        explained_power=residual.explained_power(),
        complete=len(paths) < most or residual.strongest() is None,
        diffuse=diffuse,
        diffuse_share=_diffuse_share(found, isotropic, bool(diffuse)) if isotropic else math.nan,
        dispersion=dispersion,
    )


def _diffuse_share(found: Found, isotropic: Isotropic, seen: bool) -> float:
    """1 − (what the paths take out of the sweeps) / (all of their power), both summed as isotropic powers."""
    power = isotropic.power
    total = isotropic.gain.value * float(power.tally.uncorrected.sum()) / power.total
    share = float(np.clip(1 - np.sum(abs(found.taken) ** 2 @ power.sweep_weights) / total, 0, 0.999))
    of_noise = 3 * math.sqrt(power.noise_variance.sum()) / power.total
    return share if seen or share > UNSEEN_SHARE + of_noise else 0.0
