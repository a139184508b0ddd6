"""thzsounder calibrate"""

from pathlib import Path
from typing import Annotated

import typer

from thzsounder.cli._bench import ConfigFile, Simulate


def command(
    config: ConfigFile,
    out: Annotated[Path, typer.Option(help="The calibration file to write.")],
    simulate: Simulate = False,
) -> None:
    """Take a calibration, and store it for reuse."""
    from thzsounder._jobs.bench.calibrate import calibrate

    path = calibrate(config, out, simulate=simulate)
    typer.echo(
        f"Wrote the{' simulated' * simulate} calibration {path}. Use it with: run --calibration {path}"
    )
