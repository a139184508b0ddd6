"""An antenna range with known answers. It shares no code with the product or its simulator.

The horn's aperture is integrated numerically, and every ray is traced between points in the room.
"""

from dataclasses import dataclass

import numpy as np

from thzsounder import Recording

C = 299_792_458.0
BAND_HZ = np.linspace(220e9, 325e9, 701)
CUT_DEG = np.unique(np.r_[np.arange(-30, 31, 1.0), np.arange(-180, 180, 5.0)])
_ACROSS, _WEIGHTS = (each / 2 for each in np.polynomial.legendre.leggauss(48))


@dataclass(frozen=True)
class Horn:
    """A pyramidal horn: a cosine across its width, even over its height, with the phase of its flare."""

    width: float = 8.4e-3
    height: float = 6.4e-3
    length: float = 26e-3
    back_db: float = -40.0
    cross_db: float = -32.0

    def field(self, frequency_hz, ahead, left, up):
        """√gain with its phase, as (directions, frequencies)."""
        k = 2 * np.pi * np.asarray(frequency_hz) / C
        nodes = np.linspace(k[0], k[-1], min(len(k), 48))
        product = 1
        for size, taper, sine in ((self.width, np.cos(np.pi * _ACROSS), left), (self.height, 1, up)):
            x, sines = size * _ACROSS, np.atleast_1d(sine)
            distinct, index = np.unique(sines.round(9), return_inverse=True)
            path = distinct[:, None] * x - x**2 / (2 * self.length)
            product = product * (np.exp(1j * nodes[:, None, None] * path) @ (taper * _WEIGHTS))[:, index]
        if len(k) > len(nodes):
            from scipy.interpolate import CubicSpline

            product = CubicSpline(nodes, product)(k)
        element = (1 + np.atleast_1d(ahead)) / 2 + 10 ** (self.back_db / 20) * (1 - np.atleast_1d(ahead)) / 2
        return product.T * element[:, None] * k * np.sqrt(2 * self.width * self.height / np.pi)

    def gain_dbi(self, frequency_hz):
        return 20 * np.log10(abs(self.field(frequency_hz, 1, 0, 0)[0]))

    def cut_db(self, frequency_hz, plane, angle_deg):
        cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        sines = (sin, 0 * sin) if plane == "azimuth" else (0 * sin, sin)
        return 20 * np.log10(abs(self.field([frequency_hz], cos, *sines)[:, 0])) - self.gain_dbi(
            [frequency_hz]
        )

    def width_deg(self, frequency_hz, plane):
        angle = np.linspace(0, 20, 161)
        level = self.cut_db(frequency_hz, plane, angle)
        falling = slice(0, np.argmax(level < -3.5) + 1)
        return 2 * np.interp(10 * np.log10(2), -level[falling], angle[falling])


@dataclass(frozen=True)
class GaussianHorn(Horn):
    """One with no sidelobes and a flat phase. Its peak may lie to the left of its boresight."""

    peak_dbi: float = 24.0
    widths_deg: tuple = (10.0, 12.0)
    squint_deg: float = 0.0

    def field(self, frequency_hz, ahead, left, up):
        off = np.degrees(np.arccos(np.clip(np.atleast_1d(ahead), -1, 1)))
        side, over = (off * each / np.maximum(np.hypot(left, up), 1e-12) for each in (left, up))
        side = np.where(off > 179.9, 180, side) - self.squint_deg
        ratio = np.asarray(frequency_hz) / 272.5e9
        shape = ((side / self.widths_deg[0]) ** 2 + (over / self.widths_deg[1]) ** 2)[:, None] * ratio**2
        return ratio * 10 ** ((self.peak_dbi + np.maximum(-12.04 * shape, -50)) / 20) + 0j


def two_cuts(angles_deg=CUT_DEG, cross_polar=False):
    """Rows of azimuth, elevation, and the rolls of Rx and Tx: a turn upright, and one on their sides."""
    rolls = [(0, 0), (90, 90), *[(0, 90), (90, 0)] * cross_polar]
    return np.array([(angle, 0, *pair) for pair in rolls for angle in angles_deg], float)


