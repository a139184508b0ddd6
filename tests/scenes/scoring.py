"""Scores the analysis on the scenes of realistic.py, for the tests and benchmarks/accuracy.py."""

from dataclasses import dataclass, replace

import numpy as np

from tests.scenes import realistic
from tests.scenes.horns import analysed
from thzsounder import Antenna, Recording

TRUTH = {
    "path_gain_isotropic_db": "path_gain_omni_db",
    "delay_spread_isotropic_ns": "delay_spread_omni_ns",
    "q_window_isotropic_20db_ns": "q_window_omni_20db_ns",
    "angular_spread_tx_isotropic_deg": "angular_spread_tx_3gpp_deg",
    "angular_spread_rx_isotropic_deg": "angular_spread_rx_3gpp_deg",
}
"""Each isotropic column with the published one, whose name the scenes give their true value under."""
GAIN = "path_gain_isotropic_db"
_LEAST_DEG = 10.0  # a lone ray's angular spread is 0, so errors count against at least this


def pattern(horn, bench):
    """Both cuts at mid-band and the gain at three frequencies, as a pattern range gives them."""
    if horn is None:
        return Antenna(gain_dbi=0.0, omni=True)
    angle, cut_db = np.arange(-180, 180.25, 0.5), realistic.cut_db
    frequency = bench.start_hz + bench.bandwidth_hz * np.array([0, 0.5, 1])
    cuts = [cut_db(horn, bench.centre_hz, angle, vertical) for vertical in (False, True)]
    return Antenna.from_table(
        np.concatenate([*cuts, *(cut_db(horn, each, np.zeros(1)) for each in frequency)]),
        angle_deg=np.concatenate([angle, angle, np.full(3, np.nan)]),
        plane=np.repeat(["azimuth", "elevation", ""], [len(angle), len(angle), 3]),
        frequency_hz=np.append(np.full(2 * len(angle), bench.centre_hz), frequency),
    )


def recording_of(case, patterns=True):
    if patterns:
        tx, rx = (pattern(horn, case.bench) for horn in case.antennas)
    else:
        tx, rx = (Antenna(**case.stated[end]) for end in ("tx", "rx"))
    return Recording.from_arrays(**case.arrays, tx_antenna=tx, rx_antenna=rx)


@dataclass
class Score:
    """Errors are in dB for the gain, and in % for the others. Each dictionary is by column."""

    row: dict
    errors: dict
    published_errors: dict
    half_widths: dict
    outside: dict
    """How far the truth lies outside the interval, or 0."""
    paths: dict

    @property
    def codes(self):
        """Without `one-elevation`, which every scan of azimuth carries."""
        return set(self.row["warning_codes"].split(";")) - {"", "one-elevation"}

    @property
    def silently_wrong(self):
        return not self.codes and any(far > (1 if name == GAIN else 20) for name, far in self.outside.items())


def with_range_errors(recording, rng):
    """The recording with the errors that a pattern range leaves: both horns' cuts 1.2 % too wide or
    narrow."""
    wider = 1 + 0.012 * rng.standard_normal()

    def measured(antenna):
        cuts = tuple(replace(cut, angle_deg=tuple(np.multiply(cut.angle_deg, wider))) for cut in antenna.cuts)
        return replace(antenna, cuts=cuts)

    return replace(
        recording, tx_antenna=measured(recording.tx_antenna), rx_antenna=measured(recording.rx_antenna)
    )


def score(case, patterns=True, rng=None, **settings):
    """With `rng`, the patterns have a range's errors, and a data sheet's beamwidth is up to 30 % off."""
    recording = recording_of(case, patterns)
    if rng and patterns:
        recording = with_range_errors(recording, rng)
    elif rng:
        sheet = replace(
            recording.rx_antenna, beamwidth_deg=recording.rx_antenna.beamwidth_deg * rng.uniform(0.7, 1.3)
        )
        recording = replace(
            recording, rx_antenna=sheet, tx_antenna=recording.tx_antenna if case.bench.omni_tx else sheet
        )
    result = analysed(recording, **settings)
    found = score_values(result.row, case.truth)
    if settings.get("max_paths", 1):
        found.paths = realistic.score_paths(
            case, result.paths[["delay_ns", "tx_azimuth_deg", "rx_azimuth_deg", "path_gain_db"]]
        )
    return found


def score_values(row, truth):
    found = Score(row, {}, {}, {}, {}, {})
    for name, published in TRUTH.items():
        true, low, high = truth[published], row[f"{name}_low"], row[f"{name}_high"]
        if np.isfinite(row[name]):
            scale = 1 if name == GAIN else 100 / max(true, _LEAST_DEG if "angular" in name else 0)
            found.errors[name] = (row[name] - true) * scale
            found.published_errors[name] = (row[published] - true) * scale
            found.half_widths[name] = (high - low) / 2 * scale
            found.outside[name] = max(low - true, true - high - 1e-5, 0) * scale
    return found
