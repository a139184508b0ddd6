"""The links, their paths and what those hit, on the floor plan."""

import base64
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from PIL import Image

from thzsounder.analysis.site.walls import find_walls
from thzsounder.core.site import SITE_COLUMNS, SITE_FIELDS
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import COLORS

_NUMBERED = 20  # more links than this would hide the plan under their numbers
_LEAST_RANGE_DB = 2.0
_HEIGHT_IN = 3.2


def site_plots(links: pd.DataFrame, paths: pd.DataFrame, plan: Mapping[str, Any]) -> Iterator[Plot]:
    """One for each environment whose links have positions."""
    placed = links.dropna(subset=list(SITE_FIELDS))
    for environment, own in placed.groupby(placed["environment"].fillna(""), sort=False):
        hits = paths[paths["link_id"].isin(own["link_id"]) & (paths["bounces"] == 1)]
        yield Plot("floor-plan", _draw, (own, hits, plan, environment))


def _draw(
    area: PlotArea, links: pd.DataFrame, hits: pd.DataFrame, plan: Mapping[str, Any], environment: str
) -> str:
    axes = area.axes("x (m)", "y (m)", height_in=_HEIGHT_IN)
    axes.grid(False)
    _draw_plan(axes, plan)
    tx, rx = (links.set_index("link_id")[list(names[:2])].astype(float) for names in SITE_COLUMNS.values())
    if len(hits):
        points = hits[["scatterer_x_m", "scatterer_y_m"]].to_numpy(float)
        legs = np.stack([tx.loc[hits["link_id"]], points, rx.loc[hits["link_id"]]], axis=1)
        axes.add_collection(LineCollection(list(legs), colors="0.7", linewidths=0.3))
        axes.plot(*points.T, "o", color=COLORS[1], ms=2.5, mew=0, label="Scatterer", zorder=4)
        if len(walls := find_walls(links, hits)):
            ends = list(walls[["x1_m", "y1_m", "x2_m", "y2_m"]].to_numpy().reshape(-1, 2, 2))
            axes.add_collection(LineCollection(ends, colors=COLORS[4], linewidths=2, label="Wall", zorder=3))
    isotropic = links["path_gain_isotropic_db"].notna().any()
    gain_db = links[f"path_gain_{'isotropic' if isotropic else 'omni'}_db"].to_numpy(float)
    segments, known = np.stack([tx, rx], axis=1), np.isfinite(gain_db)
    axes.add_collection(LineCollection(list(segments[~known]), colors="0.4", linestyles=":"))
    if known.any():
        lines = LineCollection(list(segments[known]), array=gain_db[known], linewidths=1.6, zorder=5)
        lines.set_clim(gain_db[known].min() - _LEAST_RANGE_DB / 2, gain_db[known].max() + _LEAST_RANGE_DB / 2)
        area.colorbar(axes.add_collection(lines), f"{'Isotropic' if isotropic else 'Omni'} path gain (dB)")
    for name, marker, end in (("Tx", "^", tx), ("Rx", "s", rx)):
        axes.plot(*end.to_numpy().T, marker, color="k", mfc="w", mew=0.7, label=name, zorder=6)
    for link_id, position in rx.iterrows() if len(rx) <= _NUMBERED else ():
        axes.annotate(link_id, tuple(position), (3, 3), textcoords="offset points", size=6, zorder=7)
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper center", ncols=4, columnspacing=0.8, handlelength=1.2, handletextpad=0.4)
    axes.margins(0.05, 0.15)
    return (
        f"The site{f' of {environment}' * bool(environment)} from above. Each link has the colour of its "
        f"gain{', and its number at Rx' * (len(rx) <= _NUMBERED)}. Grey lines are the {len(hits)} paths of "
        "one bounce, those off the floor and the ceiling included. Walls are fitted to their scatterers."
    )


def _draw_plan(axes: Any, plan: Mapping[str, Any]) -> None:
    if "png" in plan:
        image = np.asarray(Image.open(io.BytesIO(base64.b64decode(plan["png"]))).convert("RGB"))
        axes.imshow(image, extent=(0, plan["size_m"][0], 0, plan["size_m"][1]), alpha=0.6)
        axes.use_sticky_edges = False
    if "walls_m" in plan:
        axes.add_collection(LineCollection(list(np.reshape(plan["walls_m"], (-1, 2, 2))), colors="0.2"))
