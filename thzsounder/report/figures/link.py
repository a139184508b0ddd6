"""The figures of one link: its response over frequency, delay and angle."""

from collections.abc import Callable, Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from numpy.typing import ArrayLike

from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.core.pose import ANGLE_FIELDS
from thzsounder.core.units import to_db, wrap_degrees
from thzsounder.report.plot_area import Plot, PlotArea, frequency_axis
from thzsounder.report.style import COLORS
from thzsounder.report.user_axes import Style, line_style, mesh_style, overlaid

SHOWN_RANGE_DB = 50
"""The delay axis spans whatever lies within this of the peak."""
_PDP_RANGE_DB, _PDP_MARGIN_DB = 90, 4  # the limit matters only without noise, where the threshold is far down
_MAP_RANGE_DB = 40  # a colour scale over more than this hides the differences between the main paths
_MAP_COLUMNS = 400  # under the width of a map in pixels, so that each column shows
_TILTS_SHOWN, _WIDEST_TILT_DEG = 7, 30  # steps of 5°, out to well past the main lobe of a usual horn
_LABELLED_PATHS = 6  # more labels would run into each other
_COMPANIONS = {"Max-dir": "--", "Paths": "x", "Threshold": ":"}
_ENDS = ("Tx", "Rx")


NAMES = {
    "response": "a sweep that stands out of the noise",
    "pdp": "a delay profile",
    "padp": "a delay profile and several azimuths",
    "joint-spectrum": "several azimuths at both ends",
    "polar": "several azimuths",
    "directions": "paths with elevations",
    "polarization": "paths in several pairs of polarisations",
}
"""The figures of a link, with what each needs."""
OVERLAID = ("response", "pdp", "polar")
"""The figures that can show several links at once."""


def link_plots(
    profiles: AngularDelayPower,
    tables: Mapping[str, pd.DataFrame],
    strongest: int,
    read_sweeps: Callable[[], tuple[np.ndarray, np.ndarray]],
) -> Iterator[Plot]:
    """The figures that a link's data allow.

    `tables` has its `sweeps`, its `paths` and its further tables, and `strongest` is a row of its `sweeps`.
    `read_sweeps` gives the frequencies, and the S21 of each of those rows.
    """
    paths = tables["paths"]
    yield Plot("response", _frequency_response, (tables["sweeps"], strongest, read_sweeps))
    turning = [end for end in (0, 1) if profiles.aps_joint.shape[end] > 1]
    if len(profiles.delay_ns):
        yield Plot("pdp", _delay_profiles, (profiles, paths))
        if turning:
            yield Plot("padp", _padp, (profiles, paths, turning))
    if len(turning) == 2:
        yield Plot("joint-spectrum", _joint_spectrum, (profiles, paths))
    if turning:
        yield Plot("polar", _polar_spectra, (profiles, turning))
    if tilted := [end for end in (0, 1) if paths[ANGLE_FIELDS[2 * end + 1]].notna().any()]:
        yield Plot("directions", _directions, (paths, tilted))
    if "path_matrices" in tables:
        yield Plot("polarization", _polarizations, (paths, tables["path_matrices"]))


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
    area: PlotArea,
    sweeps: pd.DataFrame,
    strongest: int,
    read_sweeps: Callable[[], tuple[np.ndarray, np.ndarray]],
) -> str:
    (frequency_hz, s21), axes = read_sweeps(), area.axes("Frequency (GHz)", "|S21| (dB)")
    turning = [name for name in ANGLE_FIELDS if sweeps[name].nunique() > 1]
    rows = (
        _tilted_from(strongest, sweeps[turning[0]]) if len(turning) == 1 and not area.shared else [strongest]
    )
    axes.margins(x=0)
    frequency_axis(axes, frequency_hz)
    if len(rows) == 1:
        axes.plot(frequency_hz / 1e9, 2 * to_db(abs(s21[strongest])), linewidth=0.6, label=area.link)
        if area.link:
            area.legend("lower center", frameon=False)
        return "The strongest sweep, antenna gains included."
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(rows)))
    for order, (row, color) in enumerate(zip(rows, colors, strict=True)):
        label, level_db = f"{sweeps[turning[0]][row]:g}°", 2 * to_db(abs(s21[row]))
        axes.plot(frequency_hz / 1e9, level_db, color=color, linewidth=0.6, label=label, zorder=4 - order / 9)
    end, plane, _ = turning[0].split("_")
    area.legend("right center", title=f"{end.title()}\n{plane}", title_fontsize=6.5)
    return "The strongest sweep and those tilted away from it, antenna gains included."


