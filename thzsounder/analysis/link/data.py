"""A link's sweeps, and the steps that several stages share. Each step runs once, when it is first needed."""

from functools import cached_property

import numpy as np

from thzsounder.analysis.link.angular import Spectrum, end_spectra
from thzsounder.analysis.link.beam import Beam, elevation_overlap, find_beams
from thzsounder.analysis.link.channel import Channel, resolve
from thzsounder.analysis.link.given import LinkInput
from thzsounder.analysis.link.paths.model import Model
from thzsounder.analysis.link.paths.search import Paths, extract_paths
from thzsounder.analysis.link.profiles import angular_profiles, with_delays
from thzsounder.analysis.link.scan import Scan
from thzsounder.analysis.link.screening import Screening, screen
from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.core.profiles import Profiles
from thzsounder.core.units import from_db, to_db

MIN_DELAY_POINTS = 8


class LinkData:
    """What a stage takes. A step that the data do not allow is `None`.

    Arrays have a row for each usable sweep. Powers are in units of the strongest sweep's mean power,
    since single precision has room for the whole dynamic range only near 1.
    """

    def __init__(self, given: LinkInput, s21: np.ndarray, settings: LinkSettings) -> None:
        self.given, self.settings = given, settings
        power = np.vecdot(s21, s21).real.astype(float) / s21.shape[1]
        self.usable = np.isfinite(power)
        """For each of the given sweeps, whether it holds only numbers."""
        self.unit = float(power[self.usable].max(initial=0)) or 1.0
        self.power = power[self.usable] / self.unit
        self.s21 = (s21 if self.usable.all() else s21[self.usable]) * np.float32(self.unit**-0.5)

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
    def why_no_delays(self) -> str:
        if self.given.magnitude_only:
            return "the data are magnitudes only"
        return "the sweep has too few points" if self.given.grid.points < MIN_DELAY_POINTS else ""

    @cached_property
    def screening(self) -> Screening | None:
        if self.why_no_delays or not self.usable.any():
            return None
        return screen(self.s21, self.settings.window, self.settings.threshold_db)

    @cached_property
    def channel(self) -> Channel | None:
        if not self.screening:
            return None
        return resolve(self.s21, self.given, self.scan, self.screening, self.settings)

    @cached_property
    def beams(self) -> tuple[Beam, Beam] | None:
        if self.why_no_delays and self.power.any():
            return find_beams(self.scan, self.given.antennas, self.power[None], np.zeros(1))
        return self.channel.beams if self.channel else None

    @cached_property
    def elevation_overlap(self) -> float:
        strongest = self.channel.strongest if self.channel else int(np.argmax(self.power))
        return elevation_overlap(self.scan, self.beams, strongest) if self.beams else np.nan

    @cached_property
    def to_gain(self) -> float:
        """What turns a power that is summed over elevations into a linear path gain."""
        return float(self.unit / (self.elevation_overlap * from_db(self.given.gains_db)))

    @cached_property
    def pair_gain(self) -> np.ndarray:
        """The linear path gain of each azimuth pair. It needs `beams`."""
        if self.channel:
            return self.channel.directional.pair_gain * self.to_gain
        return np.bincount(self.scan.pair, self.power * self.scan.weights) * self.to_gain

    @cached_property
    def spectra(self) -> tuple[Spectrum, Spectrum]:
        return end_spectra(self.scan, self.pair_gain)

    @cached_property
    def profiles(self) -> Profiles | None:
        if not self.beams:
            return None
        profiles = angular_profiles(self.scan, self.spectra, self.pair_gain)
        if not (self.channel and self.screening):
            return profiles
        noise = self.screening.noise[self.channel.strongest]
        threshold = max(noise * from_db(self.settings.threshold_db), self.channel.floor)
        return with_delays(profiles, self.given.grid, self.scan, self.channel, self.to_gain, threshold)

    @cached_property
    def paths(self) -> Paths | None:
        screening, channel = self.screening, self.channel
        if not (screening and channel and self.settings.max_paths):
            return None
        points = self.given.grid.points
        noise = screening.noise / (points * screening.transform.noise_gain)
        search = np.flatnonzero(np.isfinite(channel.directional.gain)), channel.axis.cells
        limit = np.maximum(screening.detection, channel.floor)
        model = Model(points, self.scan, channel.beams)
        return extract_paths(model, self.s21, noise, limit, search, self.settings.max_paths)
