"""What the writers share."""

from collections.abc import Iterator

import numpy as np

from thzsounder.core.recording import Recording, other_parameters
from thzsounder.storage.text.names import TEXT_NAMES

_BLOCK_VALUES = 2**18


def measured(recording: Recording) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Each measured sweep's number, with its `s21` and any other traces. A few are read at a time."""
    rows, names = np.flatnonzero(recording.done), ["s21", *other_parameters(recording)]
    step = max(1, _BLOCK_VALUES // len(recording.frequency_hz))
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        traces = {name: recording.read_parameter(name, block) for name in names}
        for place, row in enumerate(block.tolist()):
            yield row, {name: values[place] for name, values in traces.items()}


def pairs(trace: np.ndarray, between: str) -> list[str]:
    """Each point as its real and its imaginary part, with all the digits of single precision."""
    return [f"{each.real:.9g}{between}{each.imag:.9g}" for each in trace.tolist()]


def entries(columns: dict[str, np.ndarray], row: int) -> dict[str, str | float]:
    return {name: each[row] if name in TEXT_NAMES else float(each[row]) for name, each in columns.items()}


def marks(recording: Recording) -> dict[str, int]:
    return {"simulated": int(recording.simulated), "partial": int(recording.partial)}
