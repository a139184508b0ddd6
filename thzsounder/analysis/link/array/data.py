"""The steps of a link whose antennas moved, where they differ from those of a turned horn."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from thzsounder.analysis.link.angular import Spectrum, end_spectra
from thzsounder.analysis.link.array import rays
from thzsounder.analysis.link.array.beamformer import Beamformer, direction_count
from thzsounder.analysis.link.array.elements import Elements, delay_taps, find_elements, revisit_phase
from thzsounder.analysis.link.array.search import Search
from thzsounder.analysis.link.array.spectrum import BeamScan, mean_phasor, scan_beams
from thzsounder.analysis.link.array.wavefronts import Wavefronts, amplitude
from thzsounder.analysis.link.channel import Channel
from thzsounder.analysis.link.data import LinkData
from thzsounder.analysis.link.directional import synthesize
from thzsounder.analysis.link.isotropic.link import Isotropic, isotropic
from thzsounder.analysis.link.paths.diffuse import fit_diffuse
from thzsounder.analysis.link.paths.link import UNSEEN_SHARE, Paths
from thzsounder.analysis.link.profiles import angular_profiles, with_delays
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.sweeps import Sweeps
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.dsp.transform import Transform
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

COARSEST = 4.0
"""Wavelengths. In longer steps a path has some fifty grating lobes."""
_MOST_DIRECTIONS = 400_000
_BEAM_THRESHOLD = 22.0  # times a beam's noise


class ArrayData(LinkData):
    """Omni is the mean over the positions. Max-dir and all that depends on angle come from beams."""

    @cached_property
    def scan(self) -> Scan:
        return Scan(self.given.pointing_deg[self.usable])

    @cached_property
    def elements(self) -> Elements | None:
        tx, rx = (each[self.usable] for each in self.given.positions_m)
        return find_elements((tx, rx), SPEED_OF_LIGHT_M_S / self.given.grid.center_hz) if len(tx) else None

    @cached_property
    def why_no_beams(self) -> str:
        if not self.elements:
            return "the positions span under a fifth of a wavelength"
        for end in self.elements.ends:
            name, aperture = ("Tx", "Rx")[end.number], end.aperture
            if aperture.step_m > COARSEST * aperture.wavelength_m:
                return (
                    f"the {name} grid is too coarse: its step of {aperture.step_m * 1e3:.3g} mm is "
                    f"{aperture.step_m / aperture.wavelength_m:.3g} wavelengths, and should be half of one"
                )
            if direction_count(aperture) > _MOST_DIRECTIONS:
                return (
                    f"the {name} array is {aperture.diameter_m / aperture.wavelength_m:.0f} wavelengths wide"
                )
        if not self.elements.is_product:
            return "both ends moved together, so their directions cannot be told apart"
        return self.why_no_delays

    @cached_property
    def drift(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The phase in radians at each sweep and at each visit to a reference position, if there were any."""
        if visited := self.given.visited_phase:
            return visited[0][self.usable], visited[1]
        return revisit_phase(self.s21, self.elements) if self.elements and not self.why_no_delays else None

    @property
    def step_m(self) -> float:
        return SPEED_OF_LIGHT_M_S * self.given.grid.delay_range_s / self.given.grid.points

    @cached_property
    def formers(self) -> list[Beamformer]:
        assert self.elements
        return [Beamformer(end.aperture, self.step_m) for end in self.elements.ends]

    def _cells_per_tap(self) -> float:
        assert self.measured
        return self.measured.screening.transform.cells / self.given.grid.points

    def searcher(self, taps: np.ndarray) -> Search:
        """A search of these taps that has found nothing yet."""
        assert self.elements and self.cured
        grid, screening = self.given.grid, self.cured.sweeps.screening
        phase = self.drift[0] if self.drift else np.zeros(len(self.s21))
        noise = np.median(screening.noise) * Transform(grid.points, "hann", 1).noise_gain
        noise *= np.mean(1 / np.bincount(self.elements.of_sweep)) / screening.transform.noise_gain
        field = delay_taps(self.cured.sweeps.s21, self.elements, phase, taps)
        model = Wavefronts(self.elements, grid.points, self.step_m)
        return Search(model, self.formers, field, float(noise), grid.bandwidth_hz / grid.center_hz)

    @cached_property
    def beamformed(self) -> tuple[np.ndarray, BeamScan, Search] | None:
        """The taps from the cut to the gate, their beams, and the finished path search."""
        if self.why_no_beams or not (self.measured and (channel := self.measured.channel)):
            return None
        first, last = channel.axis.span[[0, -1]] / self._cells_per_tap()
        search = self.searcher(taps := np.arange(math.ceil(first), math.floor(last) + 1))
        former = self.formers[0]
        noise = search.noise * np.mean(former.taper**2) / len(former.taper)
        threshold = max(_BEAM_THRESHOLD * noise, channel.floor, 1e-5 * self.measured.screening.profile.max())
        beams = scan_beams(former, search.first_end(search.residual), threshold)
        search.run(beams.heights, self.settings.max_paths, channel.floor)
        return taps, beams, search

    @cached_property
    def channel(self) -> Channel | None:
        """With the delays at which only the beams show power."""
        channel = self.measured.channel if self.measured else None
        if not (channel and self.beamformed):
            return channel
        span = channel.axis.span
        shown = maximum_filter1d(self._on_cells(self.beamformed[1].padp.max(axis=0), span), 9) > 0
        return replace(channel, axis=replace(channel.axis, cells=np.union1d(channel.axis.cells, span[shown])))

    @property
    def taken_out(self) -> np.ndarray:
        """Each sweep's drift in radians: that which the visits showed, and that fitted with the paths."""
        assert self.beamformed and self.elements
        return self.beamformed[2].phase[self.elements.of_sweep] + (self.drift[0] if self.drift else 0)

    def _on_cells(self, halves: np.ndarray, cells: np.ndarray) -> np.ndarray:
        assert self.beamformed
        at = 2 * (cells / self._cells_per_tap() - self.beamformed[0][0])
        return np.interp(at, np.arange(len(halves)), halves)

    @cached_property
    def pair_scan(self) -> Scan:
        if not (self.beamformed and self.elements):
            return self.scan
        angles = np.tile(self.scan.angles_deg[0], (len(self.beamformed[1].azimuth_deg), 1))
        angles[:, 2 * self.elements.ends[0].number] = self.beamformed[1].azimuth_deg
        return Scan(angles)

    @cached_property
    def _padp(self) -> np.ndarray:
        """As `Directional.padp`, with a row for each azimuth."""
        assert self.beamformed and self.channel
        per_path = Transform(self.given.grid.points, "hann", 1).bins_per_path
        rows = [self._on_cells(each, self.channel.axis.cells) for each in self.beamformed[1].padp]
        return np.array(rows, np.float32)[np.argsort(self.pair_scan.pair)] / np.float32(per_path)

    @cached_property
    def pair_gain(self) -> np.ndarray:
        if self.beamformed and self._padp.any():
            return self._padp.sum(axis=1, dtype=float) * self.to_gain
        return np.full(len(self.pair_scan.pair_tx), super().pair_gain.max())

    @cached_property
    def spectra(self) -> tuple[Spectrum, Spectrum]:
        return end_spectra(self.pair_scan, self.pair_gain)

    @cached_property
    def _best_beam(self) -> tuple[float, np.ndarray] | None:
        """The gain and the PDP of the beam that has the most power."""
        if not (self.beamformed and self.channel and self.elements):
            return None
        sweep = rays.steered(
            self.s21, self.given.grid, self.beamformed[2], self.beamformed[1].best, self.taken_out
        )
        alone = Sweeps(sweep[None], self.given, Scan(np.zeros((1, 4))), self.settings)
        found = synthesize(
            alone.s21, alone.scan, alone.screening, self.channel, self.settings, self.edge_noise
        )
        return (found.omni_gain * self.to_gain, found.omni_pdp * self.to_gain) if found.omni_gain else None

    @property
    def maxdir_gain(self) -> float:
        return self._best_beam[0] if self._best_beam else super().maxdir_gain

    @cached_property
    def profiles(self) -> AngularDelayPower | None:
        if not (self.beamformed and self.directional and self.channel):
            return super().profiles
        maxdir = self._best_beam[1] / self.to_gain if self._best_beam else self.directional.maxdir_pdp
        found = replace(self.directional, padp=self._padp, maxdir_pdp=maxdir)
        profiles = angular_profiles(self.pair_scan, self.spectra, self.pair_gain)
        axis = self.channel.axis
        return with_delays(
            profiles, self.given.grid, self.pair_scan, axis, found, self.to_gain, self.threshold
        )

    @cached_property
    def found(self) -> rays.Rays | None:
        if not self.beamformed:
            return None
        return rays.describe(self.beamformed[2], self.beamformed[0][0], self.given, self.scan.angles_deg[0])

    @cached_property
    def isotropic(self) -> Isotropic | None:
        """From the mean over the positions, with each path raised to what an isotropic antenna takes in."""
        if not (self.beamformed and self.found and self.cured and self.elements):
            return super().isotropic
        (taps, _, search), sweeps = self.beamformed, self.cured.sweeps
        if abs(self.found.raised - 1).max(initial=0) > 0.01:
            added = rays.sweeps_of(search, taps[0], self.given.grid, self.found.raised - 1, self.taken_out)
            sweeps = replace(sweeps, s21=sweeps.s21 + added)
        values = isotropic(sweeps, self.edge_noise, self.found.delay_variance * self._cells_per_tap() ** 2)
        if not values:
            return None
        rest = max(
            1 - self.found.power.sum() * sweeps.screening.transform.bins_per_path / values.power.total, 0
        )
        phasor = 0j
        if rest > UNSEEN_SHARE:
            cells = np.rint(taps * self._cells_per_tap()).astype(int) % len(values.power.pdp)
            field = search.first_end(search.residual)
            phasor = mean_phasor(self.formers[0], field, values.power.pdp[cells] != 0, search.noise)
        spreads = rays.angular_spreads(self.found, self.elements, rest, phasor)
        # Rays that one position cannot tell apart fade differently at each, and so average out.
        return replace(values, angular_spreads=spreads, fades=False)

    @cached_property
    def own_paths(self) -> Paths | None:
        if not (self.beamformed and self.found and self.settings.max_paths):
            return None
        search, found, values = self.beamformed[2], self.found, self.isotropic
        share = math.nan
        if values and self.measured:
            total = values.power.total / self.measured.screening.transform.bins_per_path
            share = float(np.clip(1 - found.power.sum() / total, 0, 0.999))
            share *= (
                share > UNSEEN_SHARE + 3 * math.sqrt(values.power.noise_variance.sum()) / values.power.total
            )
        return Paths(
            delay_steps=found.delay_steps,
            angles_deg=found.angles_deg,
            power=found.power,
            phase=found.phase,
            fitted=found.fitted,
            explained_power=rays.explained_power(search),
            complete=len(found.power) < self.settings.max_paths,
            diffuse=fit_diffuse(values.power) if values and share > 0 else None,
            diffuse_share=share,
            dispersion=None,
            columns=found.columns,
        )

    def probe(self, paths: Paths, channel: Channel) -> tuple[np.ndarray, np.ndarray]:
        """By linear least squares over the elements."""
        first = math.floor(paths.fitted[:, 0].min()) - 32
        search = self.searcher(np.arange(first, math.ceil(paths.fitted[:, 0].max()) + 32))
        if self.beamformed:
            search.residual *= np.exp(-1j * self.beamformed[2].phase).astype(np.complex64)
        moved = paths.fitted - np.eye(paths.fitted.shape[1])[0] * first
        amplitudes, variance = rays.amplitudes(search, moved)
        # The same scale and turn as take each fitted amplitude to the one that is reported.
        scale = np.sqrt(paths.power) * np.exp(1j * paths.phase) / amplitude(paths.fitted)
        return amplitudes * scale, variance * abs(scale) ** 2

    def same_path(self, paths: Paths, others: Paths, channel: Channel) -> np.ndarray:
        assert self.elements
        model = Wavefronts(self.elements, self.given.grid.points, self.step_m)
        own, other = (
            np.exp(
                1j
                * model.wavenumber
                * np.reshape([model.detour(row)[0] for row in each.fitted], (-1, len(self.elements)))
            )
            for each in (paths, others)
        )
        return abs(own @ other.conj().T) > 0.5 * len(self.elements)