def _tilted_from(strongest: int, angle_deg: pd.Series) -> list[int]:
    """The strongest sweep, and others at even steps away from it, on the side that has the room."""
    tilts = wrap_degrees(angle_deg - angle_deg[strongest])
    side = tilts if tilts.max() >= min(_WIDEST_TILT_DEG, -tilts.min()) else -tilts
    wanted = np.linspace(0, min(_WIDEST_TILT_DEG, side.max()), _TILTS_SHOWN)
    return list(dict.fromkeys([strongest, *(int(np.argmin(abs(side - each))) for each in wanted[1:])]))


def _delay_profiles(area: PlotArea, profiles: AngularDelayPower, paths: pd.DataFrame) -> str:
    axes = area.axes("Delay (ns)", "Path gain (dB)")
    with overlaid(axes):
        draw_delay_profiles(axes, profiles, paths, {"label": area.link} if area.link else {})
    area.legend(
        "lower center",
        handles=legend_entries(axes),
        ncols=3 if area.link else 4,
        frameon=False,
        columnspacing=1,
    )
    return "Power delay profiles, scaled so that a lone path peaks at its gain."


def legend_entries(axes: Any) -> list[Any]:
    """The labelled artists, with the links' own curves before the kinds of line that they all have."""
    return sorted(
        axes.get_legend_handles_labels()[0],
        key=lambda each: each.get_label().partition(",")[0] in _COMPANIONS,
    )


def draw_delay_profiles(axes: Any, profiles: AngularDelayPower, paths: pd.DataFrame, style: Style) -> None:
    """The omni PDP, in this `style`. Max-dir is dashed, the paths are crosses and the threshold is dotted.

    With a `label` they all take the omni PDP's colour, so that several links can be told apart.
    """
    turned, named = profiles.aps_joint.size > 1, "label" in style
    omni_db, maxdir_db = (peak_levels_db(profiles, each) for each in (profiles.pdp_omni, profiles.pdp_maxdir))
    own = line_style(style, linewidth=0.8, label="Omni" if turned else "PDP")
    (omni,) = axes.plot(profiles.delay_ns, omni_db, **own)
    threshold_db = float(peak_levels_db(profiles, np.array(profiles.threshold)))

    def companion(label: str, color: str) -> dict[str, Any]:
        if not named:
            return {"label": label, "color": color}
        # The legend explains each kind of line once, in grey.
        if label not in [each.get_label() for each in axes.lines]:
            axes.plot([], [], _COMPANIONS[label], color="0.4", linewidth=0.8, label=label)
        return {"color": omni.get_color(), "alpha": omni.get_alpha()}

    if turned:
        axes.plot(profiles.delay_ns, maxdir_db, "--", linewidth=0.8, **companion("Max-dir", COLORS[1]))
    axes.plot(paths["delay_ns"], paths["path_gain_db"], "x", markeredgewidth=0.7, **companion("Paths", "k"))
    label = "Threshold" if named else f"Threshold, {threshold_db:.0f} dB"
    axes.axhline(threshold_db, linestyle=":", **companion(label, "0.4"))
    top_db = max(omni_db.max(), paths["path_gain_db"].max())
    low_db = max(threshold_db - _PDP_MARGIN_DB, top_db - _PDP_RANGE_DB)
    axes.set(xlim=shown_delays(profiles), ylim=(low_db, top_db + _PDP_MARGIN_DB))


def _edges(angles_deg: np.ndarray) -> np.ndarray:
    middles = (angles_deg[1:] + angles_deg[:-1]) / 2
    return np.concatenate([[2 * angles_deg[0] - middles[0]], middles, [2 * angles_deg[-1] - middles[-1]]])


