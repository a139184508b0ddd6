"""The `init` job: a commented config to start from."""

import os
from pathlib import Path

from thzsounder.acquisition.campaign import shipped_config
from thzsounder.storage.atomic import new_file, refuse_existing


def init(preset: str, out: str | os.PathLike[str] | None = None) -> Path:
    """Copy a preset's commented config, to edit for your own bench.

    A pattern file that it names is put beside it.

    Args:
        preset: Its name, such as "chamber-300ghz" or "d2d-145ghz". An unknown name raises an `InputError`
            that suggests a known one.
        out: The new file, by default the preset's name with ".toml". An existing one is never overwritten.

    Returns:
        The path of the copy.

    Example:
        >>> thzsounder.init("d2d-145ghz", "bench.toml").name
        'bench.toml'
    """
    source = shipped_config(preset)
    path = Path(out or source.name)
    refuse_existing(path)
    pattern = source.with_name(f"{source.stem}-horn.csv")
    copy = path.with_name(pattern.name)
    if pattern.exists() and not (copy.is_file() and copy.read_bytes() == pattern.read_bytes()):
        with new_file(copy) as draft:
            draft.write_bytes(pattern.read_bytes())
    with new_file(path) as draft:
        draft.write_bytes(source.read_bytes())
    return path
