"""The report of `compare`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from thzsounder.analysis.comparison import STATUSES, Comparison
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.report import cells
from thzsounder.report.figures.link import peak_levels_db
from thzsounder.report.measurement_page import measurement_page
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import COLORS

_MOST_DRAWN, _MOST_LISTED = 100, 20  # links, and unmatched paths of each
_ERRORS = {
    "path_gain_isotropic_db": "Gain error (dB)",
    "delay_spread_isotropic_ns": "Delay spread error (ns)",
    "angular_spread_tx_isotropic_deg": "Tx spread error (°)",
    "angular_spread_rx_isotropic_deg": "Rx spread error (°)",
}
_OF_PATHS = {
    "delay_ns": "Delay (ns)",
    "tx_azimuth_deg": "Tx azimuth (°)",
    "rx_azimuth_deg": "Rx azimuth (°)",
    "path_gain_db": "Gain (dB)",
}
_METHODS = {
    "traced": "The traced paths were passed through the recording's antennas, band and poses, and noise at "
    "the measured floor was added.",
    "recording": "The other side is the last recording above.",
}


@dataclass(frozen=True)
class Profiles:
    """The omni PDP of each side that has one: the delays in ns, and the levels in dB."""

    measured: tuple[np.ndarray, np.ndarray] | None
    other: tuple[np.ndarray, np.ndarray] | None

    @classmethod
    def of(cls, *sides: LinkResult) -> "Profiles":
        return cls(
            *(
                (each.profiles.delay_ns, peak_levels_db(each.profiles, each.profiles.pdp_omni))
                if each.profiles
                else None
                for each in sides
            )
        )


def comparison_page(comparison: Comparison, profiles: Sequence[Profiles]) -> tuple[str, dict[str, bytes]]:
    summary, paths = comparison.summary, comparison.paths
    other = "Traced" if summary["other"] == "traced" else "Other"
    range_db = summary["settings"]["dynamic_range_db"]
    rows: list[cells.Row] = []
    plots, unmatched = [], []
    for number, (link, own) in enumerate(zip(comparison.links.to_dict("records"), profiles, strict=True)):
        label, of_link = f"{link['link_id']}: {link['link']}", paths[paths["link_id"] == link["link_id"]]
        counts = {_title(status, other): _number(link[status], 0) for status in STATUSES}
        errors = {title: _number(link[f"{name}_error"], 1) for name, title in _ERRORS.items()}
        rows.append({"Link": label, **counts, **errors})
        if number < _MOST_DRAWN and len(of_link):
            plots.append(
                Plot(f"link-{link['link_id']:04d}-compared", _draw, (label, own, of_link, other, range_db))
            )
        if len(rest := of_link[of_link["status"] != "matched"][:_MOST_LISTED]):
            unmatched.append(
                cells.Table(
                    label, cells.without_empty([_path_row(e, other) for e in rest.to_dict("records")])
                )
            )
    methods = [
        _METHODS[summary["other"]],
        f"Both sides were analysed alike, down to {range_db:g} dB under each link's peak. Gains and "
        "spreads are "
        "the isotropic ones. Paths match if they lie within 1/B in delay and half a beamwidth in each angle, "
        "and are shifted if within 1 m (or 2/B) and one beamwidth.",
    ]
    sections = {"The strongest paths that do not match": unmatched}
    title = "Comparison with traced paths" if other == "Traced" else "Comparison of two recordings"
    return measurement_page(
        title, summary, cells.without_empty(rows), plots, sections, methods, (), intervals=False
    )


def _title(status: str, other: str) -> str:
    return status.replace("_", " ").replace("other", other.lower()).capitalize()


def _number(value: float, decimals: int) -> cells.Number:
    return cells.Number(cells.EMPTY if pd.isna(value) else cells.typeset(f"{value:z.{decimals}f}"))


def _path_row(path: dict, other: str) -> cells.Row:
    side = "_other" * (path["status"] == "only_other")
    return {
        "Path": _title(path["status"], other),
        **{title: _number(path[name + side], 1) for name, title in _OF_PATHS.items()},
        "Delay error (ns)": _number(path["delay_ns_error"], 2),
        **{f"Scatterer {axis} (m)": _number(path[f"scatterer_{axis}_m"], 2) for axis in "xy"},
        "Wall shift (m)": _number(path["wall_shift_m"], 2),
    }


def _draw(
    area: PlotArea, label: str, profiles: Profiles, paths: pd.DataFrame, other: str, range_db: float
) -> str:
    over_delay, over_angle = area.panels(2, height_in=4.0, sharex=True)
    end = "rx" if paths["rx_azimuth_deg"].notna().any() else "tx"
    for name, profile, side, marker, color in (
        ("Measured", profiles.measured, "", "o", COLORS[0]),
        (other, profiles.other, "_other", "x", COLORS[1]),
    ):
        if profile:
            over_delay.plot(*profile, color=color, lw=0.7)
        look = {"color": color, "mfc": "none", "mew": 0.7, "ms": 4}
        over_delay.plot(paths[f"delay_ns{side}"], paths[f"path_gain_db{side}"], marker, label=name, **look)
        over_angle.plot(paths[f"delay_ns{side}"], paths[f"{end}_azimuth_deg{side}"], marker, **look)
    delays_ns = paths[["delay_ns", "delay_ns_other"]].to_numpy(float)
    top_db = np.nanmax(paths[["path_gain_db", "path_gain_db_other"]].to_numpy(float))
    margin_ns = 2 + 0.05 * (np.nanmax(delays_ns) - np.nanmin(delays_ns))
    over_delay.set(ylabel="Path gain (dB)", ylim=(top_db - range_db - 10, top_db + 5))
    over_delay.legend(loc="upper right")
    over_angle.set(xlabel="Delay (ns)", ylabel=f"{end.title()} azimuth (°)")
    over_angle.set_xlim(np.nanmin(delays_ns) - margin_ns, np.nanmax(delays_ns) + margin_ns)
    return f"Link {label}. The lines are the omni PDPs of the two sides, and the markers are their paths."
