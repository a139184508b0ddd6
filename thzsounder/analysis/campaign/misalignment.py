"""What tilting one horn away from the other costs."""

import math

import numpy as np
import pandas as pd

from thzsounder.analysis.campaign.pathloss import MIN_LINKS, Losses, floating_intercept
from thzsounder.analysis.stats.ensembles import fit_normal
from thzsounder.analysis.stats.regression import Fit, NotFitted
from thzsounder.core.antenna import HALF_POWER_DB
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import from_db, to_db, wrap_degrees

AXES = tuple(name.removesuffix("_deg") for name in ANGLE_FIELDS)
MAIN_LOBE_DB = 12.0
"""The main lobe reaches to this loss, which a Gaussian beam has one beamwidth off its boresight."""
_MAX_TILT_DEG = 90.0
"""Beyond this a horn faces away from the other end."""
_SAME_PATH_BINS = 2.0
"""In units of 1/B: the half-width of the Hann window's main lobe. A peak further off is another path."""
_LEAST_TILTS = 3
"""A parabola has three coefficients."""
_LEAST_FALL_DB = 1.0
"""A judgement: a cut that falls by less shows the bench's ripple as much as a beam."""
_COLUMNS = ["link_id", "link", "distance_m", "axis", "tilt_deg", "peak_power_db", "loss_db"]


def on_a_cut(sweeps: pd.DataFrame) -> np.ndarray:
    """Which sweeps have one axis at most off 0°, and still face forwards."""
    angles = _angles(sweeps)
    return ((angles != 0).sum(axis=1) <= 1) & (np.abs(angles).max(axis=1, initial=0) <= _MAX_TILT_DEG)


def _angles(sweeps: pd.DataFrame) -> np.ndarray:
    return wrap_degrees(sweeps[list(ANGLE_FIELDS)]).round(2)


def tilt_cuts(sweeps: pd.DataFrame, bandwidth_hz: float) -> pd.DataFrame:
    """The peak power as one axis turns and the others stay at 0°, and its loss against the aligned pose.

    A tilt counts only while its peak stays at the aligned pose's delay: a later peak is another path.
    """
    angles = _angles(sweeps)
    turned = angles != 0
    table = sweeps.assign(tilt_deg=angles.sum(axis=1) + 0.0, axis=np.array(AXES)[turned.argmax(axis=1)])
    table = table[on_a_cut(sweeps) & table.peak_power_db.notna() & ~table.below_noise_floor.astype(bool)]
    table = table.assign(power=from_db(table.peak_power_db))
    aligned = table[table.tilt_deg == 0]
    reference = aligned.groupby("link_id")[["power", "peak_delay_ns"]].mean()
    tilted = table[(table.tilt_deg != 0) & table.link_id.isin(reference.index)]
    late_ns = (tilted.peak_delay_ns - tilted.link_id.map(reference.peak_delay_ns)).abs()
    tilted = tilted[~(late_ns > _SAME_PATH_BINS * 1e9 / bandwidth_hz)]
    if tilted.empty:
        return pd.DataFrame(columns=_COLUMNS)
    origins = aligned.drop(columns="axis").merge(tilted[["link_id", "axis"]].drop_duplicates())
    cuts = (
        pd.concat([origins, tilted])
        .groupby(["link_id", "axis", "tilt_deg"], as_index=False)
        .agg(link=("link", "first"), distance_m=("distance_m", "first"), power=("power", "mean"))
    )
    loss_db = to_db(cuts.link_id.map(reference.power) / cuts.power)
    return cuts.assign(peak_power_db=to_db(cuts.power), loss_db=loss_db)[_COLUMNS]


