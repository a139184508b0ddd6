"""The report of a material."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from thzsounder.analysis.material.measure import MaterialMeasurement
from thzsounder.report import cells
from thzsounder.report.figures.material import material_plots
from thzsounder.report.measurement_page import budget_tables, measurement_page, summary_rows, with_interval
from thzsounder.report.quantities import MATERIAL, SLAB


def material_report(measured: MaterialMeasurement, formats: Sequence[str]) -> tuple[str, dict[str, bytes]]:
    """The page, and the file of each figure by its name."""
    summary = measured.summary
    sections = {
        "The fit over the whole band": _fit_tables(measured),
        "Beside the materials of ITU-R P.2040": _comparison(measured),
        "Uncertainty budgets": budget_tables(measured.budget, MATERIAL),
    }
    rows, plots = summary_rows(measured.table, MATERIAL), material_plots(measured)
    title = f"Material report: {summary['name']}"
    return measurement_page(title, summary, rows, plots, sections, [*_sentences(summary)], formats)


def _fit_tables(measured: MaterialMeasurement) -> list[cells.Table]:
    if not (fit := measured.summary["fit"]):
        return []
    rows: list[cells.Row] = [
        {"": title, "Value": with_interval(fit, name, factor)} for name, (title, factor) in SLAB.items()
    ]
    law: cells.Row = {
        name: cells.Number(cells.typeset(f"{round(measured.p2040[name][0], 30 if name == 'c' else 4):z.5g}"))
        for name in "abcd"
    }
    return [
        cells.Table(f"At {measured.summary['center_hz'] / 1e9:.5g} GHz", cells.without_empty(rows)),
        cells.Table("ε′ = a·f^b and σ = c·f^d in S/m, with f in GHz", [law]),
    ]


def _comparison(measured: MaterialMeasurement) -> list[cells.Table]:
    def row(name: str, band: str, permittivity: float, tangent: float) -> cells.Row:
        values = {"Permittivity": cells.number(permittivity), "Loss tangent": cells.number(tangent)}
        return {"Material": name, "Band (GHz)": band, **values}

    fit = measured.summary["fit"]
    if not (fit and len(measured.comparison)):
        return []
    rows = [row("This sample", "", fit["permittivity"], fit["loss_tangent"])] + [
        row(
            each.material.capitalize(),
            f"{each.from_ghz} to {each.to_ghz}",
            each.permittivity,
            each.loss_tangent,
        )
        for each in measured.comparison.itertuples()
    ]
    return [cells.Table(f"At {measured.summary['center_hz'] / 1e9:.5g} GHz, the nearest first", rows)]


def _sentences(summary: Mapping[str, Any]) -> Iterator[str]:
    settings = summary["settings"]
    if "transmission" in summary["method"]:
        against = (
            "calibrated at the sample's faces" if summary["at_faces"] else "measured against the empty holder"
        )
        yield f"The transmission was {against}."
    if "reflection" in summary["method"]:
        yield "The magnitude of the reflection was measured against a metal plate."
    if summary["gate_s"]:
        yield f"The sweeps were gated to {summary['gate_s'] * 1e9:.2g} ns by a fit of Slepian sequences."
    yield "The plane-wave slab of ITU-R P.2040 was fitted to them by least squares."
    if settings["thickness_m"]:
        thickness, of_thickness = (
            settings[name] * 1e3 for name in ("thickness_m", "thickness_uncertainty_m")
        )
        yield f"It was stated as {thickness:g} mm thick, with a standard uncertainty of {of_thickness:g} mm."
    yield (
        f"The drift against the reference was taken to have standard uncertainties of at least "
        f"{settings['level_uncertainty_db']:g} dB and {settings['phase_uncertainty_deg']:g}°."
    )
