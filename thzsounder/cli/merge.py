"""thzsounder merge"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    recordings: Annotated[
        list[str], typer.Argument(help="Recordings. Wildcards work.", metavar="FILE.h5...")
    ],
    out: Annotated[Path, typer.Option(help="The recording to write.")],
) -> None:
    """Join recordings into a new one. A link may be split over them."""
    from thzsounder._jobs.correct.merge import merge

    new = merge(recordings, out)
    typer.echo(
        f"Wrote {out}: {new.done.sum()} of {len(new)}{' simulated' * new.simulated} sweeps, in "
        f"{len(new.links)} link(s)."
    )
