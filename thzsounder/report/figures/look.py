"""Quick looks at one link. Each draws on the axes that it is given, in whatever style they have."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.figure import Figure

from thzsounder.analysis.link.settings import LinkSettings
from thzsounder.analysis.link.tables import LinkResult
from thzsounder.analysis.results import gather_warnings, recording_warnings
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Finding
from thzsounder.report.figures import link as link_figures
from thzsounder.report.look import LinkLook, PoseChoice, SweepLook
from thzsounder.report.plot_area import PlotArea
from thzsounder.report.pose_map import axis_label, describe_name, shown
from thzsounder.report.style import COLUMN_WIDTH_IN, plain
from thzsounder.report.user_axes import Style, line_style, mesh_style

_MAP_RANGE_DB = 60  # wider than in the report, so that the map also shows where the noise begins
_FEW_VALUES = 5  # up to this many rows of a map each get a tick


@dataclass(frozen=True, eq=False)
class Selection:
    """A link, and what of it is to be shown."""

    look: LinkLook
    pose: PoseChoice
    settings: LinkSettings

    @cached_property
    def sweep(self) -> SweepLook:
        return self.look.sweep(self.look.strongest(self.pose), self.settings)

    @cached_property
    def result(self) -> LinkResult:
        return self.look.analyze(self.settings)

    def warnings(self) -> list[Finding]:
        """Those of the recording, and those of the link if its values have been shown."""
        own = self.result.warnings if "result" in vars(self) else []
        named = gather_warnings([(self.look.label, own)])
        return [*recording_warnings(self.look.recording), *named]

    def need_delays(self) -> None:
        if self.look.why_no_delays:
            raise InputError(f"'{self.look.label}' has no delay profile, because {self.look.why_no_delays}.")


def _wrapped(title: str) -> str:
    """At most two coordinates a line."""
    parts = title.split(", ")
    return ",\n".join(", ".join(parts[start : start + 2]) for start in range(0, len(parts), 2))


def draw_sweep(axes: Any, selection: Selection, style: Style) -> None:
    axes.plot(
        selection.look.recording.frequency_hz / 1e9,
        selection.sweep.s21_db,
        **line_style(style, linewidth=0.7),
    )
    axes.set(xlabel="Frequency (GHz)", ylabel="|S21| (dB)", title=_wrapped(selection.sweep.title), xmargin=0)


def draw_pdp(axes: Any, selection: Selection, style: Style) -> None:
    selection.need_delays()
    sweep, settings = selection.sweep, selection.settings
    if not len(sweep.pdp_db):
        raise InputError(f"Sweep {sweep.number} is zero at every point.")
    floor_db = selection.look.floor_db(selection.result, settings) if settings.dynamic_range_db else math.nan
    threshold_db = np.fmax(sweep.noise_db + settings.threshold_db, floor_db)
    (curve,) = axes.plot(sweep.delay_ns, sweep.pdp_db, **line_style(style, linewidth=0.7))
    for name, level_db, dashes in (("Threshold", threshold_db, "--"), ("Noise", sweep.noise_db, ":")):
        # In the curve's colour, so that overlaid links can be told apart, and outlined to show against it.
        line = axes.axhline(level_db, color=curve.get_color(), ls=dashes, label=f"{name}, {level_db:.0f} dB")
        line.set_path_effects([patheffects.withStroke(linewidth=line.get_linewidth() + 1.5, foreground="w")])
    if settings.gate_s and settings.gate_s * 1e9 < sweep.delay_ns[-1]:
        axes.axvspan(settings.gate_s * 1e9, sweep.delay_ns[-1], color="0.5", alpha=0.2, label="Past the gate")
    axes.set(xlabel="Delay (ns)", ylabel=selection.look.gain_label, title=_wrapped(sweep.title), xmargin=0)
    axes.set_ylim(sweep.noise_db - 15, max(sweep.pdp_db.max(), threshold_db) + 5)
    axes.legend(loc="best")


def draw_map(axes: Any, selection: Selection, style: Style) -> None:
    look, sweep = selection.look, selection.sweep
    found = look.map(pose=selection.pose)
    x, top_db = shown(found.x, found.x_values), np.nanmax(found.level_db)
    if found.y:
        y, place = shown(found.y, found.y_values), axes.transData
        low_db = np.clip(np.nanmin(found.level_db), top_db - _MAP_RANGE_DB, top_db - 1)
        axes.grid(False)
        mesh = axes.pcolormesh(
            x, y, found.level_db, **mesh_style(style, vmin=low_db, vmax=top_db, rasterized=True)
        )
        axes.figure.colorbar(mesh, ax=axes, label=look.map_label)
        axes.set(ylabel=axis_label(found.y), **({"yticks": y} if len(y) <= _FEW_VALUES else {}))
        level = shown(found.y, sweep.pose[found.y])
    else:
        y, place = np.array([0.03]), axes.get_xaxis_transform()
        axes.plot(x, found.level_db[0], **line_style(style, marker="."))
        axes.set_ylabel(look.map_label)
        level = look.level_db[np.searchsorted(look.planned, sweep.number)]
    if found.x in sweep.pose:
        axes.plot(shown(found.x, sweep.pose[found.x]), level, "s", color="#e8112d", mfc="none", ms=6)
    for cells, label, marker, color in (
        (found.skipped, "Skipped", "x", "#e8a878"),
        (found.missing, "Not measured", ".", "0.7"),
    ):
        if cells.any():
            lines, columns = np.nonzero(cells)
            axes.plot(x[columns], y[lines], marker, color=color, ms=2, mew=0.5, label=label, transform=place)
            axes.legend(loc="upper right")
    others = [each for each in look.varying if each not in (found.x, found.y)]
    free = [describe_name(each) for each in others if not {each.key, each.name} & {*(selection.pose or ())}]
    axes.set(xlabel=axis_label(found.x), title=f"Strongest over {', '.join(free)}" if free else "")


def _profiles(selection: Selection) -> Any:
    selection.need_delays()
    profiles = selection.result.profiles
    if profiles is None or not len(profiles.delay_ns):
        raise InputError(f"Nothing in '{selection.look.label}' stands out of the noise, up to the gate.")
    return profiles


def draw_omni(axes: Any, selection: Selection, style: Style) -> None:
    profiles, result = _profiles(selection), selection.result
    link_figures.draw_delay_profiles(axes, profiles, result.paths, style)
    gain_db, spread_ns = result.row["path_gain_omni_db"], result.row["delay_spread_omni_ns"]
    axes.set(xlabel="Delay (ns)", ylabel=selection.look.gain_label)
    axes.set_title(f"Whole link: gain {gain_db:.1f} dB, delay spread {spread_ns:.3g} ns")
    low_db, top_db = axes.get_ylim()
    axes.set_ylim(low_db, top_db + 0.2 * (top_db - low_db))
    axes.legend(handles=link_figures.legend_entries(axes), loc="upper center", ncols=2)


def draw_padp(axes: Any, selection: Selection, style: Style) -> None:
    profiles = _profiles(selection)
    turning = [end for end in (0, 1) if profiles.aps_joint.shape[end] > 1]
    if not turning:
        raise InputError(f"'{selection.look.label}' has one azimuth at each end, so it has no PADP.")
    link_figures.draw_padp(PlotArea(axes), profiles, selection.result.paths, turning[-1:], style)


KINDS: dict[str, Callable[[Any, Selection, Style], None]] = {
    "map": draw_map,
    "sweep": draw_sweep,
    "pdp": draw_pdp,
    "omni": draw_omni,
    "padp": draw_padp,
}


def quick_look(selection: Selection, kind: str) -> Figure:
    """One of `KINDS`, or as an overview those that the link allows. Simulated data say so."""
    kinds, look = [kind], selection.look
    if kind == "overview":
        delays = len(selection.sweep.delay_ns) > 0
        profiles = selection.result.profiles
        allowed = {
            "map": len(look.planned) > 1,
            "pdp": delays,
            "sweep": True,
            "omni": profiles and len(profiles.delay_ns),
        }
        kinds = [name for name, possible in allowed.items() if possible]
    columns, rows = min(len(kinds), 2), (len(kinds) + 1) // 2
    figure = Figure(figsize=(1.2 * COLUMN_WIDTH_IN * columns, 2.6 * rows + 0.2), layout="constrained")
    for number, name in enumerate(kinds, 1):
        KINDS[name](figure.add_subplot(rows, columns, number), selection, {})
    figure.suptitle(plain(look.label) + " (SIMULATED)" * look.recording.simulated, wrap=True)
    return figure
