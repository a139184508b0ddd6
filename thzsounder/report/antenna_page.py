"""The report of an antenna."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from thzsounder.analysis.antenna.measure import AntennaMeasurement
from thzsounder.report.figures.antenna import antenna_plots
from thzsounder.report.measurement_page import budget_tables, measurement_page, summary_rows
from thzsounder.report.quantities import ANTENNA

_METHODS = {
    "identical": "the two antennas were taken as identical",
    "reference": "the gain of the antenna at the other end was known",
    "substitution": "a known antenna was measured in the same place",
    "three-antenna": "three antennas were measured in their three pairs",
}


def antenna_report(measured: AntennaMeasurement, formats: Sequence[str]) -> tuple[str, dict[str, bytes]]:
    """The page, and the file of each figure by its name."""
    return measurement_page(
        "Antenna report",
        measured.summary,
        summary_rows(measured.table, ANTENNA),
        antenna_plots(measured),
        {"Uncertainty budget": budget_tables(measured.budget, ANTENNA)},
        [*_sentences(measured.summary, measured.table.distance_offset_m.notna().any())],
        formats,
    )


def _sentences(summary: Mapping[str, Any], several_distances: bool) -> Iterator[str]:
    distance = f", {summary['distance_m']:g} m from the other" if summary["distance_m"] else ""
    yield f"The antenna under test was at the {summary['end'].title()} end{distance}."
    if summary["gate_s"]:
        yield f"The direct path was gated to {summary['gate_s'] * 1e9:.2g} ns by a fit of Slepian sequences."
    if summary["arm_m"] is not None:
        corrected = ", and the angles and levels were corrected for that" * summary["parallax_corrected"]
        yield f"The sweeps put the antenna {summary['arm_m'] * 1e3:z.1f} mm ahead of its axis{corrected}."
    if summary["method"]:
        yield f"The realised gain follows from Friis's law: {_METHODS[summary['method']]}."
        yield "The level was fitted as A/(d + δ) over the distances." * bool(several_distances)
        of_level = summary["settings"]["calibration_uncertainty_db"]
        yield f"The level of S21 was taken to have a standard uncertainty of {of_level:g} dB."
