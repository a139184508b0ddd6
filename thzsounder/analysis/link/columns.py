"""The columns of the result tables, in order. docs/analysis.md defines each."""

from thzsounder.analysis.link.settings import COHERENCE_PERCENT, Q_LEVELS_DB
from thzsounder.core.pose import ANGLE_FIELDS

KINDS = ("omni", "maxdir")
ENDS = ("tx", "rx")


def _of_kind(kind: str) -> list[str]:
    return [
        f"path_gain_{kind}_db",
        f"delay_spread_{kind}_ns",
        f"delay_spread_{kind}_dbs",
        *(f"q_window_{kind}_{level}db_ns" for level in Q_LEVELS_DB),
        *(f"q_taps_{kind}_{level}db" for level in Q_LEVELS_DB),
        *(f"coherence_bandwidth_{kind}_{percent}_mhz" for percent in COHERENCE_PERCENT),
    ]


LINKS = [
    *("link", "distance_m", "peak_delay_ns", "peak_power_db", "snr_db"),
    *(name for kind in KINDS for name in _of_kind(kind)),
    *(f"angular_spread_{end}" for end in ENDS),
    *(f"angular_spread_{end}_3gpp_deg" for end in ENDS),
    *(f"maxdir_{end}_azimuth_deg" for end in ENDS),
    *(f"{end}_beamwidth_deg" for end in ENDS),
    *("path_count", "explained_power", "below_noise_floor", "detection_limit_db"),
    *("antenna_gains_removed", "elevation_overlap_db", "sweeps", "center_frequency_hz", "bandwidth_hz"),
    *("environment", "condition", "temperature_c", "humidity_percent"),
    *("simulated", "recording", "link_id", "notes"),
]
SWEEPS = [
    *("link", "distance_m", *ANGLE_FIELDS),
    *("path_gain_db", "peak_power_db", "peak_delay_ns", "delay_spread_ns", "snr_db"),
    *("noise_db", "detection_limit_db", "below_noise_floor", "simulated", "link_id", "sweep", "notes"),
]
PATHS = ["link", "distance_m", "delay_ns", *ANGLE_FIELDS, "path_gain_db", "simulated", "link_id"]
