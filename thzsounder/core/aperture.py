"""The geometry of a virtual array, and what it can resolve (Van Trees, Optimum Array Processing, ch. 2-4)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

LEAST_POSITIONS = 4
"""Fewer positions are no array. Each is then a link of its own."""
_FLAT = 0.05
"""In wavelengths, RMS. Positions that spread less along an axis differ by under 18° of phase, which gives no
direction along it."""
_SAME = 1 / 16
"""In wavelengths. Closer positions are one line of a grid: they differ by at most 22.5° of phase, which is
the error that Fraunhofer's far-field distance allows too."""
_SPARSEST_GRID = 4
"""A judgement: positions that fill under one in this many of a grid's crossings are not treated as a grid."""
_ACROSS = 0.3
"""A coordinate axis gives the normal if at least this much of it lies across the array. One of the three
always has 1/√3."""
_SAMPLED_POSITIONS = 64
"""About how many positions are asked for their nearest neighbour. It bounds the cost of a large array."""
_HALF_BEAMWIDTH = 0.443
"""sinc²(L·sin θ/λ) falls to a half where its argument is this."""


@dataclass(frozen=True, eq=False)
class Aperture:
    """The distinct positions of one antenna, (positions, 3): x, y and z in its own frame."""

    positions_m: np.ndarray
    wavelength_m: float
    """At the middle of the band."""

    @cached_property
    def centre_m(self) -> np.ndarray:
        return self.positions_m.mean(axis=0)

    @cached_property
    def axes(self) -> np.ndarray:
        """Unit vectors along which the array extends, as rows: 1 for a line, 2 for a plane, 3 for a box.

        They are the principal components of the positions, or x, y and z themselves where those will do.
        """
        around, least = self.positions_m - self.centre_m, _FLAT * self.wavelength_m
        variances, vectors = np.linalg.eigh(around.T @ around / len(around))
        principal, aligned = vectors.T[variances > least**2], np.eye(3)[around.std(axis=0) > least]
        return aligned if len(aligned) == len(principal) else principal

    @property
    def shape(self) -> str:
        return ("point", "line", "plane", "box")[len(self.axes)]

    def local(self, positions_m: np.ndarray) -> np.ndarray:
        """Positions from the centre, along `axes`."""
        return (positions_m - self.centre_m) @ self.axes.T

    @cached_property
    def normal(self) -> np.ndarray:
        """The direction across the array that is nearest to x, or else to y or z. Zero for a box."""
        across = np.eye(3) - self.axes.T @ self.axes
        first = across[np.argmax(np.linalg.norm(across, axis=1) > _ACROSS)]
        return first / np.linalg.norm(first) if len(self.axes) < 3 else np.zeros(3)

    @cached_property
    def lattice(self) -> list[tuple[np.ndarray, np.ndarray]] | None:
        """For each axis, the lines of the grid and the line of each position. `None` if there is no grid."""
        found = []
        for along in self.local(self.positions_m).T:
            order = np.argsort(along)
            line = np.empty(len(along), int)
            line[order] = np.cumsum(np.diff(along[order], prepend=along.min()) > _SAME * self.wavelength_m)
            found.append((np.bincount(line, along) / np.bincount(line), line))
            if abs(along - found[-1][0][line]).max() > _SAME * self.wavelength_m:
                return None
        return (
            found
            if math.prod(len(lines) for lines, _ in found) <= _SPARSEST_GRID * len(self.positions_m)
            else None
        )

    @cached_property
    def step_m(self) -> float:
        """The usual distance between neighbours, along the axis where that is greatest."""
        if self.lattice:
            return max(float(np.median(np.diff(lines))) for lines, _ in self.lattice)
        some = self.positions_m[:: len(self.positions_m) // _SAMPLED_POSITIONS + 1]
        return float(np.median(np.sort(np.linalg.norm(some[:, None] - self.positions_m, axis=2))[:, 1]))

    @cached_property
    def lengths_m(self) -> np.ndarray:
        """Along each axis, the length of a filled aperture that has the same beamwidth.

        L = √12·σ, since positions spread evenly over L have the standard deviation σ = L/√12.
        """
        return np.sqrt(12) * self.local(self.positions_m).std(axis=0)

    @cached_property
    def diameter_m(self) -> float:
        """Twice the distance from the centre to the furthest position."""
        return 2 * float(np.linalg.norm(self.positions_m - self.centre_m, axis=1).max())

    @property
    def resolution_deg(self) -> np.ndarray:
        """The half-power beamwidth along each axis, 2·asin(0.443·λ/L), or about 0.886·λ/L.

        It holds at broadside, with no taper.
        """
        return np.degrees(2 * np.arcsin(np.minimum(_HALF_BEAMWIDTH * self.wavelength_m / self.lengths_m, 1)))

    @property
    def free_field_deg(self) -> float:
        """Paths within this angle of broadside have no grating lobe: sin θ = λ/step − 1.

        It holds for an even grid at the middle of the band, and is 90° for steps up to λ/2.
        """
        return math.degrees(math.asin(min(max(self.wavelength_m / self.step_m - 1, 0), 1)))

    @property
    def far_field_m(self) -> float:
        """Fraunhofer's 2·D²/λ. A source further off bends its wavefront by under λ/16 over the array."""
        return 2 * self.diameter_m**2 / self.wavelength_m


def antenna_positions(xyz_m: np.ndarray, azimuth_deg: np.ndarray, circle_m: float) -> np.ndarray:
    """Where the antenna is in each sweep, (sweeps, 3): xyz + r·(cos φ, sin φ, 0).

    r = `circle_m` is the arm of an omni antenna, and 0 for any other.
    """
    turn = np.radians(azimuth_deg)
    return xyz_m + circle_m * np.column_stack([np.cos(turn), np.sin(turn), np.zeros(len(turn))])


def distinct(positions_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions that differ by a micrometre or more, and the place of each row among them."""
    _, first, index = np.unique(positions_m.round(6) + 0.0, axis=0, return_index=True, return_inverse=True)
    return positions_m[first], index.ravel()
