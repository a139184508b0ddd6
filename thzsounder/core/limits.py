"""Size limits on what is read, well above real use. They are checked before anything is allocated."""

from thzsounder.core.errors import InputError

MAX_POINTS = 1_000_000
MAX_SWEEPS = 5_000_000


def check_size(sweeps: int, points: int, what: str) -> None:
    """Refuse more sweeps or points than the limits."""
    if points > MAX_POINTS:
        raise InputError(f"{what} has {points:,} points a sweep. The limit is {MAX_POINTS:,}.")
    if sweeps > MAX_SWEEPS:
        raise InputError(f"{what} has {sweeps:,} sweeps. The limit is {MAX_SWEEPS:,}: split it.")
