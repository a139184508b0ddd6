"""thzsounder init"""

from pathlib import Path
from typing import Annotated

import typer

_PRESETS = (
    "chamber-300ghz, chamber-humidity-300ghz, rotating-horn-140ghz, "
    "d2d-145ghz, microcell-145ghz, indoor-145ghz, polarization-145ghz, planar-array-145ghz, "
    "antenna-300ghz, material-140ghz, reflection-140ghz, blockage-145ghz or doppler-145ghz."
)


def command(
    preset: Annotated[str, typer.Argument(help=_PRESETS)],
    out: Annotated[Path | None, typer.Option(help="The new config. By default PRESET.toml.")] = None,
) -> None:
    """Write a commented config to start from."""
    from thzsounder._jobs.bench.init import init

    path = init(preset, out)
    typer.echo(f"Wrote {path}. Edit it to match your bench, then run: thzsounder check {path}")
