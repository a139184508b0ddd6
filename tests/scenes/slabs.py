"""A sample holder with known answers. It shares no code with the product or its simulator.

The slab is a sum of its internal bounces.
"""

from dataclasses import dataclass

import numpy as np

from thzsounder import Recording

C = 299_792_458.0
BAND_HZ = np.linspace(140e9, 220e9, 801)
WAVELENGTH_M = C / 180e9


@dataclass(frozen=True)
class Slab:
    thickness_m: float
    permittivity: float
    loss_tangent: float
    """At 180 GHz. It grows with the frequency to the power `tangent_exponent`."""
    tangent_exponent: float = 0.0
    roughness_m: float = 0.0

    def tangent(self, frequency_hz):
        return self.loss_tangent * (np.asarray(frequency_hz) / 180e9) ** self.tangent_exponent

    def response(self, frequency_hz, incidence_deg=0.0, polarization="TE"):
        """R and T between its faces."""
        k, index = (
            2 * np.pi * frequency_hz / C,
            np.sqrt(self.permittivity * (1 - 1j * self.tangent(frequency_hz))),
        )
        outside = np.cos(np.radians(incidence_deg))
        inside = np.sqrt(1 - (np.sin(np.radians(incidence_deg)) / index) ** 2)
        first, second = (outside, index * inside) if polarization == "TE" else (index * outside, inside)
        face, crossing = (
            (first - second) / (first + second),
            np.exp(-1j * k * index * inside * self.thickness_m),
        )
        bounces = sum((face * crossing) ** (2 * number) for number in range(40))
        rough = np.exp(-2 * (k * self.roughness_m * outside) ** 2)
        return (face - (1 - face**2) * face * crossing**2 * bounces) * rough, (
            1 - face**2
        ) * crossing * bounces


class Holder:
    """Two uneven horns 0.5 m apart, with a bounce between them, an echo from a wall, and drift."""

    def __init__(self, seed=0, frequency_hz=BAND_HZ, noise_db=-60.0, drift_db=0.05, drift_deg=4.0):
        self.rng, self.frequency_hz = np.random.default_rng(seed), frequency_hz
        self.noise_db, self.drift_db, self.drift_deg = noise_db, drift_db, drift_deg
        self.k = 2 * np.pi * frequency_hz / C
        self.horns = 0.1 * self.k / self.k.mean() * (1 + 0.05 * self.late(0.021)) * self.late(0.5)
        self.wall_m = self.rng.uniform(0.55, 0.9)

    def late(self, path_m):
        return np.exp(-1j * self.k * path_m)

    def drift(self):
        """Against the reference. The stated sizes are the standard deviations."""
        level, phase = self.rng.normal(size=2) * [self.drift_db, np.radians(self.drift_deg)]
        return 10 ** (level / 20) * np.exp(1j * phase * self.k / self.k.mean())

    def sweep(self, factor, drift=1.0, back=0.0):
        """`factor` is what the holder does to the direct path, and `back` what it sends back to the horn."""
        echoes = 0.03 * factor**3 * self.late(1.0) + 0.01 * self.late(self.wall_m)
        echoes = echoes + 0.1 * back * factor * self.late(0.5)
        noise = self.rng.normal(size=2 * len(self.k)).view(complex) / np.sqrt(2)
        return self.horns * (factor + echoes) * drift + 0.1 * 10 ** (self.noise_db / 20) * noise

    def recording(self, sweeps, **details):
        return Recording.from_arrays(self.frequency_hz, sweeps, **details)

    def transmission(self, slab, incidence_deg=0.0, polarization="TE"):
        """The recordings of the sample and of the empty holder."""
        back, passed = slab.response(self.frequency_hz, incidence_deg, polarization)
        passed = passed / self.late(slab.thickness_m * np.cos(np.radians(incidence_deg)))
        sample = self.sweep(passed, self.drift(), back * (not incidence_deg))
        return self.recording(sample), self.recording(self.sweep(1 + 0 * passed))

    def reflection(self, slab, angles_deg=(15, 25, 35, 45, 55, 65), magnitudes=False):
        """The recordings of the sample and of a plate that is up to 0.1 mm out of place, for TE and TM."""
        poses = [(angle, roll) for roll in (0, 90) for angle in angles_deg]
        offset_m, drift = self.rng.uniform(-1e-4, 1e-4), self.drift()
        sample, plate = [], []
        for angle, roll in poses:
            back = slab.response(self.frequency_hz, angle, "TM" if roll else "TE")[0]
            sample.append(self.sweep(back, drift * self.drift()))
            plate.append(self.sweep(-self.late(2 * offset_m * np.cos(np.radians(angle)))))
        incidence, roll = np.transpose(poses)
        details = {"tx_polarization_deg": roll, "rx_polarization_deg": roll, "magnitude_only": magnitudes}
        return tuple(
            self.recording(
                np.abs(each) if magnitudes else each, coordinates={"incidence_deg": incidence}, **details
            )
            for each in (sample, plate)
        )


def truths(table, slab):
    """By column, the true value at each row of `material.csv`."""
    frequency_hz = table.frequency_hz.to_numpy()
    tangent = slab.tangent(frequency_hz)
    return {
        "permittivity": slab.permittivity + 0 * tangent,
        "loss_tangent": tangent,
        "conductivity_s_per_m": 2 * np.pi * frequency_hz * 8.8541878e-12 * slab.permittivity * tangent,
        "penetration_loss_db": -20 * np.log10(abs(slab.response(frequency_hz)[1])),
    }
