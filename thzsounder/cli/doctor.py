"""thzsounder doctor"""

from pathlib import Path
from typing import Annotated

import typer

from thzsounder.cli._bench import Simulate, new_trace


def command(
    config: Annotated[Path, typer.Argument(help="The bench's config, or a trace of 'doctor' to replay.")],
    move: Annotated[
        bool, typer.Option("--move", help="Also move each axis a little, and ask you how far it went.")
    ] = False,
    simulate: Simulate = False,
    trace: Annotated[
        Path | None, typer.Option(help="The file for the wire trace. By default, a new one beside CONFIG.")
    ] = None,
) -> None:
    """Try each instrument for the first time, and say what is not as its driver expects."""
    from thzsounder._jobs.bench.doctor import doctor
    from thzsounder.drivers.trace import read_header

    if not (simulate or trace or read_header(config)):
        trace = new_trace(config)
    diagnosis = doctor(config, move=move, simulate=simulate, trace=trace)
    for line in diagnosis.passed:
        typer.echo(f"OK       {line}")
    for line in diagnosis.problems:
        typer.echo(f"Problem  {line}", err=True)
    if move and diagnosis.problems:
        typer.echo("No further axis is moved until that is put right.", err=True)
    if trace:
        typer.echo(
            f"The wire trace is {trace}. It has no serial numbers or addresses: attach it to a report."
        )
    if diagnosis.problems:
        raise typer.Exit(1)
