"""Arguments that the bench commands share."""

import os
import time
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The TOML file of the bench and the scan.")
]
Simulate = Annotated[
    bool, typer.Option("--simulate", help="Use a simulated bench. No address in the config is touched.")
]


def new_trace(config: Path) -> Path:
    stem = f"{config.stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    paths = (config.parent / f"{stem}{f'-{number}' * (number > 1)}.trace" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))
