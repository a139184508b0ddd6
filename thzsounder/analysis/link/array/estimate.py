"""The steps of a link whose antennas moved: from its sweeps to the same values that a turned horn gives."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.array import rays
from thzsounder.analysis.link.array.beamformer import Beamformer, direction_count
from thzsounder.analysis.link.array.elements import Elements, delay_taps, find_elements, revisit_phase
from thzsounder.analysis.link.array.search import ArrayFit, Search, first_end
from thzsounder.analysis.link.array.spectrum import BeamScan, mean_phasor, scan_beams
from thzsounder.analysis.link.array.wavefronts import Wavefronts
from thzsounder.analysis.link.artifacts.removal import CleanedSweeps
from thzsounder.analysis.link.detection import DetectedSignal, detect_signal
from thzsounder.analysis.link.isotropic.estimate import Isotropic, isotropic_values
from thzsounder.analysis.link.metric import Unavailable
from thzsounder.analysis.link.paths.diffuse import fit_diffuse
from thzsounder.analysis.link.paths.estimate import SWITCHED_OFF, UNSEEN_SHARE, Paths, diffuse_share
from thzsounder.analysis.link.profiles import angular_delay_power
from thzsounder.analysis.link.responses import ImpulseResponses, impulse_responses
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import UsableSweeps
from thzsounder.analysis.link.thresholded import ThresholdedProfiles, threshold_profiles
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.findings import Code
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

NO_BEAMS = Code(
    "array-unusable",
    cause="The positions of a link cannot be added in phase. Gains and delay values are means over them, and "
    "there are no paths or directions.",
    cure="Move one end at a time, in steps of half a wavelength. Check the positions' unit.",
)
_COARSEST = 4.0  # wavelengths: in longer steps a path has some fifty grating lobes
_MOST_DIRECTIONS = 400_000  # a bound on the memory of one block of beams
_BEAM_THRESHOLD = 22.0  # times a beam's noise, which noise passes once in 4·10⁹ beams
_BEAM_RANGE = 1e-5  # of the strongest peak: cutting the taps into blocks leaves echoes of -50 dB


@dataclass(frozen=True, eq=False)
class VirtualArray:
    """The positions of a link as an array."""

    elements: Elements
    model: Wavefronts
    drift: np.ndarray
    """The phase in radians at each sweep, as the visits to a reference position show it."""
    visits: np.ndarray | None
    """The phase at each of those visits, if there were any."""


@dataclass(frozen=True, eq=False)
class Beamformed:
    array: VirtualArray
    former: Beamformer
    """That of the end with more positions."""
    taps: np.ndarray
    """The numbers of the taps, from the cut of the delay axis to the gate."""
    cells_per_tap: float
    beams: BeamScan
    fit: ArrayFit
    rays: rays.Rays
    drift: np.ndarray
    """The phase that was taken out of each sweep: that of the visits, and that fitted with the paths."""

    def on_cells(self, halves: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Values at half taps, along the last axis, interpolated at `cells`."""
        at = np.clip(2 * (cells / self.cells_per_tap - self.taps[0]), 0, halves.shape[-1] - 1)
        before, share = at.astype(int), (at % 1).astype(np.float32)
        return halves[..., before] * (1 - share) + halves.take(before + 1, axis=-1, mode="clip") * share


def virtual_array(sweeps: UsableSweeps) -> VirtualArray | Unavailable:
    """The array, if its positions can be added in phase."""
    link, (tx, rx) = sweeps.link, (each[sweeps.usable] for each in sweeps.link.positions_m)
    elements = find_elements((tx, rx), SPEED_OF_LIGHT_M_S / link.grid.center_hz)
    if not elements or _why_no_beams(elements) or sweeps.why_no_delays:
        return Unavailable(
            NO_BEAMS(f"no beams or paths, because {_why_no_beams(elements) or sweeps.why_no_delays}")
        )
    model = Wavefronts(elements, link.grid.points, link.step_s * SPEED_OF_LIGHT_M_S)
    if visited := link.visited_phase:
        return VirtualArray(elements, model, visited[0][sweeps.usable], visited[1])
    return VirtualArray(elements, model, *revisit_phase(sweeps.s21, elements) or (np.zeros(len(tx)), None))


