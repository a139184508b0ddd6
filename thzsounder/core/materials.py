"""The building materials of ITU-R P.2040."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from thzsounder.core.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

_LOSS_PER_CONDUCTIVITY = 17.98  # ε″ = σ / (2π·f·ε0), with σ in S/m and f in GHz


@cache
def p2040_rows() -> "pd.DataFrame":
    """Those above 100 GHz, as Sionna RT 2.2.0 lists them: ε′ = a·f^b and σ = c·f^d, with f in GHz."""
    import pandas as pd  # slow to import, and most configs name no material

    return pd.read_csv(Path(__file__).with_name("p2040.csv"))


def p2040_permittivity(material: str, frequency_hz: float) -> complex:
    """ε′ − j·ε″, from the material's first row that holds at this frequency."""
    rows, ghz = p2040_rows(), frequency_hz / 1e9
    own = rows[rows["material"] == material.casefold()]
    if own.empty:
        raise InputError(f"There is no material '{material}'. {suggest(material, rows['material'].unique())}")
    for row in own[(own["from_ghz"] <= ghz) & (ghz <= own["to_ghz"])].itertuples():
        return complex(row.a * ghz**row.b, -_LOSS_PER_CONDUCTIVITY * row.c * ghz ** (row.d - 1))
    raise InputError(
        f"ITU-R P.2040 has no values of {material} at {ghz:g} GHz. Give your own, as in "
        "{ permittivity = 5.2, loss_tangent = 0.08 }."
    )
