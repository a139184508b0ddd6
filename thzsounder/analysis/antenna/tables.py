"""The columns of `antenna.csv`, and the tables of the pattern."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from thzsounder.analysis.antenna.beam import MainLobe, MeasuredCut, highest_sidelobe
from thzsounder.analysis.antenna.gain import Level
from thzsounder.analysis.antenna.settings import SCAN_DRIFT_DB
from thzsounder.analysis.bench.budget import interval, level_interval
from thzsounder.core.antenna import PLANES

Columns = dict[str, np.ndarray]
QUANTITIES = (
    "gain_dbi",
    *(f"{name}_{plane}_deg" for name in ("beamwidth", "squint") for plane in PLANES),
    "sidelobe_db",
    "front_to_back_db",
    "cross_polar_db",
    *(f"phase_center_{plane}_m" for plane in PLANES),
    "directivity_dbi",
    "distance_offset_m",
    "gain_b_dbi",
    "gain_c_dbi",
)
COLUMNS = ("frequency_hz", *(name + end for name in QUANTITIES for end in ("", "_low", "_high")))
_BEHIND_DEG = 175.0
_LOWEST_DB = -120.0  # of `pattern.csv`: a null of computed sweeps may be zero


def gain_columns(name: str, gain: Level) -> Columns:
    columns = interval(f"{name}_dbi", gain.value_db, gain.uncertainty_db)
    return columns | {f"{name}_dbi_high": columns[f"{name}_dbi_high"] + gain.bias_db}


def _peak(lobe: MainLobe) -> np.ndarray:
    return 10 ** (lobe.peak_db / 20)


def _highest(name: str, found: Sequence[tuple[np.ndarray, np.ndarray]]) -> Columns:
    """Of several amplitudes against the peak, each with its error. NaN counts as lowest."""
    if not found:
        return {}
    amplitude, error = np.swapaxes(found, 0, 1)
    best = np.nan_to_num(amplitude).argmax(axis=0), np.arange(amplitude.shape[1])
    return level_interval(name, amplitude[best], error[best], 2 * SCAN_DRIFT_DB)


def lobe_columns(cuts: Sequence[MeasuredCut], lobes: dict[str, MainLobe]) -> Columns:
    """The highest sidelobe of both planes, the front-to-back ratio, and the cross-polar level.

    That is the highest within the half-power beam, against the co-polar peak.
    """
    sidelobes, backs, crossed = [], [], []
    for cut in cuts:
        lobe = lobes[cut.plane]
        amplitude, error = cut.amplitude / _peak(lobe), cut.error / _peak(lobe)
        if cut.co_polar:
            level, of_level = highest_sidelobe(cut)
            sidelobes.append((level / _peak(lobe), of_level / _peak(lobe)))
            if abs(cut.angle_deg[behind := np.argmax(abs(cut.angle_deg))]) >= _BEHIND_DEG:
                backs.append((amplitude[behind], error[behind]))
        else:
            inside = abs(cut.angle_deg[:, None] - np.nan_to_num(lobe.squint_deg)) <= lobe.width_deg / 2
            best = np.argmax(amplitude * inside, axis=0), np.arange(amplitude.shape[1])
            crossed.append((np.where(inside.any(axis=0), amplitude[best], np.nan), error[best]))
    columns = _highest("sidelobe_db", sidelobes) | _highest("cross_polar_db", crossed)
    if back := _highest("", backs):
        ends = {"": "", "_low": "_high", "_high": "_low"}
        columns |= {f"front_to_back_db{end}": -back[other] for end, other in ends.items()}
    return columns


def cut_table(
    cuts: Sequence[MeasuredCut], lobes: dict[str, MainLobe], frequency_hz: np.ndarray, at: np.ndarray
) -> pd.DataFrame:
    """`cuts.csv`: each level against the co-polar peak of its plane, at the frequencies `at`."""
    names = [
        "frequency_hz",
        "plane",
        "polarization",
        "angle_deg",
        "level_db",
        "level_db_low",
        "level_db_high",
    ]
    parts = []
    for column in at:
        for cut in cuts:
            peak = _peak(lobes[cut.plane])[column]
            amplitude, error = cut.amplitude[:, column] / peak, cut.error[:, column] / peak
            levels = level_interval("level_db", amplitude, error, 2 * SCAN_DRIFT_DB)
            about = frequency_hz[column], cut.plane, "co" if cut.co_polar else "cross", cut.angle_deg.round(3)
            with np.errstate(divide="ignore"):
                noise = {"noise_db": 20 * np.log10(error)}
            parts.append(pd.DataFrame(dict(zip(names, about, strict=False)) | levels | noise))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*names, "noise_db"])


def pattern_table(cuts: pd.DataFrame, gain: Level | None, frequency_hz: np.ndarray) -> pd.DataFrame:
    """`pattern.csv`, as an antenna file: the co-polar cuts, and then the peak gain in rows with no angle."""
    own = cuts[cuts.polarization == "co"]
    rows, level_db = own[["frequency_hz", "plane", "angle_deg"]], own.level_db.clip(lower=_LOWEST_DB)
    if gain is None:
        return rows.assign(gain_db=level_db.round(3)).reset_index(drop=True)
    # A bias that lies anywhere from 0 to b has the RMS value b/√3.
    uncertainty_db = np.hypot(gain.uncertainty_db, gain.bias_db / np.sqrt(3))
    peaks = pd.DataFrame({"frequency_hz": frequency_hz, "plane": "", "angle_deg": np.nan})
    table = pd.concat([*[rows] * bool(len(rows)), peaks], ignore_index=True)
    at = np.searchsorted(frequency_hz, table.frequency_hz)
    gain_dbi = gain.value_db[at] + np.r_[level_db.to_numpy(float), np.zeros(len(peaks))]
    return table.assign(gain_dbi=gain_dbi.round(3), gain_uncertainty_db=uncertainty_db[at].round(4))
