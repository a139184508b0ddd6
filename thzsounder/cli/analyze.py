"""`thzsounder analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from thzsounder.analysis.results import Results


def _option(text: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=text, metavar=metavar)


def command(
    recordings: Annotated[
        list[str], typer.Argument(help="Recordings (.h5). Wildcards work.", metavar="FILE.h5...")
    ],
    out: Annotated[Path, _option("The folder for tables, figures and report.html.", "DIR")],
    link: Annotated[
        list[str] | None, _option("Only this link: a name, NAME@2m or a number. Can be repeated.", "LINK")
    ] = None,
    gate: Annotated[str | None, _option("Ignore delays past this, such as 1us.", "DELAY")] = None,
    dynamic_range: Annotated[
        str | None, _option("Ignore what is this far under a link's peak.", "DB")
    ] = None,
    threshold: Annotated[str, _option("Ignore what is less than this over the noise.", "DB")] = "12",
    window: Annotated[str, _option("For delay parameters: hann, blackman or nuttall.", "NAME")] = "hann",
    padding: Annotated[int, _option("Zero-padding of the delay profiles: 8, 16, 32 or 64.", "N")] = 8,
    max_paths: Annotated[int, _option("The most paths to extract from a link.", "N")] = 100,
    keep_overloaded: Annotated[
        bool, typer.Option("--keep-overloaded", help="Use the sweeps that overloaded the receiver.")
    ] = False,
    calibration_uncertainty: Annotated[
        str | None, _option("The calibration's standard uncertainty.", "DB")
    ] = None,
    gain_uncertainty: Annotated[str | None, _option("That of each antenna's stated gain.", "DB")] = None,
    distance_uncertainty: Annotated[
        str | None, _option("That of all distances alike, up to the phase centres.", "LENGTH")
    ] = None,
    tx_pattern: Annotated[Path | None, _option("The Tx antenna's cuts and gains.", "FILE")] = None,
    rx_pattern: Annotated[Path | None, _option("The same for Rx.", "FILE")] = None,
    tx_gain: Annotated[str | None, _option("Try this gain for the Tx antenna.", "DBI")] = None,
    rx_gain: Annotated[str | None, _option("The same for Rx.", "DBI")] = None,
    try_adaptive: Annotated[
        str | None, _option("Say what an adaptive scan with this dynamic range would have found.", "DB")
    ] = None,
    floor_plan: Annotated[Path | None, _option("An image or a table of walls, to draw on.", "FILE")] = None,
    floor_plan_width: Annotated[str | None, _option("How wide that image is on the site.", "LENGTH")] = None,
    reference_distance: Annotated[str, _option("d0 of the close-in model.", "LENGTH")] = "1 m",
    even_weights: Annotated[
        bool, typer.Option("--even-weights", help="Give each stretch of log-distance the same weight.")
    ] = False,
    fading: Annotated[bool, typer.Option(help="Fit fading models and work out capacity.")] = True,
    fading_method: Annotated[str, _option("ml, or pdf for the published density fit.", "NAME")] = "ml",
    fitted_sweeps: Annotated[int, _option("Gamma mixtures for this many sweeps of a link.", "N")] = 20,
    tx_power: Annotated[str, _option("For capacity: the power of the planned link.", "DBM")] = "0",
    noise_figure: Annotated[str, _option("For capacity: its receiver's noise figure.", "DB")] = "10",
    outage_snr: Annotated[str, _option("The SNR under which the link is in outage.", "DB")] = "0",
    seed: Annotated[int, _option("For the fading fits.", "N")] = 0,
    figure_format: Annotated[
        list[str] | None, _option("Also save the figures as pdf or svg. Can be repeated.", "NAME")
    ] = None,
    drawn_links: Annotated[int, _option("The most links that get figures of their own.", "N")] = 100,
    latex: Annotated[bool, typer.Option("--latex", help="Also write the tables as LaTeX.")] = False,
    workers: Annotated[int | None, _option("Processes to use.  [default: the cores, up to 8]", "N")] = None,
    dask: Annotated[str | None, _option("Run on the Dask cluster with this scheduler.", "ADDRESS")] = None,
) -> None:
    """Turn recordings into tables, figures and a report."""
    from thzsounder._jobs.analyze.analyze import analyze
    from thzsounder.core.units import parse_quantity

    results = analyze(
        recordings,
        out,
        links=link or None,
        gate_s=None if gate is None else parse_quantity(gate, "time"),
        dynamic_range_db=None if dynamic_range is None else parse_quantity(dynamic_range, "ratio"),
        threshold_db=parse_quantity(threshold, "ratio"),
        window=window.casefold(),
        padding=padding,
        max_paths=max_paths,
        keep_overloaded=keep_overloaded,
        calibration_uncertainty_db=parse_quantity(calibration_uncertainty, "ratio")
        if calibration_uncertainty
        else None,
        gain_uncertainty_db=parse_quantity(gain_uncertainty, "ratio") if gain_uncertainty else None,
        distance_uncertainty_m=parse_quantity(distance_uncertainty, "length")
        if distance_uncertainty
        else None,
        tx_pattern=tx_pattern,
        rx_pattern=rx_pattern,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        try_adaptive_db=None if try_adaptive is None else parse_quantity(try_adaptive, "ratio"),
        floor_plan=floor_plan,
        floor_plan_width_m=None if floor_plan_width is None else parse_quantity(floor_plan_width, "length"),
        reference_distance_m=parse_quantity(reference_distance, "length"),
        even_weights=even_weights,
        fading=fading,
        fading_method=fading_method,
        fitted_sweeps=fitted_sweeps,
        tx_power_dbm=parse_quantity(tx_power, "power"),
        noise_figure_db=parse_quantity(noise_figure, "ratio"),
        outage_snr_db=parse_quantity(outage_snr, "ratio"),
        seed=seed,
        figure_formats=figure_format or (),
        drawn_links=drawn_links,
        latex=latex,
        workers=workers,
        dask=dask,
        keep_sweeps=False,
        progress=True,
    )
    print_outcome(results)


def print_outcome(results: "Results") -> None:
    for finding in results.summary["findings"]:
        typer.echo(finding)
    typer.echo(f"Report{' (simulated data)' if results.summary['simulated'] else ''}: {results.report}")
