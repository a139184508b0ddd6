"""The textbook parameters of a radio channel, on plain arrays. `analyze` calls these very functions.

Powers are linear, delays are in seconds and angles in degrees. B is the bandwidth.
"""

from thzsounder.core.metrics import (
    angular_spread,
    coherence_bandwidth,
    fleury_spread,
    impulse_response,
    k_factor,
    mean_delay,
    noise_floor,
    power_delay_profile,
    q_tapnumber,
    q_window,
    rms_delay_spread,
)

__all__ = [
    "angular_spread",
    "coherence_bandwidth",
    "fleury_spread",
    "impulse_response",
    "k_factor",
    "mean_delay",
    "noise_floor",
    "power_delay_profile",
    "q_tapnumber",
    "q_window",
    "rms_delay_spread",
]
