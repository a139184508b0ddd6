"""Whether the phase of imported sweeps has the other sign convention, which mirrors every delay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from thzsounder.core.dsp.noise import median_noise
from thzsounder.core.dsp.window import window_weights
from thzsounder.core.findings import Code, Finding
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.core.recording import Recording, link_numbers

PHASE_REVERSED = Code(
    "phase-reversed",
    cause="The paths lie at the end of the delay range, in reverse order. The phase probably rises with "
    "delay, as in the exp(-jωt) convention or behind a mixer whose LO is above the signal.",
    cure="Import again with --conjugate. If the paths are truly that late, sweep more points.",
)
_PROBED = 9  # This many of the strongest links are judged, each by this many of its strongest sweeps.
_LOBE = 4  # Cells on each side of a peak. A Hann window leaks under -48 dB past them.
_OVER_NOISE = 30.0  # 15 dB, which noise alone does not reach in any bin.
_LEAST_ECHOES = 1e-3  # Of the peak's power. Less could be the window's leakage.
_LOPSIDED = 20.0  # An NLoS link may have earlier paths, but then later ones too.
_LEAST_POINTS = 32


def phase_sign_warnings(recording: Recording, level_db: np.ndarray) -> Iterator[Finding]:
    """`level_db` is the mean level of each sweep."""
    points = recording.grid.points
    if recording.magnitude_only or points < _LEAST_POINTS:
        return
    numbers, mirrored = link_numbers(recording), []
    for number in pd.Series(level_db).groupby(numbers).max().dropna().nlargest(_PROBED).index:
        rows = np.flatnonzero((numbers == number) & ~np.isnan(level_db))
        s21 = recording.read_s21(np.sort(rows[np.argsort(level_db[rows])[-_PROBED:]])).astype(complex)
        pdp = (np.abs(np.fft.ifft(s21 * window_weights("hann", points))) ** 2).max(axis=0)
        direct_cell = recording.distance_m[rows[0]] / SPEED_OF_LIGHT_M_S * recording.grid.step_hz * points
        mirrored.append(_is_mirrored(pdp, direct_cell))
    if 2 * sum(mirrored) > len(mirrored):
        yield PHASE_REVERSED(
            "The sign of the phase looks reversed, so delays count back from the range's end."
        )


def _is_mirrored(pdp: np.ndarray, direct_cell: float) -> bool:
    """Whether the peak is at minus the direct path's delay, or is late and has its echoes before it."""
    points, peak = len(pdp), int(np.argmax(pdp))
    signal = np.where(pdp > _OVER_NOISE * median_noise(pdp[None])[0], pdp, 0)
    if not signal[peak]:
        return False
    from_direct, from_mirror = (
        abs((peak - sign * direct_cell + points / 2) % points - points / 2) for sign in (1, -1)
    )
    if from_direct <= _LOBE:
        return False
    if from_mirror <= 1:
        return True
    if points - peak < direct_cell - _LOBE:
        return False  # Turned round, it would outrun light. The calibration's delay is the likelier fault.
    if 3 * direct_cell < points and peak < points - _LOBE and not signal[_LOBE : 2 * points // 3].any():
        return 3 * peak > 2 * points  # A short link with nothing but very late paths.
    after = np.roll(signal, -peak)
    later, earlier = after[_LOBE : points // 2].sum(), after[points // 2 : 1 - _LOBE].sum()
    return bool(3 * peak > 2 * points and earlier > max(_LOPSIDED * later, _LEAST_ECHOES * pdp[peak]))
