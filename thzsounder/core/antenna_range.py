"""What the geometry of an antenna range says, before it is measured and after."""

import math
from collections.abc import Iterator

from thzsounder.core.findings import Code, Finding
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S

NEAR_FIELD_RANGE = Code(
    "range-near-field",
    cause="The antennas are closer than 2D²/λ. The gain then reads low, the beam wide, and the nulls fill.",
    cure="Lengthen the range. If the aperture is smaller than was assumed, state it with `--aperture`.",
)
ECHO_IN_GATE = Code(
    "echo-in-gate",
    cause="An echo comes so near the direct path, or wraps round the delay range so near it, that no gate "
    "can part the two. It ripples the result over frequency.",
    cure="Put absorber on the bench and the mounts. For an echo that wraps round, change the distance or the "
    "number of points.",
)
_APERTURE_EFFICIENCY = 0.5  # of an optimum pyramidal horn
_APART_M, _APART_CELLS = 0.02, 6.0  # in path and in c/B: nearer echoes are not told from the antenna's own


def aperture_of_gain_m(gain_dbi: float, frequency_hz: float) -> float:
    """The diagonal D of a square optimum horn: G = 0.5·4π·(D²/2)/λ².

    >>> round(aperture_of_gain_m(25, 300e9) * 1e3, 1)
    10.0
    """
    area = 10 ** (gain_dbi / 10) / (4 * math.pi * _APERTURE_EFFICIENCY)
    return SPEED_OF_LIGHT_M_S / frequency_hz * math.sqrt(2 * area)


def near_field_warnings(aperture_m: float, distance_m: float, top_hz: float) -> Iterator[Finding]:
    if distance_m < (far_m := 2 * aperture_m**2 * top_hz / SPEED_OF_LIGHT_M_S):
        yield NEAR_FIELD_RANGE(
            f"The range of {distance_m:g} m is inside the near field, which reaches {far_m:.2g} m for an "
            f"aperture of {aperture_m * 1e3:.3g} mm across. The intervals leave that error out."
        )


def bounce_warnings(grid: FrequencyGrid, distance_m: float) -> Iterator[Finding]:
    """The wave that bounces once between the antennas has 2d more path than the direct one."""
    range_m = grid.delay_range_s * SPEED_OF_LIGHT_M_S
    apart_m = abs((2 * distance_m + range_m / 2) % range_m - range_m / 2)
    if apart_m < max(_APART_M, _APART_CELLS * SPEED_OF_LIGHT_M_S / grid.bandwidth_hz):
        yield ECHO_IN_GATE(
            f"At {distance_m:g} m, the bounce between the antennas falls on the direct path: its extra path "
            f"is within {apart_m * 100:.1f} cm of a multiple of the delay range, {range_m:.3g} m."
        )
