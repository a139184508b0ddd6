"""The report of `characterize`."""

from collections.abc import Sequence

from thzsounder.analysis.series.characterization import Characterization
from thzsounder.report import cells
from thzsounder.report.figures.series import sounder_plots
from thzsounder.report.measurement_page import measurement_page


def sounder_report(found: Characterization, formats: Sequence[str]) -> tuple[str, dict[str, bytes]]:
    """The page, and the file of each figure by its name."""
    caption = "The standard deviation on returning to a pose, and the least that this could show"
    shown = found.axes.replace({"unit": {"m": "µm"}})
    shown.loc[shown.unit == "µm", ["repeatability", "resolution"]] *= 1e6
    axes = [cells.Table(caption, cells.whole_table(shown))] if len(shown) else []
    methods = [
        "The noise is the variance between calibrated sweeps with the beam blocked, and the crosstalk "
        "their mean.",
        f"A link at rest was watched for {found.summary['settings']['duration_s'] / 60:.3g} min, and "
        "its level and phase fitted with a line and an exponential.",
        "Its Allan deviation is the overlapping one of NIST SP 1065.",
    ]
    rows = cells.whole_table(found.table.dropna())
    return measurement_page(
        "Sounder report",
        found.summary,
        rows,
        sounder_plots(found),
        {"Axes": axes},
        methods,
        formats,
        intervals=False,
    )
