"""Figures of an antenna."""

import numpy as np
import pandas as pd

from thzsounder.analysis.antenna.measure import AntennaMeasurement
from thzsounder.core.antenna import PLANES
from thzsounder.report.figures.against_frequency import frequency_plot
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import COLORS

_DEPTH_DB = 70.0
_BEAMWIDTHS = 3.0  # to each side, in the view of the main lobe


def antenna_plots(measured: AntennaMeasurement) -> list[Plot]:
    table, cuts = measured.table, measured.cuts
    gains = {"gain_b_dbi": "Antenna B", "gain_c_dbi": "Antenna C", "directivity_dbi": "Directivity"}
    gains = {"gain_dbi": "Under test" * bool(table[[*gains]].notna().any(axis=None))} | gains
    plots = frequency_plot("gain", table, gains, "Gain (dBi)", "Realised gain at the peak of the beam.")
    if len(cuts):
        frequencies = cuts.frequency_hz.unique()
        middle = cuts[cuts.frequency_hz == frequencies[len(frequencies) // 2]]
        width_deg = table[[f"beamwidth_{plane}_deg" for plane in PLANES]].max(axis=None)
        plots += [Plot("pattern", _cartesian, (middle,)), Plot("pattern-polar", _polar, (middle,))]
        plots.append(Plot("main-lobe", _main_lobe, (cuts, np.nan_to_num(width_deg, nan=180))))
    if len(measured.sphere):
        plots.append(Plot("sphere", _sphere, (measured.sphere,)))

    def planes(form: str) -> dict[str, str]:
        return {form.format(plane): plane.title() for plane in PLANES}

    lobes = {"sidelobe_db": "Highest sidelobe", "cross_polar_db": "Cross-polar"}
    centre = "The phase centre, ahead of the axis that the antenna turns about."
    return [
        *plots,
        *frequency_plot(
            "beamwidth", table, planes("beamwidth_{}_deg"), "Beamwidth (°)", "Half-power widths."
        ),
        *frequency_plot("lobes", table, lobes, "Level (dB)", "Levels against the co-polar peak."),
        *frequency_plot("phase-centre", table, planes("phase_center_{}_m"), "Phase centre (mm)", centre, 1e3),
    ]


def _floor_db(cuts: pd.DataFrame) -> float:
    return max(10 * np.floor(cuts.level_db.min() / 10), -_DEPTH_DB)


def _style(plane: str, polarization: str) -> dict[str, object]:
    return {
        "color": COLORS[PLANES.index(plane)],
        "linestyle": "-" if polarization == "co" else "--",
        "linewidth": 1.0 if polarization == "co" else 0.6,
        "label": plane.title() + ", cross-polar" * (polarization != "co"),
    }


def _at(cuts: pd.DataFrame) -> str:
    return f"{cuts.frequency_hz.iloc[0] / 1e9:.5g} GHz"


def _cartesian(area: PlotArea, cuts: pd.DataFrame) -> str:
    axes = area.axes("Angle off boresight (°)", "Level (dB)", height_in=3.0)
    for (plane, polarization), cut in cuts.groupby(["plane", "polarization"]):
        axes.plot(cut.angle_deg, cut.level_db, **_style(plane, polarization))
    first = cuts[(cuts.plane == cuts.plane.iloc[0]) & (cuts.polarization == "co")]
    axes.fill_between(first.angle_deg, first.noise_db, -200, color="#999999", alpha=0.3, linewidth=0)
    axes.set_ylim(_floor_db(cuts), 2)
    area.legend("lower center", ncols=2, frameon=False)
    return f"The cuts at {_at(cuts)}. Grey: the noise, with what the gate leaves of the echoes."


def _polar(area: PlotArea, cuts: pd.DataFrame) -> str:
    axes, floor_db = area.axes(height_in=3.0, polar=True), _floor_db(cuts)
    for (plane, polarization), cut in cuts.groupby(["plane", "polarization"]):
        axes.plot(np.radians(cut.angle_deg), cut.level_db.clip(lower=floor_db), **_style(plane, polarization))
    axes.set(
        theta_zero_location="N", rlim=(floor_db, 0), rticks=np.arange(0, floor_db, -20), rlabel_position=100
    )
    axes.set_thetagrids(
        range(0, 360, 45), [f"{(e + 135) % 360 - 135}°".replace("-", "−") for e in range(0, 360, 45)]
    )
    area.legend("lower center", ncols=2, frameon=False)
    return f"The cuts at {_at(cuts)}, in dB against the peak."


def _main_lobe(area: PlotArea, cuts: pd.DataFrame, width_deg: float) -> str:
    axes = area.axes("Angle off boresight (°)", "Level (dB)", height_in=3.0)
    near = cuts[(cuts.polarization == "co") & (abs(cuts.angle_deg) <= _BEAMWIDTHS * width_deg)]
    for at_hz, line in zip(cuts.frequency_hz.iloc[[0, -1]], ("-", ":"), strict=True):
        for plane, cut in near[near.frequency_hz == at_hz].groupby("plane"):
            own = {"linestyle": line, "label": f"{plane.title()}, {_at(cut)}"}
            axes.plot(cut.angle_deg, cut.level_db, **_style(plane, "co") | own)
    axes.set_ylim(max(axes.get_ylim()[0], -45), 2)
    area.legend("lower center", ncols=2, frameon=False)
    return "The main lobe near the two ends of the band."


def _sphere(area: PlotArea, sphere: pd.DataFrame) -> str:
    axes = area.axes("Azimuth (°)", "Elevation (°)")
    rows, size = sphere.sort_values("level_db"), np.clip(2e4 / len(sphere), 1, 40)
    colors = {"c": rows.level_db, "vmin": _floor_db(sphere), "vmax": 0, "rasterized": True}
    dots = axes.scatter(rows.azimuth_deg, rows.elevation_deg, s=size, marker="s", linewidths=0, **colors)
    area.colorbar(dots, "Level (dB)")
    return "Every co-polar pose at mid-band, as the antenna sees it."
