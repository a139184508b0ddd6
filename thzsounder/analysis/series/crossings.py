"""Level-crossing rates and average fade durations."""

import numpy as np
import pandas as pd

LEVELS_DB = np.arange(-30.0, 5.1, 2.5)


def level_crossings(amplitude: np.ndarray, time_s: np.ndarray, gaps: np.ndarray) -> pd.DataFrame:
    """For levels against the RMS: the upward crossings a second, N_R, and the time under it for each.

    Rayleigh fading with a highest Doppler shift f_m has N_R = √(2π)·f_m·ρ·exp(−ρ²) (Rice, 1944). A fade that
    is shorter than a step is missed, so the rate reads low where the duration is under two steps.
    """
    steps_s, rms = np.where(gaps, 0.0, np.diff(time_s)), np.sqrt(np.mean(amplitude**2))
    rows = []
    for level_db in LEVELS_DB:
        under = amplitude < rms * 10 ** (level_db / 20)
        if crossings := int(np.sum(under[:-1] & ~under[1:] & ~gaps)):
            duration_s = steps_s @ under[:-1] / crossings
            rows.append(
                (
                    level_db,
                    crossings,
                    crossings / steps_s.sum(),
                    duration_s,
                    duration_s < 2 * np.median(steps_s),
                )
            )
    return pd.DataFrame(
        rows, columns=["level_db", "crossings", "crossing_rate_hz", "fade_duration_s", "too_brief"]
    )
