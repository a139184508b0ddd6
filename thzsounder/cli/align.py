"""thzsounder align"""

from typing import Annotated

import typer

from thzsounder.cli._bench import ConfigFile, Simulate


def command(
    config: ConfigFile,
    link: Annotated[str | None, typer.Option(help="The link to align on. By default, the first.")] = None,
    span: Annotated[str, typer.Option(help="How far from 0 to search.")] = "20deg",
    simulate: Simulate = False,
) -> None:
    """Find the boresight by a power search, and print the offsets."""
    from thzsounder._jobs.bench.align import align
    from thzsounder.config.fields import config_key
    from thzsounder.core.units import parse_quantity

    found = align(config, link=link, span_deg=parse_quantity(span, "angle"), simulate=simulate)
    bench = "On the simulated bench, the" if found.simulated else "The"
    typer.echo(f"{bench} boresight gives {found.improvement_db:+.2f} dB against 0°. To make it 0°, set:")
    for name, angle in found.boresight_deg.items():
        typer.echo(f"\n[axes.{config_key(name)}]")
        typer.echo(f'offset = "{found.offset_deg[name]:.2f} deg"  # the boresight is now at {angle:+.2f}°')
    typer.echo("\nLimits count from the same zero: shift them by as much as the offset changes.")
