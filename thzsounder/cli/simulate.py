"""thzsounder simulate"""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from thzsounder.cli._bench import ConfigFile

if TYPE_CHECKING:
    from thzsounder._jobs.bench.simulate import Simulation

_ORDERS = "Type 'thru', 'reference', 'link NAME' or 'fault KIND' to change the bench. Ctrl-C ends it."


def command(
    config: ConfigFile,
    speed: Annotated[
        float | None, typer.Option(help="How many times faster than life. By default, flat out.")
    ] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Put the controllers on pseudo-terminals.")] = False,
) -> None:
    """Serve a simulated bench on loopback, for other programs."""
    from thzsounder._jobs.bench.simulate import simulate

    with suppress(KeyboardInterrupt), simulate(config, speed=speed, pty=pty) as bench:
        for name, address in bench.addresses.items():
            typer.echo(f"{name:<14}{address}")
        typer.echo(f"These instruments are simulated. {_ORDERS}")
        with suppress(OSError):
            for line in sys.stdin or ():
                typer.echo(_obey(bench, *line.strip().partition(" ")[::2]))
        while True:
            time.sleep(3600)


def _obey(bench: "Simulation", order: str, name: str) -> str:
    from thzsounder.core.errors import InputError

    actions = {
        "thru": bench.connect_thru,
        "reference": bench.connect_reference,
        "link": lambda: bench.select_link(name.strip() or None),
        "fault": lambda: bench.inject(name.strip()),
    }
    if order not in actions:
        return _ORDERS
    try:
        actions[order]()
    except InputError as error:
        return str(error)
    return "Done."
