"""The figures of one link: its response over frequency, delay and angle."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from thzsounder.analysis.link.pipeline import LinkResult
from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import to_db, wrap_degrees
from thzsounder.report.style import COLORS, COLUMN_WIDTH_IN, Plot, new_axes

SHOWN_RANGE_DB = 50
_MAP_RANGE_DB = 40
_MAP_COLUMNS = 400
_TILTS_SHOWN = 7
_LABELLED_PATHS = 6
_ENDS = ("Tx", "Rx")


def link_plots(result: LinkResult, frequency_hz: np.ndarray, s21: np.ndarray) -> Iterator[Plot]:
    """The figures that the link's data allow. `s21` has a row for each of `result.sweeps`."""
    profiles = result.profiles
    if profiles is None or result.strongest is None:
        return
    yield _frequency_response(result.sweeps, result.strongest, frequency_hz, s21)
    turning = [end for end in (0, 1) if profiles.aps_joint.shape[end] > 1]
    if len(profiles.delay_ns):
        yield _delay_profiles(profiles, result.paths, several=bool(turning))
        if turning:
            yield _padp(profiles, result.paths, turning)
    if len(turning) == 2:
        yield _joint_spectrum(profiles, result.paths)
    if turning:
        yield _polar_spectra(profiles, turning)
    if tilted := [end for end in (0, 1) if result.paths[ANGLE_FIELDS[2 * end + 1]].notna().any()]:
        yield _directions(result.paths, tilted)
    if "path_matrices" in result.tables:
        yield _polarizations(result.paths, result.tables["path_matrices"])


def peak_levels_db(profiles: AngularDelayPower, pdp: np.ndarray) -> np.ndarray:
    """A PDP in dB, scaled so that a lone path peaks at its path gain."""
    return to_db(np.maximum(pdp * profiles.bins_per_path, 1e-40))


def shown_delays(profiles: AngularDelayPower) -> tuple[float, float]:
    """The delays that hold all but the faintest of a link's power, with a margin."""
    delays = profiles.delay_ns[to_db(profiles.pdp_omni / profiles.pdp_omni.max()) > -SHOWN_RANGE_DB]
    margin = 0.05 * np.ptp(delays) + 2 * profiles.bins_per_path * (
        profiles.delay_ns[1] - profiles.delay_ns[0]
    )
    return delays[0] - margin, delays[-1] + margin


def _frequency_response(
    sweeps: pd.DataFrame, strongest: int, frequency_hz: np.ndarray, s21: np.ndarray
) -> Plot:
    axes = new_axes("Frequency (GHz)", "|S21| (dB)")
    turning = [name for name in ANGLE_FIELDS if sweeps[name].nunique() > 1]
    rows, caption = [strongest], "The strongest sweep, antenna gains included."
    if len(turning) == 1:
        tilts = wrap_degrees(sweeps[turning[0]] - sweeps[turning[0]][strongest])
        side = tilts if tilts.max() >= min(30, -tilts.min()) else -tilts
        wanted = np.linspace(0, min(30, side.max()), _TILTS_SHOWN)
        rows = list(dict.fromkeys([strongest, *(int(np.argmin(abs(side - each))) for each in wanted[1:])]))
        caption = "The strongest sweep and those tilted away from it, antenna gains included."
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(rows))) if len(rows) > 1 else COLORS
    for order, (row, color) in enumerate(zip(rows, colors, strict=False)):
        label = f"{sweeps[turning[0]][row]:g}°" if len(rows) > 1 else None
        level_db = 2 * to_db(np.abs(s21[row]))
        axes.plot(frequency_hz / 1e9, level_db, color=color, linewidth=0.6, label=label, zorder=9 - order)
    if len(rows) > 1:
        end, plane, _ = turning[0].split("_")
        axes.figure.legend(loc="outside right center", title=f"{end.title()}\n{plane}", title_fontsize=6.5)
    axes.margins(x=0)
    return Plot("response", caption, axes.figure)


def _delay_profiles(profiles: AngularDelayPower, paths: pd.DataFrame, several: bool) -> Plot:
    axes = new_axes("Delay (ns)", "Path gain (dB)")
    draw_delay_profiles(axes, profiles, paths, several)
    axes.figure.legend(loc="outside lower center", ncols=4, frameon=False, columnspacing=1)
    return Plot("pdp", "Power delay profiles, scaled so that a lone path peaks at its gain.", axes.figure)


def draw_delay_profiles(axes: Any, profiles: AngularDelayPower, paths: pd.DataFrame, several: bool) -> None:
    omni_db = peak_levels_db(profiles, profiles.pdp_omni)
    axes.plot(profiles.delay_ns, omni_db, linewidth=0.8, label="Omni" if several else "PDP")
    if several:
        axes.plot(
            profiles.delay_ns, peak_levels_db(profiles, profiles.pdp_maxdir), "--", lw=0.8, label="Max-dir"
        )
    axes.plot(paths["delay_ns"], paths["path_gain_db"], "kx", markeredgewidth=0.7, label="Paths")
    threshold_db = float(peak_levels_db(profiles, np.array(profiles.threshold)))
    axes.axhline(threshold_db, color="0.4", linestyle=":", label=f"Threshold, {threshold_db:.0f} dB")
    top_db = max(omni_db.max(), paths["path_gain_db"].max())
    axes.set(xlim=shown_delays(profiles), ylim=(max(threshold_db - 4, top_db - 90), top_db + 4))


