"""A link's sweeps, and the steps that several stages share. Each step runs once, when it is first needed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from thzsounder.analysis.link.angular import Spectrum, end_spectra
from thzsounder.analysis.link.beam import Beam, elevation_overlap, find_beams
from thzsounder.analysis.link.channel import Channel
from thzsounder.analysis.link.directional import Directional, synthesize
from thzsounder.analysis.link.faults.cure import Cured, cure
from thzsounder.analysis.link.faults.phase import is_unlocked
from thzsounder.analysis.link.isotropic.band import edge_noise
from thzsounder.analysis.link.isotropic.link import Isotropic, isotropic
from thzsounder.analysis.link.link_sweeps import LinkSweeps
from thzsounder.analysis.link.paths.link import Paths, horn_model, link_paths
from thzsounder.analysis.link.paths.model import ANGLES
from thzsounder.analysis.link.polarization.paths import horn_amplitudes, joined
from thzsounder.analysis.link.profiles import angular_profiles, with_delays
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.sweeps import Sweeps, mean_power
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.units import from_db, to_db

MIN_DELAY_POINTS = 8


class LinkData:
    """What a stage takes. A step that the data do not allow is `None`.

    Arrays have a row for each usable sweep. Powers are in units of the strongest sweep's mean power,
    since single precision has room for the whole dynamic range only near 1. The published values come
    from the sweeps as measured. Isotropic values and paths come from the `cured` ones.
    """

    def __init__(self, given: LinkSweeps, s21: np.ndarray, settings: LinkSettings) -> None:
        self.given, self.settings = given, settings
        power = mean_power(s21)
        self.usable = np.isfinite(power)
        """For each of the given sweeps, whether it holds only numbers."""
        self.unit = float(power[self.usable].max(initial=0)) or 1.0
        self.power = power[self.usable] / self.unit
        self.s21 = (s21 if self.usable.all() else s21[self.usable]) * np.float32(self.unit**-0.5)
        self.others: list[LinkData] = []
        """The link's other pairs of polarisations."""

    def level_db(self, power: np.ndarray | float) -> np.ndarray:
        """A power as |S21|² in dB."""
        return to_db(np.multiply(power, self.unit, dtype=float))

    def path_gain_db(self, power: np.ndarray | float) -> np.ndarray:
        """The same with the antenna gains removed."""
        return self.level_db(power) - self.given.gains_db

    @cached_property
    def scan(self) -> Scan:
        return Scan(self.given.angles_deg[self.usable])

    @cached_property
    def pair_scan(self) -> Scan:
        """The scan whose azimuth pairs `pair_gain` has."""
        return self.scan

    @cached_property
    def unlocked(self) -> bool:
        return (
            not self.given.magnitude_only
            and self.power.any()
            and is_unlocked(self.s21[np.argmax(self.power)])
        )

    @cached_property
    def why_no_delays(self) -> str:
        if self.given.magnitude_only:
            return "the data are magnitudes only"
        if self.unlocked:
            return "the phase is unusable"
        return "the sweep has too few points" if self.given.grid.points < MIN_DELAY_POINTS else ""

    @cached_property
    def measured(self) -> Sweeps | None:
        if self.why_no_delays or not self.usable.any():
            return None
        return Sweeps(self.s21, self.given, self.scan, self.settings)

    @property
    def screening(self) -> Screening | None:
        return self.measured.screening if self.measured else None

    @cached_property
    def channel(self) -> Channel | None:
        return self.measured.channel if self.measured else None

    @cached_property
    def edge_noise(self) -> float:
        """How many times the noise with no window is what the windowed noise would make it."""
        return edge_noise(self.s21, self.screening, self.power) if self.screening else 1.0

    @cached_property
    def directional(self) -> Directional | None:
        if not (self.screening and self.channel):
            return None
        return synthesize(self.s21, self.scan, self.screening, self.channel, self.settings, self.edge_noise)

    @cached_property
    def beams(self) -> tuple[Beam, Beam] | None:
        if self.why_no_delays and self.power.any():
            return find_beams(self.scan, self.given.antennas, self.power[None], np.zeros(1))
        return self.channel.beams if self.channel else None

    @cached_property
    def elevation_overlap(self) -> float:
        strongest = self.directional.strongest if self.directional else int(np.argmax(self.power))
        return elevation_overlap(self.scan, self.beams, strongest) if self.beams else np.nan

    @cached_property
    def to_gain(self) -> float:
        """What turns a power that is summed over elevations into a linear path gain."""
        return float(self.unit / (self.elevation_overlap * from_db(self.given.gains_db)))

    @cached_property
    def pair_gain(self) -> np.ndarray:
        """The linear path gain of each azimuth pair. It needs `beams`."""
        if self.directional:
            return self.directional.pair_gain * self.to_gain
        return np.bincount(self.scan.pair, self.power * self.scan.weights) * self.to_gain

    @property
    def maxdir_gain(self) -> float:
        return float(self.pair_gain.max())

    @property
    def threshold(self) -> float:
        """The power at which the strongest sweep's PDP is cut."""
        assert self.screening and self.directional and self.channel
        over_noise = self.screening.noise[self.directional.strongest] * from_db(self.settings.threshold_db)
        return float(max(over_noise, self.channel.floor))

    @cached_property
    def spectra(self) -> tuple[Spectrum, Spectrum]:
        if (
            self.given.adaptive
            and self.isotropic
            and self.screening
            and (filled := self.isotropic.power.filled) is not None
        ):
            gain = filled.sum(axis=(1, 3)) * self.to_gain / self.screening.transform.bins_per_path
            return end_spectra(self.scan, self.pair_gain, gain)
        return end_spectra(self.scan, self.pair_gain)

    @cached_property
    def profiles(self) -> AngularDelayPower | None:
        if not self.beams:
            return None
        profiles = replace(
            angular_profiles(self.scan, self.spectra, self.pair_gain), adaptive=self.given.adaptive
        )
        found, channel = self.directional, self.channel
        if not (found and channel and self.screening):
            return profiles
        return with_delays(
            profiles, self.given.grid, self.scan, channel.axis, found, self.to_gain, self.threshold
        )

    @cached_property
    def cured(self) -> Cured | None:
        return cure(self.measured) if self.measured else None

    @cached_property
    def isotropic(self) -> Isotropic | None:
        return isotropic(self.cured.sweeps, self.edge_noise) if self.cured and self.channel else None

    @cached_property
    def own_paths(self) -> Paths | None:
        if not (self.cured and self.channel and self.settings.max_paths):
            return None
        return link_paths(self.cured.sweeps, self.isotropic)

    def probe(self, paths: Paths, channel: Channel) -> tuple[np.ndarray, np.ndarray]:
        """The amplitudes here of paths that `channel`'s polarisations showed, and their variances."""
        assert self.cured
        sweeps = self.cured.sweeps
        beams = channel.beams_with(self.given.antennas)
        noise = sweeps.screening.noise / sweeps.screening.transform.noise_gain
        return horn_amplitudes(horn_model(sweeps, beams), sweeps.s21, noise, paths.fitted)

    def same_path(self, paths: Paths, others: Paths, channel: Channel) -> np.ndarray:
        """Whether each of `paths` has the directions of each of `others`."""
        assert self.measured
        model = horn_model(self.measured, channel.beams)
        return model.separation(paths.fitted[:, None, ANGLES], others.fitted[:, ANGLES]) < 0.7

    @cached_property
    def _all_paths(self) -> Paths | None:
        """Those of every polarisation, each once."""
        paths = self.own_paths
        for other in self.others:
            if (
                paths
                and self.channel
                and (new := other.own_paths)
                and new.columns.keys() == paths.columns.keys()
            ):
                close = abs(paths.delay_steps[:, None] - new.delay_steps) < 1
                paths = joined(paths, new, ~(close & self.same_path(paths, new, self.channel)).any(axis=0))
        return paths

    @cached_property
    def matrices(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The amplitude of each path in this pair and the others, as (paths, pairs), and its variance."""
        paths, channel = self._all_paths, self.channel
        if not (self.others and paths and len(paths.power) and channel):
            return None
        amplitudes = np.zeros((len(paths.power), 1 + len(self.others)), complex)
        variances = np.full(amplitudes.shape, np.inf)
        for column, each in enumerate((self, *self.others)):
            if each.cured and type(each) is type(self):
                found, variance = each.probe(paths, channel)
                scale = each.unit / self.unit
                amplitudes[:, column], variances[:, column] = found * scale**0.5, variance * scale
        return amplitudes, variances

    @cached_property
    def paths(self) -> Paths | None:
        """A path that only another polarisation shows comes last. Its power is NaN if it is hidden here."""
        paths, own = self._all_paths, self.own_paths
        if not (paths and own and self.matrices):
            return own
        amplitude, variance = (each[len(own.power) :, 0] for each in self.matrices)
        amplitude = np.where(abs(amplitude) ** 2 > 8 * variance, amplitude, np.nan)
        power, phase = np.append(own.power, abs(amplitude) ** 2), np.append(own.phase, np.angle(amplitude))
        return replace(paths, power=power, phase=phase)
