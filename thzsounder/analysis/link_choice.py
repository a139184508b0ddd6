"""Picking links by name, distance or number."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from thzsounder.analysis.link.link_sweeps import link_parts
from thzsounder.analysis.results import link_labels
from thzsounder.core.errors import InputError
from thzsounder.core.pose import Link
from thzsounder.core.recording import Recording
from thzsounder.core.units import parse_quantity

LinkChoice = Link | str | int | None
"""A link, its name or label, `NAME@2m`, or its number from 1."""
LinkChoices = LinkChoice | Iterable[Link | str | int]
_LISTED = 30  # links in a message: about as many as a terminal shows at once


def link_table(recording: Recording) -> pd.DataFrame:
    """A row for each link as the analysis counts them, with its `label` and how many sweeps it has."""
    parts = list(link_parts(recording))
    table = pd.DataFrame([{"link": link.name, "distance_m": link.distance_m, **at} for link, _, at in parts])
    return with_labels(table.assign(link_id=range(1, len(table) + 1), recording="")).assign(
        sweeps=[int(recording.done[planned].sum()) for _, planned, _ in parts],
        planned=[int((~(recording.skipped | recording.excluded)[planned]).sum()) for _, planned, _ in parts],
    )


def with_labels(links: pd.DataFrame) -> pd.DataFrame:
    return links.assign(label=list(link_labels(links).values()))


def pick_link(links: pd.DataFrame, choice: LinkChoice) -> int:
    """The `link_id` of one row of `links`, which have a `label`. By default the first that has a sweep."""
    if choice is None:
        return int(links.link_id[(links.sweeps > 0).idxmax()])
    found = _matching(links, choice)
    if len(found) > 1:
        raise InputError(f"Several links are named '{_as_text(choice)}'. {_offer(found)}")
    return int(found.link_id.iloc[0])


def pick_links(links: pd.DataFrame, choices: LinkChoices) -> list[int]:
    """The `link_id` of each link that is picked, once. A name picks the link at all of its distances."""
    listed = [*choices] if isinstance(choices, Iterable) and not isinstance(choices, str) else [choices]
    if not listed:
        raise InputError("The list of links is empty. Name some, or leave it out to get them all.")
    return list(dict.fromkeys(int(each) for choice in listed for each in _matching(links, choice).link_id))


def _as_text(choice: object) -> str:
    if isinstance(choice, Link):
        return choice.name if math.isnan(choice.distance_m) else f"{choice.name}@{choice.distance_m}m"
    # A row of a table of numbers gives its `link_id` as a float.
    return str(int(choice) if isinstance(choice, float) and choice.is_integer() else choice)


def _matching(links: pd.DataFrame, choice: object) -> pd.DataFrame:
    """A text is first a name, and only then a number."""
    text = _as_text(choice)
    found = links[((links.label == text) | (links.link == text)) & isinstance(choice, str | Link)]
    name, at, distance = text.rpartition("@")
    if found.empty and at and (links.link == name).any():
        found = links[(links.link == name) & np.isclose(links.distance_m, parse_quantity(distance, "length"))]
    if found.empty:
        found = links[links.link_id.astype(str) == text]
    if found.empty:
        raise InputError(f"There is no link '{text}'. {_offer(links)}")
    return found


def _offer(links: pd.DataFrame) -> str:
    names = "; ".join(f"{row.link_id}: {row.label}" for row in links[:_LISTED].itertuples())
    return f"Give the number or the name of one. {names}{'; ...' * (len(links) > _LISTED)}"
