"""Sweeps that are in memory, as files in a scratch folder, so that every option of `import` applies."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.recording import Recording
from thzsounder.storage.hdf5.writer import write_recording


def _library(item: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(item).__mro__}


def listed(items: Any) -> list[Any]:
    """One file or object, or several."""
    tables = isinstance(items, Mapping) or _library(items) & {"pandas", "numpy", "xarray"}
    single = isinstance(items, str | os.PathLike | Recording) or tables or hasattr(items, "write_touchstone")
    return list(items) if isinstance(items, Iterable) and not single else [items]


@contextmanager
def as_files(items: Iterable[Any]) -> Iterator[list[Any]]:
    """Paths and `None` stay as they are. A network's file has its name, which a pattern can read."""
    with ExitStack() as stack:
        files, folder = [], None
        for number, item in enumerate(items, 1):
            if not (item is None or isinstance(item, str | os.PathLike)):
                folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
                item = _written(item, folder, number)
            files.append(item)
        yield files


def _written(item: Any, folder: Path, number: int) -> Path:
    stem = folder / f"sweeps-{number}"
    if isinstance(item, Recording):
        write_recording(path := stem.with_suffix(".h5"), item)
    elif hasattr(item, "write_touchstone"):
        name = re.sub(r"[^\w .,+°=-]", "_", item.name or stem.name).lstrip(".")[:100]
        if (path := folder / f"{name}.s{item.nports}p").exists():
            stem.mkdir()
            path = stem / path.name
        path.write_text(item.write_touchstone(path.name, return_string=True), encoding="utf-8")
    elif "pandas" in _library(item):
        item.to_csv(path := stem.with_suffix(".csv"), index=any(item.index.names))
    elif "xarray" in _library(item):
        item.to_netcdf(path := stem.with_suffix(".nc"), engine="h5netcdf")
    elif isinstance(item, Mapping | np.ndarray):
        arrays = (
            {name: np.asarray(each) for name, each in item.items()}
            if isinstance(item, Mapping)
            else {"s21": item}
        )
        texts = {name: each.astype(str) for name, each in arrays.items() if each.dtype == object}
        np.savez(path := stem.with_suffix(".npz"), **arrays | texts)
    else:
        raise InputError(
            f"Sweeps cannot be read from a {type(item).__name__}. Give a file, a scikit-rf network, a "
            "DataFrame, an xarray dataset, a dictionary of arrays or a Recording."
        )
    return path