def measure(
    horn=Horn(),
    other=None,
    poses=None,
    *,
    seed=0,
    distance_m=0.8,
    arm_m=0.03,
    behind_m=0.0,
    frequency_hz=BAND_HZ,
    echoes=((0.25, 50, -30), (0.7, -110, -33), (1.1, 170, -28)),
    bounce_db=-30.0,
    noise_db=-70.0,
    drift_db=0.05,
    drift_deg=5.0,
    plane_wave=False,
    **details,
):
    """The recording. An echo is its extra path, the azimuth that it comes from, and its level for a horn that
    faces it. Levels are against the peak. `behind_m` lengthens the true range over the stated distance.
    """
    rng, other = np.random.default_rng(seed), other or horn
    poses = two_cuts() if poses is None else np.asarray(poses, float)
    azimuth, elevation, roll, tx_roll = np.radians(poses).T
    k, true_m = 2 * np.pi * frequency_hz / C, np.broadcast_to(distance_m, len(poses)) + behind_m
    front = np.array(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    level = np.array([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
    above = np.cross(front, level, axis=0)
    left, up = level * np.cos(roll) + above * np.sin(roll), above * np.cos(roll) - level * np.sin(roll)

    def ray(extra_m, from_deg):
        direction = np.array([[np.cos(np.radians(from_deg))], [np.sin(np.radians(from_deg))], [0]])
        to_source = direction * (true_m + extra_m + arm_m) - arm_m * front
        length = np.linalg.norm(to_source, axis=0)
        unit, spreading = to_source / length, true_m / length if not extra_m else 1 + 0 * length
        if plane_wave:
            unit, spreading = direction, 1 + 0 * length
            length = true_m + extra_m + arm_m * (1 - np.sum(direction * front, axis=0))
        seen = horn.field(frequency_hz, *(np.sum(unit * each, axis=0) for each in (front, left, up)))
        return seen * (spreading / true_m)[:, None] * np.exp(-1j * np.outer(length, k)) / (2 * k)

    direct = ray(0, 0)
    facing = abs(horn.field(frequency_hz, 1, 0, 0)) / (2 * k * true_m[:, None])
    s21 = direct * (1 + 10 ** (bounce_db / 20) * abs(direct) / facing * np.exp(-2j * np.outer(true_m, k)))
    for extra_m, from_deg, level_db in echoes:
        s21 += ray(extra_m, from_deg) * 10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random())
    s21 *= (np.cos(roll + tx_roll) + 1j * 10 ** (horn.cross_db / 20) * np.sin(roll + tx_roll))[:, None]
    s21 *= abs(other.field(frequency_hz, 1, 0, 0))
    # The drift starts from where it has got to since the calibration, and wanders on through the scan.
    wander = rng.normal(0, 0.5, (2, 1)) + np.sin(rng.uniform(1, 5, (2, 1)) * np.linspace(0, 1, len(poses)))
    s21 *= 10 ** (drift_db * wander[0, :, None] / 20)
    s21 *= np.exp(1j * np.radians(drift_deg) * np.outer(wander[1], k / k.mean()))
    noise = rng.normal(size=(len(poses), 2 * len(k))).view(complex) / np.sqrt(2)
    s21 += noise * np.sqrt(np.mean(abs(s21) ** 2, axis=1).max()) * 10 ** (noise_db / 20)
    names = ("rx_azimuth_deg", "rx_elevation_deg", "rx_polarization_deg", "tx_polarization_deg")
    return Recording.from_arrays(
        frequency_hz, s21, distance_m=distance_m, **dict(zip(names, poses.T, strict=True)), **details
    )


def errors(measured, horn, floor_db=-45.0):
    """The worst errors over the band of the gain, the beamwidths and the pattern down to `floor_db`."""
    table, cuts = measured.table[::10], measured.cuts.query("polarization == 'co'")
    gain = abs(measured.table.gain_dbi - horn.gain_dbi(measured.table.frequency_hz.to_numpy())).max()
    width = max(
        abs(table[f"beamwidth_{plane}_deg"] - [horn.width_deg(f, plane) for f in table.frequency_hz]).max()
        for plane in cuts.plane.unique()
    )
    pattern = 0.0
    for (at_hz, plane), cut in cuts.groupby(["frequency_hz", "plane"]):
        true_db = horn.cut_db(at_hz, plane, cut.angle_deg.to_numpy())
        pattern = max(pattern, abs(cut.level_db - true_db)[true_db > floor_db].max())
    return gain, width, pattern
