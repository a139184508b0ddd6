"""A slab and a metal plate in a holder. The analysis has its own model, so that no mistake cancels out."""

import math
import re

import numpy as np

from thzsounder.config.scene import SampleSettings
from thzsounder.core.measurement import PLATE, REFLECTION, SAMPLE, link_role
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S


def holder_factor(
    sample: SampleSettings, frequency_hz: np.ndarray, link_name: str, incidence_deg: float, roll_deg: float
) -> np.ndarray:
    """What the holder's content does to the wave between the horns. The link's name says what that is.

    A name with the word TM stands for horns that the operator has rolled by 90°.
    """
    wavenumber, angle = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_S, math.radians(incidence_deg)
    role, across = link_role(link_name), wavenumber * math.cos(angle)
    if role == PLATE:
        return -np.exp(-2j * across * sample.plate_offset_m)
    if role not in (SAMPLE, REFLECTION):
        return np.ones(len(frequency_hz), complex)
    is_tm = "tm" in re.split(r"[\W_]", link_name.casefold()) or abs(math.sin(math.radians(roll_deg))) > 0.7
    s11, s21 = _line(sample, wavenumber, angle, is_tm)
    if role == REFLECTION:
        return s11 * np.exp(-2 * (across * sample.roughness_m) ** 2)
    return s21 * np.exp(1j * across * sample.thickness_m)


def _line(
    sample: SampleSettings, wavenumber: np.ndarray, angle: float, is_tm: bool
) -> tuple[np.ndarray, np.ndarray]:
    """S11 and S21 of the slab as a length of transmission line, from its chain matrix.

    Its impedance against that of the air is cos θ/(n·cos θ′) for TE, and cos θ′/(n·cos θ) for TM.
    """
    index = np.sqrt(sample.permittivity * (1 - 1j * sample.loss_tangent))
    inside = np.sqrt(1 - (math.sin(angle) / index) ** 2)
    impedance = (inside / math.cos(angle) if is_tm else math.cos(angle) / inside) / index
    length = wavenumber * index * inside * sample.thickness_m
    length = length.real + 1j * np.maximum(length.imag, -300)  # Beyond this, the cosine would overflow.
    a, b, c = np.cos(length), 1j * impedance * np.sin(length), 1j * np.sin(length) / impedance
    return (b - c) / (2 * a + b + c), 2 / (2 * a + b + c)
