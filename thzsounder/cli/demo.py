"""`thzsounder demo`."""

from pathlib import Path
from typing import Annotated

import typer

from thzsounder.cli.analyze import print_outcome


def command(
    out: Annotated[
        Path, typer.Option(help="The folder for the recordings and the report.", metavar="DIR")
    ] = Path("demo"),
) -> None:
    """Measure two simulated campaigns and analyse them. Needs no hardware."""
    from thzsounder._jobs.demo import demo

    print_outcome(demo(out, progress=True))
