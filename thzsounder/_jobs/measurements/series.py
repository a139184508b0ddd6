"""The `series` job."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace

from thzsounder._jobs.measurements import folder
from thzsounder._jobs.measurements.inputs import Inputs, Quantity, Source, quantity, stored_settings
from thzsounder.analysis.series.measure import SeriesResults, SeriesSettings, measure_series
from thzsounder.core.errors import InputError

_TABLES = {
    "series": "table",
    "blockage_distributions": "distributions",
    **{
        name: name
        for name in ("levels", "blockages", "doppler", "moving_paths", "crossings", "fading", "allan")
    },
}


def series(
    recording: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    threshold: Quantity = 6.0,
    distance: Quantity | None = None,
    blocker_at: Quantity | None = None,
    figure_formats: Sequence[str] = (),
) -> SeriesResults:
    """Blockage events, Doppler spectra and fading over time, for each pose of a recording.

    Args:
        recording: A recording with a `time_s` for each sweep, or its file.
        out: A folder for the tables, the figures and the report.
        threshold: How far under its unblocked value the level must fall to count as blocked, in dB.
        distance: Between the antennas, for sweeps that state none. The fit of the knife edges needs it.
        blocker_at: How far from Tx the blockers cross, for that fit. By default, half way.
        figure_formats: "pdf" or "svg", to be written beside each PNG.

    Example:
        >>> time_s = np.arange(2000) / 100
        >>> s21 = np.where(abs(time_s - 10) < 0.255, 0.1, 1)[:, None] * np.ones(2)
        >>> sweeps = thzsounder.Recording.from_arrays([140e9, 141e9], s21, time_s=time_s)
        >>> found = thzsounder.series(sweeps)
        >>> found.blockages[["start_s", "end_s", "mean_loss_db"]].round(2).values.tolist()
        [[9.74, 10.26, 20.0]]
    """
    settings = SeriesSettings(quantity(threshold, "ratio") or 0.0, quantity(blocker_at, "length"))
    if not 0 < settings.threshold_db < math.inf or not (settings.blocker_m is None or settings.blocker_m > 0):
        raise InputError("--threshold and --blocker-at must be above 0.")
    formats, files = folder.figure_formats_of(figure_formats), folder.own_files(out, "series", _TABLES)
    inputs = Inputs(quantity(distance, "length"))
    name, opened = inputs.open(recording, "sweeps in memory")
    stored_settings(opened, "series", name)
    found = measure_series(opened, name, settings)
    found = replace(found, summary=folder.whole_summary(found.summary, inputs, settings, is_relative=True))
    if files is None:
        return found
    from thzsounder.report.series_page import series_report

    tables = {table: getattr(found, attribute) for table, attribute in _TABLES.items()}
    path = folder.write_folder(
        files, "series", tables, found.summary, lambda: series_report(found, formats), always=["blockages"]
    )
    return replace(found, report=path)
