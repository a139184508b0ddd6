"""thzsounder plot"""

import re
from pathlib import Path
from typing import Annotated

import typer

from thzsounder.cli import _looking

CONTEXT = _looking.CONTEXT
_PICKS = re.compile(r"\s*(\w+)\s*=\s*([-+]?[\d.][^:]*)")


def command(
    recording: _looking.Sources,
    out: Annotated[Path, typer.Option(help="FILE.png, FILE.pdf or FILE.svg.")],
    link: Annotated[
        str | None, typer.Option(help="A name, NAME@2m, or a number from 1.  [default: the first]")
    ] = None,
    pose: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Such as rx_azimuth=30. Repeatable.  [default: the strongest]"
        ),
    ] = None,
    kind: Annotated[str, typer.Option(help="overview, map, sweep, pdp, omni or padp.")] = "overview",
    gate: Annotated[str | None, typer.Option(metavar="DELAY", help="Ignore delays past this.")] = None,
    dynamic_range: Annotated[
        str | None, typer.Option(metavar="DB", help="Ignore what is this far under the link's peak.")
    ] = None,
) -> None:
    """Take a quick look at one link."""
    from thzsounder._jobs.plot import plot
    from thzsounder.core.units import parse_quantity

    picks = {text: _PICKS.fullmatch(text) for text in pose or []}
    # A pose that is no number says where in the files to find one, which is an option of `import`.
    to_import = [f"--pose={text}" for text, found in picks.items() if not found]
    files, reading = _looking.files_and_options([*recording, *to_import])
    plot(
        files,
        out,
        link=link,
        pose={found[1]: found[2] for found in picks.values() if found},
        kind=kind.casefold(),
        gate_s=None if gate is None else parse_quantity(gate, "time"),
        dynamic_range_db=None if dynamic_range is None else parse_quantity(dynamic_range, "ratio"),
        reading=reading,
    )
    typer.echo(f"Wrote {out}.")
