"""S11, S12 and S22, where a file holds them beside the S21 that is imported."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from thzsounder.core.errors import InputError
from thzsounder.core.recording import OTHER_PARAMETERS
from thzsounder.storage.formats.common.sweeps import FileSweeps, Format, ReadOptions
from thzsounder.storage.source import Source
from thzsounder.storage.text.labels import find_ports, trace_name

NOT_MEASURED = 1.1e-10
"""A PNA writes -200 dB for the parameters that it did not measure, and other programs write 0."""


def read_others(sweeps: FileSweeps, kind: Format, source: Source, options: ReadOptions) -> None:
    """Fill in `sweeps.others`, with what is whole and has its phase. Nothing here can fail an import."""
    if options.trace != "S21" or options.variable or sweeps.from_taps or not np.iscomplexobj(sweeps.s21):
        sweeps.others = {}
        return
    labels = {
        label: trace_name(found[0]).lower() for label in sweeps.left_out if (found := find_ports(label))
    }
    for name in OTHER_PARAMETERS:
        if name in labels.values() and name not in sweeps.others:
            with suppress(InputError):
                other = kind.read(source, replace(options, parameter=name))
                if np.array_equal(other.frequency_hz, sweeps.frequency_hz):
                    sweeps.others[name] = other.s21
    measured = ~np.isnan(sweeps.s21).all(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        traces = {
            name: np.array(values, dtype=np.complex64)
            for name, values in sweeps.others.items()
            if values.shape == sweeps.s21.shape and np.iscomplexobj(values)
        }
    sweeps.others = {name: values for name, values in traces.items() if _is_whole(values[measured])}
    for label, name in labels.items():
        if name in sweeps.others:
            sweeps.taken[label] = name.upper()
            del sweeps.left_out[label]


def _is_whole(traces: np.ndarray) -> bool:
    return bool(np.isfinite(traces).all() and (abs(traces).max(axis=1) > NOT_MEASURED).all())
