"""Sweeps built straight from a list of paths, with no help from the simulator or the antenna model."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np

import thzsounder
from thzsounder import Recording
from thzsounder.core.antenna import Antenna

CIRCLE = np.arange(0.0, 360, 10)
HORN = Antenna(gain_dbi=21, beamwidth_deg=13)


@dataclass(frozen=True)
class Ray:
    delay_ns: float
    gain_db: float
    tx: float = 0.0
    rx: float = 0.0
    tx_elevation: float = 0.0
    rx_elevation: float = 0.0


def off(angle, boresight):
    return (np.asarray(angle) - boresight + 180) % 360 - 180


def horn(azimuth, elevation=0.0, width=13.0, sidelobe_db=None):
    """Relative power of a Gaussian beam."""
    power = 0.5 ** (4 * (np.square(azimuth) + np.square(elevation)) / width**2)
    return power if sidelobe_db is None else np.maximum(power, 10 ** (sidelobe_db / 10))


def orientations(tx=(0.0,), rx=(0.0,), tx_elevation=(0.0,), rx_elevation=(0.0,)):
    return np.array(list(itertools.product(tx, tx_elevation, rx, rx_elevation)), dtype=float)


def scene(rays, poses=None, *, points=1001, noise_db=None, seed=0, pattern=horn, antenna=HORN, **details):
    """A recording at 145-146 GHz with a random phase on every orientation.

    `noise_db` is the path gain whose peak in the Hann-windowed profile equals the mean noise bin.
    """
    rng = np.random.default_rng(seed)
    poses = orientations() if poses is None else poses
    frequency = np.linspace(145e9, 146e9, points)
    amplitudes = np.zeros((len(poses), len(rays)), complex)
    for number, ray in enumerate(rays):
        tx = pattern(off(ray.tx, poses[:, 0]), ray.tx_elevation - poses[:, 1])
        rx = pattern(off(ray.rx, poses[:, 2]), ray.rx_elevation - poses[:, 3])
        amplitudes[:, number] = np.sqrt(tx * rx * 10 ** ((ray.gain_db + 42) / 10))
    amplitudes *= np.exp(2j * np.pi * rng.random(len(rays))) * np.exp(
        2j * np.pi * rng.random((len(poses), 1))
    )
    delays = np.array([ray.delay_ns for ray in rays]) * 1e-9
    s21 = amplitudes @ np.exp(-2j * np.pi * np.outer(delays, frequency - frequency.mean()))
    if noise_db is not None:
        sigma = np.sqrt(10 ** ((noise_db + 42) / 10) * (points - 1) / 1.5 / 2)
        s21 += sigma * rng.standard_normal((len(poses), 2 * points)).view(complex)
    names = ("tx_azimuth_deg", "tx_elevation_deg", "rx_azimuth_deg", "rx_elevation_deg")
    details = {"tx_antenna": antenna, "rx_antenna": antenna} | details
    return Recording.from_arrays(frequency, s21, **dict(zip(names, poses.T, strict=True)), **details)


class Analysed:
    """What `analyze` gives for a recording of one link."""

    def __init__(self, results):
        (self.row,) = results.links.to_dict("records")
        self.results, self.sweeps, self.paths, self.tables = (
            results,
            results.sweeps,
            results.paths,
            results.tables,
        )
        self.codes = set(filter(None, self.row["warning_codes"].split(";")))

    @property
    def link(self):
        return self.results.link(1)


def analysed(recording, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", thzsounder.SounderWarning)
        return Analysed(thzsounder.analyze(recording, fading=False, **settings))


def scattered(rng, count, *, delays=(30, 300), gains=(-130, -100), tx=(0, 360), rx=(0, 360), elevation=0):
    """Random paths, each at least 2/B or one beamwidth from every other."""
    rays = []
    while len(rays) < count:
        new = Ray(*(rng.uniform(*span) for span in (delays, gains, tx, rx, *[(-elevation, elevation)] * 2)))
        if all(
            abs(new.delay_ns - ray.delay_ns) >= 2
            or max(abs(off(new.tx, ray.tx)), abs(off(new.rx, ray.rx))) >= 13
            for ray in rays
        ):
            rays.append(new)
    return rays


def score(rays, paths):
    """How many rays were found within 0.1/B, 1° and 0.5 dB, and how many paths are near no ray."""
    found, real = 0, np.zeros(len(paths), dtype=bool)
    for ray in rays:
        lag = abs(paths["delay_ns"].to_numpy() - ray.delay_ns)
        turn = np.nan_to_num(abs(off(paths[["tx_azimuth_deg", "rx_azimuth_deg"]], [ray.tx, ray.rx]))).max(
            axis=1
        )
        found += np.any((lag < 0.1) & (turn < 1) & (abs(paths["path_gain_db"] - ray.gain_db) < 0.5))
        near = np.flatnonzero((lag < 0.5) & (turn < 5))
        real[near[:1]] = True
    return found, int((~real).sum())
