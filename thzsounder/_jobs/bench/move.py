"""The `move` job: one axis to one position."""

import os

from thzsounder._jobs.bench._bench import Connection, open_session
from thzsounder.acquisition.campaign import load_campaign
from thzsounder.acquisition.safety import check_pose
from thzsounder.config.fields import config_key
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.units import parse_quantity


def move(config: str | os.PathLike[str], axis: str, to: str | float, *, simulate: bool = False) -> float:
    """Home one axis, such as "distance" or "rx_azimuth", and move it. Returns its position in m or degrees.

    `to` is text with a unit, such as "30 cm", or a number of metres or degrees.
    """
    campaign = load_campaign(config, presets=simulate)
    axes = campaign.config.axes.by_name
    names = {config_key(name): name for name in axes}
    name = names.get(config_key(axis.replace("-", "_")))
    if name is None:
        raise InputError(
            f"{campaign.path} has no axis '{axis}'. {suggest(axis, names) if names else 'It has no axes.'}"
        )
    unit = None if isinstance(to, str) else axes[name].unit
    target = {name: parse_quantity(to, "angle" if axes[name].rotary else "length", bare_unit=unit)}
    check_pose(campaign.config, target, "The move")
    with open_session(campaign, Connection(simulate)) as session:
        stage = session.axes([name])
        stage.home()
        stage.start_move(target)
        return stage.wait()[name]
