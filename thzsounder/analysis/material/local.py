"""The permittivity at each frequency, which need not follow the power laws of the fit."""

import numpy as np

from thzsounder.analysis.material.fit import SlabFit

_HALF_WINDOW = 1 / 8  # of the band
_STEP = 1e-6  # of ε, for its derivatives
_REAL, _LOSS, _LEAST_LOSS = 0.1, 0.5, 0.01
"""Where the sweeps say little, ε′ is held within this share of the fit's, and ε″ within that share of the
fit's plus so much of ε′."""


def local_permittivity(fit: SlabFit, frequency_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ε at each frequency, and the standard uncertainties of its departure from the fit, as (2, frequencies).

    The fit's residual is fitted again about each frequency, under a Hann window a quarter of the band wide,
    with a small change of ε′ and of ε″ as the unknowns. The thickness and the drift stay as they were fitted.
    """
    fitted = fit.model.permittivity_at(frequency_hz)
    held = np.array([_REAL * fitted.real, _LOSS * abs(fitted.imag) + _LEAST_LOSS * fitted.real]).T ** -2
    normal, noise = (held[:, :, None] * np.eye(2) for _ in range(2))
    right = np.zeros((len(frequency_hz), 2))
    for weighted in fit.weighted:
        traces, model = weighted.traces, weighted.fitted(fit.model)
        plain = fit.model.predict(traces)
        factor = np.exp(weighted.row_factors(plain)) / weighted.sigma
        slopes = (
            np.array([fit.model.predict(traces, each * _STEP) - plain for each in (1, -1j)]) * factor / _STEP
        )
        rest = traces.measured - model
        if traces.fits_phase:  # A transmission is an exponential of ε, so its logarithm stays nearer a line.
            rest = np.where(abs(rest) < abs(model), model * np.log(traces.measured / model + 1e-300), rest)
        half_hz = max(_HALF_WINDOW * np.ptp(frequency_hz), np.diff(traces.frequency_hz).max())
        apart = np.minimum(abs(traces.frequency_hz - frequency_hz[:, None]) / half_hz, 1)
        window = np.cos(np.pi / 2 * apart) ** 2
        products = np.einsum("arp,brp->pab", slopes.conj(), slopes).real
        normal += np.tensordot(window, products, 1)
        noise += np.tensordot(window**2, products, 1)
        right += window @ np.einsum("arp,rp->pa", slopes.conj(), rest / weighted.sigma).real
    inverse = np.linalg.inv(normal)
    change = np.einsum("fab,fb->af", inverse, right)
    return fitted + change[0] - 1j * change[1], np.sqrt(np.einsum("faa->af", inverse @ noise @ inverse))
