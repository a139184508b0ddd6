"""thzsounder move"""

from typing import Annotated

import typer

from thzsounder.cli._bench import ConfigFile, Simulate


def command(
    config: ConfigFile,
    axis: Annotated[str, typer.Argument(help="One of the config's axes, such as distance or rx_azimuth.")],
    to: Annotated[str, typer.Option(help="The position, such as 30cm or -10deg.")],
    simulate: Simulate = False,
) -> None:
    """Home one axis, and move it to a position."""
    from thzsounder._jobs.bench.move import move_axis
    from thzsounder.config.coordinates import show_value

    position, unit = move_axis(config, axis, to, simulate)
    typer.echo(
        f"The{' simulated' * simulate} {axis} axis is at {show_value(round(position, 6) + 0.0, unit)}."
    )
