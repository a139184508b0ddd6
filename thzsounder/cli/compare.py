"""`thzsounder compare`."""

from pathlib import Path
from typing import Annotated

import typer

_SHOWN = {
    "link": "link",
    "matched": "matched",
    "shifted": "shifted",
    "only_measured": "only measured",
    "only_other": "only other",
    "path_gain_isotropic_db_error": "gain error (dB)",
    "delay_spread_isotropic_ns_error": "delay spread error (ns)",
}


def command(
    recording: Annotated[Path, typer.Argument(help="The measured links.")],
    other: Annotated[Path, typer.Argument(help="A table of traced paths, or another recording.")],
    out: Annotated[Path | None, typer.Option(help="The folder for the tables and the report.")] = None,
    link: Annotated[
        list[str] | None, typer.Option(metavar="LINK", help="Only this link: a name or NAME@2m. Repeatable.")
    ] = None,
    dynamic_range: Annotated[
        str, typer.Option(metavar="DB", help="Ignore what is this far under a link's peak.")
    ] = "30",
) -> None:
    """Set a recording beside a ray tracer's paths, or beside another recording."""
    from thzsounder._jobs.compare.compare import compare
    from thzsounder.core.units import parse_quantity

    found = compare(
        recording, other, out, links=link or None, dynamic_range_db=parse_quantity(dynamic_range, "ratio")
    )
    table = found.links[list(_SHOWN)].rename(columns=_SHOWN)
    typer.echo("SIMULATED. " * found.summary["simulated"] + " ".join(found.summary["notes"]))
    typer.echo(table.to_string(index=False, float_format="{:.2f}".format, na_rep="-"))
    typer.echo(f"Report: {found.report}" if out else "Give --out DIR for each path, and for figures.")
