"""The values that the papers define: the peak, omni and max-dir delay parameters, and angular spreads."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from thzsounder.analysis.link.columns import sweeps
from thzsounder.analysis.link.detection import detection_limit_db
from thzsounder.analysis.link.metric import Metric, Unavailable, require
from thzsounder.analysis.link.scan import AngleAxis
from thzsounder.analysis.link.settings import COHERENCE_PERCENT, Q_LEVELS_DB
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core import metrics
from thzsounder.core.coordinates import ENDS
from thzsounder.core.units import to_db


def _at_peak(of_sweeps: Callable[[LinkAnalysis], np.ndarray]) -> Callable[[LinkAnalysis], float]:
    return lambda link: of_sweeps(link)[require(link.profiles).strongest]


PEAK = (
    Metric(
        "peak_delay_ns",
        "ns",
        "The delay of the strongest peak",
        _at_peak(sweeps.peak_delay_ns),
        label="Peak delay",
    ),
    Metric(
        "peak_power_db",
        "dB",
        "Its power, with the antenna gains in it",
        _at_peak(sweeps.peak_power_db),
        label="Peak power",
    ),
    Metric("snr_db", "dB", "Its power over the mean noise bin", _at_peak(sweeps.snr_db), label="SNR"),
)


def _delay_metrics(kind: str, name: str) -> Iterator[Metric]:
    def pdp(link: LinkAnalysis) -> tuple[np.ndarray, np.ndarray]:
        require(link.profiles)
        return require(link.power).delay_ns * 1e-9, getattr(link.power, f"pdp_{kind}")

    def gain_db(link: LinkAnalysis) -> float:
        return float(to_db(getattr(require(link.power), f"gain_{kind}")))

    def spread_ns(link: LinkAnalysis) -> float:
        return metrics.rms_delay_spread(*pdp(link)) * 1e9

    def spread_dbs(link: LinkAnalysis) -> float:
        return float(to_db(metrics.rms_delay_spread(*pdp(link)) or math.nan))

    def q_window_ns(q_db: float) -> Callable[[LinkAnalysis], float]:
        return lambda link: metrics.q_window(*pdp(link), q_db) * 1e9

    def q_taps(q_db: float) -> Callable[[LinkAnalysis], int]:
        return lambda link: metrics.q_tapnumber(*pdp(link), link.sweeps.link.grid.bandwidth_hz, q_db)

    def coherence_mhz(percent: float) -> Callable[[LinkAnalysis], float]:
        return lambda link: metrics.coherence_bandwidth(*pdp(link), percent / 100) / 1e6

    yield Metric(f"path_gain_{kind}_db", "dB", f"{name} path gain", gain_db, label=f"{name} gain")
    yield Metric(
        f"delay_spread_{kind}_ns", "ns", f"{name} RMS delay spread", spread_ns, label=f"{name} delay spread"
    )
    yield Metric(f"delay_spread_{kind}_dbs", "dBs", "The same, as 10·log10 of seconds", spread_dbs)
    for q in Q_LEVELS_DB:
        yield Metric(f"q_window_{kind}_{q}db_ns", "ns", f"{name} Q-window at that ratio", q_window_ns(q))
    for q in Q_LEVELS_DB:
        yield Metric(f"q_taps_{kind}_{q}db", "", f"{name} Q-tapnumber at that ratio", q_taps(q))
    for p in COHERENCE_PERCENT:
        meaning = f"{name} coherence bandwidth at that percentage"
        yield Metric(f"coherence_bandwidth_{kind}_{p}_mhz", "MHz", meaning, coherence_mhz(p))


DELAYS = *_delay_metrics("omni", "Omni"), *_delay_metrics("maxdir", "Max-dir")


def _angle_metrics(number: int, end: str) -> Iterator[Metric]:
    def spectrum(link: LinkAnalysis) -> tuple[np.ndarray, np.ndarray]:
        """Each azimuth, and its power weighted by the angle that it stands for."""
        azimuth_deg, power = (getattr(require(link.power), n) for n in (f"{end}_azimuth_deg", f"aps_{end}"))
        if len(azimuth_deg) == 1:
            raise Unavailable(f"no {end.title()} angular spread, because that end has one azimuth")
        return azimuth_deg, power * AngleAxis(azimuth_deg, np.arange(len(power))).widths_deg

    yield Metric(
        f"angular_spread_{end}",
        "",
        "Fleury's spread over the end's azimuths, from 0 to 1",
        lambda link: metrics.fleury_spread(*spectrum(link)),
        label=f"{end.title()} spread",
    )
    yield Metric(
        f"angular_spread_{end}_3gpp_deg",
        "°",
        "The same as 3GPP defines it",
        lambda link: metrics.angular_spread(*spectrum(link)),
        label=f"{end.title()} 3GPP spread",
    )
    yield Metric(
        f"maxdir_{end}_azimuth_deg",
        "°",
        "The azimuths of the max-dir pair",
        lambda link: require(link.power).maxdir_azimuths_deg[number],
    )
    yield Metric(
        f"{end}_beamwidth_deg",
        "°",
        "The beamwidth in use: the stated one, unless the data show another",
        lambda link: require(link.beams)[number].width_deg,
    )


ANGLES = [each for both in zip(*map(_angle_metrics, (0, 1), ENDS), strict=True) for each in both]


def _below_noise(link: LinkAnalysis) -> bool:
    return bool(link.responses and not link.signal)


def _detection_limit_db(link: LinkAnalysis) -> float:
    return detection_limit_db(require(link.responses))


DETECTION = (
    Metric("below_noise_floor", "", "Whether nothing stood out of the noise", _below_noise),
    Metric("detection_limit_db", "dB", "The least path gain that would have shown", _detection_limit_db),
)
