"""`thzsounder material`."""

from pathlib import Path
from typing import Annotated

import typer


def _option(text: str, metavar: str) -> typer.models.OptionInfo:
    return typer.Option(help=text, metavar=metavar)


def command(
    recording: Annotated[Path, typer.Argument(help="The sample's sweeps.", metavar="FILE")],
    out: Annotated[Path | None, _option("The folder for tables, figures and report.html.", "DIR")] = None,
    thickness: Annotated[str | None, _option("The sample's, such as 3mm.", "LENGTH")] = None,
    reference: Annotated[str | None, _option("The empty holder, for a transmission.", "FILE|LINK")] = None,
    plate: Annotated[
        str | None, _option("A metal plate in its place, for a reflection.", "FILE|LINK")
    ] = None,
    reflection: Annotated[
        str | None, _option("The sample's reflection, where FILE is its transmission.", "FILE|LINK")
    ] = None,
    at_faces: Annotated[
        bool,
        typer.Option("--at-faces", help="S21 is calibrated at the sample's faces, and needs no reference."),
    ] = False,
    incidence: Annotated[str | None, _option("The angle from the normal.  [default: 0]", "DEG")] = None,
    polarization: Annotated[str | None, _option("Of oblique sweeps that state none.", "TE|TM")] = None,
    permittivity_near: Annotated[
        float | None, _option("Of several permittivities that fit, take the nearest to this.", "NUMBER")
    ] = None,
    gate: Annotated[
        str | None, _option("Close the gate this long after the reference arrives.", "DELAY")
    ] = None,
    thickness_uncertainty: Annotated[
        str | None, _option("The thickness's standard uncertainty.  [default: 0.02mm]", "LENGTH")
    ] = None,
    level_uncertainty: Annotated[
        str | None, _option("That of the drift between sample and reference.  [default: 0.05]", "DB")
    ] = None,
    phase_uncertainty: Annotated[str | None, _option("The same for the phase.  [default: 4]", "DEG")] = None,
    name: Annotated[str | None, _option("The material's name.", "TEXT")] = None,
    figure_format: Annotated[
        list[str] | None, _option("Also save the figures as pdf or svg. Can be repeated.", "NAME")
    ] = None,
) -> None:
    """Work out a sample's permittivity and loss."""
    from thzsounder._jobs.measurements.material import material
    from thzsounder.report.quantities import MATERIAL, SLAB, text_lines

    measured = material(
        recording,
        out,
        thickness=thickness,
        reference=reference,
        plate=plate,
        reflection=reflection,
        at_faces=at_faces,
        incidence=incidence,
        polarization=polarization,
        permittivity_near=permittivity_near,
        gate=gate,
        thickness_uncertainty=thickness_uncertainty,
        level_uncertainty=level_uncertainty,
        phase_uncertainty=phase_uncertainty,
        name=name,
        figure_formats=figure_format or (),
    )
    summary, middle = measured.summary, measured.table.iloc[len(measured.table) // 2]
    head = (
        f"{'SIMULATED. ' * summary['simulated']}At {middle.frequency_hz / 1e9:.5g} GHz, with 95 % intervals:"
    )
    of_slab = text_lines(summary["fit"], {key: SLAB[key] for key in ("thickness_m", "roughness_m")})
    last = f"Report: {measured.report}" if out else "Give --out DIR for the tables and the report."
    typer.echo("\n".join([head, *text_lines(middle, MATERIAL), *of_slab, *summary["notes"], last]))