def _edges(angles_deg: np.ndarray) -> np.ndarray:
    middles = (angles_deg[1:] + angles_deg[:-1]) / 2
    return np.concatenate([[2 * angles_deg[0] - middles[0]], middles, [2 * angles_deg[-1] - middles[-1]]])


def _map(axes: Any, x_edges: np.ndarray, y_edges: np.ndarray, power: np.ndarray, top: float) -> Any:
    top_db = float(to_db(top))
    level_db = np.maximum(to_db(power), top_db - _MAP_RANGE_DB)
    axes.grid(False)
    axes.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]], facecolor="0.75")
    return axes.pcolormesh(
        x_edges, y_edges, level_db, vmin=top_db - _MAP_RANGE_DB, vmax=top_db, rasterized=True
    )


def _mark(axes: Any, x: ArrayLike, y: ArrayLike) -> None:
    axes.plot(x, y, "o", markerfacecolor="none", markeredgecolor="white", markeredgewidth=0.5, markersize=5)


def _azimuths(profiles: AngularDelayPower, end: int) -> np.ndarray:
    return (profiles.tx_azimuth_deg, profiles.rx_azimuth_deg)[end]


def _is_circle(azimuth_deg: np.ndarray) -> bool:
    return bool(azimuth_deg[0] + 360 - azimuth_deg[-1] <= 1.5 * np.diff(azimuth_deg).max())


