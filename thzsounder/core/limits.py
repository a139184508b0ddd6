"""Size limits on what is read, well above real use. They are checked before anything is allocated."""

from thzsounder.core.errors import InputError

MAX_POINTS = 1_000_000
MAX_SWEEPS = 5_000_000
MAX_TABLE_CELLS = 20_000_000
MAX_ARRAY_BYTES = 2 * 2**30
MAX_VARIABLES = 10_000
MAX_IMPORT_VALUES = 250_000_000
NO_VALUE = 9e37
"""From here up a number is no reading: SCPI writes 9.9e37 for infinity, and 9.91e37 for "not a number"."""


def check_size(sweeps: int, points: int, what: str) -> None:
    """Refuse more sweeps or points than the limits."""
    if points > MAX_POINTS:
        raise InputError(f"{what} has {points:,} points a sweep. The limit is {MAX_POINTS:,}.")
    if sweeps > MAX_SWEEPS:
        raise InputError(f"{what} has {sweeps:,} sweeps. The limit is {MAX_SWEEPS:,}: split it.")


def check_bytes(size: int, what: str) -> None:
    """Refuse an array that would take more memory than the limit, however small it is when compressed."""
    if size > MAX_ARRAY_BYTES:
        raise InputError(f"{what} unpacks to {size:,} bytes. The limit is {MAX_ARRAY_BYTES:,}: split it.")
