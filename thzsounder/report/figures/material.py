"""Figures of a material."""

import pandas as pd

from thzsounder.analysis.material.measure import MaterialMeasurement
from thzsounder.report.figures.against_frequency import frequency_plot
from thzsounder.report.plot_area import Plot, PlotArea, frequency_axis
from thzsounder.report.style import COLORS

_AGAINST_FREQUENCY = {
    "permittivity": ("permittivity", "Permittivity ε′", "The real part of the relative permittivity."),
    "loss_tangent": ("loss-tangent", "Loss tangent", "tan δ = ε″/ε′."),
    "conductivity_s_per_m": ("conductivity", "Conductivity (S/m)", "σ = 2πf·ε0·ε″."),
    "penetration_loss_db": (
        "penetration-loss",
        "Penetration loss (dB)",
        "The loss through this sample, its faces included.",
    ),
}


def material_plots(measured: MaterialMeasurement) -> list[Plot]:
    plots = [
        plot
        for column, (name, label, caption) in _AGAINST_FREQUENCY.items()
        for plot in frequency_plot(name, measured.table, {column: ""}, label, caption)
    ]
    plots += [Plot(kind, _trace, (own,)) for kind, own in measured.sweeps.groupby("kind", sort=False)]
    if measured.reflection.incidence_deg.nunique() > 1:
        plots.append(Plot("reflection-against-angle", _against_angle, (measured.reflection,)))
    return plots


def _trace(area: PlotArea, sweeps: pd.DataFrame) -> str:
    first = sweeps.iloc[0]
    own = sweeps[(sweeps.incidence_deg == first.incidence_deg) & (sweeps.polarization == first.polarization)]
    axes = area.axes("Frequency (GHz)", f"{first.kind.title()} (dB)")
    axes.plot(own.frequency_hz / 1e9, own.level_db, label="Measured")
    if own.fitted_db.notna().any():
        axes.plot(own.frequency_hz / 1e9, own.fitted_db, "--", label="Fitted slab")
    frequency_axis(axes, own.frequency_hz.to_numpy())
    axes.legend()
    polarization = f", {first.polarization}" * bool(first.incidence_deg)
    return f"The {first.kind} at {first.incidence_deg:g}° of incidence{polarization}."


def _against_angle(area: PlotArea, reflection: pd.DataFrame) -> str:
    axes = area.axes("Angle of incidence (°)", "Reflection (dB)")
    for color, (polarization, own) in zip(COLORS, reflection.groupby("polarization"), strict=False):
        axes.plot(own.incidence_deg, own.reflection_db, "o", color=color, label=polarization)
        axes.vlines(own.incidence_deg, own.reflection_db_low, own.reflection_db_high, color=color)
        axes.plot(own.incidence_deg, own.fitted_db, color=color)
    axes.legend()
    return "The mean of |R|² over the band. The lines join the fitted slab's values, with its roughness."
