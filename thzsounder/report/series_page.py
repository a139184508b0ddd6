"""The report of a series."""

from collections.abc import Sequence

from thzsounder.analysis.series.measure import SeriesResults
from thzsounder.report import cells
from thzsounder.report.figures.series import series_plots
from thzsounder.report.measurement_page import measurement_page

_MOST_ROWS = 50
SUMMARY = {
    "sweeps": "Sweeps",
    "rate_hz": "Sweeps a second",
    "gaps": "Gaps",
    "gap_time_s": "Time in gaps (s)",
    "unblocked_level_db": "Unblocked level (dB)",
    "greatest_loss_db": "Greatest loss that can show (dB)",
    "blockages": "Blockages",
    "doppler_spread_hz": "RMS Doppler spread (Hz)",
    "coherence_time_s": "Coherence time (s)",
    "coherence_time_at_least_s": "Coherence time, at least (s)",
}


def series_report(found: SeriesResults, formats: Sequence[str]) -> tuple[str, dict[str, bytes]]:
    """The page, and the file of each figure by its name."""
    shown = found.table.head(_MOST_ROWS).to_dict("records")
    rows: list[cells.Row] = [
        {"Series": f"{e['series']}: {e['link']}", **{t: cells.any_cell(e[n]) for n, t in SUMMARY.items()}}
        for e in shown
    ]
    tables = {
        "Blockages": (
            found.blockages.round({"start_s": 3, "end_s": 3}).astype({"start_s": str, "end_s": str}),
            "blockages.csv",
        ),
        "Their distributions": (found.distributions, "blockage_distributions.csv"),
        "Moving paths": (found.moving_paths, "moving_paths.csv"),
        "Fading fits": (found.fading, "fading.csv"),
    }
    sections = {
        title: [
            cells.Table(
                f"{min(len(table), _MOST_ROWS)} of the {len(table)} rows of {name}",
                cells.whole_table(table.head(_MOST_ROWS)),
            )
        ]
        for title, (table, name) in tables.items()
        if len(table)
    }
    threshold_db = found.summary["settings"]["threshold_db"]
    methods = [
        f"A blockage is a stretch in which the band's mean power is over {threshold_db:g} dB under its "
        "unblocked median.",
        "Its flanks were fitted with the double knife-edge model of 3GPP TR 38.901 (model B)."
        * bool(found.blockages.width_m.notna().any()),
        "Doppler spectra are Welch's, with a Nuttall window, and the coherence time is at a "
        "correlation of 0.5." * bool(found.maps),
    ]
    return measurement_page(
        "Series report",
        found.summary,
        cells.without_empty(rows),
        [*series_plots(found)],
        sections,
        methods,
        formats,
        intervals=False,
    )
