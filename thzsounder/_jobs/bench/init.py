"""The `init` job: a commented config to start from."""

import os
from pathlib import Path

from thzsounder.acquisition.campaign import shipped_config
from thzsounder.storage.atomic import new_file


def init(preset: str, out: str | os.PathLike[str] | None = None) -> Path:
    """Copy a preset to the new file `out` (by default PRESET.toml), and return its path."""
    source = shipped_config(preset)
    path = Path(out or source.name)
    with new_file(path) as draft:
        draft.write_bytes(source.read_bytes())
    return path