def _why_no_beams(elements: Elements | None) -> str:
    if not elements:
        return "the positions span under a fifth of a wavelength"
    for end in elements.ends:
        name, aperture = ("Tx", "Rx")[end.number], end.aperture
        if aperture.step_m > _COARSEST * aperture.wavelength_m:
            return (
                f"the {name} grid is too coarse: its step of {aperture.step_m * 1e3:.3g} mm is "
                f"{aperture.step_m / aperture.wavelength_m:.3g} wavelengths, and should be half of one"
            )
        if direction_count(aperture) > _MOST_DIRECTIONS:
            return f"the {name} array is {aperture.diameter_m / aperture.wavelength_m:.0f} wavelengths wide"
    return "" if elements.is_product else "both ends moved together, so their directions cannot be told apart"


def element_taps(
    array: VirtualArray, cleaned: ImpulseResponses, taps: np.ndarray
) -> tuple[np.ndarray, float]:
    """The impulse responses as (taps, elements) with the drift out, and the noise power of one of them."""
    noise = np.median(cleaned.noise) * Transform(cleaned.sweeps.link.grid.points, "hann", 1).noise_gain
    noise *= np.mean(1 / np.bincount(array.elements.of_sweep)) / cleaned.transform.noise_gain
    return delay_taps(cleaned.sweeps.s21, array.elements, array.drift, taps), float(noise)


def beamform(
    array: VirtualArray, cleaned: CleanedSweeps, top: float, signal: DetectedSignal, settings: LinkSettings
) -> Beamformed:
    """Form the beams at every tap, and search them for paths. `top` is the power of the strongest peak."""
    sweeps, grid = cleaned.responses.sweeps, cleaned.responses.sweeps.link.grid
    cells_per_tap = cleaned.responses.transform.cells / grid.points
    first, last = signal.axis.span[[0, -1]] / cells_per_tap
    field, noise = element_taps(
        array, cleaned.responses, taps := np.arange(math.ceil(first), math.floor(last) + 1)
    )
    former, *_ = formers = [Beamformer(end.aperture, array.model.step_m) for end in array.elements.ends]
    beam_noise = noise * np.mean(former.taper**2) / len(former.taper)
    threshold = max(_BEAM_THRESHOLD * beam_noise, signal.floor, _BEAM_RANGE * top)
    beams = scan_beams(former, first_end(array.elements, field), threshold)
    search = Search(array.model, formers, field, noise, grid.bandwidth_hz / grid.center_hz)
    fit = search.run(beams.heights, settings.max_paths, signal.floor)
    found = rays.rays_of(fit, taps[0], sweeps.link, sweeps.scan.angles_deg[0])
    drift = fit.phase[array.elements.of_sweep] + array.drift
    return Beamformed(array, former, taps, cells_per_tap, beams, fit, found, drift)


def with_beam_delays(signal: DetectedSignal, beamformed: Beamformed) -> DetectedSignal:
    """The signal, with the delays at which only the beams show power, and a main lobe around each."""
    span = signal.axis.span
    shown = maximum_filter1d(beamformed.on_cells(beamformed.beams.power.max(axis=(0, 1)), span), 9) > 0
    return replace(signal, axis=replace(signal.axis, cells=np.union1d(signal.axis.cells, span[shown])))


