"""The `align` job: where the horns really face each other."""

import math
from collections.abc import Mapping

from thzsounder._jobs.bench._bench import Connection, open_session
from thzsounder.acquisition.alignment import Alignment, find_peak
from thzsounder.acquisition.campaign import Campaign, load_campaign
from thzsounder.acquisition.rig import Rig
from thzsounder.acquisition.safety import check_pose
from thzsounder.config.fields import config_key
from thzsounder.config.writing import ConfigSource
from thzsounder.core.calibration import has_signal, peak_power_db
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, warn
from thzsounder.core.pose import ANGLE_FIELDS, Link

PEAK_AT_EDGE = Code(
    "boresight-at-edge",
    cause="The power was greatest at the edge of the span that 'align' searched.",
    cure="Widen --span, or aim the horn by eye first.",
)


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
    if not 0 < span_deg <= 180:
        raise InputError(f"The span must lie above 0° and at most 180°, not {span_deg:g}°.")
    campaign = load_campaign(config, presets=simulate)
    axes, place = campaign.config.axes.by_name, _link(campaign, link)
    bounds = {
        name: (max(axes[name].limits[0], -span_deg), min(axes[name].limits[1], span_deg))
        for name in ANGLE_FIELDS
        if name in axes and not axes[name].manual and not getattr(campaign, f"{name[:2]}_antenna").omni
    }
    if not bounds:
        raise InputError(
            f"{campaign.path} has no motorised axis that turns a horn, so there is nothing to align."
        )
    straight = campaign.config.facing(place.distance_m)
    check_pose(campaign.config, straight, "Facing the horns")
    with open_session(campaign, Connection(simulate)) as session:
        rig = Rig(session.bench(), campaign.config)
        rig.bench.operator.place(place, ask=True)

        def power_db(angles: Mapping[str, float]) -> float:
            raw = rig.measure({**straight, **angles}).raw
            return peak_power_db(raw) if has_signal(raw) else -math.inf

        before_db = peak_power_db(rig.measure(straight).raw)
        best = find_peak(power_db, bounds)
        improvement_db = power_db(best) - before_db
    for name, angle in best.items():
        if min(angle - bounds[name][0], bounds[name][1] - angle) < 0.05:
            warn(
                PEAK_AT_EDGE(
                    f"In {config_key(name)} the power peaks at the edge of the search. "
                    "Boresight may lie beyond."
                )
            )
    offsets = {name: axes[name].offset - angle for name, angle in best.items()}
    return Alignment(best, offsets, improvement_db, rig.bench.simulated)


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
