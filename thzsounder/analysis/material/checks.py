"""The warnings of a material's measurement."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from thzsounder.analysis.material.fit import SlabFit, error_of
from thzsounder.analysis.material.settings import MaterialSettings
from thzsounder.analysis.material.traces import Traces
from thzsounder.analysis.material.turns import Choice, with_free_thickness
from thzsounder.core.findings import Code, Finding

AMBIGUOUS = Code(
    "ambiguous-turn",
    cause="Several permittivities fit as well, a turn of the phase apart. The band is too narrow, the sample "
    "too lossy, or the sweeps have no phase.",
    cure="Sweep a wider band, measure a second thickness, or give `--permittivity-near` from what you know.",
)
MISFIT = Code(
    "slab-misfit",
    cause="The sweeps are not those of one even slab of the stated thickness. The sample may have layers, be "
    "wedged or smaller than the beam, or an echo may lie inside the gate.",
    cure="Check the thickness and the angle, and that sample and reference are not swapped. Shorten "
    "`--gate`.",
)
OPAQUE = Code(
    "sample-opaque",
    cause="What passes the sample is under the noise, or under what the gate leaves of the echoes.",
    cure="Lower the IF bandwidth, take a thinner sample, or measure its reflection.",
)
LOSS_UNRESOLVED = Code(
    "loss-unresolved",
    cause="The sample's loss is too small against the drift of the level, or only its front face was seen.",
    cure="Measure the transmission of a thicker sample, with the empty holder before and after it.",
)
_OVER_NOISE = 2.0  # in amplitude
_MISFIT, _NO_SLAB = 0.04, 0.3  # the RMS residual against the level: worth a warning, and no fit at all
_FREE_THICKNESS, _BETTER, _APART = 0.05, 16.0, 3.0  # its share, the fall of χ², and in standard uncertainties


def under_noise(traces: Traces) -> np.ndarray:
    return abs(traces.values) < _OVER_NOISE * error_of(traces)


def opaque_warnings(traces: Traces) -> Iterator[Finding]:
    if (share := under_noise(traces)[0].mean()) > 0.1:
        yield OPAQUE(
            f"The transmission is under the noise in {share:.0%} of the band. The penetration loss there is "
            "only a lower bound."
        )


def misfit(fit: SlabFit) -> float:
    """The RMS residual beyond the noise, against the RMS level, of the traces that fit worst."""
    shares = []
    for each in fit.weighted:
        rest = np.mean(abs(each.traces.measured - each.fitted(fit.model)) ** 2)
        of_rows = np.mean(abs(each.row_factors(fit.model.predict(each.traces)).real) ** 2)
        beyond = max(rest - _OVER_NOISE**2 * np.mean(error_of(each.traces) ** 2), 0)
        shares.append(np.sqrt(beyond / np.mean(abs(each.traces.measured) ** 2) + of_rows / 4))
    return float(max(shares))


def fit_warnings(choice: Choice, settings: MaterialSettings) -> tuple[list[Finding], bool]:
    """They, and whether the fit may be given."""
    fit, share = choice.fit, misfit(choice.fit)
    if share > _NO_SLAB:
        return [
            MISFIT(f"No slab comes within {share:.0%} of the sweeps, so no permittivity is given.")
        ], False
    if choice.others and not settings.permittivity_near:
        listed = ", ".join(f"{each:.3g}" for each in sorted([fit.model.permittivity, *choice.others]))
        return [
            AMBIGUOUS(f"The permittivities {listed} fit as well, and maybe others, so none is given.")
        ], False
    most = _MISFIT if all(each.traces.is_gated for each in fit.weighted) else 2 * _MISFIT
    found = [MISFIT(f"The best slab leaves {share:.0%} of the sweeps unexplained.")] * (share > most)
    if np.isfinite(settings.thickness_m) and settings.thickness_uncertainty_m:
        free = with_free_thickness(fit, _FREE_THICKNESS)
        pulled = (fit.model.thickness_m - settings.thickness_m) / settings.thickness_uncertainty_m
        off = (free.model.thickness_m - settings.thickness_m) / settings.thickness_uncertainty_m
        if abs(off) > _APART and (fit.chi2 - free.chi2 > _BETTER or abs(pulled) > _APART):
            found.append(
                MISFIT(
                    f"The slab's own echoes fit a thickness of {free.model.thickness_m * 1e3:.4g} mm far "
                    f"better than the stated {settings.thickness_m * 1e3:.4g} mm."
                )
            )
    return found, True


def loss_warnings(middle: pd.Series) -> Iterator[Finding]:
    if middle.loss_tangent_low == 0:
        yield LOSS_UNRESOLVED(
            f"The sweeps show only that the loss tangent is under {middle.loss_tangent_high:.2g} at "
            "mid-band. Its value, the conductivity, and c and d of the power law are not to be quoted."
        )
