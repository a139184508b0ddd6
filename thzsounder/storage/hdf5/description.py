"""All that a recording says of itself as a whole, and the compressed copy by which that is checked.

The copy has gzip's own CRC-32. So where the two differ, it is known which is damaged, and the other serves.
"""

import base64
import gzip
import json
import math
import zlib
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from thzsounder.core.limits import MAX_ARRAY_BYTES, MAX_POINTS, MAX_SWEEPS
from thzsounder.core.pose import Link
from thzsounder.core.recording import OTHER_PARAMETERS, Recording, origins_of, other_parameters
from thzsounder.storage.hdf5.layout import LINKS, OPEN_ENDED, SENSORS, link_row

Description = dict[str, Any]
"""Plain JSON values, each under the name of its dataset or attribute."""
COPY = "about/copy"
TEXTS = ("config", "antennas", "metadata", "warnings", "warning_codes", "coordinates", "amendments")
_MOST_BYTES = MAX_ARRAY_BYTES // 8


def describe(recording: Recording, identity: str, *, open_ended: bool) -> Description:
    """The links of an open-ended file are still to come. Their sweeps' checksums cover them."""
    texts = {
        "antennas": {"tx": asdict(recording.tx_antenna), "rx": asdict(recording.rx_antenna)},
        "metadata": dict(recording.metadata),
        "warnings": recording.warnings,
        "warning_codes": [each.code for each in recording.warnings],
        "coordinates": [
            asdict(each) | {"default": None if math.isnan(each.default) else each.default}
            for each in recording.coordinates
        ],
        "amendments": [asdict(each) for each in recording.amendments],
    }
    rows = [link_row(each) for each in recording.links]
    links = {
        name: [row[name] if isinstance(example, str) else float(row[name]) for row in rows]
        for name, example in link_row(Link("")).items()
    }
    return {
        "about/config": recording.config_text,
        **{f"about/{name}": json.dumps(value) for name, value in texts.items()},
        "identity": " ".join(origins_of(recording)) or identity,
        "kind": recording.kind,
        "simulated": bool(recording.simulated),
        "magnitude_only": bool(recording.magnitude_only),
        OPEN_ENDED: open_ended,
        "frequency_hz": _as_hex(recording.frequency_hz),
        "parameters": other_parameters(recording),
        SENSORS: list(recording.sensors),
        "links": None if open_ended else links,
    }


def packed(description: Description) -> np.bytes_:
    """As one text of a fixed width, which every reader of HDF5 or netCDF can pass over."""
    return np.bytes_(base64.b64encode(gzip.compress(json.dumps(description).encode(), 1, mtime=0)))


def read_copy(file: h5py.File) -> Description | None:
    """`None` if the copy is damaged."""
    with suppress(*READ_ERRORS, zlib.error):
        unpacking = zlib.decompressobj(wbits=31)  # gzip
        stored = file[COPY][()] if file[COPY].nbytes < _MOST_BYTES else b""
        text = unpacking.decompress(base64.b64decode(stored, validate=True), _MOST_BYTES)
        return json.loads(text) if unpacking.eof else None
    return None


READ_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError)
"""What h5py raises for a damaged file."""


def read_description(file: h5py.File) -> Description:
    """From the plain datasets and attributes. Those that earlier formats lack are empty."""
    about, open_ended = file["about"], bool(file.attrs.get(OPEN_ENDED, 0))
    return {
        **{
            f"about/{name}": about[name].asstr()[()] if name in about or name in TEXTS[:3] else "[]"
            for name in TEXTS
        },
        "identity": str(file.attrs.get("identity", "")),
        "kind": str(file.attrs.get("kind", "channel")),
        "simulated": bool(file.attrs["simulated"]),
        "magnitude_only": bool(file.attrs["magnitude_only"]),
        OPEN_ENDED: open_ended,
        "frequency_hz": _as_hex(read_column(file["frequency_hz"])),
        # In an earlier format, a user's coordinate may have one of these names.
        "parameters": [name for name in OTHER_PARAMETERS if name in file and file[name].ndim == 2],
        SENSORS: list(file[SENSORS]) if isinstance(file.get(SENSORS), h5py.Group) else [],
        "links": None if open_ended else read_links(file),
    }


def differences(description: Description, copy: Description | None) -> list[str]:
    """The names of what is damaged."""
    if copy is None:
        return [COPY]
    return [name for name, value in description.items() if json.dumps(value) != json.dumps(copy.get(name))]


def read_links(file: h5py.File) -> dict[str, list[Any]]:
    group = file[LINKS]
    return {name: read_column(group[name]).tolist() for name in link_row(Link("")) if name in group}


def frequencies(description: Description) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(description["frequency_hz"]), "<f8").copy()


def _as_hex(frequency_hz: np.ndarray) -> str:
    return np.asarray(frequency_hz, "<f8").tobytes().hex()


def read_column(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.size > max(MAX_POINTS, MAX_SWEEPS):
        raise ValueError(f"'{dataset.name}' is longer than any recording")
    values = dataset[:]
    if h5py.check_string_dtype(dataset.dtype):
        # A spare row may be half written, and so end in half a letter.
        texts = {text: text.decode(errors="replace") for text in set(values.tolist())}
        return np.array([texts[text] for text in values.tolist()], dtype=object)
    return values
