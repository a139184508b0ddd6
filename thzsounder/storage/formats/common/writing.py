"""What the writers share."""

from collections.abc import Iterator

import numpy as np

from thzsounder.core.recording import Recording
from thzsounder.storage.text.names import TEXT_NAMES

_BLOCK_VALUES = 2**18


def measured(recording: Recording) -> Iterator[tuple[int, np.ndarray]]:
    """Each measured sweep with its number, read a few at a time."""
    rows = np.flatnonzero(recording.done)
    step = max(1, _BLOCK_VALUES // len(recording.frequency_hz))
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        yield from zip(block.tolist(), recording.read_s21(block), strict=True)


def entries(columns: dict[str, np.ndarray], row: int) -> dict[str, str | float]:
    return {name: each[row] if name in TEXT_NAMES else float(each[row]) for name, each in columns.items()}


def marks(recording: Recording) -> dict[str, int]:
    return {"simulated": int(recording.simulated), "partial": int(recording.partial)}
