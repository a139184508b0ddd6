"""Arguments that the bench commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The TOML file of the bench and the scan.")
]
Simulate = Annotated[
    bool, typer.Option("--simulate", help="Use a simulated bench. No address in the config is touched.")
]
