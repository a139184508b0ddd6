"""`thzsounder antenna`."""

from pathlib import Path
from typing import Annotated

import typer


def _option(text: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=text, metavar=metavar)


def command(
    recording: Annotated[
        Path, typer.Argument(help="Sweeps of one antenna that faces another.", metavar="FILE")
    ],
    out: Annotated[Path | None, _option("The folder for tables, figures and report.html.", "DIR")] = None,
    identical: Annotated[bool, typer.Option("--identical", help="The two antennas are alike.")] = False,
    reference_gain: Annotated[
        str | None,
        _option("The other end's gain, or that of --reference: in dBi, or an antenna file.", "GAIN"),
    ] = None,
    reference: Annotated[str | None, _option("A known antenna in the same place.", "FILE|LINK")] = None,
    pair: Annotated[
        list[str] | None, _option("For three antennas, twice: A with C, and then B with C.", "FILE|LINK")
    ] = None,
    link: Annotated[str | None, _option("The link of the antenna under test.", "NAME")] = None,
    end: Annotated[str | None, _option("The end under test.  [default: the one that turns]", "tx|rx")] = None,
    distance: Annotated[str | None, _option("Between the apertures, if FILE states none.", "LENGTH")] = None,
    gate: Annotated[str | None, _option("The gate's whole width.  [default: 0.2ns or less]", "DELAY")] = None,
    aperture: Annotated[str | None, _option("The larger antenna's diagonal or diameter.", "LENGTH")] = None,
    parallax: Annotated[
        bool | None,
        typer.Option(
            "--parallax/--no-parallax", help="Correct for the arm.  [default: unless in a plane wave]"
        ),
    ] = None,
    calibration_uncertainty: Annotated[
        str | None, _option("The standard uncertainty of S21's level, drift included.  [default: 0.1]", "DB")
    ] = None,
    distance_uncertainty: Annotated[
        str | None, _option("That of the distance.  [default: 2mm]", "LENGTH")
    ] = None,
    gain_uncertainty: Annotated[
        str | None, _option("That of --reference-gain.  [default: 0.25]", "DB")
    ] = None,
    figure_format: Annotated[
        list[str] | None, _option("Also save the figures as pdf or svg. Can be repeated.", "NAME")
    ] = None,
) -> None:
    """Work out an antenna's gain and pattern."""
    from thzsounder._jobs.measurements.antenna import antenna
    from thzsounder.report.quantities import ANTENNA, text_lines

    measured = antenna(
        recording,
        out,
        identical=identical,
        reference_gain=reference_gain,
        reference=reference,
        pairs=pair or (),
        link=link,
        end=end,
        distance=distance,
        gate=gate,
        aperture=aperture,
        parallax=parallax,
        calibration_uncertainty=calibration_uncertainty,
        distance_uncertainty=distance_uncertainty,
        gain_uncertainty=gain_uncertainty,
        figure_formats=figure_format or (),
    )
    middle = measured.table.iloc[len(measured.table) // 2]
    marked = "SIMULATED. " * measured.summary["simulated"]
    head = f"{marked}At {middle.frequency_hz / 1e9:.5g} GHz, with 95 % intervals:"
    last = (
        f"Report: {measured.report}" if out else "Give --out DIR for pattern.csv, the tables and the report."
    )
    typer.echo("\n".join([head, *text_lines(middle, ANTENNA), *measured.summary["notes"], last]))
