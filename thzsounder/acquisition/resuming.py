"""Whether a run may carry on in a recording, and which of its rows each sweep of the plan has."""

import json
import re
import zlib
from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from thzsounder.acquisition.campaign import Campaign
from thzsounder.acquisition.skeleton import plan_values
from thzsounder.core.amending import ANTENNAS, as_measured, corrections, plain
from thzsounder.core.errors import InputError
from thzsounder.core.pose import LINK_DETAILS, link_key
from thzsounder.core.recording import Recording, link_numbers

_GROWING = re.compile(r"links|scene\.links|scan\.(?!strategy$|dynamic_range$)")
"""The keys of the plan that change when a config gains links or poses."""
_AMENDABLE = re.compile(
    r"links$|scene\.links|scan\.distance$|links\[\d+\]\.(name|distance|environment|condition|temperature|humidity|note)$"
)
_DECIMALS = 9  # coordinates that agree to so many decimals are the same
_LISTED = 12  # changes in a message


@dataclass(frozen=True)
class TableStart:
    """Where the latest retake starts in a recording's tables. The first run starts at 0.

    Each has calibrations and series of drift visits of its own, since the bench has been set up anew.
    """

    first_calibration: int = 0
    first_series: int = 0
    order: int | None = None
    """The checksum of its `Placement.rows`."""

    @classmethod
    def of(cls, recording: Recording) -> "TableStart":
        return cls(**recording.metadata.get("retake", {}))

    @property
    def metadata(self) -> dict[str, Any]:
        return {"retake": asdict(self)}


@dataclass(frozen=True, eq=False)
class Placement:
    """For each sweep and each link of a plan, its row in the recording. Any that it lacks go to its end."""

    rows: np.ndarray
    links: np.ndarray

    @classmethod
    def in_order(cls, campaign: Campaign) -> "Placement":
        return cls(np.arange(len(campaign.plan)), np.arange(len(campaign.plan.links)))

    @property
    def checksum(self) -> int:
        return zlib.crc32(self.rows.astype("<i8").tobytes())


def place_plan(recording: Recording, campaign: Campaign, source: str, *, may_grow: bool) -> Placement:
    """Refuse to add to a recording that has another plan, or data from another kind of bench.

    The config may be the one that the recording was measured with, or have its amendments too.
    """
    _check_source(recording, source)
    measured = as_measured(recording)
    changes = _changes(recording, campaign)
    if not changes and recording.coordinates != campaign.plan.coordinates:
        names = ", ".join(each.key for each in recording.coordinates)
        changes = {"": f"The recording has other coordinates: {names}."}
    comparable = recording.coordinates == campaign.plan.coordinates
    placement = _placement(recording, measured, campaign) if comparable else None
    grows = len(campaign.plan) > len(recording)
    if placement:
        for field in ANTENNAS:
            states = {getattr(each, field) for each in (recording, measured)}
            if len(states) > 1 and getattr(campaign, field) in states:
                changes = {
                    key: text for key, text in changes.items() if not key.startswith(f"antennas.{field[:2]}.")
                }
        only_grown = {key: text for key, text in changes.items() if not _GROWING.match(key)}
        if may_grow:
            changes = only_grown
        elif corrections(recording) and not grows:
            changes = {key: text for key, text in changes.items() if not _AMENDABLE.match(key)}
        order = TableStart.of(recording).order or Placement.in_order(campaign).checksum
        if not (changes or may_grow) and (grows or placement.checksum != order):
            changes = {
                "": "The poses come in another order, as happens when an axis becomes manual or motorised."
            }
        if not changes:
            return placement
    texts = list(changes.values()) or ["The recording has poses or links that the config lacks."]
    lines = "\n  ".join(texts[:_LISTED] + [f"And {len(texts) - _LISTED} more."] * (len(texts) > _LISTED))
    can_grow = placement and grows and not only_grown
    raise InputError(
        f"The plan has changed since {recording.path} was started:\n  {lines}\n"
        + "To add the new links or poses to it, use --retake in place of --resume. " * bool(can_grow)
        + "Undo that, or measure into a new file, which 'thzsounder merge' can join to it. 'thzsounder "
        "amend' corrects what it says of a link. 'thzsounder info --config' prints the config that it has."
        * (not can_grow)
    )


def _check_source(recording: Recording, source: str) -> None:
    stored = recording.metadata
    if "plan" not in stored or "recalibrated_from" in stored:
        raise InputError(
            f"{recording.path} was not written by a run, so it cannot be resumed. Measure into a new file, "
            "and join the two with 'thzsounder merge'."
        )
    if stored["source"] != source:
        raise InputError(
            f"{recording.path} holds sweeps from {stored['source']}, and this run would add sweeps from "
            f"{source}. The two are never mixed: resume with the options of the first run."
        )


def _changes(recording: Recording, campaign: Campaign) -> dict[str, str]:
    """A sentence for each key of the plan that differs. Keys that a later release adds do not count."""
    stored = {"scan.strategy": "full", "sweep.parameters": ["S21"]} | recording.metadata["plan"]
    now = plan_values(campaign, simulate="scene.seed" in stored)
    return {
        key: f"{key} was {_show(old)} and is now {_show(now.get(key, None if old is not None else 'set'))}."
        for key, old in stored.items()
        if key not in now or now[key] != old
    }


def _placement(recording: Recording, measured: Recording, campaign: Campaign) -> Placement | None:
    """`None` unless the plan has every sweep of the recording, and says the same of its links."""
    plan, links = campaign.plan, _link_rows(recording, measured, campaign)
    for link, row in zip(plan.links, links, strict=True):
        for name in LINK_DETAILS if row < len(recording.links) else ():
            if plain(getattr(link, name)) not in [
                plain(getattr(e.links[row], name)) for e in (recording, measured)
            ]:
                return None
    numbers, free = link_numbers(recording), defaultdict(list)
    stored = np.column_stack([numbers, *(measured.column(each.name) for each in plan.coordinates[1:])])
    for row, pose in reversed(list(enumerate(stored.round(_DECIMALS).tolist()))):
        if numbers[row] >= 0:  # Damage may have taken a sweep's pose.
            free[tuple(pose)].append(row)
    planned = np.column_stack([links[plan.link_index], plan.poses[:, 1:]]).round(_DECIMALS).tolist()
    rows = np.array([free[pose].pop() if free.get(pose) else -1 for pose in map(tuple, planned)])
    rows[rows < 0] = len(recording) + np.arange(np.count_nonzero(rows < 0))
    return None if any(free.values()) else Placement(rows, links)


def _link_rows(recording: Recording, measured: Recording, campaign: Campaign) -> np.ndarray:
    """A rail must go where it went before, so there a link is known only by the distance that it had."""
    rail = campaign.config.axes.distance_m
    known: dict[tuple[str, float | None], int] = {}
    for names, distances in (
        (measured, measured),
        (recording, measured),
        *[(measured, recording), (recording, recording)] * (rail is None or rail.manual),
    ):
        for row, (named, placed) in enumerate(zip(names.links, distances.links, strict=True)):
            known.setdefault(link_key(named.name, placed.distance_m), row)
    rows = np.array([known.get(link_key(each.name, each.distance_m), -1) for each in campaign.plan.links])
    rows[rows < 0] = len(recording.links) + np.arange(np.count_nonzero(rows < 0))
    return rows


def _show(value: Any) -> str:
    if isinstance(value, list) and len(value) > 8:
        return f"{len(value)} values ({value[0]}, {value[1]}, ... {value[-1]})"
    return "not set" if value is None else json.dumps(value, ensure_ascii=False).strip('"')[:200]