def _centred(
    profiles: AngularDelayPower, paths: pd.DataFrame, end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order of an end's azimuths, their edges and the paths' angles, with a circle centred on 0°."""
    azimuth_deg, of_paths = _azimuths(profiles, end), paths[ANGLE_FIELDS[2 * end]].to_numpy(float)
    if _is_circle(azimuth_deg):
        azimuth_deg = wrap_degrees(azimuth_deg)
    edges = _edges(np.sort(azimuth_deg))
    middle = (edges[0] + edges[-1]) / 2
    return np.argsort(azimuth_deg), edges, middle + wrap_degrees(of_paths - middle)


def _padp(profiles: AngularDelayPower, paths: pd.DataFrame, turning: list[int]) -> Plot:
    figure = Figure(figsize=(COLUMN_WIDTH_IN, 2.6), layout="constrained")
    draw_padp([*figure.subplots(len(turning), sharex=True, squeeze=False)[:, 0]], profiles, paths, turning)
    summed = ", each summed over the other end" if len(turning) == 2 else ""
    return Plot("padp", f"Power over delay and azimuth{summed}. Rings mark the extracted paths.", figure)


def draw_padp(
    panels: list[Any], profiles: AngularDelayPower, paths: pd.DataFrame, turning: list[int]
) -> None:
    """A panel for each of the `turning` ends."""
    delay_ns = profiles.padp_delay_ns
    first, stop = np.searchsorted(delay_ns, shown_delays(profiles))
    # Several cells to a column show their largest, so that no path falls between pixels.
    starts = np.arange(first, stop, -(-(stop - first) // _MAP_COLUMNS))
    edges = delay_ns[0] + (np.append(starts, stop) - 0.5) * (delay_ns[1] - delay_ns[0])
    planes = [np.maximum.reduceat(profiles.padp_of_end(end)[:, :stop], starts, axis=1) for end in turning]
    for axes, end, plane in zip(panels, turning, planes, strict=True):
        order, azimuth_edges, of_paths = _centred(profiles, paths, end)
        mesh = _map(axes, edges, azimuth_edges, plane[order], max(each.max() for each in planes))
        _mark(axes, paths["delay_ns"], of_paths)
        axes.set_ylabel(f"{_ENDS[end]} azimuth (°)")
    panels[-1].set_xlabel("Delay (ns)")
    panels[0].figure.colorbar(mesh, ax=panels, label="Path gain per delay cell (dB)")


def _joint_spectrum(profiles: AngularDelayPower, paths: pd.DataFrame) -> Plot:
    axes = new_axes("Rx azimuth (°)", "Tx azimuth (°)")
    (tx_order, tx_edges, tx), (rx_order, rx_edges, rx) = (_centred(profiles, paths, end) for end in (0, 1))
    joint = profiles.aps_joint[np.ix_(tx_order, rx_order)]
    mesh = _map(axes, rx_edges, tx_edges, joint, float(np.nanmax(joint)))
    _mark(axes, rx, tx)
    axes.figure.colorbar(mesh, label="Path gain (dB)")
    missing = " Grey pairs were not measured." if np.isnan(profiles.aps_joint).any() else ""
    if missing and profiles.adaptive:
        axes.set_facecolor("white")
        missing = " The adaptive scan skipped the white pairs."
    return Plot("joint-spectrum", f"Joint angular power spectrum.{missing}", axes.figure)


def _polar_spectra(profiles: AngularDelayPower, turning: list[int]) -> Plot:
    axes = new_axes(polar=True)
    for end in turning:
        azimuth_deg, power = _azimuths(profiles, end), (profiles.aps_tx, profiles.aps_rx)[end]
        level_db = np.maximum(to_db(power / power.max()), -_MAP_RANGE_DB)
        if _is_circle(azimuth_deg):
            azimuth_deg, level_db = (
                np.append(azimuth_deg, azimuth_deg[0] + 360),
                np.append(level_db, level_db[0]),
            )
        axes.plot(
            np.radians(azimuth_deg), level_db, ".-", markersize=2, color=COLORS[1 - end], label=_ENDS[end]
        )
    axes.set(ylim=(-_MAP_RANGE_DB, 2), yticks=range(10 - _MAP_RANGE_DB, 1, 10), theta_zero_location="N")
    axes.set_rlabel_position(200)
    axes.figure.legend(loc="outside right lower", frameon=False)
    return Plot(
        "polar", "Angular power spectra, in dB under each one's peak. 0° faces the other end.", axes.figure
    )


def _directions(paths: pd.DataFrame, ends: list[int]) -> Plot:
    figure = Figure(figsize=(COLUMN_WIDTH_IN, 2.6), layout="constrained")
    panels = figure.subplots(len(ends), squeeze=False)[:, 0]
    paths = paths.dropna(subset="path_gain_db").sort_values("path_gain_db")
    top_db = paths["path_gain_db"].max()
    low_db = float(np.clip(paths["path_gain_db"].min() - 3, top_db - _MAP_RANGE_DB, top_db - 10))
    sizes = 8 + 50 * ((paths["path_gain_db"] - low_db) / (top_db - low_db)).clip(0)
    for axes, end in zip(panels, ends, strict=True):
        azimuth, elevation = (paths[name].to_numpy(float) for name in ANGLE_FIELDS[2 * end : 2 * end + 2])
        azimuth = wrap_degrees(np.nan_to_num(azimuth) if np.isnan(azimuth).all() else azimuth)
        dots = axes.scatter(
            azimuth, elevation, sizes, paths["path_gain_db"], vmin=low_db, vmax=top_db, ec="k", lw=0.3
        )
        for *place, delay_ns in [*zip(azimuth, elevation, paths["delay_ns"], strict=True)][-_LABELLED_PATHS:]:
            axes.annotate(
                f"{delay_ns:.1f} ns", place, xytext=(0, 5), textcoords="offset points", ha="center", size=6
            )
        width, height = (15 * np.ceil(np.nanmax([*abs(each), 0]) / 15 + 0.7) for each in (azimuth, elevation))
        axes.set(xlim=(width, -width), ylim=(-height, height))
        axes.set(xlabel=f"{_ENDS[end]} azimuth (°)", ylabel="Elevation (°)")
    figure.colorbar(dots, ax=panels, label="Path gain (dB)")
    mirrored = any(paths[f"{_ENDS[end].lower()}_mirror_azimuth_deg"].notna().any() for end in ends)
    caution = " A flat array cannot tell each from its mirror image, which is not drawn." * mirrored
    return Plot("directions", f"The paths as the antenna sees them, with their delays.{caution}", figure)


def _polarizations(paths: pd.DataFrame, matrices: pd.DataFrame) -> Plot:
    figure = Figure(figsize=(COLUMN_WIDTH_IN, 2.6), layout="constrained")
    gains, ratios = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    delay_ns = paths["delay_ns"].to_numpy(float)
    pairs = matrices.groupby(["tx_polarization_deg", "rx_polarization_deg"], sort=False)
    for (rolls, rows), color, marker, size in zip(pairs, cycle(COLORS), cycle("os^v"), cycle((6, 3, 4, 4))):
        names = [{0: "V", 90: "H"}.get(roll, f"{roll:g}°") for roll in rolls]
        at = delay_ns[rows["path"].to_numpy() - 1]
        gains.plot(at, rows["path_gain_db"], marker, color=color, mfc="none", ms=size, label="→".join(names))
        gains.plot(
            at, rows["path_gain_db_high"], linestyle="", marker=r"$\downarrow$", color=color, ms=6, mew=0
        )
    value, low, high = (paths[f"xpr_db{side}"].to_numpy(float) for side in ("", "_low", "_high"))
    ratios.errorbar(delay_ns, value, abs(np.array([value - low, high - value])), fmt="ko", ms=2.5, lw=0.7)
    for bound, arrow in ((low, r"$\uparrow$"), (high, r"$\downarrow$")):
        ratios.plot(delay_ns, np.where(np.isnan(value), bound, np.nan), "k", ls="", marker=arrow, ms=6, mew=0)
    gains.set(ylabel="Path gain (dB)", ymargin=0.12)
    ratios.set(xlabel="Delay (ns)", ylabel="XPR (dB)", ymargin=0.2)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, columnspacing=1, handletextpad=0)
    caption = (
        "Each path's gain from Tx to Rx polarisation, and its XPR with a 95 % interval. Arrows are bounds."
    )
    return Plot("polarization", caption, figure)