def array_power(
    beamformed: Beamformed,
    sweeps: UsableSweeps,
    signal: DetectedSignal,
    mean: ThresholdedProfiles,
    settings: LinkSettings,
    edge_noise: float,
) -> AngularDelayPower:
    """Omni is the `mean` over the positions. Max-dir is the strongest beam, and the PADP is the beams'."""
    beams, grid, end = beamformed.beams, sweeps.link.grid, beamformed.array.elements.ends[0].number
    angles = np.tile(sweeps.scan.angles_deg[0], (len(beams.azimuth_deg), 1))
    angles[:, 2 * end] = beams.azimuth_deg
    directions, per_path = Scan(angles), np.float32(Transform(grid.points, "hann", 1).bins_per_path)
    power = beams.power[np.argsort(directions.pair)] / per_path
    padp, whole = (beamformed.on_cells(each, signal.axis.cells) for each in (power.max(axis=1), power))
    pair_gain = padp.sum(axis=1, dtype=float) if padp.any() else np.full(len(padp), mean.maxdir_gain)
    by_end = (whole, mean.padp_by_end[1]) if end == 0 else (mean.padp_by_end[0], whole)
    profiles = replace(mean, padp=padp, padp_by_end=by_end, pair_gain=pair_gain, maxdir_gain=pair_gain.max())
    steered = sweeps.with_s21(
        rays.steered(sweeps.s21, grid, beamformed.fit, beams.best, beamformed.drift)[None]
    )
    responses = impulse_responses(replace(steered, scan=Scan(np.zeros((1, 4)))), settings)
    if (best := threshold_profiles(responses, signal, settings, edge_noise)).omni_gain:
        profiles = replace(profiles, maxdir_gain=best.omni_gain, maxdir_pdp=best.omni_pdp)
    found, tilts = angular_delay_power(sweeps, signal, directions, profiles), beams.elevation_deg
    return replace(found, rx_elevation_deg=tilts) if end else replace(found, tx_elevation_deg=tilts)


def array_isotropic(
    beamformed: Beamformed, cleaned: CleanedSweeps, settings: LinkSettings, edge_noise: float
) -> Isotropic | Unavailable:
    """From the mean over the positions, with each path raised to what an isotropic antenna takes in."""
    found, fit, sweeps = beamformed.rays, beamformed.fit, cleaned.responses.sweeps
    if abs(found.raised - 1).max(initial=0) > 0.01:  # 0.1 dB
        added = rays.sweeps_of(fit, beamformed.taps[0], sweeps.link.grid, found.raised - 1, beamformed.drift)
        responses = impulse_responses(sweeps.with_s21(sweeps.s21 + added), settings)
        cleaned = CleanedSweeps(responses, detect_signal(responses, settings), ())
    values = isotropic_values(
        cleaned, settings, edge_noise, found.delay_variance * beamformed.cells_per_tap**2
    )
    if isinstance(values, Unavailable):
        return values
    rest = max(1 - found.power.sum() * cleaned.responses.transform.bins_per_path / values.power.total, 0)
    phasor, elements = 0j, beamformed.array.elements
    if rest > UNSEEN_SHARE:
        wanted = values.power.pdp.take(
            np.rint(beamformed.taps * beamformed.cells_per_tap).astype(int), mode="wrap"
        )
        phasor = mean_phasor(beamformed.former, first_end(elements, fit.residual), wanted != 0, fit.noise)
    # Rays that one position cannot tell apart fade differently at each, and so average out.
    return replace(values, angular_spreads=rays.angular_spreads(found, elements, rest, phasor), fades=False)


def array_paths(
    beamformed: Beamformed, isotropic: Isotropic | Unavailable, bins_per_path: float, settings: LinkSettings
) -> Paths | Unavailable:
    if not settings.max_paths:
        return Unavailable(SWITCHED_OFF)
    found, share, diffuse = beamformed.rays, math.nan, None
    if isinstance(isotropic, Isotropic):
        share = diffuse_share(found.power.sum() * bins_per_path / isotropic.power.total, isotropic)
        diffuse = fit_diffuse(isotropic.power) if share else None
    return Paths(
        delay_steps=found.delay_steps,
        angles_deg=found.angles_deg,
        power=found.power,
        phase=found.phase,
        fitted=found.fitted,
        explained_power=rays.explained_power(beamformed.fit),
        complete=len(found.power) < settings.max_paths,
        diffuse=diffuse,
        diffuse_share=share,
        dispersion=None,
        columns=found.columns,
    )
