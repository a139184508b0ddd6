"""The `align` job: where the horns really face each other."""

from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder.acquisition.alignment import Alignment, find_boresight, search_bounds
from thzsounder.acquisition.campaign import Campaign, load_campaign
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.acquisition.safety import check_pose
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.pose import Link


def align(
    config: ConfigSource, *, link: str | None = None, span_deg: float = 20.0, simulate: bool = False
) -> Alignment:
    """Turn each motorised horn to find the direction of the most power.

    The config is not changed: copy the offsets that it finds into the axes' tables.

    Args:
        config: A config file, or its tables as a dictionary. With `simulate`, it may be a preset's name.
        link: The name of a link with a line of sight, by default the first. The two ends stand at its longest
            distance.
        span_deg: How far to each side of 0° to search. No axis goes past its limits.
        simulate: Use a simulated bench in place of the instruments.

    Example:
        >>> alignment = thzsounder.align("chamber-300ghz", span_deg=10, simulate=True)
        >>> abs(alignment.boresight_deg["rx_azimuth_deg"]) < 0.5
        True
    """
    campaign = load_campaign(config, presets=simulate)
    place, bounds = _link(campaign, link), search_bounds(campaign, span_deg)
    straight = campaign.config.facing(place.distance_m)
    check_pose(campaign.config, straight, "Facing the horns")
    with Session(campaign, Connection(simulate)) as session:
        bench = GuardedBench(campaign.config, session)
        bench.place(place, ask=True)
        return find_boresight(bench, straight, bounds)


def _link(campaign: Campaign, name: str | None) -> Link:
    names = [link.name for link in campaign.plan.links]
    if name is not None and name not in names:
        raise InputError(f"{campaign.path} has no link '{name}'. {suggest(name, names)}")
    link = max(
        (link for link in campaign.plan.links if link.name == (name or names[0])),
        key=lambda link: link.distance_m,
    )
    if link.condition == "NLoS":
        raise InputError(f"Link '{link.name}' has no line of sight to align on. Choose another with --link.")
    return link
