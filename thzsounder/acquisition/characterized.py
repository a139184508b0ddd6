"""The result of `characterize` that a config names."""

import json
from dataclasses import asdict
from typing import Any

from thzsounder.acquisition.campaign import Setup
from thzsounder.core.errors import InputError
from thzsounder.core.findings import Code, warn
from thzsounder.core.sounder import SounderFigures
from thzsounder.core.text import read_text

NOT_USED = Code(
    "characterization-not-used",
    cause="The config names a result of 'characterize' that is missing, of another band, or simulated.",
    cure="Run 'thzsounder characterize' with this config, or remove calibration.characterization.",
)
_FILE = "characterize.json"


def sounder_figures(setup: Setup, *, may_be_simulated: bool) -> SounderFigures | None:
    """`None`, with a warning, if they do not apply."""
    if not (name := setup.config.calibration.characterization):
        return None
    path, grid = setup.beside(name), setup.config.sweep.grid
    path = path if path.suffix == ".json" else path / _FILE
    if not path.exists():
        warn(NOT_USED(f"{path} does not exist."))
        return None
    try:
        figures = SounderFigures.from_json(json.loads(read_text(path)).get("figures"), path)
    except (ValueError, AttributeError, RecursionError):
        raise InputError(f"{path} is not a result of 'thzsounder characterize'.") from None
    if not figures.start_hz <= grid.center_hz <= figures.stop_hz:
        warn(NOT_USED(f"{path} was measured in another band than this sweep's, {grid}."))
    elif figures.simulated and not may_be_simulated:
        warn(NOT_USED(f"{path} is of a simulated bench."))
    else:
        return figures
    return None


def as_metadata(setup: Setup, *, simulated: bool) -> dict[str, Any]:
    """What a recording keeps of them, for its uncertainty budget."""
    figures = sounder_figures(setup, may_be_simulated=simulated)
    return {"characterization": asdict(figures)} if figures else {}
