"""The titles of an antenna's and a material's results, each with the factor to the title's unit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from thzsounder.core.antenna import PLANES
from thzsounder.core.digits import rounded, with_interval

ANTENNA = {
    "gain_dbi": ("Gain (dBi)", 1.0),
    "gain_b_dbi": ("Gain of antenna B (dBi)", 1.0),
    "gain_c_dbi": ("Gain of antenna C (dBi)", 1.0),
    "directivity_dbi": ("Directivity (dBi)", 1.0),
    **{f"beamwidth_{plane}_deg": (f"Beamwidth in {plane} (°)", 1.0) for plane in PLANES},
    **{f"squint_{plane}_deg": (f"Squint in {plane} (°)", 1.0) for plane in PLANES},
    "sidelobe_db": ("Highest sidelobe (dB)", 1.0),
    "front_to_back_db": ("Front-to-back ratio (dB)", 1.0),
    "cross_polar_db": ("Cross-polar level (dB)", 1.0),
    **{f"phase_center_{plane}_m": (f"Phase centre in {plane}, from the axis (mm)", 1e3) for plane in PLANES},
    "distance_offset_m": ("Both phase centres, behind the apertures (mm)", 1e3),
}
MATERIAL = {
    "permittivity": ("Permittivity", 1.0),
    "loss_tangent": ("Loss tangent", 1.0),
    "conductivity_s_per_m": ("Conductivity (S/m)", 1.0),
    "penetration_loss_db": ("Penetration loss (dB)", 1.0),
}
SLAB = {
    **{name: MATERIAL[name] for name in ("permittivity", "loss_tangent")},
    "b": ("Exponent b of the permittivity", 1.0),
    "d": ("Exponent d of the conductivity", 1.0),
    "thickness_m": ("Thickness (mm)", 1e3),
    "roughness_m": ("RMS roughness (mm)", 1e3),
}


def text_lines(
    row: Mapping[str, float] | pd.Series, quantities: Mapping[str, tuple[str, float]]
) -> Iterator[str]:
    """A line for each quantity that is known, with its 95 % interval."""
    for name, (title, factor) in quantities.items():
        value, low, high = (factor * np.float64(row.get(name + end)) for end in ("", "_low", "_high"))
        if np.isfinite([value, low, high]).all():
            yield "  {}: {} ({} to {})".format(title, *with_interval(value, low, high))
        elif np.isfinite(low) or np.isfinite(high):
            yield f"  {title}: {f'over {rounded(low)}' if np.isfinite(low) else f'under {rounded(high)}'}"
        elif np.isfinite(value):
            yield f"  {title}: {rounded(value)}"
