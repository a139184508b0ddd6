"""The `move` job: one axis to one position."""

from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder.acquisition.campaign import load_setup
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.acquisition.safety import check_limits
from thzsounder.config.coordinates import read_value
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError, suggest


def move(config: ConfigSource, axis: str, to: str | float, *, simulate: bool = False) -> float:
    """Home one axis, and move it to a position within its limits.

    Args:
        config: A config file, or its tables as a dictionary. With `simulate`, it may be a preset's name.
        axis: Its name in the config, such as "distance" or "rx_azimuth".
        to: Text with a unit, such as "30 cm", or a number of metres or degrees.
        simulate: Use a simulated bench in place of the instruments.

    Returns:
        The position as it was read back, in metres or degrees.

    Example:
        >>> round(thzsounder.move("chamber-300ghz", "rx_azimuth", "12 deg", simulate=True), 2)
        12.0
    """
    return move_axis(config, axis, to, simulate)[0]


def move_axis(config: ConfigSource, axis: str, to: str | float, simulate: bool) -> tuple[float, str]:
    """`move`, which also returns the unit."""
    setup = load_setup(config, presets=simulate)
    movable = {
        each.key: each for each in setup.config.used_coordinates if each.name in setup.config.axes.by_name
    }
    chosen = next(
        (each for each in movable.values() if axis.replace("-", "_") in (each.key, each.name)), None
    )
    if chosen is None:
        raise InputError(
            f"{setup.path} has no axis '{axis}'. {suggest(axis, movable) if movable else 'It has no axes.'}"
        )
    name, unit = chosen.name, chosen.unit
    target = {name: read_value(to if isinstance(to, str) else f"{to} {unit}", unit)}
    check_limits(setup.config, target, "The move")
    with Session(setup, Connection(simulate)) as session:
        return GuardedBench(setup.config, session, only=[name], sweeping=False).go_to(target)[name], unit
