"""The specular paths of an empty, box-shaped room, by the method of images."""

from itertools import product

import numpy as np

from thzsounder.config.scene import RoomSettings
from thzsounder.core.site import Position, angles_deg, line_of_sight_deg
from thzsounder.core.units import wrap_degrees


def room_paths(
    room: RoomSettings, tx_m: Position, rx_m: Position, frequency_hz: float, direct: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each path's length, its four angles, and the matrix that its bounces give it. The direct one is first.

    Mirrored in its faces, the room tiles space. The straight line from Tx to the image of Rx in the tile
    (i, j, k) crosses |i| + |j| + |k| faces, and is a path with those bounces.
    """
    size_m, start_m, most = np.array(room.size_m), np.array(tx_m), room.bounces
    walls, floor, ceiling = room.permittivities(frequency_hz)
    tiles = sorted(product(range(-most, most + 1), repeat=3), key=lambda tile: np.abs(tile).sum())
    facing_deg = line_of_sight_deg(tx_m, rx_m) * (1, 0, 1, 0)
    lengths_m, angles, matrices = [], [], []
    for tile in (np.array(each) for each in tiles if (not direct) <= np.abs(each).sum() <= most):
        line_m = tile * size_m + np.where(tile % 2, size_m - rx_m, rx_m) - start_m
        faces = sorted(
            ((plane * size_m[axis] - start_m[axis]) / line_m[axis], axis, plane)
            for axis, last in enumerate(tile)
            for plane in range(min(last, 0) + 1, max(last, 0) + 1)
        )
        leaving = travel = line_m / np.linalg.norm(line_m)
        field = _vertical_and_horizontal(leaving).T.astype(complex)
        for _, axis, plane in faces:
            permittivity = walls if axis < 2 else ceiling if plane % 2 else floor
            travel, field = _reflect(travel, field, np.eye(3)[axis], permittivity)
        lengths_m.append(np.linalg.norm(line_m))
        angles.append(wrap_degrees(angles_deg([leaving, -travel]).ravel() - facing_deg))
        matrices.append(_vertical_and_horizontal(-travel) @ field)
    return np.array(lengths_m), np.reshape(angles, (-1, 4)), np.reshape(matrices, (-1, 2, 2))


def _across(direction: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A unit vector at right angles to both. If they are parallel, any at right angles to them will do."""
    for each in (other, *np.eye(3)):
        if (size := np.linalg.norm(normal := np.cross(each, direction))) > 1e-9:
            break
    return normal / size


def _vertical_and_horizontal(looking: np.ndarray) -> np.ndarray:
    """Up and left, for an antenna that looks this way."""
    left = _across(looking, np.array([0.0, 0.0, 1.0]))
    return np.array([np.cross(looking, left), left])


def _reflect(
    travel: np.ndarray, field: np.ndarray, normal: np.ndarray, permittivity: complex
) -> tuple[np.ndarray, np.ndarray]:
    """The direction and the field after a smooth half-space, by Fresnel's coefficients.

    r_TE = (cos θ − q) / (cos θ + q) and r_TM = (ε·cos θ − q) / (ε·cos θ + q), with q = √(ε − sin²θ).
    """
    cosine, onward = abs(travel @ normal), travel - 2 * (travel @ normal) * normal
    root, te = np.sqrt(permittivity - 1 + cosine**2), _across(travel, normal)
    r_te, r_tm = ((each - root) / (each + root) for each in (cosine, permittivity * cosine))
    bounce = r_te * np.outer(te, te) + r_tm * np.outer(np.cross(te, onward), np.cross(te, travel))
    return onward, bounce @ field
