"""The `move` job: one axis to one position."""

from thzsounder._jobs.bench._bench import Connection, open_session
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.safety import check_pose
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
    campaign = load_campaign(config, presets=simulate)
    movable = {
        each.key: each for each in campaign.plan.coordinates if each.name in campaign.config.axes.by_name
    }
    chosen = next(
        (each for each in movable.values() if axis.replace("-", "_") in (each.key, each.name)), None
    )
    if chosen is None:
        raise InputError(
            f"{campaign.path} has no axis '{axis}'. "
            f"{suggest(axis, movable) if movable else 'It has no axes.'}"
        )
    name, unit = chosen.name, chosen.unit
    target = {name: read_value(to if isinstance(to, str) else f"{to} {unit}", unit)}
    check_pose(campaign.config, target, "The move")
    with open_session(campaign, Connection(simulate)) as session:
        stage = session.axes([name])
        stage.home()
        stage.start_move(target)
        return stage.wait()[name], unit
