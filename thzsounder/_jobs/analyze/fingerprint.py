"""The checksum of all that a link's results depend on, the software included."""

import hashlib
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

from thzsounder._jobs.analyze.setup import versions
from thzsounder.analysis.link.link_sweeps import LinkSweeps

_NAMES_ONLY = ("link_id", "recording", "read")


def of_link(link_sweeps: LinkSweeps, s21: np.ndarray, *settings: object) -> str:
    stated = [getattr(link_sweeps, each.name) for each in fields(link_sweeps) if each.name not in _NAMES_ONLY]
    return fingerprint(_software(), stated, s21, settings)


def fingerprint(*values: object) -> str:
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode())
            digest.update(np.ascontiguousarray(value).data)
        elif isinstance(value, dict | list | tuple):
            digest.update(f"[{len(value)}".encode())
            for each in value.items() if isinstance(value, dict) else value:
                add(each)
        else:
            digest.update(f"{value!r},".encode(errors="replace"))

    add(values)
    return digest.hexdigest()[:32]


@cache
def _software() -> str:
    """A checkout changes with no new version, so the dates of its files count too."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"))
    return fingerprint(versions(), [(each.stat().st_size, each.stat().st_mtime_ns) for each in files])
