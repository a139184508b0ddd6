"""The columns of `sweeps.csv`. Each function gives a value for every usable sweep."""

import numpy as np

from thzsounder.analysis.link.detection import BELOW_NOISE
from thzsounder.analysis.link.metric import Column, Metric, Unavailable, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import to_db


def path_gain_db(link: LinkAnalysis) -> np.ndarray:
    """With no delays there is no threshold, and it is the mean of |S21|²."""
    power = link.sweeps.power if link.sweeps.why_no_delays else require(link.profiles).gain
    return link.sweeps.path_gain_db(np.where(power > 0, power, np.nan))


def peak_power_db(link: LinkAnalysis) -> np.ndarray:
    return link.sweeps.level_db(require(link.profiles).peak_power)


def peak_delay_ns(link: LinkAnalysis) -> np.ndarray:
    return require(link.profiles).peak_delay * link.sweeps.link.cell_s * 1e9


def delay_spread_ns(link: LinkAnalysis) -> np.ndarray:
    return require(link.profiles).delay_spread * link.sweeps.link.cell_s * 1e9


def snr_db(link: LinkAnalysis) -> np.ndarray:
    return to_db(require(link.profiles).peak_power / require(link.responses).noise)


def noise_db(link: LinkAnalysis) -> np.ndarray:
    return link.sweeps.level_db(require(link.responses).noise)


def limit_db(link: LinkAnalysis) -> np.ndarray:
    return link.sweeps.path_gain_db(require(link.responses).detection_level)


def why_empty(link: LinkAnalysis) -> np.ndarray:
    """For each sweep, why it has no gain or no peak."""
    if isinstance(link.responses, Unavailable):
        return np.where(link.sweeps.power > 0, link.responses.reason.text, "every value is zero")
    has_signal = link.responses.has_signal
    if isinstance(link.profiles, Unavailable):
        return np.full(len(has_signal), BELOW_NOISE + " up to the delay gate" * bool(has_signal.any()))
    gate_s, range_db = link.settings.gate_s, link.settings.dynamic_range_db
    cuts = ["past the delay gate"] * bool(gate_s) + ["outside the link's dynamic range"] * bool(range_db)
    reasons = np.where(has_signal & bool(cuts), f"all of its signal is {' or '.join(cuts)}", BELOW_NOISE)
    return np.where(np.isnan(link.profiles.gain), reasons, "")


def below_noise(link: LinkAnalysis) -> np.ndarray:
    return np.strings.startswith(why_empty(link), BELOW_NOISE)


POSE = [Column(name, "°", "The pose") for name in ANGLE_FIELDS]
VALUES = (
    Metric(
        "path_gain_db", "dB", "The power over the threshold, with the antenna gains removed", path_gain_db
    ),
    Metric(
        "peak_power_db", "dB", "The power of the strongest peak, with the antenna gains in it", peak_power_db
    ),
    Metric("peak_delay_ns", "ns", "Its delay", peak_delay_ns),
    Metric("delay_spread_ns", "ns", "The RMS delay spread of this sweep", delay_spread_ns),
    Metric("snr_db", "dB", "The peak over the mean noise bin", snr_db),
    Metric("noise_db", "dB", "The mean noise bin, on the scale of `peak_power_db`", noise_db),
    Metric("detection_limit_db", "dB", "The least path gain that would have shown", limit_db),
    Metric("below_noise_floor", "", "Whether nothing stood out of the noise", below_noise),
)
