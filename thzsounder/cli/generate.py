"""`thzsounder generate`."""

from pathlib import Path
from typing import Annotated

import typer

_MODELS = (
    "A folder that analyze wrote, or a published 145 GHz model: d2d-los, d2d-nlos, indoor-los, "
    "indoor-nlos, microcell-los, microcell-nlos."
)


def command(
    model: Annotated[str, typer.Argument(help=_MODELS)],
    out: Annotated[
        Path, typer.Option(help="A path list (.csv), arrays (.npz, .mat) or a scene to simulate (.toml).")
    ],
    links: Annotated[int, typer.Option(help="How many links to draw.")] = 10,
    distance: Annotated[
        str | None, typer.Option(help="Such as 20m or 5m:50m. By default, the model's own range.")
    ] = None,
    group: Annotated[
        str | None, typer.Option(help="The group of links to model, such as 'plaza LoS'.")
    ] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="CONFIG", help="The config or preset whose bench a scene uses.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same links.")] = 0,
    kind: Annotated[
        str, typer.Option(help="The values that a fitted model takes: omni or isotropic.")
    ] = "omni",
) -> None:
    """Draw new channels from a published model, or from one fitted to your campaign."""
    from thzsounder._jobs.generate import generate
    from thzsounder.core.units import parse_quantity

    ends = None if distance is None else [parse_quantity(end, "length") for end in distance.split(":")]
    channels = generate(
        model, out, links=links, distance_m=ends, group=group, bench=bench, seed=seed, kind=kind.casefold()
    )
    typer.echo(f"Wrote {len(channels.links)} simulated link(s) with {len(channels.paths)} paths to {out}")
    typer.echo(f"Model: {channels.source}")
    if clipped := channels.links.clipped.sum():
        typer.echo(f"{clipped} link(s) drew a spread that cannot exist, and got the nearest that can.")
    if out.suffix.lower() == ".toml":
        typer.echo(f'Next: thzsounder run "{out}" --out rehearsal.h5 --simulate')