def beamwidth_deg(tilt_deg: np.ndarray, loss_db: np.ndarray) -> float:
    """The half-power width W of the main lobe; NaN if under 3 tilts lie in it. Both arrays are (tilts,).

    A Gaussian beam is a parabola in dB, loss = L0 + 3.01·(2·(θ - θ0)/W)², which is fitted by least squares.
    With tilts on both sides the beam's direction θ0 is fitted too. With one side it is taken to be 0°. A real
    lobe is no parabola, so where the tilts pass the half-power point, that is interpolated between the two
    around it, linearly in √(loss - L0). It holds for one path, in the far field.
    """
    outside = tilt_deg[loss_db - loss_db.min() > MAIN_LOBE_DB]
    peak_deg = tilt_deg[np.argmin(loss_db)]
    lobe = (tilt_deg > outside[outside < peak_deg].max(initial=-np.inf)) & (
        tilt_deg < outside[outside > peak_deg].min(initial=np.inf)
    )
    tilt, loss = tilt_deg[lobe], loss_db[lobe]
    if len(tilt) < _LEAST_TILTS:
        return math.nan
    powers = (2, 1, 0) if tilt.min() < 0 < tilt.max() else (2, 0)
    curvature, *slope, _ = np.linalg.lstsq(tilt[:, None] ** np.array(powers), loss)[0]
    if not curvature * np.ptp(tilt) ** 2 > _LEAST_FALL_DB:
        return math.nan
    center_deg = -sum(slope) / (2 * curvature)
    off_deg, nearest = tilt - center_deg, np.argmin(abs(tilt - center_deg))
    root = np.sqrt((loss - loss[nearest] + curvature * off_deg[nearest] ** 2).clip(0))
    halves = []
    for side in (off_deg > 0, off_deg < 0):
        order = np.argsort(abs(off_deg[side]))
        angles, roots = (np.append(0, each[side][order]) for each in (abs(off_deg), root))
        if past := int(np.argmax(roots**2 >= HALF_POWER_DB)):
            around = slice(past - 1, past + 1)
            halves.append(np.interp(math.sqrt(HALF_POWER_DB), roots[around], angles[around]))
    return 2 * float(np.mean(halves)) if halves else 2 * math.sqrt(HALF_POWER_DB / curvature)


def beamwidths(cuts: pd.DataFrame) -> pd.DataFrame:
    """The fitted beamwidth of each link and axis that has one."""
    rows = [
        (*cut.iloc[0][_COLUMNS[:4]], beamwidth_deg(cut.tilt_deg.to_numpy(float), cut.loss_db.to_numpy(float)))
        for _, cut in cuts.groupby(["link_id", "axis"])
    ]
    return pd.DataFrame(rows, columns=[*_COLUMNS[:4], "beamwidth_deg"]).dropna(subset="beamwidth_deg")


def fit_misalignment(cuts: pd.DataFrame, widths_deg: np.ndarray) -> Fit:
    """One axis over all links: the mean beamwidth, and the random gain M of PL = PL0 + 10·n·log10(d) + M.

    The model is eq. 6 of Ekti et al. (2017). `cuts` is as from `tilt_cuts`, and `widths_deg` is (links,).
    `sigma_db` is the spread of M over the tilts that were measured, so it grows with `max_tilt_deg`. The
    tilts are chosen, not drawn, so it has no interval.
    """
    values = {"mean_loss_db": float(cuts.loss_db.mean()), "max_tilt_deg": float(cuts.tilt_deg.abs().max())}
    located = cuts[cuts.distance_m.notna()]
    try:
        line = floating_intercept(
            Losses(located.distance_m.to_numpy(float), -located.peak_power_db.to_numpy())
        )
        values["sigma_db"] = line["sigma_db"]
    except NotFitted:
        values["sigma_db"] = float(cuts.loss_db.std(ddof=0))
    width = {"beamwidth_deg": float(widths_deg.mean())} if len(widths_deg) else {}
    enough = len(widths_deg) >= MIN_LINKS
    return Fit(width | values, {"beamwidth_deg": fit_normal(widths_deg).intervals["mean"]} if enough else {})