def _map(
    axes: Any, x_edges: np.ndarray, y_edges: np.ndarray, power: np.ndarray, top: float, style: Style
) -> Any:
    top_db = float(to_db(top))
    level_db = np.maximum(to_db(power), top_db - _MAP_RANGE_DB)
    axes.grid(False)
    axes.set(xlim=x_edges[[0, -1]], ylim=y_edges[[0, -1]], facecolor="0.75")
    return axes.pcolormesh(
        x_edges,
        y_edges,
        level_db,
        **mesh_style(style, vmin=top_db - _MAP_RANGE_DB, vmax=top_db, rasterized=True),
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


def _padp(area: PlotArea, profiles: AngularDelayPower, paths: pd.DataFrame, turning: list[int]) -> str:
    draw_padp(area, profiles, paths, turning, {})
    summed = ", each summed over the other end" if len(turning) == 2 else ""
    return f"Power over delay and azimuth{summed}. Rings mark the extracted paths."


def draw_padp(
    area: PlotArea, profiles: AngularDelayPower, paths: pd.DataFrame, turning: list[int], style: Style
) -> None:
    """A panel for each of the `turning` ends."""
    panels, delay_ns = area.panels(len(turning), sharex=True), profiles.padp_delay_ns
    first, stop = np.searchsorted(delay_ns, shown_delays(profiles))
    # Several cells to a column show their largest, so that no path falls between pixels.
    starts = np.arange(first, stop, -(-(stop - first) // _MAP_COLUMNS))
    edges = delay_ns[0] + (np.append(starts, stop) - 0.5) * (delay_ns[1] - delay_ns[0])
    planes = [np.maximum.reduceat(profiles.padp_of_end(end)[:, :stop], starts, axis=1) for end in turning]
    for axes, end, plane in zip(panels, turning, planes, strict=True):
        order, azimuth_edges, of_paths = _centred(profiles, paths, end)
        mesh = _map(axes, edges, azimuth_edges, plane[order], max(each.max() for each in planes), style)
        _mark(axes, paths["delay_ns"], of_paths)
        axes.set_ylabel(f"{_ENDS[end]} azimuth (°)")
    panels[-1].set_xlabel("Delay (ns)")
    area.colorbar(mesh, "Path gain per delay cell (dB)")


def _joint_spectrum(area: PlotArea, profiles: AngularDelayPower, paths: pd.DataFrame) -> str:
    axes = area.axes("Rx azimuth (°)", "Tx azimuth (°)")
    (tx_order, tx_edges, tx), (rx_order, rx_edges, rx) = (_centred(profiles, paths, end) for end in (0, 1))
    joint = profiles.aps_joint[np.ix_(tx_order, rx_order)]
    mesh = _map(axes, rx_edges, tx_edges, joint, float(np.nanmax(joint)), {})
    _mark(axes, rx, tx)
    area.colorbar(mesh, "Path gain (dB)")
    missing = " Grey pairs were not measured." if np.isnan(profiles.aps_joint).any() else ""
    if missing and profiles.adaptive:
        axes.set_facecolor("white")
        missing = " The adaptive scan skipped the white pairs."
    return f"Joint angular power spectrum.{missing}"


def _polar_spectra(area: PlotArea, profiles: AngularDelayPower, turning: list[int]) -> str:
    axes = area.axes(polar=True)
    for end in turning:
        azimuth_deg, power = _azimuths(profiles, end), (profiles.aps_tx, profiles.aps_rx)[end]
        level_db = np.maximum(to_db(power / power.max()), -_MAP_RANGE_DB)
        if _is_circle(azimuth_deg):
            azimuth_deg, level_db = (
                np.append(azimuth_deg, azimuth_deg[0] + 360),
                np.append(level_db, level_db[0]),
            )
        own = (
            {"label": f"{area.link}, {_ENDS[end]}"}
            if area.link
            else {"label": _ENDS[end], "c": COLORS[1 - end]}
        )
        axes.plot(np.radians(azimuth_deg), level_db, ".-", markersize=2, **own)
    axes.set(ylim=(-_MAP_RANGE_DB, 2), yticks=range(10 - _MAP_RANGE_DB, 1, 10), theta_zero_location="N")
    axes.set_rlabel_position(200)
    area.legend("lower center" if area.link else "right lower", ncols=2 if area.link else 1, frameon=False)
    return "Angular power spectra, in dB under each one's peak. 0° faces the other end."


def _directions(area: PlotArea, paths: pd.DataFrame, ends: list[int]) -> str:
    panels = area.panels(len(ends))
    unplaced = int(paths[[ANGLE_FIELDS[2 * end + 1] for end in ends]].isna().any(axis=1).sum())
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
        placed = np.column_stack([azimuth, elevation, paths["delay_ns"]])[np.isfinite(elevation)]
        for *place, delay_ns in placed[-_LABELLED_PATHS:]:
            axes.annotate(
                f"{delay_ns:.1f} ns", place, xytext=(0, 5), textcoords="offset points", ha="center", size=6
            )
        width, height = (15 * np.ceil(np.nanmax([*abs(each), 0]) / 15 + 0.7) for each in (azimuth, elevation))
        axes.set(xlim=(width, -width), ylim=(-height, height))
        axes.set(xlabel=f"{_ENDS[end]} azimuth (°)", ylabel="Elevation (°)")
    area.colorbar(dots, "Path gain (dB)")
    mirrored = any(paths[f"{_ENDS[end].lower()}_mirror_azimuth_deg"].notna().any() for end in ends)
    caution = " A flat array cannot tell each from its mirror image, which is not drawn." * mirrored
    caution += f" {unplaced} with no sure elevation at an end are not drawn there." * bool(unplaced)
    return f"The paths as the antenna sees them, with their delays.{caution}"


def _polarizations(area: PlotArea, paths: pd.DataFrame, matrices: pd.DataFrame) -> str:
    gains, ratios = area.panels(2, sharex=True, height_ratios=(3, 2))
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
    area.legend("lower center", ncols=4, frameon=False, columnspacing=1, handletextpad=0)
    return "Each path's gain from Tx to Rx polarisation, and its XPR with a 95 % interval. Arrows are bounds."
